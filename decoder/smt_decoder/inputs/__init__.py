"""Readers of input that is not lines of text."""
