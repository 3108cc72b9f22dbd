"""Acyclic word graphs as flat arrays, and their simplifying."""
