"""Hashing of 64-bit keys, and an open-addressing index from keys to their positions."""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel

SEED = 0x2545F4914F6CDD1D
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
# How many keys ahead of its use a slot is fetched from memory.
LOOK_AHEAD = 12

_SLOT = np.dtype([("key", np.int64), ("number", np.int64)])


@inline
def mix(state: int, value: Any) -> int:
    """Fold a whole number into a hash. The result is signed, so that it mixes with indices."""
    # Unsigned, since LLVM may drop a signed product that it can prove to overflow.
    product: Any = np.int64(np.uint64(state ^ value) * _MULTIPLIER)
    return product ^ ((product >> 29) & 0x7FFFFFFFF)


@inline
def home_slot(key: int, slots: Array) -> int:
    """Return the slot where probing for a key starts. The table's size is a power of two."""
    return mix(mix(SEED, key), 0) & (len(slots) - 1)


def table_size(keys: int) -> int:
    """Return a power of two that leaves at least a third of the slots empty for so many keys."""
    return 1 << (keys + keys // 2 + 1).bit_length()


class KeyIndex(NamedTuple):
    """A hash table that numbers distinct int64 keys from 0, in order of first appearance."""

    slots: Array  # a slot holds its key's number plus one, and 0 when empty

    def find(self, keys: Array) -> Array:
        """Return the number of each key, or -1 for a key that is absent."""
        return _find_all(self.slots, keys)


def index_keys(keys: Array) -> tuple[KeyIndex, Array]:
    """Build an index; also return the number that it gave to each key."""
    slots = np.zeros(table_size(len(keys)), _SLOT)
    return KeyIndex(slots), _insert_all(slots, keys)


@inline
def _probe(slots: Array, key: int) -> int:
    """Return the slot that holds the key, or else the empty one where it belongs."""
    slot = home_slot(key, slots)
    while slots[slot].number != 0 and slots[slot].key != key:
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inline
def find_key(slots: Array, key: int) -> int:
    """Return a key's number in the slots of a `KeyIndex`, or -1 if it is absent."""
    return slots[_probe(slots, key)].number - 1


@kernel
def _find_all(slots: Array, keys: Array) -> Array:
    numbers = np.empty(len(keys), np.int32)
    for i in range(len(keys)):
        prefetch(slots, home_slot(keys[min(i + LOOK_AHEAD, len(keys) - 1)], slots))
        numbers[i] = find_key(slots, keys[i])
    return numbers


@kernel
def _insert_all(slots: Array, keys: Array) -> Array:
    numbers = np.empty(len(keys), np.int32)
    distinct = 0
    for i in range(len(keys)):
        prefetch(slots, home_slot(keys[min(i + LOOK_AHEAD, len(keys) - 1)], slots))
        slot = slots[_probe(slots, keys[i])]
        if slot.number == 0:
            distinct += 1
            slot.key = keys[i]
            slot.number = distinct
        numbers[i] = slot.number - 1
    return numbers
