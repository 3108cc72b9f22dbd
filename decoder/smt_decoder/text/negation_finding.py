"""Find the negations of a text, in all its tokens at once."""

from collections.abc import Iterable
from dataclasses import astuple
from itertools import chain
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.text.negation import Negations

ANY_NUMBER = "0"
# The second word of a pattern with a gap is at most so many tokens after the first.
WINDOW = 5
# An exception as far away as this casts doubt on what would otherwise be a negation.
_WINDOW_OF_DOUBT = 14
# An echo belongs to a negation that is at most so many tokens before it.
ECHO_WINDOW = 10
# A negation bears on the words that are at most so many tokens from it.
REACH = 4

# The bits of a word's shape.
_STOP, _FULL_STOP, _CAPITAL = 1, 2, 4
# The bits of what is known of a word, and then of a token.
_SINGLE, _STARTS_PAIR, _SIGN, _ECHO, _LOOSE, _HINT, _PARAPHRASE, _EXCEPTED, _CARRIER, _REPEATS = (
    1 << bit for bit in range(10)
)
_BITS_OF_FOUND = np.array(
    [[_CARRIER], [_SIGN | _CARRIER], [_EXCEPTED], [_LOOSE], [_HINT], [_PARAPHRASE]], np.int16
)
# The kinds of pairs of words.
_NO_PAIR, _NEGATIVE, _EXCEPTION = range(3)


def key_of(word: str) -> str:
    """Spell a word as patterns do: in lower case, and with one token for all numbers."""
    if word[:1].isdecimal():
        return ANY_NUMBER
    key = word.lower().replace("&apos;", "'")
    return "'t" if key.endswith("n't") else key  # a half word that was completed


def shape_of(word: str) -> int:
    """Tell whether a word ends a sentence, and whether it is written as a name is."""
    if word and not word.strip(".?!;:。？！"):
        return _STOP | _FULL_STOP * (word == ".")
    return _CAPITAL * (word[:1].isupper() and word[1:2].islower())


class Found(NamedTuple):
    """What each token of a text has to do with negation."""

    sentences: Array  # the number of its sentence, which ends with its line or with a stop
    negations: Array  # the number of the negation that it is part of, or -1
    # Whether it is the word that a translation cannot do without: "pas", rather than "ne".
    is_carrier: Array
    is_sign: Array  # whether it is a carrier, or a sign of negation
    is_excepted: Array
    is_loose: Array
    is_hint: Array
    is_paraphrase: Array


class _Patterns(NamedTuple):
    """One language's `Negations`, for the kernels. A word is known by its code."""

    words: Array  # [code]: its bits
    pairs: Array  # sorted keys, each of two codes and of whether a gap parts them
    kinds: Array  # of those pairs


class NegationFinder:
    """Finds one language's negations."""

    def __init__(self, negations: Negations) -> None:
        patterns = [pattern.split(" ") for pattern in negations.patterns]
        exceptions = [pattern.split(" ") for pattern in negations.exceptions]
        listed = chain([ANY_NUMBER], *patterns, *exceptions, *astuple(negations)[2:])
        self._codes = codes = {key: code for code, key in enumerate(dict.fromkeys(listed))}
        lists: dict[int, Iterable[str]] = {
            _SINGLE: (pattern[0] for pattern in patterns if len(pattern) == 1),
            _STARTS_PAIR: (pattern[0] for pattern in patterns + exceptions if len(pattern) > 1),
            _SIGN: negations.words,
            _ECHO: negations.echoes,
            _LOOSE: negations.loose,
            _HINT: negations.hints,
            _PARAPHRASE: negations.paraphrases,
        }
        words = np.zeros(len(codes) + 1, np.int64)
        for bit, keys in lists.items():
            words[[codes[key] for key in keys]] |= bit
        pairs = {
            (codes[pair[0]] << 32 | codes[pair[-1]]) << 1 | (len(pair) == 3): kind
            for kind, of_kind in ((_NEGATIVE, patterns), (_EXCEPTION, exceptions))
            for pair in of_kind
            if len(pair) > 1
        }
        keys_and_kinds = np.array([*sorted(pairs.items()), (2**63 - 1, _NO_PAIR)], np.int64)
        self._patterns = _Patterns(words, *keys_and_kinds.T.copy())

    def code_of(self, key: str) -> int:
        """Return a key's place among the listed words. All others share the last."""
        return self._codes.get(key, len(self._codes))

    def find(self, codes: Ragged, shapes: Array) -> Found:
        """Take the `code_of` and the `shape_of` of each token, as 64-bit numbers."""
        sentences, negations, bits = _find(self._patterns, codes, shapes)
        return Found(sentences, negations, *(bits & _BITS_OF_FOUND > 0))


