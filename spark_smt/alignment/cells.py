"""Move counts between the table of word pairs and the cells of a shard's sentence pairs.

A cell is a source token with a target token of the same pair. The table has a row for each source
word. Working word by word, with that row spread over one dense vector, needs no hash look-up.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel
from spark_smt.alignment.lanes import LANES

# A word pair is dropped when it is less likely than this in both directions.
PRUNING_THRESHOLD = 1e-4


class PairCounts(NamedTuple):
    """The word-pair counts of the source words from `first_word` on, as compressed sparse rows."""

    first_word: int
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
    """Set the cells of the table's source words to their pairs' counts."""
    dense = np.zeros(target_words, np.float32)
    for row in range(len(table.offsets) - 1):
        word = table.first_word + row
        if cells.word_offsets[word] == cells.word_offsets[word + 1]:
            continue
        for entry in range(table.offsets[row], table.offsets[row + 1]):
            dense[np.uint32(table.targets[entry])] = table.counts[entry]
        for token in range(cells.word_offsets[word], cells.word_offsets[word + 1]):
            first_cell, first_target, width = _locate(cells, token)
            for i in range(width):
                cells.values[first_cell + i] = dense[np.uint32(cells.targets[first_target + i])]
        for entry in range(table.offsets[row], table.offsets[row + 1]):
            dense[np.uint32(table.targets[entry])] = 0


@kernel
def sum_cells(cells: Cells, first_word: int, end_word: int, target_words: int) -> PairCounts:
    """Add up the cells of each word pair, for a range of source words."""
    capacity = 1
    for token in range(cells.word_offsets[first_word], cells.word_offsets[end_word]):
        capacity += cells.tokens[token, 2]
    result = _new_table(first_word, end_word - first_word, capacity)
    dense = np.zeros(target_words)
    count = 0
    for row in range(end_word - first_word):
        word = first_word + row
        for token in range(cells.word_offsets[word], cells.word_offsets[word + 1]):
            first_cell, first_target, width = _locate(cells, token)
            for i in range(width):
                target = cells.targets[first_target + i]
                value = cells.values[first_cell + i]
                count = _accumulate(dense, result.targets, count, target, value)
        _flush(dense, result, row, count)
    return _trimmed(result)


@kernel
def add_totals(table: PairCounts, source_totals: Array, target_totals: Array) -> None:
    """Add the table's row sums to `source_totals`, and its column sums to `target_totals`."""
    for row in range(len(table.offsets) - 1):
        total = 0.0
        for entry in range(table.offsets[row], table.offsets[row + 1]):
            total += table.counts[entry]
            target_totals[table.targets[entry]] += table.counts[entry]
        source_totals[table.first_word + row] += total


def add_tables(tables: list[PairCounts], target_words: int) -> PairCounts:
    """Sum tables of the same source words, in order."""
    starts = offsets_of([len(table.targets) for table in tables])
    offsets = np.stack([table.offsets for table in tables]) + starts[:-1, None]
    targets = np.concatenate([table.targets for table in tables])
    counts = np.concatenate([table.counts for table in tables])
    return _add_tables(tables[0].first_word, offsets, targets, counts, target_words)


def rows_between(table: PairCounts, first_word: int, end_word: int) -> PairCounts:
    """Return the rows of the source words from `first_word` up to `end_word`."""
    offsets = table.offsets[first_word - table.first_word : end_word - table.first_word + 1]
    entries = slice(offsets[0], offsets[-1])
    return PairCounts(
        first_word, offsets - offsets[0], table.targets[entries], table.counts[entries]
    )


@kernel
def prune(table: PairCounts, source_totals: Array, target_totals: Array) -> PairCounts:
    """Drop the word pairs whose probability is under `PRUNING_THRESHOLD` in both directions."""
    result = _new_table(table.first_word, len(table.offsets) - 1, len(table.counts) + 1)
    count = 0
    for row in range(len(table.offsets) - 1):
        for entry in range(table.offsets[row], table.offsets[row + 1]):
            target = table.targets[entry]
            value = table.counts[entry]
            result.targets[count] = target
            result.counts[count] = value
            smaller_total = min(source_totals[table.first_word + row], target_totals[target])
            count += value >= PRUNING_THRESHOLD * smaller_total
        result.offsets[row + 1] = count
    return _trimmed(result)


@kernel
def _add_tables(
    first_word: int, offsets: Array, targets: Array, counts: Array, target_words: int
) -> PairCounts:
    rows = offsets.shape[1] - 1
    result = _new_table(first_word, rows, len(counts) + 1)
    dense = np.zeros(target_words)
    count = 0
    for row in range(rows):
        for table in range(len(offsets)):
            for entry in range(offsets[table, row], offsets[table, row + 1]):
                count = _accumulate(dense, result.targets, count, targets[entry], counts[entry])
        _flush(dense, result, row, count)
    return _trimmed(result)


@kernel
def _new_table(first_word: int, rows: int, capacity: int) -> PairCounts:
    offsets = np.zeros(rows + 1, np.int64)
    return PairCounts(
        first_word, offsets, np.empty(capacity, np.int32), np.empty(capacity, np.float32)
    )


@kernel
def _trimmed(table: PairCounts) -> PairCounts:
    """Cut off the table's unused capacity."""
    size = table.offsets[-1]
    return PairCounts(table.first_word, table.offsets, table.targets[:size], table.counts[:size])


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
