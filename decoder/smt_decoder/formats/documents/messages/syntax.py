"""Split a program's message into its words and its syntax: placeholders, markup and separators.

A file seldom says which library reads it, so the usual syntaxes are all read at once. What is none
of them stays text, in which the translator copies each chunk that is not plainly language.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import takewhile
from operator import is_not
from typing import NamedTuple

import regex

from smt_decoder.formats.documents import templates
from smt_decoder.formats.documents.messages import date_patterns
from smt_decoder.formats.documents.messages.patterns import (
    MAY_HAVE_SYNTAX,
    TAG_START,
    Dialect,
    pattern_for,
)
from smt_decoder.formats.documents.pieces import Code, Kind, Piece, merged, partners
from smt_decoder.text.tags import BLOCKS, TAG

# Each of these characters can stand for a code that is not spelt in the text.
STAND_INS = range(0xF0000, 0x10FFFE)
STAND_IN = regex.compile(r"([\U000F0000-\U0010FFFD])")
PLACEHOLDER = "placeholder"  # the name of such codes


@dataclass(eq=False)
class Syntax(Code):
    """A code whose `content` is its spelling."""

    is_known: bool = False  # whether the translator knows that spelling, and may see it


_KNOWN_ELEMENTS = ("code", "kbd", "samp", "var", "tt")
_SEQUENCES = ("guiseq", "keyseq", "menuchoice", "keycombo")  # whose steps keep their order
_BREAKS = regex.compile(f"(?i:{BLOCKS}|nl|para|qt|(?:numbered)?(?:item|list))")
_ELEMENT = regex.compile(r"(?:<|tag )(?!su[bp]$)")  # as the codes of tags are named
_UNNUMBERED = regex.compile(r"%(?![0-9A-F]{2})[-+#0-9.]*+[A-Za-z@]|\{(?:[:!][^{}]*+)?\}")
_ARGUMENT = regex.compile(r"(?<=\w\[?=)[A-Z_]{2,}+\b")  # as FILE in --output=FILE
_CAPITALS = regex.compile(r"\b[A-Z_]{2,}+\b")
_KNOWN_TAG = regex.compile(TAG)
_UNKNOWN = Code(Kind.OBJECT, None)
_TOUCHES_WORD = regex.compile(r"[\w%${}]")


def pieces_of(text: str, dialect: Dialect, held: Mapping[str, Code]) -> list[Piece]:
    """Split a text with no choices. `held` has the code of each stand-in."""
    if date_patterns.is_pattern(text):
        return [Syntax(Kind.OBJECT, text)]
    if not MAY_HAVE_SYNTAX.search(text):
        return [text] if text else []
    # The parts of a template are held too, so that a tag may run across them.
    spans = list(templates.Template(text).spans()) if templates.OPENER.search(text) else []
    masked = list(text)
    codes: dict[int, tuple[int, Code]] = {}
    for start, end, role in spans:
        masked[start:end] = chr(STAND_INS[-1]) * (end - start)
        code = templates.code_for(role, text[start:end])
        is_known = (
            role == templates.Role.VALUE and text[start] == "{" and _is_apart(text, start, end)
        )
        name = PLACEHOLDER if role == templates.Role.VALUE else ""
        codes[start] = (
            end,
            Syntax(code.kind, code.content, name, code.is_ordered, is_known=is_known),
        )
    arguments = set(_ARGUMENT.findall(text)) if "--" in text else set()
    for word in _CAPITALS.finditer("".join(masked)) if arguments else ():
        if word[0] in arguments:
            masked[slice(*word.span())] = chr(STAND_INS[-1]) * len(word[0])
            codes[word.start()] = word.end(), Syntax(Kind.OBJECT, word[0])
    reader = _Reader(
        text, "".join(masked), pattern_for(dialect._replace(is_java=False)), held, codes
    )
    pieces = merged(reader.pieces(0, len(text)))
    _part_neighbours(pieces)
    _settle([piece for piece in pieces if isinstance(piece, Syntax)])
    return pieces


def _part_neighbours(pieces: list[Piece]) -> None:
    """Keep the words of two elements that touch apart, as they are two labels and no word."""
    paired = partners(pieces)
    ends: list[Code] = []
    for index in range(len(pieces) - 3):
        before, closing, opening, after = pieces[index : index + 4]
        if not (isinstance(closing, Code) and isinstance(opening, Code)):
            continue
        are_words = isinstance(before, str) and isinstance(after, str)
        are_elements = all(one in paired and _ELEMENT.match(one.name) for one in (closing, opening))
        is_gap = (closing.kind, opening.kind) == (Kind.CLOSING, Kind.OPENING)
        if are_words and are_elements and is_gap and (str(before)[-1] + str(after)[0]).isalpha():
            ends += [closing, opening, paired[closing], paired[opening]]
    for code in ends:
        code.kind = Kind.BREAK


def _settle(codes: list[Syntax]) -> None:
    """Decide what depends on a code's partner, or on the placeholders inside it."""
    paired = partners(codes)
    for code in codes:
        if code.name.startswith("<") and code not in paired and code.kind == Kind.OPENING:
            code.kind, code.is_known = Kind.OBJECT, False  # such as <img> or <file>
        if code.name != PLACEHOLDER and _UNNUMBERED.search(code.content.replace("%%", "")):
            code.is_ordered, code.is_known = True, False  # as in <a href="%s">
    for index, code in enumerate(codes):
        if code in paired and code.kind == Kind.OPENING and code.name[1:] in _SEQUENCES:
            for step in takewhile(partial(is_not, paired[code]), codes[index : index + 100]):
                step.kind = Kind.BREAK if step.name.startswith("<") else step.kind
            paired[code].kind = Kind.BREAK
    for code in codes:
        code.is_known &= not (code.kind == Kind.BREAK and code.name)
        if isinstance(partner := paired.get(code), Syntax):
            code.is_known &= partner.is_known


