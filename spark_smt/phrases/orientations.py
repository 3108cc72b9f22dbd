"""The orientations of an extracted pair towards its neighbours, by words and by blocks.

They are read from a grid of [target + 1, source + 1]. A block is a consistent pair of any size
(Galley and Manning 2008). By words, monotone and swap are as in Moses.
"""

from typing import NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, routine
from smt_decoder.model.reordering import HIERARCHICAL, LEFT, MONOTONE, RIGHT, SWAP, TOWARDS_NEXT

# The bits of a cell: a link, and a block's corner at its first or last target and source words.
LINKED, _FIRST_START, _FIRST_END, _LAST_START, _LAST_END = (1 << bit for bit in range(5))
# Each four events that exclude one another take two bits, at half the number of the first.
_NEXT = TOWARDS_NEXT // 2
_BLOCKS = HIERARCHICAL // 2


class AlignedPair(NamedTuple):
    """A sentence pair. A word's reach is the lowest and the highest position linked to it."""

    source: Array
    target: Array
    grid: Array
    source_reach: Array
    target_reach: Array


@routine
def mark_blocks(pair: AlignedPair) -> None:
    """Mark in the grid the corners of every block of a sentence pair."""
    for first in range(len(pair.target)):
        # The source words seen so far go from `low` to `high`, and their links reach `furthest`.
        low = 0
        high = -1
        earliest = first
        furthest = -1
        for last in range(first, len(pair.target)):
            reach = pair.target_reach[last]
            if reach[1] >= 0 and high < 0:
                low = reach[0]
                high = reach[0] - 1
            while reach[1] >= 0 and (reach[0] < low or reach[1] > high):
                if reach[1] > high:
                    high = j = high + 1
                else:
                    low = j = low - 1
                earliest = min(earliest, pair.source_reach[j, 0])
                furthest = max(furthest, pair.source_reach[j, 1])
            if earliest < first:
                break
            if 0 <= furthest <= last:
                _mark_side(pair, first, last, low, -1, _FIRST_START, _LAST_START)
                _mark_side(pair, first, last, high, 1, _FIRST_END, _LAST_END)


@inline
def _mark_side(
    pair: AlignedPair, first: int, last: int, j: int, step: int, at_first: int, at_last: int
) -> None:
    """Mark a block's two corners at source word `j`.

    A block may widen over unlinked source words, so those in the direction of `step` are marked
    too.
    """
    while True:
        pair.grid[first + 1, j + 1] |= at_first
        pair.grid[last + 1, j + 1] |= at_last
        j += step
        if not 0 <= j < len(pair.source) or pair.source_reach[j, 1] >= 0:
            break


@inline
def orientations(pair: AlignedPair, start: int, end: int, first: int, last: int) -> int:
    """Return a phrase pair's four orientations, packed into two bits each.

    They are towards the previous and the next phrase, by words and by blocks. The pair has the
    source words `start` to `end` and the target words `first` to `last`, ends included.
    """
    above = pair.grid[first]
    below = pair.grid[last + 2]
    before = _far_side(pair, first - 1, -1, end)
    after = _far_side(pair, last + 1, 1, end)
    previous = _by_words(above[start], above[end + 2], RIGHT if before == LEFT else LEFT)
    following = _by_words(below[end + 2], below[start], after)
    behind = _by_blocks(above[start] & _LAST_END, above[end + 2] & _LAST_START, previous)
    ahead = _by_blocks(below[end + 2] & _FIRST_START, below[start] & _FIRST_END, following)
    return previous | following << _NEXT | behind << _BLOCKS | ahead << _BLOCKS + _NEXT


@inline
def _far_side(pair: AlignedPair, i: int, step: int, end: int) -> int:
    """Tell on which side of the pair the nearest linked target word has its source: LEFT or RIGHT.

    The search goes from `i` in the direction of `step`.
    """
    while 0 <= i < len(pair.target):
        if pair.target_reach[i, 1] >= 0:
            return RIGHT if pair.target_reach[i, 0] > end else LEFT
        i += step
    return LEFT if i < 0 else RIGHT


@inline
def _by_words(in_order: int, across: int, otherwise: int) -> int:
    """Return MONOTONE or SWAP if just one of the two corner cells is a link, else `otherwise`."""
    if (in_order ^ across) & LINKED == 0:
        return otherwise
    return MONOTONE if in_order & LINKED else SWAP


@inline
def _by_blocks(in_order: int, across: int, otherwise: int) -> int:
    """Return MONOTONE or SWAP if a block touches that corner, and else `otherwise`."""
    return MONOTONE if in_order else SWAP if across else otherwise
