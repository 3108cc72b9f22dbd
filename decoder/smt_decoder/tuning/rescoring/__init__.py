"""A second pass over search graphs or n-best lists."""
