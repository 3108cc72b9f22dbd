"""A message's text, or one branch of it, as a segment that takes no answer with other syntax."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from smt_decoder.inputs.documents.accelerators import Accelerator, Accelerators
from smt_decoder.inputs.documents.message_syntax import (
    PLACEHOLDER,
    STAND_IN,
    Dialect,
    Syntax,
    pieces_of,
)
from smt_decoder.inputs.documents.segments import Answer, Code, Kind, Piece, Segment, partners

BREAKS_SYNTAX = "no translation kept its placeholders and markup"
# What some library reads as syntax, wherever it stands.
_SPECIAL = re.compile(r"[{}<>|`\\@*]")
_APOSTROPHE = re.compile("''?")
_ELISION = re.compile(r"(?<=[^\W\d])'(?=[{}#|<>\U000F0000-\U0010FFFD]|$)")


class Example(NamedTuple):
    """A count that the translator sees in place of its placeholder, so that words agree with it."""

    count: int
    placeholder: re.Pattern[str]


class Reading(NamedTuple):
    """How the texts of one message are read."""

    dialect: Dialect
    held: Mapping[str, Code]  # the code of each stand-in
    accelerators: Accelerators

    def pieces(self, text: str) -> list[Piece]:
        return pieces_of(text, self.dialect, self.held)

    def skeleton(self, pieces: list[Piece], keys: Mapping[str, Hashable]) -> Hashable:
        """Return each code with its parent, the order of those that have one, and stray marks.

        `keys` tells what each stand-in is compared by.
        """
        paired = partners(pieces)
        codes: Counter[Hashable] = Counter()
        ordered: list[Hashable] = []
        parents: list[Hashable] = [None]
        visible = [piece for piece in pieces if isinstance(piece, Code) or piece.strip()]
        for before, code in zip(["", *visible], visible, strict=False):
            if isinstance(code, str) or code.name == "entity" or not code.content.strip(" %"):
                continue
            key = tuple(keys.get(part, part) for part in STAND_IN.split(code.content))
            is_closing = code in paired and code.kind == Kind.CLOSING
            is_empty = is_closing and before is paired[code]
            codes[key, parents.pop() if is_closing else parents[-1], is_empty] += 1
            if code in paired and not is_closing:
                parents.append(key)
            if code.is_ordered or not (code in paired or code.kind in (Kind.OBJECT, Kind.MARK)):
                ordered.append(key)
        words = masked(pieces)
        marks = _SPECIAL.findall(words) + [m * words.count(m) for m in self._counted(pieces)]
        return frozenset(codes.items()), tuple(ordered), tuple(sorted(filter(None, marks)))

    def _counted(self, pieces: list[Piece]) -> set[str]:
        """Return the further marks that are syntax, given the file and the codes of this text."""
        starts = {piece.content[0] for piece in pieces if isinstance(piece, Code)}
        percent = {"%"} if self.dialect.is_printf or "%" in starts else set()
        return self.accelerators.marks | percent | ({"&"} if "<" in starts else set())


class Wording(Segment):
    """A text without choices.

    The translator sees the placeholders and tags that it knows as they are spelt, so memories
    match. If its answer does not keep them, `runs` are the stretches between all codes.

    Attributes:
        spelling: The translation with its syntax, or the source until there is one.
    """

    def __init__(
        self, text: str, reading: Reading, is_wanted: bool, example: Example | None = None
    ) -> None:
        self.spelling = self._original = text
        self._reading = reading
        self._pieces = pieces = reading.pieces(text)
        self._accelerator: Accelerator | None = reading.accelerators.find(masked(pieces))
        if self._accelerator:
            start, end = self._accelerator.span
            pieces = reading.pieces(text[:start] + text[end:])
        self._has_braces = "{" in text or reading.dialect.is_icu
        self._doubles_apostrophes = reading.dialect.is_java or (
            self._has_braces and "''" in masked(pieces)
        )
        if self._doubles_apostrophes:
            pieces = [p.replace("''", "'") if isinstance(p, str) else p for p in pieces]
        self._coded = pieces
        self._counted = _counted_code(pieces, example) if example else None
        self._count = str(example.count) if example else ""
        has_words = any(map(str.isalnum, masked(pieces)))
        super().__init__(map(self._shown, pieces) if has_words else pieces, is_wanted)

    @property
    def runs(self) -> list[str]:
        return self._stretches.runs

    def accept(self, answer: Answer) -> bool:
        self.spelling = self._original
        is_line = isinstance(answer, str)
        if is_line:
            if not super().accept(answer):
                return False
            taken: Segment = self
        else:
            (taken := self._stretches).accept(answer)
            self.answer, self.result, self.untranslated = answer, self.source, taken.untranslated
        if not taken.is_changed:
            return True
        spelling = self._spelt(taken.result, has_count=is_line and self._counted is not None)
        if spelling is None:
            self.result = self.source
            self.untranslated = None if is_line else BREAKS_SYNTAX
            return not is_line
        self.spelling, self.result = spelling, taken.result
        return True

    @cached_property
    def _stretches(self) -> Segment:
        return Segment(self._coded)

    def _shown(self, piece: Piece) -> Piece:
        if piece is self._counted:
            return self._count
        return piece.content if isinstance(piece, Syntax) and piece.is_known else piece

    def _spelt(self, result: list[Piece], has_count: bool) -> str | None:
        """Write a translation in the source's syntax. Return None if that cannot be done."""
        if has_count and self._counted:
            number = re.compile(rf"(?<!\d)(?<!\d[.,]){self._count}(?![.,]?\d)")
            spelling = self._counted.content.replace("\\", r"\\")
            result = [number.sub(spelling, p) if isinstance(p, str) else p for p in result]
        text = self._escaped(spelt(result))
        pieces = self._reading.pieces(text)
        wanted = self._reading.skeleton(self._pieces, {})
        if not self._accelerator:
            return text if self._reading.skeleton(pieces, {}) == wanted else None
        for marked in self._accelerator.placed(text, masked(pieces)):
            if self._reading.skeleton(self._reading.pieces(marked), {}) == wanted:
                return marked
        return None

    def _escaped(self, text: str) -> str:
        """Keep a translation's apostrophes and per cent signs from being read as syntax."""
        dialect = self._reading.dialect
        if dialect.is_printf and "%" not in masked(self._pieces):
            loosely = self._reading._replace(dialect=dialect._replace(is_printf=False))
            own = {code.content for code in self._pieces if isinstance(code, Code)}
            if not any(spelling.startswith("% ") for spelling in own):
                pieces = loosely.pieces(text)
                text = spelt(p.replace("%", "%%") if isinstance(p, str) else p for p in pieces)
        if self._has_braces or self._doubles_apostrophes:
            # An elision such as l'{name} would start a quotation. The curly one is safe everywhere.
            text = _ELISION.sub("’", text)
        if self._doubles_apostrophes:
            pieces = self._reading.pieces(text)
            text = spelt(_APOSTROPHE.sub("''", p) if isinstance(p, str) else p for p in pieces)
        return text


def spelt(pieces: Iterable[Piece]) -> str:
    return "".join(piece if isinstance(piece, str) else piece.content for piece in pieces)


def masked(pieces: Iterable[Piece]) -> str:
    """Return the text with NUL for each character of a code."""
    return "".join(p if isinstance(p, str) else "\0" * len(p.content) for p in pieces)


def _counted_code(pieces: list[Piece], example: Example) -> Code | None:
    """Return the placeholder of the count, if there is just one and the example can be told."""
    codes = [piece for piece in pieces if isinstance(piece, Code) and piece.name == PLACEHOLDER]
    counts = [code for code in codes if example.placeholder.fullmatch(code.content)]
    is_clear = len(counts) == 1 and str(example.count) not in spelt(pieces)
    return counts[0] if is_clear else None
