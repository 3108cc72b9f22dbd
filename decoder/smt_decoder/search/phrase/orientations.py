"""The reordering events of putting a phrase after a hypothesis (Galley and Manning 2008).

Translated spans that touch merge into blocks, on a stack. A hypothesis holds the top block and
points to an ancestor that holds the next. Spans exclude their end; the first is (0, 0).
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import inline
from smt_decoder.model.reordering import HIERARCHICAL, LEFT, MONOTONE, RIGHT, SWAP, TOWARDS_NEXT
from smt_decoder.search.common.coverage import is_covered
from smt_decoder.search.common.stacks import NONE

# The events that score the later phrase of the two.
OF_LATER = 0b1111 | 0b1111 << HIERARCHICAL


@inline
def _orientation(previous_start: int, previous_end: int, start: int, end: int) -> int:
    if start >= previous_end:
        return MONOTONE if start == previous_end else RIGHT
    return SWAP if end == previous_start else LEFT


@inline
def join_events(previous: Any, last: Any, option: Any) -> tuple[int, int, int, int]:
    """Return two events of `option`, then two of `last`, which made the hypothesis `previous`."""
    adjacent = _orientation(last.start, last.end, option.start, option.end)
    behind = _orientation(previous.block_start, previous.block_end, option.start, option.end)
    # The block ahead is not known yet. It can still touch `last` where a neighbour is free.
    if option.start >= last.end:
        ahead = RIGHT if is_covered(previous.first_gap, previous.window, last.end) else MONOTONE
    else:
        ahead = LEFT if is_covered(previous.first_gap, previous.window, last.start - 1) else SWAP
    return (
        adjacent,
        HIERARCHICAL + behind,
        TOWARDS_NEXT + adjacent,
        TOWARDS_NEXT + HIERARCHICAL + ahead,
    )


@inline
def push_block(hypotheses: Array, new: Any, start: int, end: int) -> None:
    """Shift a span on to the stack of `new.previous`, and reduce."""
    below = new.previous
    while below != NONE:
        block = hypotheses[below]
        if block.block_end == start:
            start = block.block_start
        elif block.block_start == end:
            end = block.block_end
        else:
            break
        below = block.below
    if new.window == 0 and end == new.first_gap:
        # With no gap behind, how it came about no longer matters.
        start = 0
        below = NONE
    new.block_start = start
    new.block_end = end
    new.below = below
    under = SEED if below == NONE else hypotheses[below].blocks_key
    new.blocks_key = mix(under, np.int64(start) << 32 | end)
