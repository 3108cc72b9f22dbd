"""Terms whose translations are given: read them, and find them in the text."""
