"""A document's stretches of text, and the lines that stand for them in the translator.

A format's own markup never reaches the translator. Each code goes as a numbered tag, and all else
that comes back is text. So no translation can add markup to a document.
"""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from itertools import chain, count, groupby, pairwise
from typing import Any

import regex

from smt_decoder.base.reviewing import reason_of
from smt_decoder.text.scanning import WORD_LETTER

Translate = Callable[[list[str]], list[str]]
# The translation of a segment's `line`, or those of its `runs`.
Answer = str | dict[str, str]

_TAG = re.compile(r'(</?g\d{1,9}>|<x\d{1,9}/>|<var>\d{1,9}</var>|<br n="\d{1,9}"/>)')
# A formula has an operator and no word. It would only be shuffled.
_OPERATOR = re.compile("[=^*]")
_WORD = regex.compile(r"\p{L}{2}|\p{Lo}")
_LETTER = regex.compile(WORD_LETTER)
_ENDS_IN_WORD = regex.compile(rf"(?r)(?!\d){WORD_LETTER}")
_REST_OF_WORD = regex.compile(
    rf"(?!\d|\p{{Lu}}\p{{Ll}})(?:{WORD_LETTER}|['’.,-](?={WORD_LETTER}))*+|"
)
_SCRIPTS = ("sub", "sup")
# What a script is attached to. The translator reads CO2, 5 m2, 1st and 12,99 through their codes.
_BASE = regex.compile(
    r"(?:(?:\p{L}{4}|\p{P}(?<!\d,))\0|\d\0(?=[-−+\d])|(?<!\w)(?P<symbol>\p{L}{1,3})\0(?!\d++$))"
    r"(?!.*\p{L}{4})\S{1,12}$"
)
_WORD_END = regex.compile(rf"{WORD_LETTER}|[.,;:!?)»”]")


class Kind(Enum):
    """What a code is to the words around it."""

    OPENING = auto()
    CLOSING = auto()
    MARK = auto()  # that takes no room, as a bookmark
    OBJECT = auto()  # that is seen, as a picture, a variable or a piece of code
    BREAK = auto()  # that no sentence runs across


@dataclass(eq=False)
class Code:
    """Markup inside a segment. Only its format knows what `content` is."""

    kind: Kind
    content: Any
    name: str = ""  # that an opening and its closing share
    is_ordered: bool = False  # whether it must keep its place among such codes
    is_script: bool = False  # whether it opens raised or lowered text
    is_deletion: bool = False  # whether it holds text that a tracked change has deleted


