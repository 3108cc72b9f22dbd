"""Count how often words, and pairs of words, have a negative translation."""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, as_strings, to_numpy
from smt_decoder.text.negation import GAP, Negations
from smt_decoder.text.negation_finding import (
    WINDOW,
    Found,
    NegationFinder,
    key_of,
    shape_of,
)
from smt_decoder.text.patterns import matching

# Where a pattern's other word may stand: next to the word, and then anywhere in the window.
_STEPS = np.array([-1, 1, *range(-WINDOW, 0), *range(1, WINDOW + 1)])
_AFTER, _GAPPED = 1, 2
_KINDS = _AFTER * (_STEPS > 0) + _GAPPED * (np.arange(len(_STEPS)) >= 2)


class Evidence(NamedTuple):
    """For each of some candidates, how often it was seen with a negation, and how often at all."""

    negative: Array
    seen: Array

    @property
    def share(self) -> Array:
        return self.negative / np.maximum(self.seen, 1)

    @property
    def least_share(self) -> Array:
        """The lower end of Wilson's interval, at two standard deviations."""
        return (self.negative + 2 - self._spread) / (self.seen + 4)

    @property
    def most_share(self) -> Array:
        return (self.negative + 2 + self._spread) / (self.seen + 4)

    @property
    def _spread(self) -> Array:
        return 2 * np.sqrt(self.share * (self.seen - self.negative) + 1)


class Sample:
    """One side of a sample of the corpus.

    Attributes:
        keys: The distinct words, as patterns spell them.
        ids: For each token, its position in `keys`.
        lines: For each token, its line.
    """

    def __init__(self, text: Sentences) -> None:
        words = text.words.to_pylist()
        encoded = pc.dictionary_encode(as_strings(list(map(key_of, words))))
        self._tokens = text.ids
        self._shapes = np.array(list(map(shape_of, words)), np.int64)[text.ids.values]
        self.keys = encoded.dictionary
        self.ids = to_numpy(encoded.indices)[text.ids.values]
        self.lines = text.ids.row_of_each_value()
        self.sentences = self.find(Negations()).sentences
        self.is_word = matching(self.keys, r"\pL")

    def spelled(self, words: Array) -> list[str]:
        return self.keys.take(words).to_pylist()

    def flags(self, words: list[str]) -> Array:
        """Tell, for each key, whether it is one of the words."""
        return to_numpy(pc.is_in(self.keys, as_strings(words)))

    def find(self, negations: Negations) -> Found:
        finder = NegationFinder(negations)
        codes = np.array(list(map(finder.code_of, self.keys.to_pylist())), np.int64)
        return finder.find(self._tokens.with_values(codes[self.ids]), self._shapes)

    def count_by_line(self, flags: Array) -> Array:
        return np.bincount(self.lines[flags], minlength=self._tokens.size)

    def evidence(self, is_counted: Array, is_negative: Array) -> Evidence:
        """Count the tokens of each key. Both arguments have a flag for each token."""
        negative, seen = (self.ids[flags] for flags in (is_counted & is_negative, is_counted))
        return Evidence(*(np.bincount(ids, minlength=len(self.keys)) for ids in (negative, seen)))


class Patterns:
    """The patterns that some tokens of one word form with their neighbours, and their evidence."""

    def __init__(self, side: Sample, tokens: Array, is_negative: Array) -> None:
        places = np.clip(tokens[:, None] + _STEPS, 0, len(side.ids) - 1)
        is_usable = side.sentences[places] == side.sentences[tokens, None]
        is_usable &= places != tokens[:, None]
        is_usable &= side.is_word[side.ids[places]] | (_KINDS < _GAPPED)
        patterns = side.ids[places].astype(np.int64) << 2 | _KINDS
        matches = np.unique((patterns << 32 | tokens[:, None])[is_usable])
        self._side = side
        self._word = side.ids[tokens[:1]]
        self._tokens = matches & 0xFFFFFFFF
        self._patterns, self._numbers = np.unique(matches >> 32, return_inverse=True)
        self.is_after = self._patterns & _AFTER > 0
        self.is_gapped = self._patterns & _GAPPED > 0
        self.evidence = Evidence(
            np.bincount(self._numbers, is_negative[self._tokens]), np.bincount(self._numbers)
        )

    def spelled(self, number: int) -> str:
        other, word = self._side.spelled(np.append(self._patterns[number] >> 2, self._word))
        joint = f" {GAP} " if self.is_gapped[number] else " "
        return joint.join([word, other] if self.is_after[number] else [other, word])

    def lines_of(self, number: int) -> Array:
        return self._side.lines[self._tokens[self._numbers == number]]
