"""Python Lattice Format: a line such as ((('a', -0.2, 1), ('b', -1.7, 2),), (('c', 0, 1),),).

It looks like Python, but a scanner reads it and nothing is evaluated.
"""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of, ranges
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import from_utf8_bytes, utf8_bytes
from smt_decoder.files.fields import Lines
from smt_decoder.formats.lattices.lattices import Parsed, checked_graphs, logarithms, numbered_words
from smt_decoder.text.graphs.word_graphs import Edges

_FORM = "Write a lattice as ((('word', SCORE, STEP), ...), ...)"
_OPEN, _CLOSE, _COMMA, _BACKSLASH, _QUOTE, _DOUBLE_QUOTE = b"(),\\'\""
_FAULT = -1


def parse(lines: Lines) -> Parsed:
    """Parse a PLF lattice from each line."""
    text = utf8_bytes(lines.texts)
    scanned, columns, line, place = _scan(text, int((text.values == _OPEN).sum()))
    if line != _FAULT:
        rest = text.values[place : text.offsets[line + 1]][:24].tobytes().decode(errors="ignore")
        where = f"at {rest!r}" if rest else "at the end of the line"
        raise lines.error(line, f"this is not PLF, {where}. {_FORM}")
    owners = scanned[:, 0]
    edge_lines = lines.at(owners)
    field_bytes = (ranges(scanned[:, n], scanned[:, n + 1]) for n in (2, 4, 6))
    spellings, scores, steps = (
        from_utf8_bytes(field.with_values(text.values[field.values])) for field in field_bytes
    )
    scores = edge_lines.finite_numbers(scores, f"a score is no number. {_FORM}")
    steps = edge_lines.finite_numbers(steps, f"a step is no number. {_FORM}")
    edge_lines.require(steps >= 1, "a step below 1 would make a cycle. Let each edge go forward")
    edge_lines.require(steps % 1 == 0, f"a step is no whole number. {_FORM}")
    edge_lines.require(
        scanned[:, 1] + steps <= columns[owners], "an edge goes past the last node. Mend its step"
    )
    bounds = offsets_of(columns + 1)
    numbers, words = numbered_words(spellings)
    starts = bounds[owners] + scanned[:, 1]
    edges = Edges(starts, starts + steps.astype(np.int64), numbers, _as_logarithms(scores, owners))
    graphs = checked_graphs(edges, bounds[:-1], bounds[1:] - 1, owners, edge_lines)
    return Parsed(graphs, pc.replace_substring_regex(words, r"""\\(['"\\])""", r"\1"))


def _as_logarithms(scores: Array, owners: Array) -> Array:
    """Take the logarithms of the scores in the lattices that hold probabilities.

    Moses writes probabilities; Joshua and cdec, logarithms. Each lattice's values show which.
    """
    are_logarithms = np.bincount(owners, (scores < 0) | (scores > 1.001)) > 0
    are_logarithms |= np.bincount(owners, scores != 0) == 0
    return np.where(are_logarithms[owners], scores, logarithms(scores))


@kernel
def _scan(lines: Ragged, max_edges: int) -> tuple[Array, Array, int, int]:
    """Return the edges, each line's number of columns, and the line and byte of a fault.

    An edge is its line, its column, and the bytes from and to which its three fields go.
    """
    edges = np.empty((max_edges, 8), np.int64)
    columns = np.zeros(len(lines.offsets) - 1, np.int64)
    count = 0
    for line in range(len(columns)):
        data = lines.values[: lines.offsets[line + 1]]
        at = lines.offsets[line]
        depth = 0
        may_open = True
        while at < len(data):
            after = at + 1
            if data[at] == _OPEN and may_open and depth == 2:
                edges[count, 0] = line
                edges[count, 1] = columns[line] - 1
                after = _scan_edge(data, after, edges[count, 2:])
                count = count + 1
                may_open = False
            elif data[at] == _OPEN and may_open:
                columns[line] += depth
                depth += 1
            elif data[at] == _CLOSE and depth > 0:
                depth = depth - 1
                may_open = False
            elif data[at] == _COMMA and depth > 0 and not may_open:
                may_open = True
            else:
                after = _FAULT
            if after == _FAULT:
                return edges, columns, line, at
            at = _skip_spaces(data, after)
        if depth > 0:
            return edges, columns, line, at
    return edges[:count], columns, _FAULT, 0


@inline
def _scan_edge(data: Array, at: int, fields: Array) -> int:
    """Scan one edge from just inside its bracket. Return the position after it, or _FAULT.

    `fields` receives the start and end bytes of its word, its score and its step.
    """
    at = _skip_spaces(data, at)
    quote = _byte(data, at)
    if quote != _QUOTE and quote != _DOUBLE_QUOTE:
        return _FAULT
    fields[0] = at = at + 1
    while at < len(data) and data[at] != quote:
        at += 2 if data[at] == _BACKSLASH else 1
    fields[1] = at
    at = _skip_spaces(data, at + 1)
    for field in (2, 4):
        if _byte(data, at) != _COMMA:
            return _FAULT
        fields[field] = at = _skip_spaces(data, at + 1)
        while _byte(data, at) > 32 and data[at] != _COMMA and data[at] != _CLOSE:
            if data[at] == _OPEN or data[at] > 127:
                return _FAULT
            at += 1
        fields[field + 1] = at
        at = _skip_spaces(data, at)
    if _byte(data, at) == _COMMA:
        at = _skip_spaces(data, at + 1)
    return at + 1 if _byte(data, at) == _CLOSE else _FAULT


@inline
def _byte(data: Array, at: int) -> int:
    return np.int64(data[at]) if at < len(data) else _FAULT  # type: ignore[return-value]


@inline
def _skip_spaces(data: Array, at: int) -> int:
    while at < len(data) and data[at] <= 32:
        at += 1
    return at
