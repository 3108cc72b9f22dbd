"""Move counts between the table of word pairs and the cells of a shard's sentence pairs.

A cell is a source token with a target token of the same pair. The table has a row for each source
word. Working word by word, with that row spread over one dense vector, needs no hash look-up.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.intrinsics import prefetch, trailing_zeros
from smt_decoder.base.jit import inline, kernel
from spark_smt.alignment.lanes import LANES, above, load, spread


class PairCounts(NamedTuple):
    """The counts of word pairs, as compressed sparse rows: one for each source word."""

    offsets: Array
    targets: Array  # int32
    counts: Array  # float32


class Cells(NamedTuple):
    """A value for each source word and target word that share a sentence pair in a shard."""

    values: Array  # float32; each sentence pair is a [source, target] matrix. Lanes pad the end
    pair_offsets: Array
    # For each source word, a row for each of its tokens: first cell, first target token, length.
    word_offsets: Array
    tokens: Array
    targets: Array


def new_cells(source: Ragged, target: Ragged, source_words: int) -> Cells:
    """Allocate zeroed cells for the sentence pairs, with an index of each source word's tokens."""
    pair_offsets = offsets_of(source.lengths * target.lengths)
    word_offsets = offsets_of(np.bincount(source.values, minlength=source_words))
    tokens = np.empty((len(source.values), 3), np.int64)
    _list_tokens(source, target, word_offsets.copy(), tokens)
    values = np.zeros(pair_offsets[-1] + LANES, np.float32)
    return Cells(values, pair_offsets, word_offsets, tokens, target.values)


@kernel
def _list_tokens(source: Ragged, target: Ragged, cursors: Array, tokens: Array) -> None:
    """Fill `Cells.tokens` by a counting sort. `cursors` starts at each word's first row."""
    cell = 0
    for pair in range(len(source.offsets) - 1):
        first = target.offsets[pair]
        width = target.offsets[pair + 1] - target.offsets[pair]
        for word in source.values[source.offsets[pair] : source.offsets[pair + 1]]:
            token = tokens[cursors[word]]
            token[0] = cell
            token[1] = first
            token[2] = width
            cursors[word] += 1
            cell += width


@kernel
def read_counts(cells: Cells, table: PairCounts, target_words: int) -> None:
    """Set each cell to its word pair's count."""
    dense = np.zeros(target_words, np.float32)
    for word in range(len(table.offsets) - 1):
        if cells.word_offsets[word] == cells.word_offsets[word + 1]:
            continue
        for entry in range(table.offsets[word], table.offsets[word + 1]):
            dense[np.uint32(table.targets[entry])] = table.counts[entry]
        for token in range(cells.word_offsets[word], cells.word_offsets[word + 1]):
            first_cell, first_target, width = _locate(cells, token)
            for i in range(width):
                cells.values[first_cell + i] = dense[np.uint32(cells.targets[first_target + i])]
        for entry in range(table.offsets[word], table.offsets[word + 1]):
            dense[np.uint32(table.targets[entry])] = 0


@kernel
def sum_cells(cells: Cells, target_words: int) -> PairCounts:
    """Add up the cells of each word pair."""
    source_words = len(cells.word_offsets) - 1
    result = _new_table(source_words, len(cells.values))
    dense = np.zeros(target_words)
    count = 0
    for word in range(source_words):
        for token in range(cells.word_offsets[word], cells.word_offsets[word + 1]):
            first_cell, first_target, width = _locate(cells, token)
            for start in range(0, np.int64(width), 64):
                bits = _counted_cells(cells.values[first_cell:], start, np.int64(width))
                while bits != 0:
                    i = np.uint64(start + trailing_zeros(bits))
                    bits &= bits - 1
                    target = cells.targets[first_target + i]
                    value = cells.values[first_cell + i]
                    count = _accumulate(dense, result.targets, count, target, value)
        _flush(dense, result, word, count)
    return _trimmed(result)


@kernel
def add_rows(table: PairCounts, groups: Ragged, target_words: int) -> PairCounts:
    """Return a table with a row for each group: the sum of the rows that it lists, in order."""
    result = _new_table(len(groups.offsets) - 1, len(table.counts) + 1)
    dense = np.zeros(target_words)
    count = 0
    for group in range(len(groups.offsets) - 1):
        for row in groups.values[groups.offsets[group] : groups.offsets[group + 1]]:
            for entry in range(table.offsets[row], table.offsets[row + 1]):
                target = table.targets[entry]
                count = _accumulate(dense, result.targets, count, target, table.counts[entry])
        _flush(dense, result, group, count)
    return _trimmed(result)


@kernel
def _new_table(rows: int, capacity: int) -> PairCounts:
    offsets = np.zeros(rows + 1, np.int64)
    return PairCounts(offsets, np.empty(capacity, np.int32), np.empty(capacity, np.float32))


@kernel
def _trimmed(table: PairCounts) -> PairCounts:
    """Cut off the table's unused capacity."""
    size = table.offsets[-1]
    return PairCounts(table.offsets, table.targets[:size], table.counts[:size])


@inline
def _locate(cells: Cells, token: int) -> tuple[np.uint64, np.uint64, np.uint64]:
    """Return a source token's first cell, first target token and target length.

    They are unsigned, so that numba does not test each index for a negative value. The cells of a
    later token are prefetched.
    """
    ahead = min(token + LOOK_AHEAD // 2, len(cells.tokens) - 1)
    for step in (0, 16, 32):
        prefetch(cells.values, cells.tokens[ahead, 0] + step)
        prefetch(cells.targets, cells.tokens[ahead, 1] + step)
    row = cells.tokens[token]
    return np.uint64(row[0]), np.uint64(row[1]), np.uint64(row[2])


@inline
def _counted_cells(values: Array, start: int, end: Any) -> int:
    """Return a bit for each of up to 64 cells from `start` that is not 0. Mostly few are."""
    count = min(end - start, 64)
    bits = 0
    for first in range(0, count, LANES):
        bits |= above(load(values, start + first), spread(0)) << first
    return bits if count == 64 else bits & ~(-1 << count)


@inline
def _accumulate(dense: Array, seen: Array, count: int, target: int, value: float) -> int:
    """Add to a target word's sum, list the word in `seen` if it is new, and return the count."""
    before = dense[np.uint32(target)]
    dense[np.uint32(target)] = before + value
    seen[np.uint64(count)] = target
    return count + ((before == 0) & (value > 0))


@inline
def _flush(dense: Array, table: PairCounts, row: int, count: int) -> None:
    """Move the sums of the row's listed words from `dense` into the table, and end the row."""
    for entry in range(table.offsets[row], count):
        table.counts[entry] = dense[table.targets[entry]]
        dense[table.targets[entry]] = 0
    table.offsets[row + 1] = count
