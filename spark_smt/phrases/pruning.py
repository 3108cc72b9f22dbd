"""Which phrase pairs the table keeps. Pruning never changes the scores of those that stay."""

import math
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel
from spark_smt.config.components import (
    DEFAULT_MAX_TRANSLATIONS,
    DEFAULT_MIN_COUNT,
    PRUNED_FROM_PAIRS,
    SIGNIFICANCE_NAMES,
)
from spark_smt.config.settings import TrainingSettings

_HIGHEST_COUNT = 2**31 - 1


class Pruning(NamedTuple):
    """The thresholds that a phrase pair must pass."""

    min_count: tuple[int, ...]
    max_translations: int
    significance: float | None  # the -log p to exceed


def choose_pruning(settings: TrainingSettings, pairs: int) -> Pruning:
    """Fill in what the settings leave to the size of the corpus."""
    is_large = pairs >= PRUNED_FROM_PAIRS
    limit = settings.max_translations
    if limit is None:
        limit = DEFAULT_MAX_TRANSLATIONS if is_large else 0
    level = settings.significance
    return Pruning(
        tuple(settings.min_count or (DEFAULT_MIN_COUNT if is_large else (1,))),
        limit,
        math.log(pairs) + SIGNIFICANCE_NAMES[level] if isinstance(level, str) else level,
    )


def may_be_among_the_best(sources: Array, counts: Array, limit: int) -> Array:
    """Tell whether each pair's numbered source has fewer than `limit` more frequent pairs."""
    crowded = np.flatnonzero(np.bincount(sources)[sources] > limit)
    ranked = np.sort(sources[crowded].astype(np.int64) << 32 | _HIGHEST_COUNT - counts[crowded])
    firsts = np.flatnonzero(np.diff(ranked >> 32, prepend=-1))
    least = np.zeros(len(sources), np.int64)
    least[ranked[firsts] >> 32] = _HIGHEST_COUNT - (ranked[firsts + limit - 1] & _HIGHEST_COUNT)
    return counts >= least[sources]


def among_the_best(sources: Array, counts: Array, lexical: Array, limit: int) -> Array:
    """Tell whether each pair is among the `limit` most frequent of its source phrase.

    `sources` numbers those phrases. Of pairs with equal counts, that with the higher product of
    lexical weights comes first.
    """
    crowded = np.flatnonzero(np.bincount(sources)[sources] > limit)
    weights = lexical[0, crowded].astype(np.float64) * lexical[1, crowded]
    ranked = crowded[np.lexsort((-weights, -counts[crowded], sources[crowded]))]
    kept = np.ones(len(sources), np.bool_)
    kept[ranked[limit:]] = sources[ranked[limit:]] != sources[ranked[:-limit]]
    return kept


@kernel
def fisher_significance(both: Array, sources: Array, targets: Array, total: int) -> Array:
    """Return -log p of Fisher's exact test for each phrase pair.

    Of `total` sentence pairs, `sources` hold the source phrase and `targets` the target phrase. p
    is the chance that `both` or more then hold the two together: the hypergeometric tail.
    """
    result = np.empty(len(both))
    for row in range(len(both)):
        k = float(both[row])
        s = float(sources[row])
        t = float(targets[row])
        log_p = _log_choose(s, k) + _log_choose(total - s, t - k) - _log_choose(total, t)
        term = tail = 1.0
        while term > 1e-12 * tail:
            term *= (s - k) * (t - k) / ((k + 1) * (total - s - t + k + 1))
            tail = tail + term
            k = k + 1
            if tail > 1e100:
                log_p = log_p + math.log(tail)
                term = term / tail
                tail = 1.0
        result[row] = -log_p - math.log(tail)
    return result


@inline
def _log_choose(n: float, k: float) -> float:
    return math.lgamma(n + 1.0) - math.lgamma(k + 1.0) - math.lgamma(n - k + 1.0)
