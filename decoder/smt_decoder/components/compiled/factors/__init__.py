"""The options of a factored model that are put together from several tables."""
