"""The one definition of each feature, for ranking options, searching and n-best lists."""

from typing import NamedTuple

from smt_decoder.arrays import Array, Ragged
from smt_decoder.jit import inline
from smt_decoder.model.weights import PHRASES, TRANSLATION, UNKNOWN_WORDS, WORDS

# Moses's floor for a log probability, and what it charges for a copied word.
LOWEST_SCORE = -100.0
MONOTONE, SWAP, DISCONTINUOUS = range(3)
# Reordering scores towards the next phrase follow the three towards the previous one.
TOWARDS_NEXT = 3
# Stands for a row of the phrase table where a source word is copied.
COPY = -1


class PhraseRows(NamedTuple):
    """The phrase table, by row. Scores are natural logarithms."""

    words: Ragged  # target words
    lm_words: Array  # [target word]: its number in the language model
    scores: Array  # [row, 4]
    reordering: Array  # [row, 6]; zeros where the pair has no statistics
    lm_estimates: Array  # the language model's score of the target words with no history


@inline
def add_phrase_features(values: Array, table: PhraseRows, row: int) -> None:
    """Add the features that do not depend on a phrase's neighbours."""
    values[PHRASES] += 1
    if row == COPY:
        values[WORDS] -= 1
        values[UNKNOWN_WORDS] += LOWEST_SCORE
    else:
        values[WORDS] -= table.words.offsets[row + 1] - table.words.offsets[row]
        for column in range(table.scores.shape[1]):
            values[TRANSLATION + column] += table.scores[row, column]


@inline
def phrase_score(table: PhraseRows, row: int, weights: Array, scratch: Array) -> float:
    """The weighted sum of `add_phrase_features`."""
    scratch[:] = 0
    add_phrase_features(scratch, table, row)
    total = 0.0
    for feature in range(len(weights)):
        total += weights[feature] * scratch[feature]
    return total


@inline
def orientation(previous_start: int, previous_end: int, start: int, end: int) -> int:
    """Spans exclude their end. The start of the sentence is the empty span (0, 0)."""
    if start == previous_end:
        return MONOTONE
    return SWAP if end == previous_start else DISCONTINUOUS


@inline
def distortion(previous_end: int, start: int) -> int:
    return -abs(start - previous_end)
