"""The runs that make a model from a plan: `train`, `adapt`, and the job that a file describes."""
