"""Finding the names of a text, from titles and from what a model's corpus has copied."""
