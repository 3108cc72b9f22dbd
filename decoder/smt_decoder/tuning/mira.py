"""Batch MIRA on n-best lists (Cherry and Foster 2012).

Each sentence in turn moves the weights from its "fear" (high score, low quality) to its "hope".
A candidate's quality is that of a fading document of recent choices, with the candidate added.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel
from smt_decoder.tuning.line_search import best_step
from smt_decoder.tuning.metrics import registry
from smt_decoder.tuning.metrics.registry import quality
from smt_decoder.tuning.pool import (
    Pool,
    add_weighted,
    chosen_statistics,
    normalized,
    project,
    promise,
)

BACKGROUND_DECAY = 0.999
_EPOCHS = 30
# Passes in other orders are averaged. A fixed number keeps the result apart from the threads.
_ORDERS = 2


class Pace(NamedTuple):
    """How readily MIRA leaves its starting weights."""

    scale: float  # the sum of their sizes, when learning starts
    longest_step: float


# The model's score hardly counts: hope and fear are a list's best and worst, however unlikely.
BOLD = Pace(1, 0.001)
# For a decoder's n-best lists, on which hope and fear should be translations that it might choose.
CAREFUL = Pace(10, 0.003)


class _Learner(NamedTuple):
    """MIRA's state: the weights, their running sum and the background document."""

    weights: Array
    weight_sums: Array  # over all steps so far
    document: Array


def optimize(
    pool: Pool, start: Array, random: np.random.Generator, threads: int, pace: Pace = BOLD
) -> Array:
    """Return L1-normalised weights that do well on the pool, learned from `start`."""
    learn = partial(_learn, pool, pace.scale * normalized(start), pace.longest_step)
    with ThreadPoolExecutor(threads) as executor:
        results = executor.map(learn, random.spawn(_ORDERS))
        return normalized(np.mean(list(map(normalized, results)), axis=0))


def lengthened(pool: Pool, weights: Array, word_penalty: int) -> Array:
    """If the translations are too short, set the word penalty's weight by an exact line search.

    With several references of short sentences, hopes are long enough where the model's own choices
    are not. The document then never shows the brevity penalty.
    """
    scores = project(pool.features, weights)
    if not registry.ALL[pool.metric].is_too_short(chosen_statistics(pool, scores)):
        return weights
    direction = np.eye(len(weights))[word_penalty]
    step, _ = best_step(pool, scores, project(pool.features, direction))
    return normalized(weights + step * direction)


def _learn(pool: Pool, start: Array, longest_step: float, random: np.random.Generator) -> Array:
    """Return the running average of the weights, after the epoch at which it was best."""
    learner = _Learner(start.copy(), np.zeros_like(start), np.ones(pool.statistics.shape[1]))
    sentences = len(pool.offsets) - 1
    averages = []
    for epoch in range(1, _EPOCHS + 1):
        learn_from(pool, learner, random.permutation(sentences), longest_step)
        averages.append(learner.weight_sums / (epoch * sentences))
    return max(averages, key=partial(promise, pool))


@kernel
def learn_from(pool: Pool, learner: _Learner, sentences: Array, longest_step: float) -> None:
    """Make one pass over the sentences, in the given order."""
    weights, weight_sums, document = learner
    most = np.max(pool.offsets[1:] - pool.offsets[:-1])
    room = np.empty((2, most))
    totals = np.empty_like(document)
    for sentence in sentences:
        first = pool.offsets[sentence]
        size = pool.offsets[sentence + 1] - pool.offsets[sentence]
        scores = room[0, :size]
        gains = room[1, :size]
        scores[:] = 0
        add_weighted(scores, pool.features, first, weights)
        hope = fear = 0
        for index in range(size):
            gains[index] = gain_of(pool, first + index, document, totals)
            if scores[index] + gains[index] > scores[hope] + gains[hope]:
                hope = index
            if scores[index] - gains[index] > scores[fear] - gains[fear]:
                fear = index
        loss = gains[hope] - gains[fear] - (scores[hope] - scores[fear])
        _step(pool.features, first + hope, first + fear, loss, longest_step, weights)
        for index in range(len(document)):
            document[index] = (
                BACKGROUND_DECAY * document[index] + pool.statistics[first + hope, index]
            )
        for feature in range(len(weights)):
            weight_sums[feature] += weights[feature]


@inline
def gain_of(pool: Pool, candidate: int, document: Array, totals: Array) -> float:
    """Return the quality of the background document with a candidate added, times its size.

    Without that factor, one sentence's effect would shrink as the document grows.
    """
    for index in range(len(totals)):
        totals[index] = document[index] + pool.statistics[candidate, index]
    return quality(pool.metric, totals) * document[-1]


@inline
def _step(features: Array, hope: int, fear: int, loss: float, limit: float, weights: Array) -> None:
    """Move the weights from the fear towards the hope, far enough to remove the loss."""
    size = 0.0
    for feature in range(len(weights)):
        size += (features[feature, hope] - features[feature, fear]) ** 2
    if loss > 0 and size > 0:
        for feature in range(len(weights)):
            change = features[feature, hope] - features[feature, fear]
            weights[feature] += min(limit, loss / size) * change
