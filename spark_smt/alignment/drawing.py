"""One sentence pair's links as a matrix: source words down the side, target words along the top."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.sax.saxutils import escape

from spark_smt.alignment.gold import Links

_CELL = 22
_LETTER = 8
_MARGIN = 10
_LEGEND = "● link; with gold links: × wrong, ○ missed, ◦ possible"


class Matrix(NamedTuple):
    """One sentence pair with its links, and maybe posteriors and gold links, ready to draw."""

    source: Sequence[str]
    target: Sequence[str]
    links: Links
    posteriors: Mapping[tuple[int, int], float]
    gold: tuple[Links, Links] | None

    def mark(self, cell: tuple[int, int]) -> str:
        """Return the symbol of a (source, target) cell, as `_LEGEND` explains it."""
        sure, possible = self.gold or (self.links, self.links)
        if cell in self.links:
            return "●" if cell in possible else "×"
        return "○" if cell in sure else "◦" if cell in possible else "·"


def as_text(matrix: Matrix) -> str:
    """Draw the matrix for a terminal. Each target word is above its column, on its own line."""
    margin = max(map(width_of, matrix.source)) + 1
    lines = [f"{' ' * margin}{'│ ' * i}{word}" for i, word in enumerate(matrix.target)]
    for j, word in enumerate(matrix.source):
        marks = (matrix.mark((j, i)) for i in range(len(matrix.target)))
        lines.append(f"{' ' * (margin - 1 - width_of(word))}{word} {' '.join(marks)}")
    if matrix.gold:
        lines.append(_LEGEND)
    return "\n".join(lines) + "\n"


def as_svg(matrix: Matrix) -> str:
    """Draw the matrix as SVG, with a dot for each link.

    Shading shows the posteriors. A gold link has a frame: solid if it is sure, and else dashed.
    """
    left, top = (2 * _MARGIN + _LETTER * max(map(width_of, side)) for side in matrix[:2])
    width = _CELL * len(matrix.target)
    height = _CELL * len(matrix.source)
    size = f'width="{left + width + _MARGIN}" height="{top + height + _MARGIN}"'
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="monospace" font-size="13">',
        f'<rect {size} fill="white"/><g transform="translate({left} {top})">',
    ]
    for j, word in enumerate(matrix.source):
        parts.append(f'<text x="-6" y="{j * _CELL + 15}" text-anchor="end">{as_xml(word)}</text>')
    for i, word in enumerate(matrix.target):
        parts.append(
            f'<text transform="rotate(-90)" x="6" y="{i * _CELL + 15}">{as_xml(word)}</text>'
        )
    rows = "".join(f"M0 {y}H{width}" for y in range(0, height + 1, _CELL))
    columns = "".join(f"M{x} 0V{height}" for x in range(0, width + 1, _CELL))
    parts.append(f'<path d="{rows}{columns}" stroke="#ddd"/>')
    for (j, i), posterior in sorted(matrix.posteriors.items()):
        parts.append(_square(j, i, 0, f'fill="#7fb2e5" fill-opacity="{posterior:.2f}"'))
    sure, possible = matrix.gold or (set(), set())
    for j, i in sorted(possible):
        dashes = "" if (j, i) in sure else ' stroke-dasharray="3 2"'
        parts.append(_square(j, i, 2, f'fill="none" stroke="#1a7f37" stroke-width="1.5"{dashes}'))
    for j, i in sorted(matrix.links):
        colour = "#c62828" if matrix.mark((j, i)) == "×" else "#111"
        centre = f'cx="{i * _CELL + _CELL // 2}" cy="{j * _CELL + _CELL // 2}"'
        parts.append(f'<circle {centre} r="5" fill="{colour}"/>')
    return "\n".join([*parts, "</g></svg>\n"])


def _square(j: int, i: int, inset: int, style: str) -> str:
    corner = f'x="{i * _CELL + inset}" y="{j * _CELL + inset}"'
    side = _CELL - 2 * inset
    return f'<rect {corner} width="{side}" height="{side}" {style}/>'


def width_of(word: str) -> int:
    """Return the number of terminal columns that a word takes."""
    visible = (c for c in word if unicodedata.category(c) not in ("Mn", "Me", "Cf"))
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in visible)


def as_xml(word: str) -> str:
    """Escape a word for XML, and replace U+FFFE and U+FFFF, which XML forbids."""
    return escape(re.sub("[\ufffe\uffff]", "\ufffd", word))
