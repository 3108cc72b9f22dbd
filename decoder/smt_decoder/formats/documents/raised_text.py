"""Keep short raised or lowered text, called a script, on its base."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain

import regex

from smt_decoder.formats.documents.pieces import Code, Held, Kind, Piece

_TAGS = ("sub", "sup")
_LONGEST = 12
# In the patterns, \x01 stands for a script, and \0 for the start of one.
_ATOMS = r"(?:[A-Z][a-z]?+|\d|\x01)"
_FORMULA = regex.compile(
    rf"(?<![\w\x01])(?:\p{{L}}{{1,3}}\x01{{2,9}}|{_ATOMS}{{1,30}}\x01{{2}}"
    rf"|{_ATOMS}{{0,30}}+(?:\({_ATOMS}{{1,30}}+\)\x01{_ATOMS}{{0,30}}+){{1,9}})(?!\w)"
)
# What a script is attached to. The translator reads CO2, 5 m2, 1st and 12,99 through their codes.
_BASE = regex.compile(
    r"(?:(?:\p{L}{4}|\p{P}(?<!\d,))\0|\d\0(?=[-−+\d])|(?<!\w)(?P<symbol>\p{L}{1,3})\0(?!\d++$))"
    r"(?!.*\p{L}{4})\S++$"
    r"|(?<!\w)(?P<symbol>\p{L})\0\S++$"
)


def with_scripts_attached(pieces: list[Piece], partners: dict[Piece, Code]) -> list[Piece]:
    """Make one code of a script, with its base if that is a symbol or a formula."""
    grouped = _with_scripts_held(pieces, partners)
    if len(grouped) == len(pieces):
        return pieces
    result: list[Piece] = []
    for piece in _with_formulas_held(grouped):
        if not isinstance(piece, _Script):
            result.append(piece)
            continue
        before = result[-1] if result and isinstance(result[-1], str) else ""
        if base := _BASE.search(f"{before[-9:]}\0{piece.content[1]}"):
            cut = len(before) - len(base["symbol"] or "")
            result[-1:] = filter(None, [before[:cut]])
            result.append(Held(Kind.OBJECT, [before[cut:], *piece.content]))
        else:
            result += piece.content
    return result


class _Script(Held):
    """An opening, short text and its closing."""

    __slots__ = ()


def _with_scripts_held(pieces: list[Piece], partners: dict[Piece, Code]) -> list[Piece]:
    result: list[Piece] = []
    for piece in pieces:
        result.append(piece)
        if len(result) < 3 or (opening := partners.get(piece)) is not result[-3]:
            continue
        text = result[-2]
        is_script = opening and (opening.is_script or opening.name in _TAGS)
        if is_script and isinstance(text, str) and len(text) <= _LONGEST:
            result[-3:] = [_Script(Kind.OBJECT, result[-3:])]
    return result


def _with_formulas_held(pieces: list[Piece]) -> Iterator[Piece]:
    """Make one code of a formula with brackets or with two scripts on one base, as Ca(OH)2."""
    codes: dict[int, Code] = {}  # by their places in the text
    texts = []
    size = 0
    for piece in pieces:
        if isinstance(piece, Code):
            codes[size] = piece
            piece = "\x01" if isinstance(piece, _Script) else "\0"
        texts.append(piece)
        size += len(piece)
    text = "".join(texts)
    places = list(codes)

    def between(start: int, end: int) -> Iterator[Piece]:
        for place in places[bisect_left(places, start) : bisect_left(places, end)]:
            yield from filter(None, (text[start:place], codes[place]))
            start = place + 1
        yield from filter(None, [text[start:end]])

    done = 0
    for formula in _FORMULA.finditer(text):
        yield from between(done, formula.start())
        parts = (p.content if isinstance(p, Code) else [p] for p in between(*formula.span()))
        yield Held(Kind.OBJECT, list(chain.from_iterable(parts)))
        done = formula.end()
    yield from between(done, size)
