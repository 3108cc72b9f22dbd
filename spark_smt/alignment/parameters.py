"""The M-step for all but the table of word pairs: a few vectors the size of a vocabulary."""

import numpy as np

from smt_decoder.arrays import Array
from spark_smt.alignment.expectation import SideCounts, SideModel
from spark_smt.alignment.lanes import LANES

# The share of the jump weight that is spread evenly, so that no jump becomes impossible.
_JUMP_SMOOTHING = 0.05


def initial_model(words: int, other_words: int, longest: int) -> SideModel:
    """Uniform emissions, for a count of 1 in every cell; jumps that favour the next word."""
    distances = np.arange(-longest - 2 * LANES, longest + 2 * LANES + 1)
    return SideModel(
        np.full(words, 1 / other_words, np.float32),
        np.full(words, 1 / words, np.float32),
        _jump_weights(np.exp(-np.abs(distances - 1) / 2)),
    )


def maximize(counts: SideCounts, previous: SideModel) -> SideModel:
    """Model 1 counts no jumps, and leaves their weights as they were."""
    scales = np.divide(1, counts.totals, out=np.zeros(len(counts.totals)), where=counts.totals > 0)
    nulls = counts.nulls / (counts.nulls.sum() or 1)
    jumps = _jump_weights(counts.jumps) if counts.jumps.any() else previous.jumps
    return SideModel(scales.astype(np.float32), nulls.astype(np.float32), jumps)


def _jump_weights(counts: Array) -> Array:
    weights = (1 - _JUMP_SMOOTHING) * counts / counts.sum() + _JUMP_SMOOTHING / len(counts)
    return np.stack([weights, weights[::-1]]).astype(np.float32)
