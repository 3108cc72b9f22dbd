"""The sentences of a shard in which each phrase occurs, whatever the links say."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.jit import kernel
from spark_smt.phrases.records import hash_phrases


class Occurrences(NamedTuple):
    """An inverted index from phrases to sentences."""

    numbers: KeyIndex  # of the hashes
    hashes: Array  # of each distinct phrase
    sentences: Ragged  # for each, ascending


def find_occurrences(sentences: Ragged, longest: int) -> Occurrences:
    """Index every phrase of up to `longest` words by the sentences that hold it."""
    rows = _spans(sentences, longest)
    hashes = hash_phrases(rows, 0, longest)
    index, numbers = index_keys(hashes)
    positions = group_positions(numbers, int(numbers.max(initial=-1)) + 1)
    places = rows[:, longest][positions.values]
    firsts = positions.offsets[:-1]
    is_new = np.diff(places, prepend=-1) != 0
    is_new[firsts] = True
    distinct = Ragged(places[is_new], offsets_of(is_new)[positions.offsets])
    return Occurrences(index, hashes[positions.values[firsts]], distinct)


def count_together(
    source: Occurrences, target: Occurrences, sources: Array, targets: Array
) -> Array:
    """Count the sentence pairs that hold both phrases of each phrase pair, given their hashes."""
    source_numbers = source.numbers.find(sources)
    target_numbers = target.numbers.find(targets)
    return _intersection_sizes(source.sentences, target.sentences, source_numbers, target_numbers)


@kernel
def _spans(sentences: Ragged, longest: int) -> Array:
    """Return a padded row for each run of words, with its sentence in the last column."""
    rows = np.zeros((len(sentences.values) * longest, longest + 1), np.int32)
    count = 0
    for sentence in range(len(sentences.offsets) - 1):
        end = sentences.offsets[sentence + 1]
        for start in range(sentences.offsets[sentence], end):
            for length in range(1, min(longest, end - start) + 1):
                for k in range(length):
                    rows[count, k] = sentences.values[start + k]
                rows[count, longest] = sentence
                count += 1
    return rows[:count]


@kernel
def _intersection_sizes(left: Ragged, right: Ragged, lefts: Array, rights: Array) -> Array:
    """Count the values that row `lefts[n]` of `left` shares with row `rights[n]` of `right`.

    The rows are sorted, and the longer is searched by bisection. A negative row number gives 0.
    """
    sizes = np.zeros(len(lefts), np.int32)
    for row in range(len(sizes)):
        if lefts[row] < 0 or rights[row] < 0:
            continue
        short = left.values[left.offsets[lefts[row]] : left.offsets[lefts[row] + 1]]
        long = right.values[right.offsets[rights[row]] : right.offsets[rights[row] + 1]]
        if len(short) > len(long):
            short, long = long, short
        low = 0
        for value in short:
            low += np.searchsorted(long[low:-1], value)
            sizes[row] += long[low] == value
    return sizes
