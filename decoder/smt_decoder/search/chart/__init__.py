"""The chart search of hierarchical models."""
