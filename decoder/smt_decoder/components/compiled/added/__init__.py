"""The counts of the pairs that a model was given after its training.

The trained tables never change, so all versions and translators share them. The added counts lie
in hash tables beside them, and the search reads the sum of both. Every score is a function of the
counts alone, so it does not matter whether pairs come one at a time or all at once.
"""
