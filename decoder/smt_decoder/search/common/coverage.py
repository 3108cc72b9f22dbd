"""Which source words are translated, and what the others are expected to score.

Coverage is the first gap and a window of bits from there on. Under a distortion limit no word
beyond the window is covered, so a sentence may have any length.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import inline, routine


class FutureScores(NamedTuple):
    """The best estimate for a stretch of source words, over all ways to cut it into phrases."""

    gaps: Array  # [start, length], for the lengths that fit in the window
    tails: Array  # [start]: from there to the end of the sentence


@inline
def is_free(first_gap: int, window: int, start: int, length: int) -> bool:
    """Whether no word of a span is covered. The span starts inside the window."""
    return (window >> (start - first_gap)) & ((1 << length) - 1) == 0


@inline
def is_covered(first_gap: int, window: int, position: int) -> bool:
    """Whether the source word at `position` is translated."""
    offset = position - first_gap
    return offset < 0 or (window >> min(offset, 63)) & 1 == 1


@inline
def cover(first_gap: int, window: int, start: int, length: int) -> tuple[int, int]:
    """Cover a span, and return the new first gap and window."""
    if length > 62:  # a long edge of a lattice, which is taken only where nothing is ahead
        return start + length, 0
    window |= ((1 << length) - 1) << (start - first_gap)
    closed = trailing_zeros(~window)
    return first_gap + closed, window >> closed


@inline
def future_score(future: FutureScores, first_gap: int, window: int) -> float:
    """Return the future cost of a coverage: the sum of the estimates for its gaps and its tail."""
    total = 0.0
    while window != 0:
        gap = trailing_zeros(window)
        total += future.gaps[first_gap, gap]
        step = gap + trailing_zeros(~(window >> gap))
        first_gap = first_gap + step
        window = window >> step
    return total + future.tails[first_gap]


@routine
def fill_future_scores(future: FutureScores, best_of_span: Array) -> None:
    """Fill in the future cost of every stretch of a sentence, by dynamic programming.

    `best_of_span[start, length - 1]` is the best option's estimate, or minus infinity.
    """
    words, longest = best_of_span.shape
    future.gaps[:] = -np.inf
    future.tails[:] = -np.inf
    future.gaps[words, 0] = future.tails[words] = 0
    for start in range(words - 1, -1, -1):
        future.gaps[start, 0] = 0
        for first_length in range(1, min(longest, words - start) + 1):
            score = best_of_span[start, first_length - 1]
            end = start + first_length
            future.tails[start] = max(future.tails[start], score + future.tails[end])
            for length in range(first_length, future.gaps.shape[1]):
                joined = score + future.gaps[end, length - first_length]
                future.gaps[start, length] = max(future.gaps[start, length], joined)
