"""A max-heap of numbered items in an array. Callers keep its size, so it stays in a register.

An entry packs a float32 priority above a 32-bit item, so that whole numbers are compared.
Of two equal priorities the lower item comes first.
"""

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
    bits = np.int64(np.float32(priority).view(np.int32))
    ordered = bits ^ ((bits >> 31) & 0x7FFFFFFF)  # negative floats sort backwards as integers
    _sift_up(heap, np.uint64(size + 1), ordered << 32 | (_ITEM_MASK - item))
    return size + 1


@inline
def pop(heap: Array, size: int) -> tuple[int, int]:
    """Remove the item with the highest priority. Return it and the new size."""
    one = np.uint64(1)
    best = heap[1]
    last = heap[size]
    # Sink the hole to a leaf without a branch on the entries, then raise the last entry from there.
    hole = one
    child = np.uint64(2)
    while child < np.uint64(size):
        child += np.uint64(heap[child + one] > heap[child])
        heap[hole] = heap[child]
        hole = child
        child = child + child
    _sift_up(heap, hole, last)
    return _ITEM_MASK - (best & _ITEM_MASK), size - 1


@inline
def _sift_up(heap: Array, hole: np.uint64, entry: np.int64) -> None:
    one = np.uint64(1)
    while hole > one and heap[hole >> one] < entry:
        heap[hole] = heap[hole >> one]
        hole >>= one
    heap[hole] = entry
