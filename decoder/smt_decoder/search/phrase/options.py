"""The translation options of one sentence, weighted and laid out for the search."""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word
from smt_decoder.components.compiled.phrase_table import COPY, PhraseRows, prefetch_row
from smt_decoder.components.features.interface import Phrase
from smt_decoder.components.features.scoring import Weighting, phrase_score
from smt_decoder.model.reordering import EVENTS, TOWARDS_NEXT
from smt_decoder.search.common.coverage import FutureScores, fill_future_scores
from smt_decoder.search.phrase.outlook import SITUATIONS

_OPTION = np.dtype(
    [
        ("score", np.float32),  # of the features that need no neighbour
        ("estimate", np.float32),  # the same, with the language models' guess
        ("start", np.int32),
        ("end", np.int32),
        ("first_word", np.int32),  # in `Options.target_words` and `lm_words`
        ("word_count", np.int32),
        ("first_node", np.int32),  # in a lattice; in a sentence, the same as start and end
        ("last_node", np.int32),
        ("span", np.int32),  # in a lattice; in a sentence, the same as start
        ("is_last", np.int16),  # of its span's options
        ("is_prepared", np.int16),  # see `prepare_option`
        ("nodes_key", np.int64),  # in a lattice: the hashes of its two nodes, by exclusive or
        ("row", np.int64),
        ("number", np.int64),  # as the features of context know it
        ("next_key", np.int64),  # equal where the scores towards the next phrase are equal
        ("reordering", np.float32, EVENTS),  # weighted
        ("ahead", np.float32, SITUATIONS),  # see outlook.py
    ]
)
# With no history before the option: the state after this word, and the score of the later words.
_LM_WORD = np.dtype([("word", np.int32), ("state", np.int32), ("rest", np.float32)])
# Option 0 is the empty phrase that every translation starts from.
START_OPTION = 0


class Options(NamedTuple):
    """All translation options of one sentence, and its future costs."""

    items: Array  # grouped by span, best estimate first
    span_offsets: Array  # the options of a span start at [start * longest + length - 1]
    target_words: Array  # of all options, as numbers in the batch's vocabulary
    lm_words: Array  # [word, language model]: the same words as each model numbers them
    future: FutureScores
    words: int  # in the sentence
    longest: int  # words in a source phrase


@inline
def phrase_of(options: Options, option: Any) -> Phrase:
    """Return an option as the stateful features see it."""
    words = options.target_words[option.first_word : option.first_word + option.word_count]
    return Phrase(words, option.start, option.end, option.number)


@inline
def score_option(
    lm: NgramModel, model: int, state: int, options: Options, option: Any
) -> tuple[float, int]:
    """Score an option's words after `state` with one language model. Also return the next state."""
    total = 0.0
    end = np.uint64(option.first_word + option.word_count)
    for position in range(np.uint64(option.first_word), end):
        word = options.lm_words[position, model]
        score, state = score_word(lm, state, word.word)
        total += score
        if state == word.state:  # the history is forgotten, so the rest is known
            return total + word.rest, options.lm_words[end - np.uint64(1), model].state
    return total, state


@kernel
def collect_options(
    table: PhraseRows,
    best: Ragged,
    lm: NgramModel,
    weighting: Weighting,
    sources: Array,
    copies: Array,
    lm_copies: Array,
    span_scores: Array,
    distortion_limit: int,
) -> Options:
    """Collect and score the options of a sentence, and estimate its future costs.

    `sources[start, length - 1]` is a span's list in `best`, or -1. A word with no translation of
    its own is copied, under its numbers in `copies` and `lm_copies`. `span_scores`, unless it is
    empty, has what any option gets for its span.
    """
    words, longest = sources.shape
    future = FutureScores(np.empty((words + 1, distortion_limit + 1)), np.empty(words + 1))
    items, target_words, lm_words = room_for_options(table, best, sources.ravel(), words)
    offsets = np.ones(words * longest + 1, np.int64)
    options = Options(items, offsets, target_words, lm_words, future, words, longest)
    best_of_span = np.full((words, longest), -np.inf)
    only_copy = np.full(1, COPY, np.int32)
    count = START_OPTION + 1
    for span in range(words * longest):
        start, extra = divmod(span, longest)
        source = sources[start, extra]
        end = start + extra + 1
        if source >= 0 and end <= words:  # it may reach into the next piece of a line
            rows = best.values[best.offsets[source] : best.offsets[source + 1]]
        else:
            rows = only_copy[: 1 if extra == 0 else 0]
        count = add_options(
            options, count, rows, table, lm, weighting, copies[start], lm_copies[start]
        )
        for option in items[offsets[span] : count]:
            option.start = option.first_node = option.span = start
            option.end = option.last_node = end
            if len(span_scores):
                option.score += span_scores[start, extra]
                option.estimate += span_scores[start, extra]
            best_of_span[start, extra] = max(best_of_span[start, extra], option.estimate)
        offsets[span + 1] = count
    fill_future_scores(future, best_of_span)
    return options


