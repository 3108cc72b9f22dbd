"""Discounts, backoff weights and interpolated probabilities (Chen and Goodman 1998)."""

import numpy as np

from smt_decoder.base.arrays import Array
from spark_smt.corpus.vocabulary import START_ID, UNKNOWN_ID
from spark_smt.lm.counts import Level

# For counts of 0, 1, 2 and more, where the text gives no estimate; the same as lmplz's.
FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


def estimate_discounts(count_counts: Array) -> Array | None:
    """None if the text is too small or too repetitive."""
    if not count_counts[:3].all():
        return None
    counts = np.arange(1, 4)
    ratio = count_counts[0] / (count_counts[0] + 2 * count_counts[1])
    discounts = counts - (counts + 1) * ratio * count_counts[1:] / count_counts[:3]
    return np.concatenate([[0], discounts]) if (discounts > 0).all() else None


def backoff_weights(history_sums: Array, discounts: Array) -> Array:
    """The probability that discounting frees after each history; NaN after one never seen."""
    freed = sum(history_sums[:, count] * discounts[count] for count in (1, 2, 3))
    with np.errstate(invalid="ignore"):
        return freed / history_sums[:, 0]


def unigram_probabilities(counts: Array, discounts: Array) -> Array:
    """By word number, interpolated with the uniform distribution; 0 for an unused number."""
    discounted = counts - discounts[np.minimum(counts, 3)]
    predictable = counts > 0
    predictable[UNKNOWN_ID] = True
    uniform = (counts.sum() - discounted.sum()) / predictable.sum()
    probabilities = (discounted + uniform * predictable) / counts.sum()
    probabilities[START_ID] = 1
    return probabilities


def interpolate(level: Level, history_sums: Array, discounts: Array, lower: Array) -> Array:
    """A level's probabilities, from each n-gram's history and the level below's probabilities."""
    discounted = level.counts - discounts[np.minimum(level.counts, 3)]
    backed_off = backoff_weights(history_sums, discounts) * lower[level.suffixes]
    return discounted / history_sums[:, 0] + backed_off
