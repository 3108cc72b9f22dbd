"""The parts of a model. Each has a file here, and a line in `registry.py`."""
