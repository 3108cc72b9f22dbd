"""Select the rows of a model that a text can use, for `filter` and for loading."""
