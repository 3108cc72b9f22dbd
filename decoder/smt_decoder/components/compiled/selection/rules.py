"""The rules whose sources match a text, under any span limit."""

from collections.abc import Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.base.hashing import KeyIndex
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import (
    Strings,
    as_strings,
    hash_texts,
    join_words,
    split_words,
    to_numpy,
)
from smt_decoder.model.rules import as_words, gaps_among

_GAP = -2  # among the numbers of a text's phrases, where -1 is for one that it lacks


class Occurrences(NamedTuple):
    """Where a text has each run of words. It holds arrays alone, so that tasks can share it."""

    phrases: Array  # the slots of a `KeyIndex`
    offsets: Array  # [phrase]: its first entry in `starts`
    starts: Array  # ascending for each phrase
    lengths: Array  # [phrase]
    bounds: Array  # of the pieces, inside one of which a rule must lie

    @classmethod
    def of(
        cls, phrases: KeyIndex, numbers: Array, firsts: Array, lasts: Array, bounds: Array
    ) -> "Occurrences":
        """Index the fields of `SourceSpans`."""
        by_phrase = group_positions(numbers, int(numbers.max(initial=-1)) + 1)
        lengths = (lasts + 1 - firsts)[by_phrase.values[by_phrase.offsets[:-1]]]
        return cls(phrases.slots, by_phrase.offsets, firsts[by_phrase.values], lengths, bounds)


def between_gaps(sides: Strings) -> tuple[Ragged, Strings]:
    """Cut one side of some rules into runs of words and gaps.

    Return a row of flags for each rule, which are set for its runs, and all runs' texts.
    """
    ids, symbols = split_words(sides)
    is_word = to_numpy(gaps_among(symbols)[0].is_null())[ids.values]
    is_first = ~is_word | ~np.roll(is_word, 1)
    is_first[ids.offsets[:-1][ids.lengths > 0]] = True
    words = ids.values[is_word]
    runs = Ragged(words, np.append(np.flatnonzero(is_first[is_word]), len(words)))
    flags = Ragged(is_word[is_first], offsets_of(is_first)[ids.offsets])
    return flags, join_words(runs, as_words(symbols))


def select_rules(rows: pa.Table, texts: list[Sequence[Array]]) -> list[pa.Table]:
    """Return, for the `Occurrences` of each text, the rows whose source it matches."""
    sources = pc.dictionary_encode(as_strings(rows["source"]))
    is_run, runs = between_gaps(sources.dictionary)
    hashes = hash_texts(runs)
    selected = []
    for text in starmap(Occurrences, texts):
        patterns = np.full(len(is_run.values), _GAP)
        patterns[is_run.values] = KeyIndex(text.phrases).find(hashes)
        matches = _matches(is_run.with_values(patterns), text)
        selected.append(rows.filter(matches[to_numpy(sources.indices)]))
    return selected


@kernel
def _matches(patterns: Ragged, text: Occurrences) -> Array:
    """Tell for each pattern whether a piece has its runs in order, with a word for each gap.

    Each run takes its earliest place. If that is in a later piece, the search starts again there.
    """
    result = np.zeros(len(patterns.offsets) - 1, np.bool_)
    for number in range(len(result)):
        pattern = patterns.values[patterns.offsets[number] : patterns.offsets[number + 1]]
        piece = 0
        for run in pattern:
            if run == -1:
                piece = len(text.bounds)
        while piece < len(text.bounds) - 1 and not result[number]:
            position = text.bounds[piece]
            latest_start = position
            for run in pattern:
                if run == _GAP:
                    position += 1
                elif position <= text.bounds[piece + 1]:
                    latest_start = _next_start(text, run, position)
                    position = latest_start + text.lengths[run]
            result[number] = position <= text.bounds[piece + 1]
            piece = max(piece + 1, np.searchsorted(text.bounds, latest_start, "right") - 1)
    return result


@inline
def _next_start(text: Occurrences, phrase: int, position: int) -> int:
    """Return the first place of a phrase from `position` on, or else the text's end."""
    starts = text.starts[text.offsets[phrase] : text.offsets[phrase + 1]]
    index = np.searchsorted(starts, position)
    return starts[index] if index < len(starts) else text.bounds[-1]
