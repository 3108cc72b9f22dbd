"""Translating on Spark."""
