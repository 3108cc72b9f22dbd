"""Join the links of both directions (Och and Ney 2003; Koehn et al. 2003).

A link is source position << 16 | target position. A sentence's links are in ascending order.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.intrinsics import bytes_equal, trailing_zeros
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.config.settings import SYMMETRIZATIONS

LINK_SHIFT = 16
LINK_MASK = (1 << LINK_SHIFT) - 1

_, _INTERSECT, _UNION, _GROW_DIAG, _FINAL, _FINAL_AND = range(len(SYMMETRIZATIONS))
# The bits of a cell in a sentence's grid.
_BY_SOURCE = 1
_BY_TARGET = 2
_CHOSEN = 4


def links_above(values: Array, pair_offsets: Array, target_lengths: Array, least: float) -> Ragged:
    """Link the cells whose value is above `least`."""
    cells = np.flatnonzero(values > least)
    offsets = np.searchsorted(cells, pair_offsets)
    pairs = Ragged(cells, offsets).row_of_each_value()
    source, target = np.divmod(cells - pair_offsets[pairs], target_lengths[pairs])
    return Ragged((source << LINK_SHIFT | target).astype(np.int32), offsets)


def symmetrize(of_source: Ragged, of_target: Ragged, method: str) -> Ragged:
    """Join the links of both directions by the heuristic `method`, such as grow-diag-final-and.

    `of_source` gives each source token a target position, or -1, and `of_target` the reverse.
    """
    longest = int(max(of_source.lengths.max(initial=0), of_target.lengths.max(initial=0)))
    links, counts = _symmetrize(of_source, of_target, SYMMETRIZATIONS.index(method), longest)
    return Ragged(links, offsets_of(counts))


@kernel
def _symmetrize(
    of_source: Ragged, of_target: Ragged, method: int, size: int
) -> tuple[Array, Array]:
    """Return the chosen links of all pairs, and how many each pair has."""
    links = np.empty(len(of_source.values) + len(of_target.values), np.int32)
    counts = np.zeros(len(of_source.offsets) - 1, np.int64)
    count = 0
    # The grid has an empty border, so that every cell has eight neighbours.
    grid = np.zeros((size + 2, size + 2 + 64), np.uint8)
    linked = np.zeros((2, size + 2), np.bool_)
    union_buffer = np.empty((2 * size, 2), np.int64)
    for pair in range(len(counts)):
        rows = of_source.values[of_source.offsets[pair] : of_source.offsets[pair + 1]]
        columns = of_target.values[of_target.offsets[pair] : of_target.offsets[pair + 1]]
        union = union_buffer[: _list_union(grid, rows, columns, union_buffer)]
        linked[:] = False
        _choose_links(grid, linked, union, method)
        for index in range(len(union)):
            j = union[index, 0]
            i = union[index, 1]
            if grid[j, i] & _CHOSEN:
                links[count] = (j - 1) << LINK_SHIFT | (i - 1)
                count += 1
                counts[pair] += 1
            grid[j, i] = 0
    return links[:count], counts


@routine
def _list_union(grid: Array, rows: Array, columns: Array, union: Array) -> int:
    """Mark both directions' links in the grid, list their cells in `union`, and count them."""
    for j in range(len(rows)):
        if rows[j] >= 0:
            grid[j + 1, rows[j] + 1] |= _BY_SOURCE
    for i in range(len(columns)):
        if columns[i] >= 0:
            grid[columns[i] + 1, i + 1] |= _BY_TARGET
    count = 0
    for j in range(1, len(rows) + 1):
        # Few cells are marked, so they are sought 64 at a time.
        for block in range(0, len(columns) + 1, 64):
            marked = ~bytes_equal(grid[j], block, 0)
            while marked != 0:
                union[count, 0] = j
                union[count, 1] = block + trailing_zeros(marked)
                marked &= marked - 1
                count += 1
    return count


@routine
def _choose_links(grid: Array, linked: Array, union: Array, method: int) -> None:
    """Mark links as chosen: the intersection or union, then the grow-diag and final steps.

    `linked` is [side, position], and tells which words have a chosen link.
    """
    for index in range(len(union)):
        j = union[index, 0]
        i = union[index, 1]
        if method == _UNION or grid[j, i] == _BY_SOURCE | _BY_TARGET:
            _choose(grid, linked, j, i)
    growing = method >= _GROW_DIAG
    while growing:
        growing = False
        for index in range(len(union)):
            j = union[index, 0]
            i = union[index, 1]
            if not (linked[0, j] and linked[1, i]) and _has_chosen_neighbour(grid, j, i):
                _choose(grid, linked, j, i)
                growing = True
    if method >= _FINAL:
        most_linked = 0 if method == _FINAL_AND else 1
        for direction in (_BY_TARGET, _BY_SOURCE):
            for index in range(len(union)):
                j = union[index, 0]
                i = union[index, 1]
                if grid[j, i] & direction and int(linked[0, j]) + int(linked[1, i]) <= most_linked:
                    _choose(grid, linked, j, i)


@inline
def _choose(grid: Array, linked: Array, j: int, i: int) -> None:
    grid[j, i] |= _CHOSEN
    linked[0, j] = linked[1, i] = True


@inline
def _has_chosen_neighbour(grid: Array, j: int, i: int) -> bool:
    around = 0
    for row in range(j - 1, j + 2):
        around |= grid[row, i - 1] | grid[row, i] | grid[row, i + 1]
    return around & _CHOSEN != 0