Piece = str | Code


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

    def __init__(self, pieces: Iterable[Piece], is_wanted: bool = True) -> None:
        self.source = merged(pieces)
        self.result = self.source
        self.answer: Answer | None = None
        self.is_wanted = is_wanted
        self.untranslated: str | None = None
        self._partners = partners(self.source)
        tidy = merged(self._with_whole_words(self._with_scripts_attached(self.source)))
        empty = (pair for pair in pairwise(tidy) if self._partners.get(pair[0]) is pair[1])
        self._empty_pairs = set(chain.from_iterable(empty))
        tidy = merged(self._outside_words(_with_line_breaks(tidy)))
        self._before, self._core, self._after = self._peeled(tidy)
        self._tags = self._numbered_tags()
        text = " ".join(piece for piece in self._core if isinstance(piece, str))
        has_words = _has_words(text) and (_WORD.search(text) or not _OPERATOR.search(text))
        spelled = (piece if isinstance(piece, str) else self._tags[piece] for piece in self._core)
        self.line = "".join(spelled) if has_words else ""

    @property
    def is_changed(self) -> bool:
        return self.result is not self.source

    @property
    def text(self) -> str:
        """The translation of a segment that has no codes."""
        return "".join(piece for piece in self.result if isinstance(piece, str))

    @property
    def runs(self) -> list[str]:
        """The stretches between the codes, for where `line` cannot be used."""
        return [run.strip() for run in self._core if isinstance(run, str) and _has_words(run)]

    def accept(self, answer: Answer) -> bool:
        """Take a translation in place of any before, unless it has lost or mixed up a code."""
        self.answer, self.result = answer, self.source
        if isinstance(answer, str):
            return self._accept_line(answer)
        self._accept_runs(answer)
        return True

    def _accept_line(self, translation: str) -> bool:
        self.untranslated = reason_of(translation)
        if self.untranslated or translation == self.line:
            return True
        codes = {tag: code for code, tag in self._tags.items()}
        pieces = merged(codes.get(part, part) for part in _TAG.split(translation))
        if not translation.strip() or self._structure(pieces) != self._structure(self._core):
            return False
        self._set(pieces)
        return True

    def _accept_runs(self, translations: dict[str, str]) -> None:
        """Take the translation of each of `runs`, and leave the codes where they are."""
        reasons = (reason_of(translations[run]) for run in self.runs)
        self.untranslated = next(filter(None, reasons), None)
        if self.untranslated:
            return
        pieces = [
            piece.replace(piece.strip(), translations[piece.strip()], 1)
            if isinstance(piece, str) and _has_words(piece)
            else piece
            for piece in self._core
        ]
        if pieces != self._core:
            self._set(pieces)

    def _set(self, core: list[Piece]) -> None:
        pieces = (*self._before, *core, *self._after)
        self.result = merged(
            chain.from_iterable(one.content if isinstance(one, _Held) else [one] for one in pieces)
        )

    def _is_mark(self, piece: Piece) -> bool:
        """Tell whether a piece is a mark, or half of a pair that is empty or ends elsewhere."""
        takes_room = isinstance(piece, str) or piece.kind in (Kind.OBJECT, Kind.BREAK)
        return not takes_room and (piece not in self._partners or piece in self._empty_pairs)

    def _with_scripts_attached(self, pieces: list[Piece]) -> list[Piece]:
        """Make one code of short raised or lowered text, which then stays on its base."""
        result: list[Piece] = []
        for piece in pieces:
            result.append(piece)
            if len(result) < 4 or self._partners.get(piece) is not result[-3]:
                continue
            before, opening, script = result[-4:-1]
            is_script = isinstance(opening, Code) and (
                opening.is_script or opening.name in _SCRIPTS
            )
            if not (is_script and isinstance(before, str) and isinstance(script, str)):
                continue
            if base := _BASE.search(f"{before[-9:]}\0{script}"):
                cut = len(before) - len(base["symbol"] or "")
                held = _Held(Kind.OBJECT, [before[cut:], *result[-3:]])
                result[-4:] = [before[:cut], held] if cut else [held]
        return result

    def _with_whole_words(self, pieces: list[Piece]) -> Iterator[Piece]:
        """Give a word that has several formats the first. The translator spreads a single one."""
        codes: list[Piece] = []
        pairs: set[Piece] = set()  # the openings of those that start or end inside the word
        last = ""
        for piece in pieces:
            if isinstance(piece, Code) and piece.kind not in (Kind.OBJECT, Kind.BREAK):
                codes.append(piece)
                continue
            rest = _rest_of_word(last, piece)
            inner = (code for code in codes if isinstance(code, Code) and code in self._partners)
            pairs |= {code if code.kind == Kind.OPENING else self._partners[code] for code in inner}
            last = piece if isinstance(piece, str) else ""
            if rest and len(pairs) > 1:
                yield rest
                if rest == piece:
                    continue
                piece = last[len(rest) :]
            yield from (*codes, piece)
            codes = []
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

    def _peeled(self, pieces: list[Piece]) -> tuple[list[Piece], list[Piece], list[Piece]]:
        """Set apart what only surrounds the words: space, marks, breaks and enclosing pairs."""

        def is_outer(piece: Piece) -> bool:
            if isinstance(piece, str):
                return piece.isspace()
            return piece.kind == Kind.BREAK or (self._is_mark(piece) and piece not in at_digits)

        # Such a mark may be a deleted digit, which must stay with the others.
        at_digits = {
            code
            for one, other in pairwise(p for p in pieces if p not in self._partners)
            for code, text in ((one, str(other)[:1]), (other, str(one)[-1:]))
            if text.isdecimal() and isinstance(code, Code) and code.is_deletion
        }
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
        return before, core, after

    def _numbered_tags(self) -> dict[Code, str]:
        """Give each code a tag that the translator knows, and that the text does not hold."""
        texts = [piece if isinstance(piece, str) else "" for piece in self._core]
        taken = set(re.findall(r"\d+", " ".join(_TAG.findall("".join(texts)))))
        numbers = (number for number in map(str, count(1)) if number not in taken)
        tags: dict[Code, str] = {}
        before = ""
        for code, after in zip(self._core, [*texts[1:], ""], strict=False):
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


class _Held(Code):
    """Pieces that the translator sees as one code: a line break, or a script and its base."""


def merged(pieces: Iterable[Piece]) -> list[Piece]:
    """Join neighbouring texts, and leave out empty ones."""
    result: list[Piece] = []
    for is_text, group in groupby((one for one in pieces if one), lambda one: isinstance(one, str)):
        neighbours: list[Piece] = list(group)
        result += ["".join(map(str, neighbours))] if is_text else neighbours
    return result


def partners(pieces: Iterable[Piece]) -> dict[Piece, Code]:
    """Map openings to their closings and back, for the pairs that nest properly."""
    pairs: dict[Piece, Code] = {}
    stack: list[Code] = []
    depths: dict[str, list[int]] = {}  # of the open codes, by name
    for code in pieces:
        if isinstance(code, str):
            continue
        if code.kind == Kind.OPENING:
            depths.setdefault(code.name, []).append(len(stack))
            stack.append(code)
        elif code.kind == Kind.CLOSING and depths.get(code.name):
            depth = depths[code.name][-1]
            pairs[code], pairs[stack[depth]] = stack[depth], code
            while len(stack) > depth:
                depths[stack.pop().name].pop()
    return pairs


def _with_line_breaks(pieces: list[Piece]) -> Iterator[Piece]:
    for piece in pieces:
        if isinstance(piece, Code):
            yield piece
            continue
        for text in filter(None, re.split(r"(\s+)", piece) if _has_break(piece) else [piece]):
            yield _Held(Kind.BREAK, [text]) if _has_break(text) else text


def _rest_of_word(before: str, piece: Piece) -> str:
    """Return the start of a piece that belongs to the word before it, unless that is a number."""
    if not isinstance(piece, str) or not _ENDS_IN_WORD.match(before):
        return ""
    return str(_REST_OF_WORD.match(piece)[0])


def _has_break(text: str) -> bool:
    return text.splitlines() != [text]


def _has_words(text: str) -> bool:
    """Numbers count, since languages write them differently."""
    return any(map(str.isalnum, text))
