"""The scores of phrase pairs, from their stored counts and their added ones."""

from functools import cache

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.compiled.added.counts import AddedText
from smt_decoder.components.compiled.added.ngrams import discount
from smt_decoder.components.compiled.added.phrase_counts import NO_PAIR, PhraseCounts, event_counts
from smt_decoder.components.compiled.added.word_pairs import ANY_WORD, NO_WORD, WordPairs, count_of
from smt_decoder.components.compiled.phrase_table import LOWEST_SCORE
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from smt_decoder.model.features import Features
from smt_decoder.model.manifest import MAX_SOURCE_WORDS
from smt_decoder.model.reordering import (
    EVENTS,
    REORDERING_PRIOR,
    orientation_count,
    reordering_columns,
)
from smt_decoder.model.schema import COUNT_BINS, PHRASE_SCORES, SMOOTHED_SCORES

# A pair, its source and its target each have a stored count, and a gain from the added pairs.
COUNTED = np.dtype(
    [("row", np.int64), ("slot", np.int32)]  # among the stored rows and the added pairs, or -1
    + [(name, np.float32) for name in ("count", "source", "target")]
    + [(name, np.float32) for name in ("gain", "source_gain", "target_gain")]
    + [("is_favoured", np.bool_)],
    align=True,
)
_DASH, _ZERO, _SPACE = b"-0 "


def rescored(
    scores: Array,
    reordering: Array,
    counted: Array,
    lexical: Array,
    features: Features,
    added: PhraseCounts,
) -> None:
    """Change the log scores of some rows in place. The last rows are new, and have `lexical`."""
    gaining = np.flatnonzero(counted["slot"] != NO_PAIR)
    before, gains = counted["count"][gaining], counted["gain"][gaining]
    counts = before + gains
    for column, name in enumerate(features.phrase_scores):
        if name in (*PHRASE_SCORES[::2], *SMOOTHED_SCORES):
            is_given_source = name.endswith("given_source")
            _rescore(scores, column, counted, is_given_source, name in SMOOTHED_SCORES)
        elif name in PHRASE_SCORES:
            scores[len(scores) - len(lexical) :, column] = lexical[
                :, PHRASE_SCORES.index(name) // 2
            ]
        elif name == "low_count":
            scores[gaining, column] = -1 / counts
        elif name in COUNT_BINS:
            scores[gaining, column] = (COUNT_BINS[name][0] <= counts) & (
                counts <= COUNT_BINS[name][1]
            )
    members, choices = _orientations(features.reordering)
    events = event_counts(added, counted["slot"][gaining])
    _rescore_orientations(reordering, gaining, counted, events, members, choices)


@cache
def _orientations(models: tuple[str, ...]) -> tuple[Array, Array]:
    """Return [column, event]: whether the column counts it; and each column's number of rivals."""
    columns = [(name, group) for name in models for group in reordering_columns(name).values()]
    members = np.array([np.isin(range(EVENTS), group) for _, group in columns], np.bool_)
    choices = np.array([orientation_count(name) for name, _ in columns], np.float64)
    return members.reshape(-1, EVENTS), choices


@kernel
def _rescore(
    scores: Array, column: int, counted: Array, is_given_source: bool, is_smoothed: bool
) -> None:
    """A stored probability times its total is the pair's count, less any discount."""
    for row, one in enumerate(counted):
        total = np.float64(one.source if is_given_source else one.target)
        total_gain = one.source_gain if is_given_source else one.target_gain
        if total_gain == 0:
            continue
        count = np.exp(np.float64(scores[row, column])) * total if one.row >= 0 else 0.0
        count += one.gain - is_smoothed * (discount(one.count + one.gain) - discount(one.count))
        scores[row, column] = max(np.log(count / (total + total_gain)), LOWEST_SCORE)


