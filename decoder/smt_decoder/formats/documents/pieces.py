"""What a segment is made of: text, and codes that stand for its format's markup."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import groupby
from typing import Any

from smt_decoder.text.pairs import CLOSES, OPENS, matched


class Kind(Enum):
    """What a code is to the words around it."""

    OPENING = auto()
    CLOSING = auto()
    MARK = auto()  # that takes no room, as a bookmark
    OBJECT = auto()  # that is seen, as a picture, a variable or a piece of code
    BREAK = auto()  # that no sentence runs across


@dataclass(eq=False, slots=True)
class Code:
    """Markup inside a segment. Only its format knows what `content` is."""

    kind: Kind
    content: Any
    name: str = ""  # that an opening and its closing share
    is_ordered: bool = False  # whether it must keep its place among such codes
    is_script: bool = False  # whether it opens raised or lowered text


class Held(Code):
    """Pieces that the translator sees as one code: a line break, or a script and its base."""

    __slots__ = ()


Piece = str | Code
_ROLES = {Kind.OPENING: OPENS, Kind.CLOSING: CLOSES}


def merged(pieces: Iterable[Piece]) -> list[Piece]:
    """Join neighbouring texts, and leave out empty ones."""
    result: list[Piece] = []
    for is_text, group in groupby((one for one in pieces if one), lambda one: isinstance(one, str)):
        neighbours: list[Piece] = list(group)
        result += ["".join(map(str, neighbours))] if is_text else neighbours
    return result


def partners(pieces: Iterable[Piece]) -> dict[Piece, Code]:
    """Map openings to their closings and back, for the pairs that nest properly."""
    codes = [piece for piece in pieces if isinstance(piece, Code) and piece.kind in _ROLES]
    pairs: dict[Piece, Code] = {}
    for opening, closing in matched([c.name for c in codes], [_ROLES[c.kind] for c in codes]):
        pairs[codes[closing]], pairs[codes[opening]] = codes[opening], codes[closing]
    return pairs


def text_of(pieces: Iterable[Piece]) -> str:
    """Return the text, without the codes."""
    return "".join(piece for piece in pieces if isinstance(piece, str))


def spelt(pieces: Iterable[Piece]) -> str:
    """Return the text with its codes, in a format whose codes have their spelling as content."""
    return "".join(piece if isinstance(piece, str) else piece.content for piece in pieces)
