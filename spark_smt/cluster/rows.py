"""Matrices of int32 rows, such as phrase pairs or n-grams: group them, and pack them to shuffle.

Words are numbered by frequency and phrases are padded with 0, so most numbers pack into a byte.
Rows are told apart by a 64-bit hash, within one shard or bucket.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import LOOK_AHEAD, SEED, mix, table_size
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel


class Groups(NamedTuple):
    """A partition of rows into groups with equal keys."""

    of_row: Array  # numbered in order of first appearance
    first_rows: Array

    def sums(self, values: Array | None = None) -> Array:
        """Sum the rows' `values` over each group. With none, count each group's rows."""
        if values is None:
            values = np.broadcast_to(np.int64(1), len(self.of_row))
        return _sums(self.of_row, values, len(self.first_rows))


def group_hashes(hashes: Array) -> Groups:
    """Group equal hashes."""
    return _group(hashes, np.zeros(table_size(len(hashes)), np.uint32))


def group_rows(rows: Array, start: int, end: int) -> Groups:
    """Group the rows that agree in the columns from `start` to `end`."""
    return group_hashes(hash_rows(rows, start, end))


def combine_repeats(rows: Array) -> Array:
    """Count equal rows into the last column of the first of them; return those first rows."""
    groups = group_rows(rows, 0, rows.shape[1] - 1)
    rows[groups.first_rows, -1] = groups.sums()
    return groups.first_rows


def add_repeats(rows: Array) -> Array:
    """Merge rows that differ only in the count at their end. A sum stops at the highest int32."""
    groups = group_rows(rows, 0, rows.shape[1] - 1)
    merged = rows[groups.first_rows]
    merged[:, -1] = np.minimum(groups.sums(rows[:, -1]), np.iinfo(np.int32).max)
    return merged


@kernel
def buckets_of(hashes: Array, buckets: int) -> Array:
    """Map each hash to a bucket by its high bits. Hash tables use the low ones."""
    numbers = np.empty(len(hashes), np.int32)
    for index in range(len(hashes)):
        numbers[index] = (hashes[index] >> 33 & 0x7FFFFFFF) * buckets >> 31
    return numbers


def routes_of(hashes: Array, buckets: int) -> Ragged:
    """Return for each bucket the positions of the hashes that it owns, in order."""
    return group_positions(buckets_of(np.ascontiguousarray(hashes), buckets), buckets)


def in_buckets(values: Array, routes: Ragged) -> Ragged:
    """Return a column of mail, with the values at each bucket's positions."""
    return routes.with_values(values.take(routes.values, axis=0))


def pack_by_bucket(rows: Array, routes: Ragged) -> Ragged:
    """Return a column of mail, with the rows at each bucket's positions packed."""
    data, offsets = pack(rows, routes.values)
    return Ragged(data, offsets[routes.offsets])


def unpack(data: Array, width: int) -> Array:
    """Return packed rows as a matrix of `width` columns."""
    numbers = np.empty(np.count_nonzero(data < 0x80), np.int32)
    _unpack(data, numbers)
    return numbers.reshape(-1, width)


@kernel
def mixed(hashes: Array, values: Array) -> Array:
    """Fold a value into each hash."""
    result = np.empty(len(hashes), np.int64)
    for index in range(len(hashes)):
        result[index] = _folded(hashes[index], values[index])
    return result


@kernel
def mixed_in(hashes: Array, chosen: Array, values: Array) -> Array:
    """Return `mixed(hashes[chosen], values)`."""
    result = np.empty(len(chosen), np.int64)
    for index in range(len(chosen)):
        result[index] = _folded(hashes[np.uint32(chosen[index])], values[index])
    return result


@inline
def _folded(state: int, value: int) -> int:
    return mix(mix(mix(state, SEED), value), 0)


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
def _sums(groups: Array, values: Array, count: int) -> Array:
    sums = np.zeros(count, np.int64)
    for row in range(len(groups)):
        sums[np.uint32(groups[row])] += values[row]
    return sums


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
        prefetch(slots, hashes[min(row + 3 * LOOK_AHEAD, len(hashes) - 1)] & mask)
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
def pack(rows: Array, chosen: Array) -> Ragged:
    """Encode the chosen rows as varints, and return the bytes of each."""
    width = rows.shape[1]
    flat = rows.ravel()
    data = np.empty(len(chosen) * width * 5 + 1, np.uint8)
    offsets = np.zeros(len(chosen) + 1, np.int64)
    end = 0
    for index in range(len(chosen)):
        ahead = chosen[min(index + LOOK_AHEAD, len(chosen) - 1)] * width
        prefetch(flat, ahead)
        prefetch(flat, ahead + width - 1)
        for number in flat[chosen[index] * width : (chosen[index] + 1) * width]:
            end = write_varint(data, end, np.int64(number) & 0xFFFFFFFF)
        offsets[index + 1] = end
    return Ragged(data[:end], offsets)


@inline
def write_varint(data: Array, end: int, number: Any) -> int:
    """Write 7 bits in each byte, whose high bit says that more follow. Return the new end.

    The byte after the end may be overwritten.
    """
    value: Any = np.int64(number)
    while value >= 0x4000:
        data[np.uint64(end)] = value | 0x80
        value >>= 7
        end += 1
    # One byte or two is too even a bet for a branch.
    more = value >= 0x80
    data[np.uint64(end)] = value | more << 7
    data[np.uint64(end + 1)] = value >> 7
    return end + 1 + more


@inline
def read_varint(data: Array, position: int) -> tuple[int, int]:
    """Return the number at `position`, and the position after it."""
    value = shift = 0
    while True:
        byte: Any = np.int64(data[np.uint64(position)])
        value |= (byte & 0x7F) << shift
        position += 1
        if byte < 0x80:
            return value, position
        shift += 7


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