@kernel
def refill_future(options: Options, best_of_span: Array) -> None:
    """Estimate the future costs again, from each span's best estimate."""
    fill_future_scores(options.future, best_of_span.reshape(options.words, options.longest))


@kernel
def room_for_options(
    table: PhraseRows, best: Ragged, sources: Array, copies: int
) -> tuple[Array, Array, Array]:
    """Allocate the options and their words, for the lists of `sources` and so many copied words."""
    most_options = copies + 1
    most_words = copies
    for source in sources:
        if source >= 0:
            for row in best.values[best.offsets[source] : best.offsets[source + 1]]:
                prefetch_row(table, row)
                most_options += 1
                most_words += table.words.offsets[row + 1] - table.words.offsets[row]
    items = np.zeros(most_options, _OPTION)
    items[START_OPTION].row = COPY
    lm_words = np.empty((most_words, len(table.lm_words)), _LM_WORD)
    return items, np.empty(most_words, np.int32), lm_words


@inline
def add_options(
    options: Options,
    count: int,
    rows: Array,
    table: PhraseRows,
    lm: NgramModel,
    weighting: Weighting,
    copy: int,
    lm_copy: Array,
) -> int:
    """Add and score one span's options, all but their place in the source. Return the new count.

    `copy` and `lm_copy` number the span's word, for a row that is COPY.
    """
    lm_weights = weighting.weights[weighting.lm :]
    for index in range(len(rows)):
        option = options.items[count + index]
        previous = options.items[count + index - 1]
        option.row = rows[index]
        option.is_last = index == len(rows) - 1
        option.first_word = previous.first_word + previous.word_count
        option.score = phrase_score(weighting, table, option.row)
        _list_words(options, option, table, copy, lm_copy)
        _weigh_reordering(option, table, weighting.weights[weighting.reordering :])
        estimate = np.float64(option.score)
        for model in range(len(lm_copy)):
            if option.row == COPY:
                estimate += lm_weights[model] * score_word(lm, 0, lm_copy[model])[0]
            else:
                estimate += lm_weights[model] * table.lm_estimates[option.row, model]
        option.estimate = estimate
    return count + len(rows)


@inline
def _list_words(
    options: Options, option: Any, table: PhraseRows, copy: int, lm_copy: Array
) -> None:
    """Write an option's target words, and count them."""
    if option.row == COPY:
        option.word_count = 1
        options.target_words[option.first_word] = copy
        for model in range(len(lm_copy)):
            options.lm_words[option.first_word, model].word = lm_copy[model]
        return
    first = table.words.offsets[option.row]
    option.word_count = table.words.offsets[option.row + 1] - first
    for index in range(option.word_count):
        word = table.words.values[first + index]
        options.target_words[option.first_word + index] = word
        for model in range(len(lm_copy)):
            options.lm_words[option.first_word + index, model].word = table.lm_words[model, word]


@routine
def prepare_option(lm: NgramModel, options: Options, option: Any) -> None:
    """Fill in `next_key`, and each word's `state` and `rest`. Most options are never tried."""
    words = options.lm_words[option.first_word : option.first_word + option.word_count]
    for model in range(words.shape[1]):
        state = 0
        total = 0.0
        for index in range(len(words)):
            word = words[index, model]
            word.rest, state = score_word(lm, state, word.word)
            word.state = state
        for index in range(len(words) - 1, -1, -1):
            word = words[index, model]
            word_score = word.rest
            word.rest = total
            total = total + word_score
    option.next_key = SEED
    for event in range(EVENTS):
        if event & TOWARDS_NEXT:
            bits = np.float32(option.reordering[event]).view(np.int32)
            option.next_key = mix(option.next_key, bits)
    option.is_prepared = True


@inline
def _weigh_reordering(option: Any, table: PhraseRows, weights: Array) -> None:
    """Sum the option's weighted reordering scores by event."""
    if option.row != COPY:
        for column in range(len(table.events)):
            events = table.events[column]
            score = table.reordering[option.row, column]
            while events != 0:
                option.reordering[trailing_zeros(events)] += weights[column] * score
                events &= events - 1
