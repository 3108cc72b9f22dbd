"""Find the weights under which a pool of candidates has the best BLEU."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import itemgetter

import numpy as np

from smt_decoder.arrays import Array, group_positions
from smt_decoder.tuning.line_search import Pool, best_step, pool_bleu, project

# Climbs from anywhere mostly end far below the best. Climbs from near the best often pass it.
_FAR_RESTARTS, _NEAR_RESTARTS, _NEAR_SPREAD = 2, 8, 0.03
_RANDOM_DIRECTIONS = 10
# A round of directions that gains less BLEU than this, on a scale of 1, ends a climb.
_LEAST_GAIN = 5e-5


def normalized(weights: Array) -> Array:
    """Only the direction of the weights matters; like Moses, make their sizes sum to one."""
    return weights / (np.abs(weights).sum() or 1)


def merge_pools(old: Pool | None, new: Pool) -> Pool:
    """Join two pools, sentence by sentence, dropping candidates that repeat earlier ones."""
    pools = [new] if old is None else [old, new]
    sentence_count = len(new.offsets) - 1
    sentences = np.concatenate(
        [np.repeat(np.arange(sentence_count, dtype=np.int32), np.diff(p.offsets)) for p in pools]
    )
    features = np.concatenate([pool.features for pool in pools], axis=1)
    statistics = np.concatenate([pool.statistics for pool in pools])
    rows = np.ascontiguousarray(np.column_stack([sentences, features.T.view(np.int32), statistics]))
    kept = np.sort(np.unique(rows.view(f"V{rows.strides[0]}").ravel(), return_index=True)[1])
    by_sentence = group_positions(sentences[kept], sentence_count)
    kept = kept[by_sentence.values]
    return Pool(np.ascontiguousarray(features[:, kept]), statistics[kept], by_sentence.offsets)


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
    while True:
        weights = normalized(weights)
        scores = project(pool.features, weights)
        before = best = pool_bleu(pool, scores)
        slanted = random.normal(size=(_RANDOM_DIRECTIONS, len(weights)))
        for direction in random.permutation([*np.eye(len(weights)), *map(normalized, slanted)]):
            slopes = project(pool.features, direction)
            step, value = best_step(pool, scores, slopes)
            if value > best:
                best, weights = value, weights + step * direction
                scores += step * slopes
        if best - before < _LEAST_GAIN:
            return best, normalized(weights)
