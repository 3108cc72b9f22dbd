"""Compile kernels ahead of their use, by running the stages on a few lines, with no Spark."""
