"""The sums over each history that smoothing needs, and how they are shuffled.

A history's sums are a row: the total of its n-grams' counts, then how many have a count of 1, 2,
and more. They are added up in the bucket that holds the history as an n-gram.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import LOOK_AHEAD, SEED
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import kernel
from spark_smt.cluster.rows import buckets_of, group_hashes, read_varint, write_varint
from spark_smt.hot_keys import HotKeys
from spark_smt.lm.counts import Level, home_keys, ngram_hashes

HISTORY_SUMS = 4


class Histories(NamedTuple):
    """The distinct histories of a bucket's n-grams."""

    hashes: Array
    sums: Array  # over this bucket
    owners: Array  # the bucket that holds each as an n-gram
    of_ngram: Array  # from the bigrams on


def sum_histories(levels: list[Level], hot: HotKeys, buckets: int) -> Histories:
    """Sum the adjusted counts over each history. A hot n-gram counts only in its home."""
    hashes = ngram_hashes(levels, np.full(len(levels[0].words), SEED))
    groups = group_hashes(joined := np.concatenate([np.zeros(0, np.int64), *hashes[1:]]))
    sums = np.zeros((len(groups.first_rows), HISTORY_SUMS), np.uint32)
    start = 0
    for level in levels[1:]:
        counts = level.counts.copy()
        counts[level.visitors] = 0
        _add_counts(sums, groups.of_row[start : start + len(counts)], counts)
        start += len(counts)
    owners = np.concatenate([np.zeros(0, np.int32), *_owners(levels, hashes, hot, buckets)])
    return Histories(joined[groups.first_rows], sums, owners[groups.first_rows], groups.of_row)


def _owners(levels: list[Level], hashes: list[Array], hot: HotKeys, buckets: int) -> list[Array]:
    """Return, from the bigrams on, the bucket that holds each n-gram's history."""
    owners = [level.words % np.int32(buckets) for level in levels[1:2]]
    for n in range(2, len(levels)):
        suffixes = levels[n].suffixes
        if n == 2:
            owners.append(np.empty(len(suffixes), np.int32))
            deciding = np.arange(len(suffixes))
        else:  # the history's own first word matters only if the rest of it is hot
            owners.append(owners[-1][suffixes])
            deciding = np.flatnonzero((hot.find(hashes[n - 1]) >= 0)[suffixes])
        keys = hashes[n][deciding]
        keys = np.where(hot.find(keys) >= 0, home_keys(keys), keys)
        owners[-1][deciding] = buckets_of(keys, buckets)
    return owners


@kernel
def _add_counts(sums: Array, histories: Array, counts: Array) -> None:
    for ngram in range(len(counts)):
        sums[histories[ngram], 0] += counts[ngram]
        sums[histories[ngram], min(counts[ngram], 3)] += counts[ngram] > 0


@kernel
def add_sums(sums: Array, histories: Array, count: int) -> Array:
    """Add up rows of sums by history. A spare last row of zeros stands for no history."""
    totals = np.zeros((count + 1, HISTORY_SUMS), np.uint32)
    for row in range(len(sums)):
        prefetch(totals.ravel(), HISTORY_SUMS * histories[min(row + LOOK_AHEAD, len(sums) - 1)])
        for column in range(HISTORY_SUMS):
            totals[histories[row], column] += sums[row, column]
    return totals


@kernel
def pack_sums(sums: Array, chosen: Ragged) -> Ragged:
    """Pack the sums in each row of `chosen` as varints.

    Most histories have only n-grams that were seen once. Their number then says it all, and its
    lowest bit tells whether the other three sums follow.
    """
    data = np.empty(5 * HISTORY_SUMS * len(chosen.values) + 1, np.uint8)
    offsets = np.zeros(len(chosen.offsets), np.int64)
    end = 0
    for row in range(len(chosen.offsets) - 1):
        for index in range(chosen.offsets[row], chosen.offsets[row + 1]):
            ahead = chosen.values[min(index + LOOK_AHEAD, len(chosen.values) - 1)]
            prefetch(sums.ravel(), HISTORY_SUMS * ahead)
            history = sums[chosen.values[index]]
            has_more = history[0] != history[1]
            end = write_varint(data, end, 2 * history[1] + has_more)
            if has_more:
                for column in (0, 2, 3):
                    end = write_varint(data, end, history[column])
        offsets[row + 1] = end
    return Ragged(data[:end], offsets)


@kernel
def unpack_sums(data: Array, count: int) -> Array:
    """Undo `pack_sums`, for so many histories."""
    sums = np.zeros((count, HISTORY_SUMS), np.uint32)
    position = 0
    for row in range(count):
        first, position = read_varint(data, position)
        sums[row, 0] = sums[row, 1] = first >> 1
        if first & 1:
            for column in (0, 2, 3):
                sums[row, column], position = read_varint(data, position)
    return sums
