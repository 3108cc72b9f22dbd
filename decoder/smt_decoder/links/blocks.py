"""The blocks of a sentence pair: its consistent pairs of any size (Galley and Manning 2008).

Some target words make a block with the source words from their lowest link to their highest, if
both runs have the same number of links. Running sums tell that without a loop.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, routine
from smt_decoder.links.aligned_pair import AlignedPair
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT

# A block's corners: its first or last target word, with its lowest or highest linked source word.
FIRST_LOW, FIRST_HIGH, LAST_LOW, LAST_HIGH = range(4)
_CORNERS = 4

_PLACE = np.dtype(
    [
        ("links_before", np.int32),
        ("linked_before", np.int32),  # the nearest earlier word that has a link, or -1
        ("linked_after", np.int32),  # the nearest later one, or the sentence's length
    ]
)


class Blocks(NamedTuple):
    """What `find_blocks` fills in for one sentence pair."""

    source: Array  # [position], with one more for the sentence's end
    target: Array
    corners: Array  # flags, by `_corner`


def room_for_blocks(size: int) -> Blocks:
    """Allocate for sentences of up to `size` words."""
    source, target = np.zeros((2, size + 1), _PLACE)
    return Blocks(source, target, np.zeros(_CORNERS * (size + 3) ** 2, np.uint8))


@routine
def find_blocks(pair: AlignedPair, links: Array, blocks: Blocks) -> None:
    """Fill in the places of both sides, and flag the corners of every block."""
    rows = len(pair.target)
    _fill_places(blocks.source[: len(pair.source) + 1], links, LINK_SHIFT)
    _fill_places(blocks.target[: rows + 1], links, 0)
    # What is no block is flagged in a row that is never read, which needs no branch.
    unread_row = rows + 1
    for flag in range(_corner(pair, unread_row, -1)):
        blocks.corners[np.uint64(flag)] = 0
    for first in range(rows):
        low = len(pair.source)
        high = -1
        for last in range(first, rows):
            low = min(low, pair.target_reach[np.uint64(last), 0])
            high = max(high, pair.target_reach[np.uint64(last), 1])
            is_found = is_block(blocks, low, high, first, last)
            top = first if is_found else unread_row
            bottom = last if is_found else unread_row
            blocks.corners[np.uint64(_corner(pair, top, low) + FIRST_LOW)] = True
            blocks.corners[np.uint64(_corner(pair, top, high) + FIRST_HIGH)] = True
            blocks.corners[np.uint64(_corner(pair, bottom, low) + LAST_LOW)] = True
            blocks.corners[np.uint64(_corner(pair, bottom, high) + LAST_HIGH)] = True


@inline
def is_block(blocks: Blocks, low: int, high: int, first: int, last: int) -> bool:
    """Tell whether target words make a block with the source words that their links span.

    All ends are included. With no link, `low` is the source's length and `high` is -1.
    """
    of_source = _links_of(blocks.source, low, high)
    return (of_source == _links_of(blocks.target, first, last)) & (high >= 0)


@inline
def has_corner(pair: AlignedPair, blocks: Blocks, kind: int, i: int, j: int) -> int:
    """Tell whether a block has a corner of this `kind` at target word `i` and source word `j`."""
    return blocks.corners[np.uint64(_corner(pair, i, j) + kind)]


@inline
def _corner(pair: AlignedPair, i: int, j: int) -> int:
    """Return where a cell's flags start. Either position may be one outside its sentence."""
    return _CORNERS * ((i + 1) * (len(pair.source) + 2) + j + 1)


@inline
def _links_of(places: Array, first: int, last: int) -> Any:
    return places[np.uint64(last + 1)].links_before - places[np.uint64(first)].links_before


@routine
def _fill_places(places: Array, links: Array, shift: int) -> None:
    """Fill in one side, whose positions are in the bits of the links from `shift` on."""
    words = len(places) - 1
    for place in places:
        place.links_before = 0
    for link in links:
        places[(link >> shift & LINK_MASK) + 1].links_before += 1
    linked = words
    for position in range(words - 1, -1, -1):
        places[position].linked_after = linked
        linked = position if places[position + 1].links_before else linked
    linked = -1
    for position in range(words):
        places[position].linked_before = linked
        linked = position if places[position + 1].links_before else linked
        places[position + 1].links_before += places[position].links_before
