"""The table of word pairs as it is shuffled and stored: each pair in the row of its rarer word.

A frequent word meets nearly all others, so a row with all its pairs would grow with the vocabulary.
This way a row is short, and a shard needs only the rows of its own words.

Rows have a joint numbering: source word n is 2n, and target word n is 2n + 1. Of P parts, part p
holds the rows p, p + P, p + 2P and so on, which spreads frequent and rare words evenly.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.base.hashing import find_key, index_keys
from smt_decoder.base.jit import inline, kernel
from spark_smt.alignment.cells import PairCounts, add_rows
from spark_smt.cluster.shuffling import Mail

# A word pair is dropped when it is less likely than this, given its rarer word.
PRUNING_THRESHOLD = 1e-4
# Most partners are frequent words, which have low numbers.
_DIRECT_WORDS = 1 << 16


class _WordIndex(NamedTuple):
    """Finds a joint number's place among a shard's words, or gives -1."""

    places: Array  # of the lowest numbers
    slots: Array  # of a `KeyIndex` over all


class WordRows(NamedTuple):
    """Rows on their way to the part that holds them. A word may have several."""

    words: Array  # in the joint numbering
    sums: Array  # [row, n] float32: the word's total count in any row; then others of its counts
    lengths: Array
    partners: Array  # words of the other side, by their own numbers
    counts: Array

    @property
    def table(self) -> PairCounts:
        return PairCounts(offsets_of(self.lengths), self.partners, self.counts)

    def take(self, rows: Array) -> "WordRows":
        entries = Ragged(np.arange(len(self.counts)), offsets_of(self.lengths)).take(rows).values
        return WordRows(*(column[rows] for column in self[:3]), *(c[entries] for c in self[3:]))


def joint_numbers(vocabularies: list[Array]) -> Array:
    """Return the joint number of each of these source words, and then of these target words."""
    return np.concatenate([2 * vocabularies[0], 2 * vocabularies[1] + 1]).astype(np.int32)


def mail_of(
    table: PairCounts,
    vocabularies: list[Array],
    frequencies: list[Array],
    parts: int,
    totals: Array | None = None,
    other_sums: Array | None = None,
) -> Mail:
    """Turn a shard's table into the columns of `WordRows`, with a row of mail for each part.

    The table numbers its words by their places in the `vocabularies`. `frequencies` has those
    words' counts in the corpus. `totals` replace the table's own sums; they and `other_sums` have
    a row for each source word, and then for each target word.
    """
    words = joint_numbers(vocabularies)
    order = group_positions(words % parts, parts)
    lengths, table_totals = _measure_rows(table, *frequencies)
    offsets = offsets_of(lengths[order.values])
    starts = np.empty(len(words), np.int64)
    starts[order.values] = offsets[:-1]
    entries = _fill_rows(table, frequencies[0], frequencies[1], words >> 1, starts)
    sums = (table_totals if totals is None else totals)[:, None]
    if other_sums is not None:
        sums = np.hstack([sums, other_sums])
    by_word = words, sums.astype(np.float32), lengths
    return [
        *(order.with_values(column[order.values]) for column in by_word),
        *(Ragged(column, offsets[order.offsets]) for column in entries),
    ]


def merged(rows: WordRows) -> WordRows:
    """Add up the rows of each word. The result is in the order of the words."""
    words, numbers = np.unique(rows.words, return_inverse=True)
    groups = group_positions(numbers, len(words))
    table = add_rows(rows.table, groups, int(rows.partners.max(initial=0)) + 1)
    sums = np.column_stack([np.bincount(numbers, column, len(words)) for column in rows.sums.T])
    lengths = np.diff(table.offsets).astype(np.int32)
    return WordRows(words, sums.astype(np.float32), lengths, table.targets, table.counts)


def as_part(rows: WordRows, parts: int) -> PairCounts:
    """Prune merged rows. Return them as a part, in which word w has the row w // `parts`."""
    is_kept = rows.counts >= np.repeat(PRUNING_THRESHOLD * rows.sums[:, 0], rows.lengths)
    places = rows.words // parts
    lengths = np.zeros(places.max(initial=-1) + 1, np.int64)
    lengths[places] = np.diff(offsets_of(is_kept)[rows.table.offsets])
    return PairCounts(offsets_of(lengths), rows.partners[is_kept], rows.counts[is_kept])


def pairs_in(part: PairCounts, number: int, parts: int) -> tuple[Array, Array]:
    """Return the source word and the target word of each of a part's counts."""
    words = np.repeat(np.arange(len(part.offsets) - 1) * parts + number, np.diff(part.offsets))
    own, is_source = words // 2, words % 2 == 0
    return np.where(is_source, own, part.targets), np.where(is_source, part.targets, own)


