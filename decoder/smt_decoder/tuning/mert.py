"""Find the weights under which a pool of candidates has the best BLEU."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from smt_decoder.arrays import Array, group_positions
from smt_decoder.tuning.line_search import Pool, best_step, pool_bleu, project

_RESTARTS = 7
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
    """Climb from `starts` and from random points; return the best weights reached."""
    starts = [*starts, *random.uniform(-1, 1, (_RESTARTS, len(starts[0])))]
    # Each climb has its own generator, so the result does not depend on the threads.
    with ThreadPoolExecutor(threads) as executor:
        climbs = executor.map(_climb, [pool] * len(starts), starts, random.spawn(len(starts)))
        return max(climbs, key=lambda climb: climb[0])[1]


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
