"""Anymalign (Lardilleux and Lepage 2009): translations from words that share the same lines."""
