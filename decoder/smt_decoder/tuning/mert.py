"""Minimum error rate training (Och 2003): climb by line searches to the pool's best quality."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.tuning.line_search import best_step
from smt_decoder.tuning.pool import Pool, normalized, pool_quality, project

# Climbs from anywhere mostly end far below the best. Climbs from near the best often pass it.
_FAR_RESTARTS = 2
_NEAR_RESTARTS = 8
_NEAR_SPREAD = 0.03
_RANDOM_DIRECTIONS = 10
# A round of directions that gains less than this, on a scale of 1, ends a climb.
_LEAST_GAIN = 5e-5


def optimize(pool: Pool, starts: list[Array], random: np.random.Generator, threads: int) -> Array:
    """Climb from `starts` and from random points, then again from around the best so far."""
    size = len(starts[0])
    with ThreadPoolExecutor(threads) as executor:

        def climb_all(points: list[Array]) -> list[tuple[float, Array]]:
            # Each climb has its own generator, so the result does not depend on the threads.
            return list(executor.map(partial(_climb, pool), points, random.spawn(len(points))))

        first = climb_all([*starts, *random.uniform(-1, 1, (_FAR_RESTARTS, size))])
        best = max(first, key=itemgetter(0))
        second = climb_all(list(random.normal(best[1], _NEAR_SPREAD, (_NEAR_RESTARTS, size))))
    return max(best, *second, key=itemgetter(0))[1]


def _climb(pool: Pool, weights: Array, random: np.random.Generator) -> tuple[float, Array]:
    """Line-search along each axis and some random directions, until a round gains too little.

    Return the pool's quality there, and the L1-normalised weights.
    """
    while True:
        weights = normalized(weights)
        scores = project(pool.features, weights)
        before = best = pool_quality(pool, scores)
        random_directions = random.normal(size=(_RANDOM_DIRECTIONS, len(weights)))
        for direction in random.permutation(
            [*np.eye(len(weights)), *map(normalized, random_directions)]
        ):
            slopes = project(pool.features, direction)
            step, value = best_step(pool, scores, slopes)
            if value > best:
                best = value
                weights = weights + step * direction
                scores += step * slopes
        if best - before < _LEAST_GAIN:
            return best, normalized(weights)
