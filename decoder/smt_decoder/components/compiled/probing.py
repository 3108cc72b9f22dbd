"""The small hash table of each state of a language model: its size, and where a word is sought."""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline

ABSENT = -1


def slots_for(transitions: Array) -> Array:
    """Return the sizes of the hash tables of states that have so many transitions.

    A table that fits a cache line needs no empty slot to end a search.
    """
    return np.where(transitions <= 4, transitions, transitions * 3 // 2)


@inline
def home_slot(first: Any, end: Any, word: int) -> int:
    """Return the slot from `first` up to `end` where linear probing for a word starts."""
    spread = np.uint64(word * 0x9E3779B1 & 0xFFFFFFFF)
    return first + np.int64(spread * np.uint64(end - first) >> np.uint64(32))
