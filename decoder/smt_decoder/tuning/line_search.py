"""Och's exact line search: the step along a direction that gives the pool its best quality.

Along a direction each candidate's score is a line. The upper envelope of a sentence's lines says
at which steps its best candidate changes; quality is constant between those steps.
"""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel
from smt_decoder.tuning.metrics.registry import quality
from smt_decoder.tuning.pool import Pool, add_statistics

# An interval this narrow is a rounding artefact, and no weights could be placed in it.
_NARROWEST = 1e-7
# How far past the outermost change to step.
_OVERSHOOT = 0.01


def best_step(pool: Pool, scores: Array, slopes: Array) -> tuple[float, float]:
    """Return the best step and its quality. Of equally good steps, the shortest is taken."""
    totals, steps, leaving, entering = _envelopes(pool, scores, slopes)
    order = np.argsort(steps)
    return _sweep(pool, totals, steps[order], leaving[order], entering[order])


@kernel
def _envelopes(pool: Pool, scores: Array, slopes: Array) -> tuple[Array, Array, Array, Array]:
    """Find where along the direction each sentence's best candidate changes.

    Return the statistics far to the left, and each change's step, old candidate and new candidate.
    """
    totals = np.zeros(pool.statistics.shape[1], np.int64)
    steps = np.empty(len(scores))
    leaving = np.empty(len(scores), np.int64)
    entering = np.empty(len(scores), np.int64)
    hull = np.empty(len(scores) + 1, np.int64)
    rest = np.empty(len(scores), np.int64)
    count = 0
    for sentence in range(len(pool.offsets) - 1):
        first = pool.offsets[sentence]
        end = pool.offsets[sentence + 1]
        size = _upper_hull(scores[first:end], slopes[first:end], hull, rest)
        add_statistics(totals, pool.statistics[first + hull[0]], 1)
        for index in range(1, size):
            old = first + hull[index - 1]
            new = first + hull[index]
            steps[count] = (scores[old] - scores[new]) / (slopes[new] - slopes[old])
            leaving[count] = old
            entering[count] = new
            count += 1
    return totals, steps[:count], leaving[:count], entering[:count]


@inline
def _upper_hull(scores: Array, slopes: Array, hull: Array, rest: Array) -> int:
    """List the lines of the envelope by slope, and count them.

    They are the upper convex hull of the points (slope, score). Nearly all points lie under the
    two chords from the highest point to the outermost ones, so no full sort is needed.
    """
    left = top = right = 0
    lowest_slope = slopes[0]
    highest_score = scores[0]
    highest_slope = slopes[0]
    for line in range(1, len(scores)):
        slope = slopes[line]
        score = scores[line]
        if slope <= lowest_slope and (slope < lowest_slope or score > scores[left]):
            left = line
            lowest_slope = slope
        if slope >= highest_slope and (slope > highest_slope or score > scores[right]):
            right = line
            highest_slope = slope
        if score > highest_score:
            top = line
            highest_score = score
    remaining = 0
    for line in range(len(scores)):
        rest[remaining] = line
        remaining += _is_above(scores, slopes, left, top, line) | _is_above(
            scores, slopes, top, right, line
        )
    rest[remaining : remaining + 1] = top
    remaining += 1
    hull[0] = left
    size = 1
    while slopes[hull[size - 1]] < highest_slope:
        # Gift wrapping: of the steeper lines, take the one that overtakes first.
        current = hull[size - 1]
        best = right
        kept = 0
        for index in range(remaining):
            line = rest[index]
            if slopes[line] > slopes[current]:
                rest[kept] = line
                kept += 1
                if _is_above(scores, slopes, current, best, line):
                    best = line
        hull[size] = best
        size += 1
        remaining = kept
    return size


@inline
def _is_above(scores: Array, slopes: Array, start: int, end: int, point: int) -> bool:
    """Whether a point lies strictly above the line from `start` rightwards through `end`."""
    rise = scores[end] - scores[start]
    run = slopes[end] - slopes[start]
    return (scores[point] - scores[start]) * run > (slopes[point] - slopes[start]) * rise


@kernel
def _sweep(
    pool: Pool, totals: Array, steps: Array, leaving: Array, entering: Array
) -> tuple[float, float]:
    """Go through the changes from left to right, and return the best step and its quality."""
    best_step = 0.0
    best = -1.0
    low = -np.inf
    for index in range(len(steps) + 1):
        high = steps[index] if index < len(steps) else np.inf
        if high - low > _NARROWEST:
            if low < -_NARROWEST and high > _NARROWEST:
                step = 0.0
            elif index == 0 or index == len(steps):
                step = high - _OVERSHOOT if index == 0 else low + _OVERSHOOT
            else:
                step = (low + high) / 2
            value = quality(pool.metric, totals)
            if value > best or (value == best and abs(step) < abs(best_step)):
                best_step = step
                best = value
        if index < len(steps):
            add_statistics(totals, pool.statistics[leaving[index]], -1)
            add_statistics(totals, pool.statistics[entering[index]], 1)
        low = high
    return best_step, best
