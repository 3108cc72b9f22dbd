"""Brackets and quotation marks: which open, which close, and which belong together."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cache
from itertools import product

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, Strings, as_strings, to_numpy
from smt_decoder.text.few_words import Question, as_few
from smt_decoder.text.spacers import SPACERS

OPENS, CLOSES = 1, -1
# Each opening bracket is followed by its closing one.
BRACKETS = "()[]{}（）【】《》〈〉〔〕"
# As tokens. Text rules 2 have no guillemets.
DOUBLE_QUOTES = '"«»‹›「」『』'
SINGLE_QUOTE = "'"
QUOTES = DOUBLE_QUOTES + SINGLE_QUOTE
# As they are typed. A single one with a letter on both sides is an apostrophe.
_QUOTE = regex.compile(
    r"""(?P<double>["“”„‟«»‹›「」『』＂])(?<!\p{Hebrew}"(?=\p{Hebrew}))"""
    r"""|(?<![\p{L}\p{N}])['‘’‚]|['’‘](?![\p{L}\p{N}])"""
)
_ALWAYS_OPENING = "„‚「『"
_ALWAYS_CLOSING = "」』"
_USUALLY_OPENING = "«‹“‘"
_USUALLY_CLOSING = "»›”’"


def positions_in(words: Strings, marks: str) -> Array:
    """Return each word's position among some one-letter marks, or -1.

    Moses's escapes count, and so does a mark with spacers.
    """
    if few := as_few(words):
        return few.ask(_position_among(marks)).astype(np.int64)
    positions = _positions_of_spellings(marks)
    found = to_numpy(pc.index_in(words, as_strings(list(positions))).fill_null(-1))
    return np.array([*positions.values(), -1])[found]


def places_of(text: Sentences, marks: str) -> Array:
    """Return the positions of the tokens that are one of these marks."""
    return np.flatnonzero(positions_in(text.words, marks)[text.ids.values] >= 0)


@cache
def _position_among(marks: str) -> Question:
    positions = _positions_of_spellings(marks)
    return lambda word: positions.get(word, -1)


@cache
def _positions_of_spellings(marks: str) -> dict[str, int]:
    escapes = {'"': "&quot;", "'": "&apos;", "[": "&#91;", "]": "&#93;"}
    positions = {
        f"{before}{mark}{after}": marks.index(mark)
        for before, mark, after in product(SPACERS, marks, SPACERS)
    }
    return positions | {escapes[mark]: marks.index(mark) for mark in marks if mark in escapes}


def quote_roles(line: str) -> Iterator[tuple[bool, int]]:
    """Yield, for each quotation mark of raw text, whether it is double, and its role.

    The spaces around a mark tell most, then its shape, then whether a quotation is open. A single
    mark that neither opens nor closes a quotation has the role 0.
    """
    depths = {True: 0, False: 0}
    for match in _QUOTE.finditer(line):
        mark = match[0]
        is_double = match["double"] is not None
        previous = line[match.start() - 1 : match.start()]
        before = previous.strip("([{-–—/:" + _USUALLY_OPENING).strip()
        after = line[match.end() : match.end() + 1].strip(".,;:?!)]}…").strip()
        if is_double and before in ("'", "’"):  # as in l'"Europe"
            before = "" if after.isalnum() else before
        if mark in _ALWAYS_OPENING or mark in _ALWAYS_CLOSING:
            opens = mark in _ALWAYS_OPENING
        elif bool(before) != bool(after) and not (mark == "«" and not depths[True]):
            opens = bool(after)
        elif mark in _USUALLY_OPENING or mark in _USUALLY_CLOSING:
            opens = mark in _USUALLY_OPENING
        else:
            opens = not depths[is_double] and bool(line[match.end() : match.end() + 3].strip(". "))
        if not (is_double or opens or depths[False]):
            yield False, 0
            continue
        depths[is_double] = max(0, depths[is_double] + (1 if opens else -1))
        yield is_double, OPENS if opens else CLOSES


def matched(kinds: Sequence[Hashable], roles: list[int]) -> Iterator[tuple[int, int]]:
    """Yield the indices of each opening mark and its closing one. Pairs never cross."""
    open_marks: list[int] = []
    open_counts = dict.fromkeys(kinds, 0)
    for index, (kind, role) in enumerate(zip(kinds, roles, strict=True)):
        if role == OPENS:
            open_marks.append(index)
            open_counts[kind] += 1
        elif role == CLOSES and open_counts[kind]:
            # Any marks that were opened since then are never closed.
            while True:
                opening = open_marks.pop()
                open_counts[kinds[opening]] -= 1
                if kinds[opening] == kind:
                    yield opening, index
                    break
