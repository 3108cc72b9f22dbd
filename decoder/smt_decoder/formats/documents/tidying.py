"""Arrange a segment's codes so that the translator sees whole words, and as few codes as can be."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from typing import NamedTuple

import regex

from smt_decoder.formats.documents.pieces import Code, Held, Kind, Piece, merged
from smt_decoder.formats.documents.raised_text import with_scripts_attached
from smt_decoder.text.scanning import WORD_LETTER

_ENDS_IN_WORD = regex.compile(rf"(?r)(?!\d){WORD_LETTER}")
_POSSESSIVE = re.compile(r"['’]s(?![\w'’])")
_REST_OF_WORD = regex.compile(
    rf"(?!\d|\p{{Lu}}\p{{Ll}})(?:{WORD_LETTER}|['’.,-](?={WORD_LETTER}))*+|"
)


class Tidy(NamedTuple):
    """A segment's pieces. Only `core` goes to the translator."""

    before: list[Piece]
    core: list[Piece]
    after: list[Piece]

    def around(self, core: list[Piece]) -> list[Piece]:
        """Return the segment with another core, in its format's own pieces."""
        pieces = (*self.before, *core, *self.after)
        return merged(
            chain.from_iterable(one.content if isinstance(one, Held) else [one] for one in pieces)
        )


class Tidier:
    """Moves the codes out of words, and sets apart those that only surround the text."""

    def __init__(self, partners: dict[Piece, Code]) -> None:
        self._partners = partners
        self._empty_pairs: set[Piece] = set()

    def tidied(self, pieces: list[Piece]) -> Tidy:
        if self._partners:
            pieces = merged(self._with_whole_words(with_scripts_attached(pieces, self._partners)))
            empty = (pair for pair in pairwise(pieces) if self._partners.get(pair[0]) is pair[1])
            self._empty_pairs.update(chain.from_iterable(empty))
        pieces = list(_with_line_breaks(_with_possessives(pieces)))
        return self._peeled(merged(self._outside_words(pieces)) if len(pieces) > 1 else pieces)

    def _is_mark(self, piece: Piece) -> bool:
        """Tell whether a piece is a mark, or half of a pair that is empty or ends elsewhere."""
        takes_room = isinstance(piece, str) or piece.kind in (Kind.OBJECT, Kind.BREAK)
        return not takes_room and (piece not in self._partners or piece in self._empty_pairs)

    def _with_whole_words(self, pieces: list[Piece]) -> Iterator[Piece]:
        """Give a word that has several formats the first. The translator spreads a single one."""
        codes: list[Piece] = []
        pairs: set[Piece] = set()  # the openings of those that start or end inside the word
        seen = 0  # how many of the codes have been looked at for that
        last = ""
        for piece in pieces:
            if isinstance(piece, Code) and piece.kind not in (Kind.OBJECT, Kind.BREAK):
                codes.append(piece)
                continue
            rest = _rest_of_word(last, piece)
            inner = (one for one in codes[seen:] if isinstance(one, Code) and one in self._partners)
            pairs |= {code if code.kind == Kind.OPENING else self._partners[code] for code in inner}
            seen = len(codes)
            last = piece if isinstance(piece, str) else ""
            if rest and len(pairs) > 1:
                yield rest
                if rest == piece:
                    continue
                piece = last[len(rest) :]
            yield from (*codes, piece)
            codes, seen = [], 0
            pairs = pairs if rest == last else set()
        yield from codes

    def _outside_words(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        """Move each mark that splits a word to that word's end. One in a number stays there."""
        marks: list[Piece] = []
        codes: list[Piece] = []  # since the last text
        last = ""
        for piece in pieces:
            if isinstance(piece, Code) and (piece in self._partners or self._is_mark(piece)):
                codes.append(piece)
                continue
            if rest := _rest_of_word(last, piece):
                marks += filter(self._is_mark, codes)
                yield from (*(code for code in codes if not self._is_mark(code)), rest)
                codes, last = [], rest
                if not (piece := str(piece)[len(rest) :]):
                    continue
            yield from (*marks, *codes, piece)
            marks, codes = [], []
            last = piece if isinstance(piece, str) else ""
        yield from (*marks, *codes)

    def _peeled(self, pieces: list[Piece]) -> Tidy:
        """Set apart what only surrounds the words: space, marks, breaks and enclosing pairs."""

        def is_outer(piece: Piece) -> bool:
            if isinstance(piece, str):
                return piece.isspace()
            return piece.kind == Kind.BREAK or self._is_mark(piece)

        start, end = 0, len(pieces)
        while start < end:
            first, last = pieces[start], pieces[end - 1]
            if is_outer(first):
                start += 1
            elif is_outer(last):
                end -= 1
            elif isinstance(first, Code) and self._partners.get(first) is last:
                start, end = start + 1, end - 1
            else:
                break
        before, core, after = pieces[:start], pieces[start:end], pieces[end:]
        if core and isinstance(first := core[0], str):
            core[0] = first.lstrip()
            before.append(first[: len(first) - len(first.lstrip())])
        if core and isinstance(last := core[-1], str):
            core[-1] = last.rstrip()
            after.insert(0, last[len(last.rstrip()) :])
        return Tidy(before, core, after)


def _with_possessives(pieces: list[Piece]) -> list[Piece]:
    """Keep 's on the object before it. After a tag, the apostrophe would be read as a quote."""
    result: list[Piece] = []
    for before, piece in pairwise(["", *pieces]):
        is_object = type(before) is Code and before.kind == Kind.OBJECT and not before.is_ordered
        if is_object and isinstance(piece, str) and _POSSESSIVE.match(piece):
            result[-1] = Held(Kind.OBJECT, [before, piece[:2]])
            piece = piece[2:]
        if piece:
            result.append(piece)
    return result


def _with_line_breaks(pieces: list[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        if isinstance(piece, Code):
            yield piece
            continue
        for text in filter(None, re.split(r"(\s+)", piece) if _has_break(piece) else [piece]):
            yield Held(Kind.BREAK, [text]) if _has_break(text) else text


def _rest_of_word(before: str, piece: Piece) -> str:
    """Return the start of a piece that belongs to the word before it, unless that is a number."""
    if not isinstance(piece, str) or not _ENDS_IN_WORD.match(before):
        return ""
    return str(_REST_OF_WORD.match(piece)[0])


def _has_break(text: str) -> bool:
    return text.splitlines() != [text]
