"""Learn how to split, respell and reorder words, and rewrite the corpus in that way."""
