"""The last steps of a model that splits, respells or reorders words."""