class _Reader(NamedTuple):
    text: str
    masked: str  # the text, with stand-ins over its template code
    pattern: regex.Pattern
    held: Mapping[str, Code]
    templates: dict[int, tuple[int, Code]]  # the end and the code, by their start

    def pieces(self, start: int, end: int) -> Iterator[Piece]:
        done = start
        for match in self.pattern.finditer(self.masked, start, end):
            yield from self._between(done, match.start())
            yield from self._codes(match)
            done = match.end()
        yield from self._between(done, end)

    def _between(self, start: int, end: int) -> Iterator[Piece]:
        while stand_in := STAND_IN.search(self.masked, start, end):
            place = stand_in.start()
            yield self.text[start:place]
            if place in self.templates:
                start, code = self.templates[place]
            else:
                start, held = place + 1, self.held.get(stand_in[0], _UNKNOWN)
                code = Syntax(held.kind, stand_in[0], held.name, held.is_ordered)
            yield code
        yield self.text[start:end]

    def _codes(self, match: regex.Match) -> Iterator[Piece]:
        start, end = match.span()
        spelling = self.text[start:end]
        kind = next(name for name in self.pattern.groupindex if name[0] == "_" and match[name])[1:]
        is_known = not STAND_IN.search(match[0])
        if kind in ("span", "known_span"):
            first, last = match.end("open"), match.start("close")
            is_known &= kind == "known_span"
            yield Syntax(Kind.OPENING, self.text[start:first], match["open"], is_known=is_known)
            yield from self.pieces(first, last)
            yield Syntax(Kind.CLOSING, self.text[last:end], match["open"], is_known=is_known)
        elif kind == "tag":
            yield _tag(spelling, is_known)
        elif kind == "entity":
            yield Syntax(Kind.OBJECT, spelling, "entity", is_known=True)
        elif kind == "separator" or (kind == "directive" and spelling[-1] in "%&\n"):
            yield Syntax(Kind.BREAK, spelling)
        elif kind in ("named", "ordered", "count"):
            is_known = kind != "count" and _is_apart(self.text, start, end)
            yield Syntax(Kind.OBJECT, spelling, PLACEHOLDER, kind == "ordered", is_known=is_known)
        else:
            is_known &= kind == "known_object" and match["element"] in (None, *_KNOWN_ELEMENTS)
            yield Syntax(
                Kind.OBJECT, spelling, is_ordered=kind in ("date", "directive"), is_known=is_known
            )


def _tag(spelling: str, is_known: bool) -> Syntax:
    name = regex.match(TAG_START, spelling)[0].lstrip("</").lower()
    is_known &= bool(_KNOWN_TAG.fullmatch(spelling))
    if _BREAKS.fullmatch(name):
        return Syntax(Kind.BREAK, spelling, is_known=is_known and name in BLOCKS.split("|"))
    if spelling.endswith("/>"):
        return Syntax(Kind.OBJECT, spelling, is_known=is_known)
    kind = Kind.CLOSING if spelling.startswith("</") else Kind.OPENING
    return Syntax(kind, spelling, f"<{name}", is_known=is_known)


def _is_apart(text: str, start: int, end: int) -> bool:
    """Tell whether a placeholder touches no word, which the translator would copy with it."""
    around = text[max(start - 1, 0) : start] + text[end : end + 1]
    return not (_TOUCHES_WORD.search(around) or STAND_IN.search(text, start, end))
