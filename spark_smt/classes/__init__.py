"""Word classes, learned from the text alone."""
