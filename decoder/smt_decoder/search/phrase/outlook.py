"""The reordering costs that a hypothesis has made certain, but has not paid yet.

Its last phrase is still to be scored towards the next. And if it has left gaps, the translation
must jump back to them, and then over what is covered (Moore and Quirk 2007). Without these
estimates, hypotheses with such debts would crowd the others out of a stack.
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import count_bits
from smt_decoder.base.jit import inline, routine
from smt_decoder.model.reordering import HIERARCHICAL, LEFT, MONOTONE, RIGHT, SWAP, TOWARDS_NEXT

# Where a hypothesis's first gap is, seen from the end of its last phrase.
SITUATIONS = 4
_NEXT, _BEHIND, _FURTHER_ON, FINISHED = range(SITUATIONS)
# The next three were chosen on Europarl's dev set. The estimates count only in part, since another
# order may turn out to be better than the one that they assume.
_TRUST = 0.5
_DETOUR_SHARE = 0.25
# Going on in order before jumping back is taken to cost so many average jumps.
_DELAY = 1.5


@inline
def pending_joins(first_gap: int, window: int, end: int, words: int) -> tuple[int, int, int]:
    """Return a hypothesis's situation, and the total length and number of its pending jumps."""
    if first_gap == words:
        return FINISHED, 0, 0
    situation = _NEXT if first_gap == end else _BEHIND if first_gap < end else _FURTHER_ON
    covered_runs = count_bits(window & ~(window << 1))
    return situation, abs(end - first_gap) + count_bits(window), covered_runs + (end != first_gap)


@routine
def estimate_joins(options: Array) -> float:
    """Fill in each option's `ahead`. Return what a pending jump is taken to cost."""
    total = 0.0  # of what a jump costs more than going on in order
    for option in options:
        for side in (0, TOWARDS_NEXT):
            back = max(_both(option, side + SWAP), _both(option, side + LEFT))
            total += _both(option, side + MONOTONE) - (back + _both(option, side + RIGHT)) / 2
    typical = max(0.0, total / len(options))
    for option in options:
        in_order = _both(option, TOWARDS_NEXT + MONOTONE)
        back = max(_both(option, TOWARDS_NEXT + SWAP), _both(option, TOWARDS_NEXT + LEFT))
        option.ahead[_NEXT] = _TRUST * in_order
        option.ahead[_BEHIND] = _TRUST * max(back, in_order - _DELAY * typical)
        option.ahead[_FURTHER_ON] = _TRUST * _both(option, TOWARDS_NEXT + RIGHT)
    return _DETOUR_SHARE * typical


@inline
def _both(option: Any, event: int) -> float:
    """Return an option's score for an orientation, judged both by phrases and by blocks."""
    return np.float64(option.reordering[event]) + option.reordering[HIERARCHICAL + event]
