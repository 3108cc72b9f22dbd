"""Arrays and hash tables that are filled a little at a time, by kernels that cannot allocate.

Python makes room before each kernel runs. A table's records start with a `key`, which is a well
mixed hash, and is 0 in an empty slot.
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import inline, kernel

COUNT = np.dtype([("key", np.int64), ("count", np.float64)])
_MOST_LOAD = 0.7
_LOAD_WHEN_NEW = 0.45


def with_room(values: Array, size: int) -> Array:
    """Return the array, or a longer copy if it has fewer than `size` rows."""
    if len(values) >= size:
        return values
    longer = np.zeros((max(size, 2 * len(values)), *values.shape[1:]), values.dtype)
    longer[: len(values)] = values
    return longer


def with_rows(rows: Ragged, count: int, added: Ragged) -> Ragged:
    """Write rows after the first `count`. The arrays may be longer than their content."""
    used = rows.offsets[count]
    values = with_room(rows.values, used + len(added.values))
    offsets = with_room(rows.offsets, count + added.size + 1)
    values[used : used + len(added.values)] = added.values
    offsets[count : count + added.size + 1] = used + added.offsets
    return Ragged(values, offsets)


def no_rows(kind: type) -> Ragged:
    return Ragged(np.zeros(0, kind), np.zeros(1, np.int64))


def empty_table(kind: np.dtype[Any]) -> Array:
    return np.zeros(1, kind)


def with_slots(table: Array, keys: int) -> Array:
    """Return the table, or a larger one with its records if it is too small for so many keys."""
    if keys <= _MOST_LOAD * len(table):
        return table
    larger = np.zeros(int(keys / _LOAD_WHEN_NEW) + 1, table.dtype)
    _copy_records(table, larger)
    return larger


def table_of_counts(keys: Array, counts: Array) -> Array:
    """Return a table of the type `COUNT` with the sum of each key's counts."""
    table = with_slots(empty_table(COUNT), len(keys))
    add_counts(table, keys, counts.astype(np.float64))
    return table


@inline
def key_of(first: Any, second: Any) -> int:
    """Make the key of two numbers or hashes, in their order."""
    return mix(mix(mix(SEED, first), second), 0)


@inline
def slot_of(table: Array, key: int) -> int:
    """Return the slot that holds the key, or else the empty one where it belongs."""
    slot = (key >> 32 & 0x7FFFFFFF) * len(table) >> 31
    while table[np.uint64(slot)].key != key and table[np.uint64(slot)].key != 0:
        slot = slot + 1 if slot + 1 < len(table) else 0
    return slot


@inline
def record_of(table: Array, key: int) -> Any:
    """Return the key's record. It is all zeros if the key is absent."""
    return table[np.uint64(slot_of(table, key))]


@inline
def add_count(table: Array, key: int, count: float) -> bool:
    """Add to the `count` of a key's record, and tell whether the key is new."""
    record = record_of(table, key)
    is_new = record.key == 0
    record.key = key
    record.count += count
    return is_new


@kernel
def add_counts(table: Array, keys: Array, counts: Array) -> int:
    """Add to the counts of some keys, and return how many of them were new."""
    new = 0
    for index in range(len(keys)):
        new += add_count(table, keys[index], counts[index])
    return new


@kernel
def slots_of(table: Array, keys: Array) -> Array:
    slots = np.empty(len(keys), np.int32)
    for index in range(len(keys)):
        slots[index] = slot_of(table, keys[index])
    return slots


def counts_of(table: Array, keys: Array) -> Array:
    """Return each key's count, which is 0 for an absent one."""
    return table["count"][slots_of(table, keys)]


@kernel
def keys_of(firsts: Array, seconds: Array) -> Array:
    keys = np.empty(len(firsts), np.int64)
    for index in range(len(keys)):
        keys[index] = key_of(firsts[index], seconds[index])
    return keys


@kernel
def _copy_records(table: Array, larger: Array) -> None:
    for slot in range(len(table)):
        if table[slot].key != 0:
            larger[slot_of(larger, table[slot].key)] = table[slot]
