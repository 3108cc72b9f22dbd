"""Corpora and glossaries with both languages in one file, in whatever format it was saved."""
