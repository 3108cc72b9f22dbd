"""The translation options of one sentence, weighted and laid out for the search."""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.arrays import Array, Ragged
from smt_decoder.hashing import SEED, mix
from smt_decoder.jit import inline, kernel
from smt_decoder.model.weights import LM, REORDERING
from smt_decoder.search.coverage import FutureScores, fill_future_scores
from smt_decoder.search.features import COPY, TOWARDS_NEXT, PhraseRows, phrase_score
from smt_decoder.search.lm import NgramModel, score_words

_OPTION = np.dtype(
    [
        ("score", np.float32),  # of the features that need no neighbour
        ("estimate", np.float32),  # the same, with the language model's guess
        ("reordering", np.float32, 6),  # weighted
        ("start", np.int32),
        ("end", np.int32),
        ("first_word", np.int32),  # in `Options.lm_words`
        ("word_count", np.int32),
        ("row", np.int64),
        ("next_key", np.int64),  # equal where the scores towards the next phrase are equal
    ]
)
# Option 0 is the empty phrase that every translation starts from.
START_OPTION = 0


class Options(NamedTuple):
    items: Array  # grouped by span, best estimate first
    span_offsets: Array  # the options of a span start at [start * longest + length - 1]
    lm_words: Array
    future: FutureScores
    words: int  # in the sentence
    longest: int  # words in a source phrase


@inline
def score_option(lm: NgramModel, state: int, options: Options, option: Any) -> tuple[float, int]:
    """The language model's score of an option's words after `state`, and the state that follows."""
    end = option.first_word + option.word_count
    return score_words(lm, state, options.lm_words[option.first_word : end])


@kernel
def collect_options(
    table: PhraseRows,
    best: Ragged,
    lm: NgramModel,
    weights: Array,
    sources: Array,
    copies: Array,
    distortion_limit: int,
) -> Options:
    """`sources[start, length - 1]` numbers a span's source phrase, or is -1.

    A word with no translation of its own is copied; `copies` has each one's language model id.
    """
    words, longest = sources.shape
    most_options, most_words = words + 1, words
    for source in sources.ravel():
        if source >= 0:
            for row in best.values[best.offsets[source] : best.offsets[source + 1]]:
                most_options += 1
                most_words += table.words.offsets[row + 1] - table.words.offsets[row]
    future = FutureScores(np.empty((words + 1, distortion_limit + 1)), np.empty(words + 1))
    items, offsets = np.zeros(most_options, _OPTION), np.ones(words * longest + 1, np.int64)
    options = Options(items, offsets, np.empty(most_words, np.int32), future, words, longest)
    best_of_span, scratch = np.full((words, longest), -np.inf), np.empty(len(weights))
    only_copy = np.full(1, COPY, np.int32)
    count = START_OPTION + 1
    for span in range(words * longest):
        start, extra = divmod(span, longest)
        source = sources[start, extra]
        if source >= 0:
            rows = best.values[best.offsets[source] : best.offsets[source + 1]]
        else:
            rows = only_copy[: 1 if extra == 0 else 0]
        for row in rows:
            option, previous = items[count], items[count - 1]
            option.start, option.end, option.row = start, start + extra + 1, row
            option.first_word = previous.first_word + previous.word_count
            option.score = phrase_score(table, row, weights, scratch)
            if row == COPY:
                option.word_count, options.lm_words[option.first_word] = 1, copies[start]
                lm_estimate = score_option(lm, 0, options, option)[0]
            else:
                _describe_row(options, option, table, weights)
                lm_estimate = table.lm_estimates[row]
            option.estimate = option.score + weights[LM] * lm_estimate
            best_of_span[start, extra] = max(best_of_span[start, extra], option.estimate)
            count += 1
        offsets[span + 1] = count
    fill_future_scores(future, best_of_span)
    return options


@inline
def _describe_row(options: Options, option: Any, table: PhraseRows, weights: Array) -> None:
    first = table.words.offsets[option.row]
    option.word_count = table.words.offsets[option.row + 1] - first
    for index in range(option.word_count):
        options.lm_words[option.first_word + index] = table.lm_words[
            table.words.values[first + index]
        ]
    option.next_key = SEED
    for column in range(2 * TOWARDS_NEXT):
        score = np.float32(table.reordering[option.row, column])
        option.reordering[column] = weights[REORDERING + column] * score
        if column >= TOWARDS_NEXT:
            option.next_key = mix(option.next_key, score.view(np.int32))
