"""Discounted counts of phrase pairs (Foster, Kuhn and Johnson 2006), in the forms that Moses uses.

`count_counts[c]` is how many distinct pairs were extracted c times. The last entry is for all more.
"""

import numpy as np

from smt_decoder.base.arrays import Array

_HIGHEST_DISCOUNTED = 8
_MOST_DISCOUNTS = np.array([0.9, 1.9, 2.9])


def count_counts(counts: Array) -> Array:
    """Return how many pairs have each count. The last entry takes all higher counts too."""
    rest = _HIGHEST_DISCOUNTED + 2
    return np.bincount(np.minimum(counts, rest), minlength=rest + 1)


def good_turing(counts: Array, count_counts: Array) -> Array:
    """Discount the low counts by Good-Turing: c becomes about (c + 1) n(c + 1) / n(c).

    The share that a count keeps is at most 1, and never less than that of a lower count.
    """
    low = np.arange(1, _HIGHEST_DISCOUNTED + 1)
    known = count_counts + 0.1
    shares = np.maximum.accumulate(np.clip((low + 1) / low * known[low + 1] / known[low], 0.01, 1))
    return counts * np.append(shares, 1)[np.minimum(counts - 1, _HIGHEST_DISCOUNTED)]


def kneser_ney(
    counts: Array, target_partners: Array, source_partners: Array, count_counts: Array
) -> Array:
    """Return counts smoothed by modified Kneser-Ney, to be divided by either phrase's total.

    A phrase's partners are its distinct translations.
    """
    low = np.arange(1, 4)
    known = np.maximum(count_counts, 0.1)
    ratio = known[1] / (known[1] + 2 * known[2])
    discounts = np.clip(low - (low + 1) * ratio * known[low + 1] / known[low], 0, _MOST_DISCOUNTS)
    given_back = target_partners.astype(np.float64) * source_partners / max(1, count_counts.sum())
    return counts - discounts[np.minimum(counts, 3) - 1] * (1 - given_back)
