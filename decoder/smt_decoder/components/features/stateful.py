"""Call the stateful features from a kernel.

A kernel gets a tuple with an entry for each of `ALL_STATEFUL`: a `Scorer`, or None if the model
does not use it. numba compiles the kernel for the entries' types, so a None costs nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.components.features.interface import Phrase, StatefulFeature
from smt_decoder.components.features.registry import ALL_STATEFUL


class Scorer(NamedTuple):
    """One stateful feature, as one thread's search uses it."""

    data: Any  # what its `prepare` returned
    first_slot: int  # its part of a hypothesis's state
    end_slot: int
    weights: Array
    values: Array  # its scores of the last step


Scorers = tuple[Scorer | None, ...]
# Takes a feature's scorer, the states before and after a step, the phrase and a running score.
_Step = Callable[[Any, Array, Array, Any, float], float]


@inline
def _weighted(scorer: Scorer) -> float:
    total = 0.0
    for index in range(len(scorer.values)):
        total += scorer.weights[index] * scorer.values[index]
    return total


def _start_step(feature: StatefulFeature) -> _Step:
    start = feature.start

    @inline
    def step(
        scorer: Scorer | None, before: Array, after: Array, phrase: None, score: float
    ) -> float:
        if scorer is None:
            return score
        start(scorer.data, after[scorer.first_slot : scorer.end_slot])
        return score

    return step


def _extend_step(feature: StatefulFeature) -> _Step:
    extend = feature.extend

    @inline
    def step(
        scorer: Scorer | None, before: Array, after: Array, phrase: Phrase, score: float
    ) -> float:
        if scorer is None:
            return score
        slots = slice(scorer.first_slot, scorer.end_slot)
        scorer.values[:] = 0
        extend(scorer.data, before[slots], after[slots], phrase, scorer.values)
        return score + _weighted(scorer)

    return step


def _finish_step(feature: StatefulFeature) -> _Step:
    finish = feature.finish

    @inline
    def step(
        scorer: Scorer | None, before: Array, after: Array, phrase: None, score: float
    ) -> float:
        if scorer is None:
            return score
        scorer.values[:] = 0
        finish(scorer.data, after[scorer.first_slot : scorer.end_slot], scorer.values)
        return score + _weighted(scorer)

    return step


def _for_each_feature(step_of: Callable[[StatefulFeature], _Step], index: int = 0) -> _Step:
    """Chain the steps of the features from `index` on. numba cannot loop over unlike types."""
    if index == len(ALL_STATEFUL):
        return inline(lambda scorers, before, after, phrase, score: score)
    step = step_of(ALL_STATEFUL[index])
    later_steps = _for_each_feature(step_of, index + 1)

    @inline
    def steps(scorers: Scorers, before: Array, after: Array, phrase: Any, score: float) -> float:
        score = step(scorers[index], before, after, phrase, score)
        return later_steps(scorers, before, after, phrase, score)

    return steps


_start_all = _for_each_feature(_start_step)
_extend_all = _for_each_feature(_extend_step)
_finish_all = _for_each_feature(_finish_step)


@inline
def start_states(scorers: Scorers, state: Array) -> None:
    """Write each feature's slots of the empty hypothesis's state."""
    _start_all(scorers, state, state, None, 0.0)


@inline
def extend_states(
    scorers: Scorers, before: Array, after: Array, phrase: Phrase, score: float
) -> float:
    """Write each feature's slots of `after`. Return `score` plus their weighted scores."""
    return _extend_all(scorers, before, after, phrase, score)


@inline
def finish_states(scorers: Scorers, state: Array, score: float) -> float:
    """Return `score` plus each feature's weighted scores for ending the sentence."""
    return _finish_all(scorers, state, state, None, score)
