"""A max-heap of numbered items in an array. Callers keep its size, so it stays in a register.

An entry packs a float32 priority above a 32-bit item, so that whole numbers are compared.
Of two equal priorities the lower item comes first.
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel

_ITEM_MASK = 0xFFFFFFFF


@kernel
def new_heap(capacity: int) -> Array:
    """Allocate a heap for `capacity` items. Index 0 is unused, so the root is at 1."""
    return np.empty(capacity + 1, np.int64)


@inline
def push(heap: Array, size: int, priority: float, item: int) -> int:
    """Add an item to a heap that holds `size` items, and return the new size."""
    _sift_up(heap, np.uint64(size + 1), _entry(priority, item))
    return size + 1


@inline
def top(heap: Array) -> tuple[int, float]:
    """Return the item with the highest priority, and that priority."""
    priority = np.int32(_in_order(heap[1] >> 32)).view(np.float32)
    return _ITEM_MASK - (heap[1] & _ITEM_MASK), np.float64(priority)


@inline
def pop(heap: Array, size: int) -> tuple[int, int]:
    """Remove the item with the highest priority. Return it and the new size."""
    item = top(heap)[0]
    _replace_root(heap, size - 1, heap[size])
    return item, size - 1


@inline
def replace_top(heap: Array, size: int, priority: float, item: int) -> None:
    """Do what `pop` and then `push` would, in less time."""
    _replace_root(heap, size, _entry(priority, item))


@inline
def _entry(priority: float, item: int) -> Any:
    return _in_order(np.int64(np.float32(priority).view(np.int32))) << 32 | (_ITEM_MASK - item)


@inline
def _in_order(bits: Any) -> Any:
    """Flip the bits of a negative float, which sort backwards as an integer's, or back."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)


@inline
def _replace_root(heap: Array, size: int, entry: np.int64) -> None:
    """Sink a hole to a leaf without a branch on the entries, then raise the entry from there."""
    one = np.uint64(1)
    hole = one
    child = np.uint64(2)
    while child <= np.uint64(size):
        child += np.uint64(heap[min(child + one, np.uint64(size))] > heap[child])
        heap[hole] = heap[child]
        hole = child
        child = child + child
    _sift_up(heap, hole, entry)


@inline
def _sift_up(heap: Array, hole: np.uint64, entry: np.int64) -> None:
    one = np.uint64(1)
    while hole > one and heap[hole >> one] < entry:
        heap[hole] = heap[hole >> one]
        hole >>= one
    heap[hole] = entry
