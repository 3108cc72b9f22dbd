"""Cutnalign (Lardilleux, Yvon and Lepage 2012): halve a pair by normalised cuts, recursively."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel, routine

# Every two words have at least this score, so no block is without weight.
LEAST_SCORE = 1e-9


def cut_all(scores: Array, source_lengths: Array, target_lengths: Array, threshold: float) -> None:
    """Replace the cells' word scores by 1 for a link and 0 for none.

    A block whose best cut is above `threshold`, which is at most 2, is linked as a whole.
    """
    size = 1 + int(max(source_lengths.max(initial=0), target_lengths.max(initial=0)))
    sums = np.zeros((size, size))
    blocks = np.empty((size, 4), np.int64)
    _cut_all(scores, source_lengths, target_lengths, float(threshold), sums, blocks)


@kernel
def _cut_all(
    scores: Array, heights: Array, widths: Array, threshold: float, sums: Array, blocks: Array
) -> None:
    """Cut each pair, with `sums` as its summed-area table and `blocks` as the stack left to cut."""
    first = 0
    for pair in range(len(heights)):
        height = heights[pair]
        width = widths[pair]
        for j in range(height):
            row = 0.0
            for i in range(width):
                row += scores[first + j * width + i] + LEAST_SCORE
                sums[j + 1, i + 1] = sums[j, i + 1] + row
        scores[first : first + height * width] = 0
        waiting = _push(blocks, 0, 0, height, 0, width)
        while waiting:
            waiting -= 1
            top = blocks[waiting, 0]
            bottom = blocks[waiting, 1]
            left = blocks[waiting, 2]
            right = blocks[waiting, 3]
            cost, x, y, is_inverted = _best_cut(sums, top, bottom, left, right)
            if x < 0 or cost > threshold:
                for j in range(top, bottom):
                    scores[first + j * width + left : first + j * width + right] = 1
            elif is_inverted:
                waiting = _push(
                    blocks, _push(blocks, waiting, top, x, y, right), x, bottom, left, y
                )
            else:
                waiting = _push(
                    blocks, _push(blocks, waiting, top, x, left, y), x, bottom, y, right
                )
        first += height * width


@inline
def _push(blocks: Array, count: int, top: int, bottom: int, left: int, right: int) -> int:
    blocks[count, 0] = top
    blocks[count, 1] = bottom
    blocks[count, 2] = left
    blocks[count, 3] = right
    return count + 1


@routine
def _best_cut(
    sums: Array, top: int, bottom: int, left: int, right: int
) -> tuple[float, int, int, bool]:
    """Return a block's lowest normalised cut: its cost, row, column and whether it is inverted.

    The row is -1 if the block is too thin to cut. `sums[j, i]` is the weight above and left of a
    corner, so a block's weight takes four look-ups.
    """
    best = np.inf
    best_x = -1
    best_y = -1
    is_inverted = False
    for x in range(top + 1, bottom):
        upper = sums[x, right] - sums[x, left] - sums[top, right] + sums[top, left]
        lower = sums[bottom, right] - sums[bottom, left] - sums[x, right] + sums[x, left]
        for y in range(left + 1, right):
            upper_left = sums[x, y] - sums[x, left] - sums[top, y] + sums[top, left]
            lower_left = sums[bottom, y] - sums[bottom, left] - sums[x, y] + sums[x, left]
            upper_right = upper - upper_left
            lower_right = lower - lower_left
            straight = _normalized_cut(upper_left, lower_right, upper_right + lower_left)
            inverted = _normalized_cut(upper_right, lower_left, upper_left + lower_right)
            # Rounding must not decide between cuts that are equal.
            if straight < best * (1 - 1e-5):
                best = straight
                best_x = x
                best_y = y
                is_inverted = False
            if inverted < best * (1 - 1e-5):
                best = inverted
                best_x = x
                best_y = y
                is_inverted = True
    return best, best_x, best_y, is_inverted


@inline
def _normalized_cut(one: float, other: float, cut: float) -> float:
    """Return the Ncut of two blocks with the weights `one` and `other`, and `cut` between them."""
    return cut / (cut + 2 * one) + cut / (cut + 2 * other)
