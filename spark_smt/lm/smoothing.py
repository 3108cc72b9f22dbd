"""Discounts, backoff weights and interpolated probabilities (Chen and Goodman 1998)."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel
from spark_smt.corpus.vocabulary import START_ID, UNKNOWN_ID
from spark_smt.lm.counts import Level

# For counts of 0, 1, 2 and more, where the text gives no estimate; the same as lmplz's.
FALLBACK_DISCOUNTS = np.array([0, 0.5, 1, 1.5])


def estimate_discounts(count_counts: Array) -> Array | None:
    """Estimate the discounts for counts of 0, 1, 2 and more, from the counts of counts.

    D(k) = k - (k + 1) Y n(k + 1) / n(k), where Y = n(1) / (n(1) + 2 n(2)). Return None if the text
    is too small or too repetitive for that.
    """
    if not count_counts[:3].all():
        return None
    counts = np.arange(1, 4)
    ratio = count_counts[0] / (count_counts[0] + 2 * count_counts[1])
    discounts = counts - (counts + 1) * ratio * count_counts[1:] / count_counts[:3]
    return np.concatenate([[0], discounts]) if (discounts > 0).all() else None


@kernel
def backoff_weights(sums: Array, histories: Array, discounts: Array) -> Array:
    """Return the probability that discounting frees after each history, or NaN if it is unseen.

    `histories` are rows of `sums`.
    """
    weights = np.empty(len(histories))
    for index in range(len(histories)):
        history = sums[histories[index]]
        weights[index] = _freed(history, discounts) / history[0]
    return weights


def unigram_probabilities(counts: Array, discounts: Array) -> Array:
    """Return each word number's probability, interpolated with the uniform distribution.

    An unused number gets 0.
    """
    discounted = counts - discounts[np.minimum(counts, 3)]
    predictable = counts > 0
    predictable[UNKNOWN_ID] = True
    uniform = (counts.sum() - discounted.sum()) / predictable.sum()
    probabilities = (discounted + uniform * predictable) / counts.sum()
    probabilities[START_ID] = 1
    return probabilities


@kernel
def interpolate(
    level: Level, sums: Array, histories: Array, discounts: Array, lower: Array
) -> Array:
    """Return the interpolated probabilities of one order's n-grams.

    `histories` has each one's row of `sums`, and `lower` the probabilities of the order below.
    """
    probabilities = np.empty(len(histories))
    for ngram in range(len(histories)):
        history = sums[histories[ngram]]
        discounted = level.counts[ngram] - discounts[min(level.counts[ngram], 3)]
        backed_off = _freed(history, discounts) * lower[level.suffixes[ngram]]
        probabilities[ngram] = (discounted + backed_off) / history[0]
    return probabilities


@inline
def _freed(history: Array, discounts: Array) -> float:
    return history[1] * discounts[1] + history[2] * discounts[2] + history[3] * discounts[3]
