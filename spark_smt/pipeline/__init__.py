"""The public functions: each checks its input first, then runs a list of stages."""
