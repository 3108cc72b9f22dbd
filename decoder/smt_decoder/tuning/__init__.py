"""Tuning the weights on n-best lists, by batch MIRA or MERT."""
