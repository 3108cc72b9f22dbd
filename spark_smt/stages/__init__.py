"""The stages that every component builds on: the checked text, the corpus and its word links."""
