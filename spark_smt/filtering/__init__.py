"""Cut a model down to what given input files can use."""
