"""The one definition of each feature, for ranking options, searching and n-best lists."""

from typing import NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.compiled.phrase_table import COPY, LOWEST_SCORE, PhraseRows


class Layout(NamedTuple):
    """Where features start in a vector, as in `Features.sizes`. Reordering comes first."""

    distortion: int
    lm: int
    words: int
    phrases: int
    translation: int
    unknown_words: int


@inline
def layout_of(table: PhraseRows) -> Layout:
    distortion = len(table.events)
    words = distortion + 1 + len(table.lm_words)
    translation = words + 2
    end = translation + table.scores.shape[1]
    return Layout(distortion, distortion + 1, words, words + 1, translation, end)


@inline
def add_phrase_features(values: Array, table: PhraseRows, row: int) -> None:
    """Add the features that do not depend on a phrase's neighbours."""
    at = layout_of(table)
    values[at.phrases] += 1
    if row == COPY:
        values[at.words] -= 1
        values[at.unknown_words] += LOWEST_SCORE
    else:
        values[at.words] -= table.words.offsets[row + 1] - table.words.offsets[row]
        for column in range(table.scores.shape[1]):
            values[at.translation + column] += table.scores[row, column]


@inline
def phrase_score(table: PhraseRows, row: int, weights: Array, scratch: Array) -> float:
    """The weighted sum of `add_phrase_features`."""
    scratch[:] = 0
    add_phrase_features(scratch, table, row)
    total = 0.0
    for feature in range(layout_of(table).words, len(weights)):
        total += weights[feature] * scratch[feature]
    return total


@inline
def add_reordering_features(values: Array, table: PhraseRows, row: int, events: int) -> None:
    if row != COPY:
        for column in range(len(table.events)):
            if table.events[column] & events:
                values[column] += table.reordering[row, column]


@inline
def distortion(previous_end: int, start: int) -> int:
    return -abs(start - previous_end)
