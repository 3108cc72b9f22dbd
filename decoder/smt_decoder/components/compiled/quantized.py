"""Language models packed bit by bit, with scores and backoff weights rounded to 8 bits.

The states and slots are those of `ngram_model.py`. A level is the states of one length in one
language model, with their slots. Its fields are only as wide as its own numbers need:

    state: backoff code, shorter state, first slot (counted within the level)
    slot:  key, score code, next state

The slots of the longest n-grams have no next state. It is found by backing off once more.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import eight_bytes
from smt_decoder.base.jit import inline
from smt_decoder.components.compiled.probing import ABSENT, home_slot

CODE_BITS = 8
# The codes do not depend on the model, so a filtered model scores exactly as the whole one.
# Their steps grow by 2% each, from 0 down to -44.6 and up to 2.6.
_GROWTH = 0.02
_ZERO_CODE = 64
_STEPS = _ZERO_CODE - np.arange(1 << CODE_BITS)
_VALUES = (np.sign(_STEPS) * np.expm1(_GROWTH * np.abs(_STEPS))).astype(np.float32)

LEVEL = np.dtype(
    [
        (name, np.int64)
        for name in (
            "first_state",
            "first_word",  # of its language model. A key is counted from it
            "states_at",  # in bits
            "slots_at",
            "shorter_bits",
            "first_bits",
            "key_bits",
            "next_bits",
        )
    ]
)


class Quantized(NamedTuple):
    """The states and transitions of all language models, apart from the unigrams."""

    levels: Array
    data: Array  # bytes, with eight spare ones at the end


def codes_of(logarithms: Array) -> Array:
    """Return the code of the nearest value to each."""
    steps = np.rint(np.sign(logarithms) * np.log1p(np.abs(logarithms)) / _GROWTH)
    return np.clip(_ZERO_CODE - steps, 0, len(_VALUES) - 1).astype(np.int64)


@inline
def _field(data: Array, position: int, width: int) -> int:
    return eight_bytes(data, position >> 3) >> (position & 7) & ((1 << width) - 1)


@inline
def _find_slot(data: Array, level: Any, state_at: int, word: int) -> int:
    """Return the position of what follows the word's key in a state's slots, or ABSENT."""
    first_at = state_at + CODE_BITS + level.shorter_bits
    first = _field(data, first_at, level.first_bits)
    end = _field(
        data, first_at + CODE_BITS + level.shorter_bits + level.first_bits, level.first_bits
    )
    slot = home_slot(first, end, word)
    for _ in range(first, end):
        position = level.slots_at + slot * (level.key_bits + CODE_BITS + level.next_bits)
        key = _field(data, position, level.key_bits)
        if key == word - level.first_word + 1:
            return position + level.key_bits
        if key == 0:
            break
        slot = first if slot + 1 == end else slot + 1
    return ABSENT


@inline
def score_quantized(lm: Quantized, unigrams: Array, state: int, word: int) -> tuple[float, int]:
    """Do what `score_word` does."""
    data = lm.data
    total = 0.0
    is_scored = False
    number = len(lm.levels) - 1
    while state != 0:
        while lm.levels[number].first_state > state:
            number -= 1
        level = lm.levels[number]
        state_bits = CODE_BITS + level.shorter_bits + level.first_bits
        state_at = level.states_at + (state - level.first_state) * state_bits
        found = _find_slot(data, level, state_at, word)
        if not is_scored:
            is_scored = found != ABSENT
            total += _VALUES[_field(data, found if is_scored else state_at, CODE_BITS)]
        if found != ABSENT and level.next_bits != 0:
            return total, _field(data, found + CODE_BITS, level.next_bits)
        state = _field(data, state_at + CODE_BITS, level.shorter_bits)
    unigram = unigrams[word]
    return total if is_scored else total + unigram.score, unigram.state
