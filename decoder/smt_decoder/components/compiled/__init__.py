"""A model as flat arrays for the search: compiled from its Parquet once, then memory-mapped."""
