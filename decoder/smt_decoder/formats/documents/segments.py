"""A document's stretches of text, and the lines that stand for them in the translator.

A format's own markup never reaches the translator. Each code goes as a numbered tag, and all else
that comes back is text. So no translation can add markup to a document.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import count

import regex

from smt_decoder.base.reviewing import reason_of
from smt_decoder.formats.documents.pieces import Code, Kind, Piece, merged, partners, text_of
from smt_decoder.formats.documents.tidying import Tidier, Tidy
from smt_decoder.text.scanning import WORD_LETTER

Translate = Callable[[list[str]], list[str]]
# The translation of a segment's `line`, or those of its `runs`.
Answer = str | dict[str, str]

_TAG = re.compile(r'(</?g\d{1,9}>|<x\d{1,9}/>|<var>\d{1,9}</var>|<br n="\d{1,9}"/>)')
# A formula has an operator and no word. It would only be shuffled.
_OPERATOR = re.compile("[=^*]")
_WORD = regex.compile(r"\p{L}{2}|\p{Lo}")
_CLOSING_MARKS = re.compile(r"^[.,;:!?)»”]++\s++")
_LETTER = regex.compile(WORD_LETTER)
_WORD_END = regex.compile(rf"{WORD_LETTER}|[.,;:!?)»”]")


class Segment:
    """A paragraph, a table's cell or the like: what is translated as one line.

    Attributes:
        source: Its text and codes.
        line: What the translator gets. It is empty if there is nothing to translate.
        result: The translation. It has each code of `source` once, nested as there.
        answer: What `result` was made from.
        is_wanted: False if the document has a translation already.
        untranslated: The reason, if no translation kept its facts. `result` is then `source`.
    """

    # A segment with no words shares these, as a file may have very many.
    line = ""
    answer: Answer | None = None
    untranslated: str | None = None
    _tidy = Tidy([], [], [])

    def __init__(self, pieces: Iterable[Piece], is_wanted: bool = True) -> None:
        self.source = self.result = merged(pieces)
        self.is_wanted = is_wanted
        if not _has_words(text_of(self.source)):
            return
        self._partners = partners(self.source)
        self._tidy = Tidier(self._partners).tidied(self.source)
        self._tags = self._numbered_tags() if len(self._tidy.core) > 1 else {}
        text = " ".join(piece for piece in self._tidy.core if isinstance(piece, str))
        has_words = _has_words(text) and (_WORD.search(text) or not _OPERATOR.search(text))
        if has_words:
            self.line = "".join(p if isinstance(p, str) else self._tags[p] for p in self._tidy.core)

    @property
    def is_changed(self) -> bool:
        return self.result is not self.source

    @property
    def text(self) -> str:
        """The translation of a segment that has no codes."""
        return text_of(self.result)

    @property
    def runs(self) -> list[str]:
        """The stretches between the codes, for where `line` cannot be used."""
        return [_run_in(run) for run in self._tidy.core if isinstance(run, str) and _has_words(run)]

    def accept(self, answer: Answer) -> bool:
        """Take a translation in place of any before, unless it has lost or mixed up a code."""
        self.answer, self.result = answer, self.source
        if isinstance(answer, str):
            return self._accept_line(answer)
        self._accept_runs(answer)
        return True

    def _accept_line(self, translation: str) -> bool:
        self.untranslated = reason_of(translation)
        if self.untranslated or translation == self.line or not self.line:
            return True
        codes = {tag: code for code, tag in self._tags.items()}
        pieces = merged(codes.get(part, part) for part in _TAG.split(translation))
        if not translation.strip() or self._structure(pieces) != self._structure(self._tidy.core):
            return False
        self.result = self._tidy.around(pieces)
        return True

    def _accept_runs(self, translations: dict[str, str]) -> None:
        """Take the translation of each of `runs`, and leave the codes where they are."""
        reasons = (reason_of(translations[run]) for run in self.runs)
        self.untranslated = next(filter(None, reasons), None)
        if self.untranslated:
            return
        pieces = [
            piece.replace(_run_in(piece), translations[_run_in(piece)], 1)
            if isinstance(piece, str) and _has_words(piece)
            else piece
            for piece in self._tidy.core
        ]
        if pieces != self._tidy.core:
            self.result = self._tidy.around(pieces)

    def _numbered_tags(self) -> dict[Code, str]:
        """Give each code a tag that the translator knows, and that the text does not hold."""
        texts = [piece if isinstance(piece, str) else "" for piece in self._tidy.core]
        taken = set(re.findall(r"\d+", " ".join(_TAG.findall("".join(texts)))))
        numbers = (number for number in map(str, count(1)) if number not in taken)
        tags: dict[Code, str] = {}
        before = ""
        for code, after in zip(self._tidy.core, [*texts[1:], ""], strict=False):
            if isinstance(code, str) or code.kind == Kind.BREAK:
                before = code if isinstance(code, str) else ""
            if isinstance(code, str) or code in tags:
                continue
            number = next(numbers)
            is_attached = _WORD_END.match(before[-1:]) or _LETTER.match(after)
            if code in self._partners:
                tags[code], tags[self._partners[code]] = f"<g{number}>", f"</g{number}>"
            elif code.kind == Kind.BREAK:
                tags[code] = f'<br n="{number}"/>'
            elif code.kind == Kind.OBJECT and not is_attached:
                tags[code] = f"<var>{number}</var>"
            else:
                tags[code] = f"<x{number}/>"
        return tags

    def _structure(self, pieces: list[Piece]) -> object:
        """Return what a translation must keep.

        That is each code's parent, the order of the ordered codes, and which pairs hold anything.
        """
        parents: dict[Code, Code | None] = {}
        ordered = []
        filled: set[Code] = set()
        stack: list[Code] = []
        for piece in pieces:
            if isinstance(piece, str):
                filled.update(stack[-1:] if piece.strip() else ())
                continue
            if piece in parents:
                return None
            is_paired = piece in self._partners
            if not (is_paired and piece.kind == Kind.CLOSING):
                filled.update(stack[-1:])
            elif not stack or stack.pop() is not self._partners[piece]:
                return None
            parents[piece] = stack[-1] if stack else None
            if is_paired and piece.kind == Kind.OPENING:
                stack.append(piece)
            if piece.is_ordered or not (is_paired or piece.kind in (Kind.OBJECT, Kind.MARK)):
                ordered.append(piece)
        return parents, ordered, filled


class SegmentGroup:
    """A part of a document that is written from its `segments`, such as a message or a link."""

    segments: Sequence[Segment] = ()

    @property
    def is_changed(self) -> bool:
        return any(segment.is_changed for segment in self.segments)

    @property
    def untranslated(self) -> str | None:
        """The reason, if any of its segments is left untranslated."""
        return first_reason(self.segments)


def first_reason(parts: Iterable[Segment | SegmentGroup]) -> str | None:
    """Return why the first untranslated one of some parts is so, or None if there is none."""
    return next((part.untranslated for part in parts if part.untranslated), None)


def _run_in(text: str) -> str:
    """Leave out the space around a stretch, and the marks that end what came before it."""
    return _CLOSING_MARKS.sub("", text.strip())


def _has_words(text: str) -> bool:
    """Numbers count, since languages write them differently."""
    return any(map(str.isalnum, text))
