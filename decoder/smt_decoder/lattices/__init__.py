"""Word lattices as input: their formats, their preparation, and the beam search on them."""
