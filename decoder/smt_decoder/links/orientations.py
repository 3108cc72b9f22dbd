"""The orientations of an extracted pair towards its neighbours, by words and by blocks.

By words, monotone and swap are as in Moses. The pair has the target words `first` to `last`, whose
links go from `low` to `high`, and the source words `start` to `end`. All ends are included.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.jit import inline
from smt_decoder.links.aligned_pair import AlignedPair
from smt_decoder.links.blocks import FIRST_HIGH, FIRST_LOW, LAST_HIGH, LAST_LOW, Blocks, has_corner
from smt_decoder.model.reordering import HIERARCHICAL, LEFT, MONOTONE, RIGHT, SWAP, TOWARDS_NEXT

# Each four events that exclude one another take two bits, at half the number of the first.
_NEXT = TOWARDS_NEXT // 2
_BLOCKS = HIERARCHICAL // 2
_NO_BLOCK = -1


class Neighbour(NamedTuple):
    """What is known of the previous or the next phrase, whichever unlinked words a pair takes."""

    side: int  # LEFT or RIGHT, by the nearest linked target word
    block: int  # MONOTONE or SWAP if a block touches the pair, and else _NO_BLOCK


@inline
def neighbours(
    pair: AlignedPair, blocks: Blocks, low: int, high: int, first: int, last: int
) -> tuple[Neighbour, Neighbour]:
    """Return the previous and the next. A block may widen over unlinked source words."""
    left = blocks.source[np.uint64(low)].linked_before
    right = blocks.source[np.uint64(high)].linked_after
    before = blocks.target[np.uint64(first)].linked_before
    after = blocks.target[np.uint64(last)].linked_after
    comes_from_right = (before >= 0) & (pair.target_reach[np.uint64(max(before, 0)), 0] > high)
    # An unlinked word's lowest link is beyond every position.
    goes_to_left = pair.target_reach[np.uint64(min(after, len(pair.target) - 1)), 0] < low
    behind = _by_blocks(
        has_corner(pair, blocks, LAST_HIGH, first - 1, left),
        has_corner(pair, blocks, LAST_LOW, first - 1, right),
    )
    ahead = _by_blocks(
        has_corner(pair, blocks, FIRST_LOW, last + 1, right),
        has_corner(pair, blocks, FIRST_HIGH, last + 1, left),
    )
    return (
        Neighbour(LEFT if comes_from_right else RIGHT, behind),
        Neighbour(LEFT if goes_to_left else RIGHT, ahead),
    )


@inline
def orientations(
    pair: AlignedPair,
    around: tuple[Neighbour, Neighbour],
    start: int,
    end: int,
    first: int,
    last: int,
) -> int:
    """Return a phrase pair's four orientations, packed into two bits each.

    They are towards the previous and the next phrase, by words and by blocks.
    """
    above = pair.grid[np.uint64(first)]
    below = pair.grid[np.uint64(last + 2)]
    left, right = np.uint64(start), np.uint64(end + 2)
    previous = _by_words(above[left], above[right], around[0].side)
    following = _by_words(below[right], below[left], around[1].side)
    behind = previous if around[0].block == _NO_BLOCK else around[0].block
    ahead = following if around[1].block == _NO_BLOCK else around[1].block
    return previous | following << _NEXT | behind << _BLOCKS | ahead << _BLOCKS + _NEXT


@inline
def _by_words(in_order: int, across: int, otherwise: int) -> int:
    """Return MONOTONE or SWAP if just one of the two corner cells is a link, else `otherwise`."""
    touching = MONOTONE if in_order else SWAP
    return otherwise if in_order == across else touching


@inline
def _by_blocks(in_order: int, across: int) -> int:
    otherwise = SWAP if across else _NO_BLOCK
    return MONOTONE if in_order else otherwise
