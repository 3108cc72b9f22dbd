"""Scores, their significance, a model's coverage of a text, and the report that shows them."""
