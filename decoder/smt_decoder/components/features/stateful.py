"""Call the stateful features from a kernel.

A kernel gets a tuple with an entry for each of `ALL_STATEFUL`: a `Scorer`, or None if the model
does not use it. numba compiles the kernel for the entries' types, so a None costs nothing.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.components.features.interface import StatefulFeature
from smt_decoder.components.features.registry import ALL_STATEFUL


class Scorer(NamedTuple):
    """One stateful feature, as one thread's search uses it."""

    data: Any  # what its `score` gave for the sentence
    first_slot: int  # its part of a hypothesis's state
    end_slot: int
    weights: Array
    values: Array  # its scores of the last step


Scorers = tuple[Scorer | None, ...]
# One of a feature's three functions, with the arguments of `extend`.
_Call = Callable[[Any, Array, Array, Any, Array], None]
# Takes a feature's scorer, the states before and after a step, the phrase and a running score.
_Step = Callable[[Any, Array, Array, Any, float], float]


def _start_call(feature: StatefulFeature) -> _Call:
    start = feature.start
    return inline(lambda data, before, after, phrase, values: start(data, after))


def _finish_call(feature: StatefulFeature) -> _Call:
    finish = feature.finish
    return inline(lambda data, before, after, phrase, values: finish(data, after, values))


def _step_of(call: _Call) -> _Step:
    @inline
    def step(
        scorer: Scorer | None, before: Array, after: Array, phrase: Any, score: float
    ) -> float:
        if scorer is None:
            return score
        slots = slice(scorer.first_slot, scorer.end_slot)
        scorer.values[:] = 0
        call(scorer.data, before[slots], after[slots], phrase, scorer.values)
        total = 0.0
        for index in range(len(scorer.values)):
            total += scorer.weights[index] * scorer.values[index]
        return score + total

    return step


def _for_each_feature(call_of: Callable[[StatefulFeature], _Call], index: int = 0) -> _Step:
    """Chain the steps of the features from `index` on. numba cannot loop over unlike types."""
    if index == len(ALL_STATEFUL):
        return inline(lambda scorers, before, after, phrase, score: score)
    step = _step_of(call_of(ALL_STATEFUL[index]))
    later_steps = _for_each_feature(call_of, index + 1)

    @inline
    def steps(scorers: Scorers, before: Array, after: Array, phrase: Any, score: float) -> float:
        score = step(scorers[index], before, after, phrase, score)
        return later_steps(scorers, before, after, phrase, score)

    return steps


_start_all = _for_each_feature(_start_call)
_finish_all = _for_each_feature(_finish_call)
# extend_states(scorers, before, after, phrase, score) writes each feature's slots of `after`. It
# returns `score` plus their weighted scores.
extend_states = _for_each_feature(lambda feature: feature.extend)


@inline
def start_states(scorers: Scorers, state: Array) -> None:
    """Write each feature's slots of the empty hypothesis's state."""
    _start_all(scorers, state, state, None, 0.0)


@inline
def finish_states(scorers: Scorers, state: Array, score: float) -> float:
    """Return `score` plus each feature's weighted scores for ending the sentence."""
    return _finish_all(scorers, state, state, None, score)
