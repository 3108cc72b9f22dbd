"""The parts of a model, each in a module of the name that `config/components.py` lists.

`features/` has their scores, and `compiled/` their tables as arrays.
"""
