"""A derivation as a tree, for a terminal or as a picture."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from smt_decoder.base.errors import InputError
from smt_decoder.text.trees import ESCAPES
from spark_smt.alignment.drawing import as_xml, width_of

_LETTER = 8
_LEVEL = 44
_MARGIN = 14
_DEEPEST = 200


@dataclass
class Node:
    """A rule with its words and gaps, or one word."""

    text: str
    children: list["Node"] = field(default_factory=list)
    is_word: bool = False


def parse_derivation(line: str, place: str) -> Node:
    """Read a line of `translate --output-format derivation`. An error names the `place`."""
    opened = [Node("")]
    for piece in re.findall(r"\([^\s()]*|\)|[^\s()]+", line):
        text = piece.removeprefix("(")
        for bracket in "()":
            text = text.replace(ESCAPES[bracket], bracket)
        if piece == ")":
            opened.pop()
        else:
            opened[-1].children.append(node := Node(text, is_word=not piece.startswith("(")))
            opened += [node] * (not node.is_word)
        if not 0 < len(opened) <= _DEEPEST:
            break
    if len(opened) != 1 or len(opened[0].children) != 1 or opened[0].children[0].is_word:
        raise InputError(
            f"{place} is no tree. Give what translate --output-format derivation wrote"
        )
    return opened[0].children[0]


def as_text(tree: Node) -> str:
    return "".join(f"{line}\n" for line in _lines(tree))


def _lines(node: Node) -> Iterator[str]:
    yield node.text
    for child in node.children:
        first, others = ("└─ ", "   ") if child is node.children[-1] else ("├─ ", "│  ")
        for number, line in enumerate(_lines(child)):
            yield (others if number else first) + line


def as_svg(tree: Node) -> str:
    """Draw the rules from the top down, and the words in a row below them."""
    bottom = _MARGIN + _LEVEL * _depth(tree)
    shapes: list[str] = []

    def draw(node: Node, left: float, y: int) -> tuple[float, int]:
        """Return where the node's text is."""
        width = _width(node)
        y = bottom if node.is_word else y
        x = left + width / 2
        left += (width - sum(map(_width, node.children))) / 2
        for child in node.children:
            child_x, child_y = draw(child, left, y + _LEVEL)
            shapes.append(f'<path d="M{x} {y + 6}L{child_x} {child_y - 14}" stroke="#999"/>')
            left += _width(child)
        colour = "black" if node.is_word else "#1a5fb4"
        shapes.append(f'<text x="{x}" y="{y}" fill="{colour}">{as_xml(node.text)}</text>')
        return x, y

    draw(tree, _MARGIN, _MARGIN + 6)
    size = f'width="{_width(tree) + 2 * _MARGIN}" height="{bottom + _MARGIN}"'
    style = 'font-family="monospace" font-size="13" text-anchor="middle"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size} {style}>'
        f'<rect {size} fill="white"/>{"".join(shapes)}</svg>\n'
    )


def _width(node: Node) -> int:
    return max(_LETTER * (width_of(node.text) + 2), sum(map(_width, node.children)))


def _depth(node: Node) -> int:
    return max((1 + _depth(child) for child in node.children), default=0) or int(not node.is_word)
