"""Adjusted counts of n-grams, and the sums over each history that smoothing needs.

An n-gram is a row of word numbers, padded on the left with 0. A bucket holds all n-grams that end
in the same two words, so it also holds each one's suffixes, and no single word makes it large.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import kernel
from spark_smt.cluster.rows import group_rows
from spark_smt.corpus.vocabulary import END_ID, NO_WORD, START_ID

# Of a history: the sum of its n-grams' counts, then how many have a count of 1, 2, and more.
HISTORY_SUMS = 4


class Level(NamedTuple):
    """The n-grams of one order."""

    words: Array  # [n-gram, order]
    counts: Array  # adjusted
    suffixes: Array  # each one's position in the level below, without its first word


def row_width(order: int) -> int:
    """Return the number of word columns in a row: at least the two that choose its bucket."""
    return max(order, 2)


@kernel
def windows(sentences: Ragged, order: int, width: int) -> Array:
    """List the n-gram that ends at each word and at each </s>, with a column for its count."""
    rows = np.zeros((len(sentences.values) + len(sentences.offsets) - 1, width + 1), np.int32)
    row = 0
    for sentence in range(len(sentences.offsets) - 1):
        first = sentences.offsets[sentence]
        end = sentences.offsets[sentence + 1]
        for last in range(first, end + 1):
            for back in range(min(order, last - first + 2)):
                position = last - back
                if first <= position < end:
                    rows[row, width - 1 - back] = sentences.values[position]
                else:
                    rows[row, width - 1 - back] = START_ID if position < first else END_ID
            row += 1
    return rows


def adjust_counts(rows: Array, order: int) -> list[Level]:
    """Turn counted windows into the adjusted counts of each order, unigrams first.

    The longest n-grams, and those that open a sentence, keep their counts. Any other counts the
    distinct words seen before it.
    """
    width = rows.shape[1] - 1
    levels = []
    weights = rows[:, width].astype(np.float64)
    longer = None
    for n in range(order, 0, -1):
        groups = group_rows(rows, width - n, width)
        rows = rows.take(groups.first_rows, axis=0)
        counts = groups.sums(weights)
        is_real = rows[:, width - n] != NO_WORD
        if longer is not None:
            levels[-1].suffixes[:] = (np.cumsum(is_real) - 1)[groups.of_row[longer]]
        longer = np.flatnonzero(is_real)
        words = rows[:, width - n : width].take(longer, axis=0)
        levels.append(Level(words, counts[longer], np.zeros(len(longer), np.int32)))
        weights = np.where(is_real, 1.0, counts)
    return levels[::-1]


def count_counts(counts: Array) -> Array:
    """Return how many n-grams have a count of 1, 2, 3 and 4."""
    return np.bincount(np.minimum(counts, 5), minlength=6)[1:5]


def padded(words: Array, width: int, spare: int = 0) -> Array:
    """Pad n-grams on the left to `width` words, and add `spare` columns of zeros on the right."""
    rows = np.zeros((len(words), width + spare), np.int32)
    rows[:, width - words.shape[1] : width] = words
    return rows


def sum_histories(levels: list[Level], width: int) -> tuple[Array, Array]:
    """Sum the adjusted counts over each history.

    Return a row for each history, with its padded words and its `HISTORY_SUMS`. Also return the
    number of that row for each n-gram, from the bigrams on.
    """
    parts = [np.zeros((0, width + HISTORY_SUMS), np.int32)]
    rows_of_ngrams = [np.zeros(0, np.int32)]
    for words, counts, _ in levels[1:]:
        groups = group_rows(words, 0, words.shape[1] - 1)
        rows = padded(words.take(groups.first_rows, axis=0)[:, :-1], width, HISTORY_SUMS)
        _add_to_histories(rows[:, width:], groups.of_row, counts)
        rows_of_ngrams.append(groups.of_row + sum(map(len, parts)))
        parts.append(rows)
    return np.concatenate(parts), np.concatenate(rows_of_ngrams)


@kernel
def _add_to_histories(sums: Array, histories: Array, counts: Array) -> None:
    for ngram in range(len(counts)):
        sums[histories[ngram], 0] += counts[ngram]
        sums[histories[ngram], min(counts[ngram], 3)] += 1
