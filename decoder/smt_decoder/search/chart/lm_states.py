"""The language models' view of a translation that may still get words on both sides.

Its first words were scored with too short a history, so they are kept to be scored again (its left
state). Its right state is the n-gram model's. A translation is open while the model still
remembers all of its words: its right state then depends on what comes before it too. Once a state
is shorter than the translation, no longer n-gram can reach over its start.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import mix
from smt_decoder.base.jit import inline
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word

# A state is a row of int32. Each word of the left state is followed by the bits of its score.
RIGHT, IS_OPEN, LEFT_COUNT, _LEFT = range(4)
# The cells of a chart try the same words after the same states many times over.
_STEP = np.dtype([("key", np.int64), ("score", np.float32), ("state", np.int32)])
_MEMORY_BITS = 14


class Models(NamedTuple):
    """The language models, with the fields of their `StateLengths`."""

    lm: NgramModel
    depths: Array
    first_states: Array
    has_all_suffixes: Array
    recent: Array = np.zeros(0, _STEP)  # one thread's, from `with_own_memory`

    def with_own_memory(self) -> "Models":
        recent = np.zeros(1 << _MEMORY_BITS, _STEP)
        recent["key"] = -1
        return self._replace(recent=recent)

    @property
    def state_size(self) -> int:
        return _LEFT + 2 * int(self.depths.max())


@inline
def start_empty(models: Models, model: int, state: Array) -> None:
    state[RIGHT] = 0
    state[IS_OPEN] = models.depths[model] > 0
    state[LEFT_COUNT] = 0


@inline
def start_sentence(models: Models, model: int, state: Array) -> None:
    state[RIGHT] = models.lm.start_states[model]
    state[IS_OPEN] = False
    state[LEFT_COUNT] = 0


@inline
def add_word(models: Models, model: int, state: Array, word: int) -> float:
    """Append a word, and return its log probability."""
    key = np.int64(state[RIGHT]) << 32 | word
    step = models.recent[np.uint64(key * -7046029254386353131) >> np.uint64(64 - _MEMORY_BITS)]
    if step.key != key:
        step.score, step.state = score_word(models.lm, state[RIGHT], word)
        step.key = key
    score, right = np.float64(step.score), step.state
    state[RIGHT] = right
    if state[IS_OPEN]:
        count = state[LEFT_COUNT]
        state[_LEFT + 2 * count] = word
        state[_LEFT + 2 * count + 1] = np.float32(score).view(np.int32)
        state[LEFT_COUNT] = count + 1
        is_remembered = right >= models.first_states[model, count]
        may_matter = is_remembered or not models.has_all_suffixes[model]
        state[IS_OPEN] = may_matter and count + 1 < models.depths[model]
    return score


@inline
def add_translation(models: Models, model: int, state: Array, other: Array) -> float:
    """Append a translation that is scored already, and return the change in its log probability."""
    if state[IS_OPEN] and state[LEFT_COUNT] == 0:
        for slot in range(_LEFT + 2 * other[LEFT_COUNT]):
            state[slot] = other[slot]
        return 0.0
    change = 0.0
    for count in range(other[LEFT_COUNT]):
        if state[RIGHT] < models.first_states[model, count]:  # all that came before is forgotten
            state[RIGHT] = other[RIGHT]
            state[IS_OPEN] = False
            return change
        change += add_word(models, model, state, other[_LEFT + 2 * count])
        change -= np.float64(np.int32(other[_LEFT + 2 * count + 1]).view(np.float32))
    if not other[IS_OPEN]:
        state[RIGHT] = other[RIGHT]
        state[IS_OPEN] = False
    return change


@inline
def hash_state(key: int, state: Array) -> int:
    key = mix(key, np.int64(state[RIGHT]) << 8 | state[LEFT_COUNT] << 1 | state[IS_OPEN])
    for count in range(state[LEFT_COUNT]):
        key = mix(key, state[_LEFT + 2 * count])
    return key
