"""From lines, transcripts or lattices to a model's words, and from its words back to text."""
