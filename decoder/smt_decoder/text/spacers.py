"""Spacers: how a target token says that it is not spaced as usual.

The detokeniser writes each mark in the corpus's commonest way. Where that would fuse two words,
split one, or move a mark to the other word, the mark's token gets a spacer on that side.
So 6(2) is the tokens `6`, `⋈(`, `2` and `)`. No token is added, so word links are not affected.
"""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, rolled
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.strings import Sentences, Strings, as_strings, to_numpy
from smt_decoder.text.patterns import matching

TIGHT, APART = "⋈", "▁"
SPACERS = ("", TIGHT, APART)
_WITH_SPACERS = re.compile(rf"([{TIGHT}{APART}]?)([^{TIGHT}{APART}\x03]+)([{TIGHT}{APART}]?)")


class PlainWords(NamedTuple):
    """Words with no spacers, and each one's spacers as positions in `SPACERS`."""

    words: Strings
    before: Array
    after: Array


def split_spacers(words: Strings) -> PlainWords | None:
    """Take the spacers off some words. Return None if they have none."""
    has_one = matching(words, f"[{TIGHT}{APART}]")
    if not has_one.any():
        return None
    before, after = (np.zeros(len(words), np.int8) for _ in range(2))
    places = np.flatnonzero(has_one)
    plain = []
    for place, word in zip(places, words.take(places).to_pylist(), strict=True):
        if match := _WITH_SPACERS.fullmatch(word):
            before[place], after[place] = SPACERS.index(match[1]), SPACERS.index(match[3])
        plain.append(match[2] if match else word)
    return PlainWords(
        pc.replace_with_mask(words, pa.array(has_one), as_strings(plain)), before, after
    )


def without_spacers(tokens: Sentences) -> Sentences:
    """Return the tokens as a text's own would be. Their words may then repeat."""
    found = split_spacers(tokens.words)
    return Sentences(tokens.ids, found.words) if found else tokens


def faulty_gaps(tokens: Sentences, is_word: Array, typed: Array, written: Array) -> Array:
    """Flag the tokens before which the detokeniser's gap would change the text.

    `typed` and `written` flag the tokens that follow a space: in the text, and when detokenised.
    All gaps between two words are judged together. They may gain spaces or lose some, as in 10 %,
    but not both, and words that were apart must stay so, as must those that were not.
    """
    is_first = np.zeros(len(typed), np.bool_)
    is_first[tokens.ids.offsets[:-1][tokens.ids.lengths > 0]] = True
    typed, written = typed | is_first, written | is_first
    runs = np.cumsum(is_first | rolled(is_word, 1)) - 1

    def in_run(flags: Array) -> Array:
        return np.bincount(runs, flags) > 0

    ends_line = ~in_run(is_word)
    is_moved = in_run(typed & ~written) & in_run(written & ~typed)
    is_changed = (in_run(typed) != in_run(written)) & ~ends_line
    return (is_moved | is_changed)[runs] & (typed != written)


def with_spacers(tokens: Sentences, is_word: Array, is_faulty: Array, typed: Array) -> Sentences:
    """Record each faulty gap on the token after it, or on the one before if just that is a mark."""
    gaps = np.flatnonzero(is_faulty)
    if not len(gaps):
        return tokens
    is_after = is_word[gaps] & ~is_word[gaps - 1]
    places, numbers = np.unique(gaps - is_after, return_inverse=True)
    sides = np.zeros((2, len(places)), np.int64)
    sides[is_after.astype(np.int64), numbers] = 1 + typed[gaps]
    before, after = (as_strings(SPACERS).take(side) for side in sides)
    plain = tokens.words.take(tokens.ids.values[places])
    joined = concatenated(before, plain, after)
    words = pc.dictionary_encode(pa.concat_arrays([tokens.words, joined]))
    ids = tokens.ids.values.copy()
    ids[places] = len(tokens.words) + np.arange(len(places))
    return Sentences(tokens.ids.with_values(to_numpy(words.indices)[ids]), words.dictionary)
