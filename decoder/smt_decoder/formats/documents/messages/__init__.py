"""The messages of a program, whatever file holds them."""
