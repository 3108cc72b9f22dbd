"""Matrices of int32 rows, such as phrase pairs or n-grams: group them, and pack them to shuffle.

Words are numbered by frequency and phrases are padded with 0, so most numbers pack into a byte.
Rows are told apart by a 64-bit hash, within one shard or bucket.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import LOOK_AHEAD, SEED, mix, table_size
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import kernel

# Sets the memory of a reduce task, whatever the size of the corpus.
ROWS_PER_BUCKET = 1_000_000


class Block(NamedTuple):
    """Rows packed as varints, for a shuffle."""

    rows: int
    data: Array  # 7 bits of a number in each byte; the high bit says that more follow


class Groups(NamedTuple):
    """A partition of rows into groups with equal keys."""

    of_row: Array  # numbered in order of first appearance
    first_rows: Array

    def sums(self, values: Array | None = None) -> Array:
        """Sum the rows' `values` over each group. With none, count each group's rows."""
        return np.bincount(self.of_row, values, len(self.first_rows)).astype(np.int64)


def bucket_count(rows: int) -> int:
    """Return the number of buckets for so many rows.

    It is at least two, so that small data takes the same path, and even, to keep two cores busy.
    """
    return 2 * max(1, -(-rows // (2 * ROWS_PER_BUCKET)))


def group_rows(rows: Array, start: int, end: int) -> Groups:
    """Group the rows that agree in the columns from `start` to `end`."""
    slots = np.zeros(table_size(len(rows)), np.uint32)
    return _group(hash_rows(rows, start, end), slots)


def combine_repeats(rows: Array) -> Array:
    """Count equal rows into the last column of the first of them; return those first rows."""
    groups = group_rows(rows, 0, rows.shape[1] - 1)
    rows[groups.first_rows, -1] = groups.sums()
    return groups.first_rows


def buckets_of(hashes: Array, buckets: int) -> Array:
    """Map each hash to a bucket by its high bits. Hash tables use the low ones."""
    return (((hashes >> 33) & 0x7FFFFFFF) * buckets >> 31).astype(np.int32)


def scatter(
    rows: Array, key: tuple[int, int], buckets: int, only: Array | None = None
) -> Iterator[tuple[int, Block]]:
    """Pack the rows, or `only` those, into one block a bucket, by the hash of `key` columns."""
    routes = route(rows, key, buckets, only)
    for bucket in np.flatnonzero(routes.lengths).tolist():
        yield bucket, pack(rows, routes.row(bucket))


def route(rows: Array, key: tuple[int, int], buckets: int, only: Array | None = None) -> Ragged:
    """Return for each bucket the numbers of the rows that `scatter` sends to it, in order."""
    hashes = hash_rows(rows, *key)
    routes = group_positions(buckets_of(hashes if only is None else hashes[only], buckets), buckets)
    return routes if only is None else routes.with_values(only[routes.values])


def pack(rows: Array, chosen: Array) -> Block:
    """Pack the rows with the `chosen` numbers into a block."""
    return Block(len(chosen), _pack(rows, chosen))


def unpack(blocks: list[tuple[int, Block]], width: int) -> Array:
    """Return the rows of all blocks, in order, as one matrix of `width` columns."""
    rows = np.empty((sum(block.rows for _, block in blocks), width), np.int32)
    done = 0
    for _, block in blocks:
        _unpack(block.data, rows[done : done + block.rows].ravel())
        done += block.rows
    return rows


@kernel
def hash_rows(rows: Array, start: int, end: int) -> Array:
    """Return a 64-bit hash of each row's columns from `start` up to `end`."""
    hashes = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        state = SEED
        values = rows[row, start:end]
        for pair in range(len(values) // 2):
            state = mix(state, np.int64(values[2 * pair]) << 32 | np.uint32(values[2 * pair + 1]))
        hashes[row] = mix(mix(state, values[-1]), 0)
    return hashes


@kernel
def words_of_rows(rows: Array, start: int, end: int) -> Ragged:
    """Return each row's words in the columns from `start` up to `end`, without the padding."""
    words = np.empty(len(rows) * (end - start) + 1, np.int32)
    offsets = np.zeros(len(rows) + 1, np.int64)
    count = 0
    for index in range(len(rows)):
        for column in range(start, end):
            words[count] = rows[index, column]
            count += words[count] != 0
        offsets[index + 1] = count
    return Ragged(words[:count], offsets)


@kernel
def _group(hashes: Array, slots: Array) -> Groups:
    """Group equal hashes, with `slots` as an empty hash table for linear probing.

    A slot holds a group's first row plus one, and in its spare high bits a tag from the hash. That
    keeps the table small enough for the processor's cache.
    """
    of_row = np.empty(len(hashes), np.int32)
    first_rows = np.empty(len(hashes), np.int64)
    mask = len(slots) - 1
    count = 0
    for row in range(len(hashes)):
        prefetch(slots, hashes[min(row + LOOK_AHEAD, len(hashes) - 1)] & mask)
        slot = hashes[row] & mask
        tag = hashes[row] & 0xFFFFFFFF & ~mask
        held = np.int64(slots[slot])
        while held != 0 and (held & ~mask != tag or hashes[(held & mask) - 1] != hashes[row]):
            slot = (slot + 1) & mask
            held = np.int64(slots[slot])
        if held == 0:
            slots[slot] = tag | (row + 1)
            of_row[row] = count
            first_rows[count] = row
            count += 1
        else:
            of_row[row] = of_row[(held & mask) - 1]
    return Groups(of_row, first_rows[:count])


@kernel
def _pack(rows: Array, chosen: Array) -> Array:
    """Encode the chosen rows as varints."""
    width = rows.shape[1]
    flat = rows.ravel()
    one = np.uint64(1)
    data = np.empty(len(chosen) * width * 5, np.uint8)
    end = np.uint64(0)
    for index in range(len(chosen)):
        ahead = chosen[min(index + LOOK_AHEAD, len(chosen) - 1)] * width
        prefetch(flat, ahead)
        prefetch(flat, ahead + width - 1)
        for number in flat[chosen[index] * width : (chosen[index] + 1) * width]:
            value = np.int64(number) & 0xFFFFFFFF
            while value >= 0x4000:
                data[end] = value | 0x80
                value >>= 7
                end += one
            # One byte or two is too even a bet for a branch.
            more = value >= 0x80
            data[end] = value | more << 7
            data[end + one] = value >> 7
            end += one + np.uint64(more)
    return data[:end].copy()


@kernel
def _unpack(data: Array, numbers: Array) -> None:
    """Decode varints into `numbers`."""
    value = 0
    shift = 0
    count = np.uint64(0)
    for byte in data:
        # No branch: the number is stored after each of its bytes, and kept after the last.
        bits: Any = np.int64(byte)
        value |= (bits & 0x7F) << shift
        numbers[count] = value
        more = -(bits >> 7)
        value = value & more
        shift = (shift + 7) & more
        count += np.uint64(1 + more)
