"""Acyclic word graphs as flat arrays, and their simplifying. Lattices and search graphs are such."""
