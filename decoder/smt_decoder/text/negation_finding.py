"""Find the negations of a text, in all its tokens at once."""

from collections.abc import Iterable
from dataclasses import astuple
from itertools import chain
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import Sentences, Strings, as_strings, to_numpy
from smt_decoder.text.negation import Negations
from smt_decoder.text.patterns import matching

ANY_NUMBER = "0"
# The second word of a pattern with a gap is at most so many tokens after the first.
WINDOW = 5
# An exception as far away as this casts doubt on what would otherwise be a negation.
_WINDOW_OF_DOUBT = 14
# An echo belongs to a negation that is at most so many tokens before it.
ECHO_WINDOW = 10
# A negation bears on the words that are at most so many tokens from it.
REACH = 4
_STOP = r"^[.?!;:。？！]+$"


def keys_of(words: Strings) -> Strings:
    """Spell words as patterns do: in lower case, and with one token for all numbers."""
    plain = pc.utf8_lower(pc.replace_substring(words, "&apos;", "'"))
    plain = pc.if_else(pc.ends_with(plain, "n't"), "'t", plain)  # a half word that was completed
    return pc.if_else(matching(words, r"^[\x01\x03]*\p{Nd}"), ANY_NUMBER, plain)


class Found(NamedTuple):
    """What each token of a text has to do with negation."""

    negations: Array  # the number of the negation that it is part of, or -1
    # Whether it is the word that a translation cannot do without: "pas", rather than "ne".
    is_carrier: Array
    is_sign: Array  # whether it is a carrier, or a sign of negation
    is_excepted: Array
    is_loose: Array
    is_hint: Array
    is_paraphrase: Array