@kernel
def _find(patterns: _Patterns, codes: Ragged, shapes: Array) -> tuple[Array, Array, Array]:
    """Return each token's sentence, its negation and its bits."""
    sentences = np.empty(len(shapes), np.int32)
    negations = np.full(len(shapes), -1, np.int32)
    bits = np.empty(len(shapes), np.int16)
    partners = np.full((len(shapes), 2), -1, np.int64)  # in a row, and after a gap
    sentence = count = 0
    for line in range(len(codes.offsets) - 1):
        start, line_end = codes.offsets[line], codes.offsets[line + 1]
        for last in range(start, line_end):
            sentences[last] = sentence
            bits[last] = patterns.words[codes.values[last]]
            if shapes[last] & _STOP or last + 1 == line_end:
                # In "No. 5", the full stop is read as the number.
                is_full_stop = shapes[last] & _FULL_STOP > 0
                is_label = is_full_stop and last + 1 < line_end and codes.values[last + 1] == 0
                own = slice(start, last + 1)
                _pair(patterns, codes.values[own], shapes[own], is_label, bits[own], partners[own])
                count = _number(bits[own], partners[own], negations[own], count)
                sentence += 1
                start = last + 1
    return sentences, negations, bits


@inline
def _kind(patterns: _Patterns, first: int, second: int, has_gap: int) -> int:
    key = (first << 32 | second) << 1 | has_gap
    place = np.searchsorted(patterns.pairs, key)
    return patterns.kinds[place] if patterns.pairs[place] == key else _NO_PAIR


@routine
def _pair(
    patterns: _Patterns, codes: Array, shapes: Array, is_label: bool, bits: Array, partners: Array
) -> None:
    """Find the pairs of one sentence. Note the negative ones, and mark the exceptions."""
    size = len(codes)
    for place in range(size - 1):
        # Between two capitals a word is part of a name, as in Fujiwara no Michinaga.
        if place > 0 and shapes[place - 1] & shapes[place + 1] & _CAPITAL:
            bits[place] |= _EXCEPTED
        if bits[place] & _STARTS_PAIR:
            following = 0 if is_label and place + 2 == size else codes[place + 1]
            kind = _kind(patterns, codes[place], following, 0)
            if kind == _NEGATIVE:
                partners[place, 0] = place + 1
            elif kind == _EXCEPTION:
                bits[place] |= _EXCEPTED
                bits[place + 1] |= _EXCEPTED
    for place in range(size - 1):
        reach = min(place + _WINDOW_OF_DOUBT + 1, size) if bits[place] & _STARTS_PAIR else 0
        for other in range(place + 1, reach):  # the nearest partner decides
            kind = _kind(patterns, codes[place], codes[other], 1)
            if kind == _NO_PAIR:
                continue
            # "Ne peut accepter que" may be either, unless a number follows.
            is_plain = other - place <= 2 or (other + 1 < size and codes[other + 1] == 0)
            if kind == _EXCEPTION and not is_plain and partners[place, 0] >= 0:
                bits[place] |= _EXCEPTED | _SIGN
            if kind == _EXCEPTION and other - place <= WINDOW:
                bits[place] |= _EXCEPTED
                bits[other] |= _EXCEPTED
            elif other - place <= WINDOW:
                partners[place, 1] = other
            break
    for place in range(size):
        if partners[place, 1] >= 0:  # a negation with a gap overrules any exception
            bits[place] &= ~_EXCEPTED
            bits[partners[place, 1]] &= ~_EXCEPTED


@routine
def _number(bits: Array, partners: Array, negations: Array, count: int) -> int:
    """Number one sentence's negations from `count` on, and mark their carriers. Return the count.

    Matches that overlap or touch are one negation, and so is an echo with what it repeats.
    """
    reach = -ECHO_WINDOW - 1
    for place in range(len(bits)):
        if bits[place] & _EXCEPTED:
            bits[place] &= ~_HINT
            continue
        # A sign that opens its sentence is no noun: "Pas de sucre".
        is_single = bits[place] & (_SINGLE | _SIGN * (place == 0)) > 0
        for last in (place if is_single else -1, partners[place, 0], partners[place, 1]):
            if last >= 0 and not bits[last] & _EXCEPTED:
                if place - reach > (ECHO_WINDOW if bits[place] & _ECHO else 1):
                    count += 1
                elif place - reach > 1 or bits[reach] & _REPEATS:
                    bits[place] |= _REPEATS
                negations[place] = negations[last] = count - 1
                reach = max(reach, last)
    # The carrier is a negation's first sign that is no echo, or else its first word.
    carrier = -1
    for place in range(len(bits)):
        if negations[place] < 0:
            continue
        if carrier >= 0 and negations[carrier] == negations[place]:
            if bits[carrier] & _SIGN or bits[place] & (_SIGN | _REPEATS) != _SIGN:
                continue
            bits[carrier] &= ~_CARRIER
        carrier = place
        bits[carrier] |= _CARRIER
    return count
