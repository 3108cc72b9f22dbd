"""The candidate translations that tuning has seen, and how good some weights' choices are."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import from_utf8_bytes, hash_texts
from smt_decoder.tuning.metrics.registry import quality


class Pool(NamedTuple):
    """The candidates of all sentences. Those of sentence `s` start at `offsets[s]`."""

    features: Array  # [feature, candidate] float32
    statistics: Array  # [candidate, statistic]
    offsets: Array
    metric: int  # its number in `metrics.registry`


def normalized(weights: Array) -> Array:
    """Return L1-normalised weights, as Moses does. Only their direction matters."""
    return weights / (np.abs(weights).sum() or 1)


def joined_pools(pools: list[Pool]) -> Pool:
    """Put the pools of consecutive runs of sentences together."""
    return Pool(
        np.concatenate([pool.features for pool in pools], axis=1),
        np.concatenate([pool.statistics for pool in pools]),
        offsets_of(np.concatenate([np.diff(pool.offsets) for pool in pools])),
        pools[0].metric,
    )


def merge_pools(old: Pool | None, new: Pool) -> Pool:
    """Join two pools, sentence by sentence, dropping candidates that repeat earlier ones."""
    features, statistics, offsets, _ = joined_pools([new] if old is None else [old, new])
    sentence_count = len(new.offsets) - 1
    lists = np.arange(len(offsets) - 1, dtype=np.int32)
    sentences = np.repeat(lists % sentence_count, np.diff(offsets))
    rows = np.ascontiguousarray(np.column_stack([sentences, features.T.view(np.int32), statistics]))
    as_bytes = Ragged(rows.ravel().view(np.uint8), np.arange(len(rows) + 1) * rows[0].nbytes)
    _, numbers = index_keys(hash_texts(from_utf8_bytes(as_bytes)))
    kept = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))
    by_sentence = group_positions(sentences[kept], sentence_count)
    kept = kept[by_sentence.values]
    return Pool(features.take(kept, axis=1), statistics[kept], by_sentence.offsets, new.metric)


def promise(pool: Pool, weights: Array) -> float:
    """Return the quality of the candidates that the weights choose from the pool."""
    return pool_quality(pool, project(pool.features, weights))


@inline
def add_weighted(sums: Array, features: Array, first: int, weights: Array) -> None:
    """Add the weighted features of the candidates from `first` on to `sums`.

    Unlike BLAS, this adds in the same order on every machine.
    """
    for feature in range(len(weights)):
        weight = weights[feature]
        if weight != 0:
            values = features[feature, first : first + len(sums)]
            for index in range(len(sums)):
                sums[index] += weight * values[index]


@kernel
def project(features: Array, weights: Array) -> Array:
    """Return each candidate's weighted sum of features."""
    result = np.zeros(features.shape[1])
    for block in range(0, len(result), 2048):
        add_weighted(result[block : block + 2048], features, block, weights)
    return result


@kernel
def pool_quality(pool: Pool, scores: Array) -> float:
    """Return the quality of choosing each sentence's best-scoring candidate."""
    return quality(pool.metric, chosen_statistics(pool, scores))


@kernel
def chosen_statistics(pool: Pool, scores: Array) -> Array:
    """Sum the statistics of each sentence's best-scoring candidate."""
    totals = np.zeros(pool.statistics.shape[1], np.int64)
    for sentence in range(len(pool.offsets) - 1):
        best = pool.offsets[sentence]
        for candidate in range(best, pool.offsets[sentence + 1]):
            if scores[candidate] > scores[best]:
                best = candidate
        add_statistics(totals, pool.statistics[best], 1)
    return totals


@inline
def add_statistics(totals: Array, statistics: Array, sign: int) -> None:
    for index in range(len(totals)):
        totals[index] += sign * statistics[index]