def table_of(parts: Iterable[PairCounts], count: int, vocabularies: list[Array]) -> PairCounts:
    """Read the pairs among some words from `count` parts, which are taken one at a time.

    The result numbers the words by their places in the `vocabularies`.
    """
    words = joint_numbers(vocabularies)
    places = np.full(min(_DIRECT_WORDS, words.max(initial=0) + 1), -1, np.int32)
    places[words[words < len(places)]] = np.flatnonzero(words < len(places))
    index = _WordIndex(places, index_keys(words.astype(np.int64))[0].slots)
    sources = len(vocabularies[0])
    groups = group_positions(words % count, count)
    found = [
        _read_rows(part, count, words, groups.row(number), index, sources)
        for number, part in enumerate(parts)
    ]
    lengths = sum(np.bincount(source, minlength=sources) for source, _, _ in found)
    offsets = offsets_of(lengths)
    table = PairCounts(offsets, np.empty(offsets[-1], np.int32), np.empty(offsets[-1], np.float32))
    cursors = offsets.copy()
    for pairs in found:
        _add_by_source(table, cursors, *pairs)
    return table


@kernel
def _add_by_source(
    table: PairCounts, cursors: Array, source: Array, target: Array, counts: Array
) -> None:
    for pair in range(len(source)):
        place = np.uint64(cursors[np.uint32(source[pair])])
        table.targets[place] = target[pair]
        table.counts[place] = counts[pair]
        cursors[np.uint32(source[pair])] += 1


@kernel
def _measure_rows(table: PairCounts, of_source: Array, of_target: Array) -> tuple[Array, Array]:
    """Return the length of each word's row, and its total count, given the words' frequencies."""
    sources = len(of_source)
    lengths = np.zeros(sources + len(of_target), np.int32)
    totals = np.zeros(len(lengths))
    for source in range(sources):
        total = 0.0
        held = 0
        for entry in range(table.offsets[source], table.offsets[source + 1]):
            target = np.uint32(table.targets[entry])
            is_held_by_source = of_source[source] <= of_target[target]
            held += is_held_by_source
            total += table.counts[entry]
            lengths[sources + target] += not is_held_by_source
            totals[sources + target] += table.counts[entry]
        lengths[source] = held
        totals[source] = total
    return lengths, totals


@kernel
def _fill_rows(
    table: PairCounts, of_source: Array, of_target: Array, numbers: Array, cursors: Array
) -> tuple[Array, Array]:
    """Write each pair's partner and count into its rarer word's row, which starts at its cursor."""
    sources = len(of_source)
    partners = np.empty(len(table.counts), np.int32)
    counts = np.empty(len(table.counts), np.float32)
    for source in range(sources):
        for entry in range(table.offsets[source], table.offsets[source + 1]):
            target = sources + table.targets[entry]
            holder = source if of_source[source] <= of_target[target - sources] else target
            place = np.uint64(cursors[np.uint64(holder)])
            partners[place] = numbers[np.uint64(source + target - holder)]
            counts[place] = table.counts[entry]
            cursors[np.uint64(holder)] += 1
    return partners, counts


@inline
def _place_of(index: _WordIndex, word: int) -> int:
    if word < len(index.places):
        return int(index.places[np.uint64(word)])
    return find_key(index.slots, word)


@kernel
def _read_rows(
    part: PairCounts, parts: int, words: Array, chosen: Array, index: _WordIndex, sources: int
) -> tuple[Array, Array, Array]:
    """Return the source, target and count of the pairs in the rows of the `chosen` words.

    A pair whose partner is not among the `words` is left out.
    """
    rows = len(part.offsets) - 1
    capacity = 1
    for word in chosen:
        row = words[word] // parts
        if row < rows:
            capacity += part.offsets[row + 1] - part.offsets[row]
    source = np.empty(capacity, np.int32)
    target = np.empty(capacity, np.int32)
    counts = np.empty(capacity, np.float32)
    count = 0
    for word in chosen:
        row = words[word] // parts
        if row >= rows:
            continue
        other_side = 1 - words[word] % 2
        for entry in range(part.offsets[row], part.offsets[row + 1]):
            partner = _place_of(index, 2 * part.targets[entry] + other_side)
            source[count] = min(word, partner)
            target[count] = max(word, partner) - sources
            counts[count] = part.counts[entry]
            count += partner >= 0
    return source[:count], target[:count], counts[:count]
