"""Which sentence pairs are left out of training, and why."""

import numpy as np

from smt_decoder.base.arrays import Array
from spark_smt.settings import TrainingSettings

# A pair counts as undecodable if it is, else under the first reason that applies.
OUTCOMES = ("kept", "empty", "too_long", "length_ratio", "undecodable")
KEPT = 0
BAD_BYTES = 4


def classify_pairs(source_lengths: Array, target_lengths: Array, limits: TrainingSettings) -> Array:
    """Return each pair's index in `OUTCOMES`, as far as the lengths of its sides decide it."""
    shorter = np.minimum(source_lengths, target_lengths)
    longer = np.maximum(source_lengths, target_lengths)
    lopsided = longer > limits.max_ratio * np.maximum(shorter, 1)
    return np.select([shorter == 0, longer > limits.max_length, lopsided], [1, 2, 3], KEPT)
