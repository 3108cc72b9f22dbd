"""A trust region: keep a step of tuning where the n-best lists can predict its effect.

An n-best list holds only near variants of one translation. Far from the weights that made it, the
search finds translations of a kind that no list has shown. For example, if every candidate is too
short, weights that reward each further word look best on the lists, and then triple the length.
"""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.tuning.pool import Pool, normalized

# As a share of the weights' length. On Finnish news, a first step of twice this is ruinous.
RADIUS = 0.3


def within_radius(start: Array, goal: Array, lists: Pool, radius: float) -> Array:
    """Go from `start` towards `goal`, by at most `radius`. Return L1-normalised weights.

    Each weight counts by how much its feature varies within a list, so that neither the unit of a
    feature nor the scale of the weights changes the step.
    """
    spreads = _spreads(lists)
    start_length, goal_length = (np.linalg.norm(weights * spreads) for weights in (start, goal))
    if not start_length or not goal_length:
        return normalized(goal)
    step = goal / goal_length - start / start_length
    distance = np.linalg.norm(step * spreads)
    if distance <= radius:
        return normalized(goal)
    return normalized(start / start_length + step * radius / distance)


def _spreads(lists: Pool) -> Array:
    """Return each feature's standard deviation within a sentence's list, over all sentences."""
    starts, sizes = lists.offsets[:-1], np.diff(lists.offsets)
    means = np.add.reduceat(lists.features, starts, axis=1, dtype=np.float64) / sizes
    squares = np.square(lists.features - np.repeat(means, sizes, axis=1))
    return np.sqrt((np.add.reduceat(squares, starts, axis=1) / sizes).mean(axis=1))