class NegationFinder:
    """Finds one language's negations in all tokens of a text at once."""

    def __init__(self, negations: Negations) -> None:
        patterns = [pattern.split(" ") for pattern in negations.patterns]
        exceptions = [pattern.split(" ") for pattern in negations.exceptions]
        listed = (word for pattern in patterns + exceptions for word in pattern)
        others = chain(*astuple(negations)[2:])
        codes = {
            word: code for code, word in enumerate(dict.fromkeys([ANY_NUMBER, *listed, *others]))
        }
        self._words = as_strings(list(codes))
        self._other = len(codes)  # the code of any other word

        def flags(words: Iterable[str]) -> Array:
            return np.isin(np.arange(len(codes) + 1), [codes[word] for word in words])

        def pairs(of: list[list[str]], length: int) -> Array:
            ends = [(codes[p[0]], codes[p[-1]]) for p in of if len(p) == length]
            return self._pair_codes(*np.array(ends, np.int64).reshape(-1, 2).T)

        self._is_single = flags(pattern[0] for pattern in patterns if len(pattern) == 1)
        self._is_sign = flags(negations.words)
        self._is_echo = flags(negations.echoes)
        self._is_loose = flags(negations.loose)
        self._is_hint = flags(negations.hints)
        self._is_paraphrase = flags(negations.paraphrases)
        self._is_head = flags(p[0] for p in patterns + exceptions if len(p) == 3)
        self._adjacent, self._gapped = pairs(patterns, 2), pairs(patterns, 3)
        self._adjacent_exceptions, self._gapped_exceptions = (pairs(exceptions, n) for n in (2, 3))
        self._may_start = flags(p[0] for p in patterns + exceptions if len(p) == 2)

    def find(self, text: Sentences) -> Found:
        codes = self._codes(text)
        sentences = sentence_numbers(text)
        starts = np.flatnonzero(self._may_start[codes[:-1]] & (np.diff(sentences) == 0))
        in_a_row = self._pair_codes(codes[starts], codes[starts + 1])
        excepted = starts[np.isin(in_a_row, self._adjacent_exceptions)]
        starts = starts[np.isin(in_a_row, self._adjacent)]
        heads, tails, is_negative = self._with_gaps(codes, sentences)
        is_near = tails - heads <= WINDOW

        is_excepted = np.zeros(len(codes), np.bool_)
        is_excepted[excepted] = is_excepted[excepted + 1] = True
        # Between two capitals it is part of a name, as in Fujiwara no Michinaga.
        has_capital = matching(text.words, r"^\p{Lu}\p{Ll}")[text.ids.values]
        is_excepted[1:-1] |= has_capital[:-2] & has_capital[2:] & (sentences[:-2] == sentences[2:])
        # "ne peut accepter que" may be either, so it is a sign and no more.
        in_doubt = heads[~is_negative & (tails - heads > 2) & np.isin(heads, starts)]
        is_excepted[in_doubt] = True
        for is_chosen, value in (~is_negative & is_near, True), (is_negative & is_near, False):
            is_excepted[heads[is_chosen]] = is_excepted[tails[is_chosen]] = value

        # A sign that opens its sentence is no noun: "Pas de sucre".
        is_sign = self._is_sign[codes]
        is_first = np.diff(sentences, prepend=-1) > 0
        singles = np.flatnonzero(self._is_single[codes] | (is_sign & is_first))
        firsts = np.concatenate([singles, starts, heads[is_negative & is_near]])
        lasts = np.concatenate([singles, starts + 1, tails[is_negative & is_near]])
        is_free = ~is_excepted[firsts] & ~is_excepted[lasts]
        negations = self._numbered(firsts[is_free], lasts[is_free], codes, sentences)
        is_carrier = _carriers(negations, is_sign)
        is_sign[in_doubt] = True
        return Found(
            negations,
            is_carrier,
            is_sign | is_carrier,
            is_excepted,
            self._is_loose[codes],
            self._is_hint[codes] & ~is_excepted,
            self._is_paraphrase[codes],
        )

    def _codes(self, text: Sentences) -> Array:
        """Return each token's place among the listed words. `ANY_NUMBER` is the first of those."""
        ids, words = text
        codes = to_numpy(pc.index_in(keys_of(words), self._words).fill_null(self._other))[
            ids.values
        ]
        # As in "No. 5", a full stop before a number is read as that number.
        is_in_label = matching(words, r"^\.$")[ids.values] & (np.roll(codes, -1) == 0)
        is_in_label[ids.offsets[1:][ids.lengths > 0] - 1] = False
        codes[is_in_label] = 0
        return codes

    def _pair_codes(self, firsts: Array, seconds: Array) -> Array:
        return firsts.astype(np.int64) * (self._other + 1) + seconds

    def _with_gaps(self, codes: Array, sentences: Array) -> tuple[Array, Array, Array]:
        """Pair each word such as "ne" with its nearest partner. Tell if each pair is a negation."""
        heads = np.flatnonzero(self._is_head[codes])
        places = np.minimum(heads[:, None] + np.arange(1, _WINDOW_OF_DOUBT + 1), len(codes) - 1)
        pairs = self._pair_codes(codes[heads, None], codes[places])
        is_negative = np.isin(pairs, self._gapped)
        is_partner = is_negative | np.isin(pairs, self._gapped_exceptions)
        is_partner &= (sentences[places] == sentences[heads, None]) & (places > heads[:, None])
        rows = np.flatnonzero(is_partner.any(axis=1))
        nearest = rows, is_partner[rows].argmax(axis=1)
        return heads[rows], places[nearest], is_negative[nearest]

    def _numbered(self, firsts: Array, lasts: Array, codes: Array, sentences: Array) -> Array:
        """Give one number to matches that overlap or touch, and to an echo of one."""
        order = np.argsort(firsts, kind="stable")
        firsts, lasts = firsts[order], lasts[order]
        reach = np.roll(np.maximum.accumulate(lasts), 1)
        is_new = firsts - reach > np.where(self._is_echo[codes[firsts]], ECHO_WINDOW, 1)
        is_new |= np.diff(sentences[firsts], prepend=-1) != 0
        negations = np.full(len(codes), -1, np.int32)
        negations[firsts] = negations[lasts] = np.cumsum(is_new) - 1
        return negations


def sentence_numbers(text: Sentences, stop: str = _STOP) -> Array:
    """Number each token by its sentence, which ends with its line or with a `stop`."""
    ids, words = text
    ends_one = matching(words, stop)[ids.values]
    ends_one[ids.offsets[1:][ids.lengths > 0] - 1] = True
    return offsets_of(ends_one)[:-1]


def _carriers(negations: Array, is_sign: Array) -> Array:
    """Flag one token of each negation: its first sign, or else its first word."""
    members = np.flatnonzero(negations >= 0)
    ranked = members[np.lexsort((~is_sign[members], negations[members]))]
    is_carrier = np.zeros(len(negations), np.bool_)
    is_carrier[ranked[np.unique(negations[ranked], return_index=True)[1]]] = True
    return is_carrier