@kernel
def _rescore_orientations(
    reordering: Array, rows: Array, counted: Array, events: Array, members: Array, choices: Array
) -> None:
    for index, row in enumerate(rows):
        one = counted[row]
        for column in range(len(choices)):
            total = one.count + choices[column] * REORDERING_PRIOR
            seen = np.exp(np.float64(reordering[row, column])) * total
            if reordering[row, column] == 0:  # it has no statistics
                seen = total / choices[column]
            for event in range(EVENTS):
                seen += members[column, event] * events[index, event]
            reordering[row, column] = np.log(seen / (total + one.gain))


@kernel
def new_rows(
    slots: Array, pairs: Array, text: AddedText, hashes: Array, counts: WordPairs
) -> tuple[Ragged, Ragged, Array]:
    """Return the target words of some added pairs, their links as text, and their lexical weights.

    Those are logarithms, as [pair, source given target or target given source].
    """
    word_count = link_count = 0
    for slot in slots:
        pair = pairs[slot]
        word_count += pair.last - pair.first + 1
        link_count += text.links.offsets[pair.pair + 1] - text.links.offsets[pair.pair]
    words = Ragged(np.empty(word_count, np.int32), np.zeros(len(slots) + 1, np.int64))
    texts = Ragged(np.empty(6 * link_count, np.uint8), np.zeros(len(slots) + 1, np.int64))
    lexical = np.empty((len(slots), 2), np.float32)
    sums = np.empty((2, MAX_SOURCE_WORDS, 2))  # of each word's probabilities, and of its links
    target = np.empty(MAX_SOURCE_WORDS, np.int64)
    for index, slot in enumerate(slots):
        pair = pairs[slot]
        source = text.source.values[text.source.offsets[pair.pair] :][pair.start : pair.end + 1]
        numbers = text.target.values[text.target.offsets[pair.pair] :][pair.first : pair.last + 1]
        words.offsets[index + 1] = words.offsets[index] + len(numbers)
        for i, number in enumerate(numbers):
            words.values[words.offsets[index] + i] = number
            target[i] = hashes[number]
        sums[:] = 0
        end = texts.offsets[index]
        for at in range(text.links.offsets[pair.pair], text.links.offsets[pair.pair + 1]):
            j = (text.links.values[at] >> LINK_SHIFT) - np.int64(pair.start)
            i = (text.links.values[at] & LINK_MASK) - np.int64(pair.first)
            if 0 <= j < len(source):
                together = count_of(counts, source[j], target[i])
                sums[0, j, 0] += together / count_of(counts, ANY_WORD, target[i])
                sums[1, i, 0] += together / count_of(counts, source[j], ANY_WORD)
                sums[0, j, 1] += 1
                sums[1, i, 1] += 1
                end = _write(texts.values, _write(texts.values, end, j, _DASH), i, _SPACE)
        texts.offsets[index + 1] = end - 1
        lexical[index, 0] = _log_product(source, sums[0], counts, is_source=True)
        lexical[index, 1] = _log_product(target[: len(numbers)], sums[1], counts, is_source=False)
    return words, Ragged(texts.values[: texts.offsets[-1]], texts.offsets), lexical


@inline
def _write(text: Array, end: int, number: int, after: int) -> int:
    """Write a number under 100 and one more byte. Return the new end."""
    if number >= 10:
        text[end] = _ZERO + number // 10
        end += 1
    text[end] = _ZERO + number % 10
    text[end + 1] = after
    return end + 2


@inline
def _log_product(words: Array, sums: Array, counts: WordPairs, is_source: bool) -> float:
    """Multiply each word's mean probability given its linked words, or else given no word."""
    product = 1.0
    for index, word in enumerate(words):
        if sums[index, 1]:
            product *= sums[index, 0] / sums[index, 1]
        elif is_source:
            product *= count_of(counts, word, NO_WORD) / count_of(counts, ANY_WORD, NO_WORD)
        else:
            product *= count_of(counts, NO_WORD, word) / count_of(counts, NO_WORD, ANY_WORD)
    return max(np.log(product), LOWEST_SCORE)
