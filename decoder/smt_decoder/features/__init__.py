"""The features that score a translation."""
