"""Batch MIRA for the sparse features, with the other weights held still."""

import math
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.features.context.sparse import pair_keys
from smt_decoder.tuning.mira import BACKGROUND_DECAY, gain_of
from smt_decoder.tuning.pool import Pool, joined_pools

_EPOCHS = 8
# The longest step, for dense weights whose sizes sum to 1.
_MIRA_C = 0.0002
_LEAST_LINES = 4  # on which a feature tells candidates apart, in each round of decoding
_CHANGE = np.dtype([("source", np.int64), ("target", np.int64), ("count", np.int32)])


class SparsePool(NamedTuple):
    """n-best lists. The pool's one feature is the score of all the dense ones."""

    pool: Pool
    changes: Ragged  # [candidate]: its pairs of words, less those of the first in its list


def sparse_pool(pool: Pool, pairs: Ragged) -> SparsePool:
    """`pairs` has each candidate's `word_pairs`."""
    numbers = index_keys(pair_keys(pairs.values))[1]
    return SparsePool(pool, _changes(pairs, numbers, pool.offsets))


@kernel
def _changes(pairs: Ragged, numbers: Array, offsets: Array) -> Ragged:
    counts = np.zeros(len(numbers), np.int32)
    most = len(numbers)
    for line in range(len(offsets) - 1):
        first_size = pairs.offsets[offsets[line] + 1] - pairs.offsets[offsets[line]]
        most += first_size * (offsets[line + 1] - offsets[line])
    changes = Ragged(np.empty(most, _CHANGE), np.zeros(len(pairs.offsets), np.int64))
    size = 0
    for line in range(len(offsets) - 1):
        for candidate in range(offsets[line], offsets[line + 1]):
            for row, sign in ((candidate, 1), (offsets[line], -1)):
                for index in range(pairs.offsets[row], pairs.offsets[row + 1]):
                    counts[numbers[index]] += sign
            for row in (candidate, offsets[line]):
                for index in range(pairs.offsets[row], pairs.offsets[row + 1]):
                    if counts[numbers[index]]:
                        change = changes.values[size]
                        change.source, change.target = (
                            pairs.values[index, 0],
                            pairs.values[index, 1],
                        )
                        change.count = counts[numbers[index]]
                        counts[numbers[index]] = 0
                        size += 1
            changes.offsets[candidate + 1] = size
    return Ragged(changes.values[:size].copy(), changes.offsets)


def learn_sparse(
    pools: list[SparsePool], rounds: int, scale: float, seed: int
) -> tuple[Array, Array]:
    """Return pairs of words, and their weights. `scale` is the sum of the dense weights' sizes."""
    pool = joined_pools([one.pool for one in pools])
    pool = pool._replace(features=pool.features / np.float32(scale))
    changes = concatenate([one.changes for one in pools])
    pairs = np.column_stack([changes.values["source"], changes.values["target"]])
    numbers = index_keys(pair_keys(pairs))[1]
    lines = np.repeat(np.arange(len(pool.offsets) - 1), np.diff(changes.offsets[pool.offsets]))
    is_common = np.bincount(np.unique(lines << 32 | numbers) & 0xFFFFFFFF) >= _LEAST_LINES * rounds
    numbered = changes.with_values(np.column_stack([numbers, changes.values["count"]]))
    features = numbered.filter(is_common[numbers])
    random = np.random.default_rng(seed)
    epochs = math.ceil(_EPOCHS / rounds)
    order = np.concatenate([random.permutation(len(pool.offsets) - 1) for _ in range(epochs)])
    weights = _averaged_mira(pool, features, order, len(is_common), _MIRA_C)
    used = np.flatnonzero(weights)
    return pairs[np.unique(numbers, return_index=True)[1][used]], scale * weights[used]


@inline
def _add(vector: Array, features: Ragged, candidate: int, factor: float) -> None:
    for index in range(features.offsets[candidate], features.offsets[candidate + 1]):
        vector[features.values[index, 0]] += factor * features.values[index, 1]


@inline
def _dot(vector: Array, features: Ragged, candidate: int) -> float:
    total = 0.0
    for index in range(features.offsets[candidate], features.offsets[candidate + 1]):
        total += vector[features.values[index, 0]] * features.values[index, 1]
    return total


@kernel
def _averaged_mira(
    pool: Pool, features: Ragged, order: Array, size: int, longest_step: float
) -> Array:
    """Take the lists in this order. Return the mean of the weights after each."""
    weights, mean, difference = np.zeros((3, size))
    document = np.ones(pool.statistics.shape[1])
    totals = np.empty_like(document)
    for done, line in enumerate(order):
        first, end = pool.offsets[line : line + 2]
        scores, gains = np.empty((2, end - first))
        for index in range(end - first):
            scores[index] = pool.features[0, first + index] + _dot(weights, features, first + index)
            gains[index] = gain_of(pool, first + index, document, totals)
        hope, fear = np.argmax(scores + gains), np.argmax(scores - gains)
        loss = gains[hope] - gains[fear] - (scores[hope] - scores[fear])
        document = BACKGROUND_DECAY * document + pool.statistics[first + hope]
        moves = ((first + hope, 1.0), (first + fear, -1.0))
        for candidate, sign in moves:
            _add(difference, features, candidate, sign)
        length = _dot(difference, features, first + hope) - _dot(difference, features, first + fear)
        step = min(longest_step, loss / length) if loss > 0 and length > 0 else 0.0
        for candidate, sign in moves:
            _add(difference, features, candidate, -sign)
            _add(weights, features, candidate, sign * step)
            _add(mean, features, candidate, sign * step * (1 - done / len(order)))
    return mean
