"""Rows of unequal length as two flat arrays: sentences, phrases, links, strings."""

from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt

from smt_decoder.base.jit import kernel

Array = npt.NDArray[Any]


class Ragged(NamedTuple):
    """Row `i` is `values[offsets[i] : offsets[i + 1]]`. Offsets are int64 and start at 0."""

    values: Array
    offsets: Array

    @property
    def size(self) -> int:
        return len(self.offsets) - 1

    @property
    def lengths(self) -> Array:
        return self.offsets[1:] - self.offsets[:-1]

    def row(self, index: int) -> Array:
        return self.values[self.offsets[index] : self.offsets[index + 1]]

    def row_of_each_value(self) -> Array:
        """Return, for each value, the index of the row that holds it."""
        return np.arange(self.size, dtype=np.int32).repeat(self.lengths)

    def with_values(self, values: Array) -> "Ragged":
        """Return rows of the same lengths that hold other values."""
        return Ragged(values, self.offsets)

    def take(self, rows: Array) -> "Ragged":
        """Return a copy of the rows with these indices, in the order given."""
        positions = ranges(self.offsets[rows], self.offsets[rows + 1])
        return positions.with_values(self.values[positions.values])

    def filter(self, is_kept: Array) -> "Ragged":
        """Keep the values whose flag in `is_kept` is set. Rows that become empty stay."""
        return Ragged(self.values[is_kept], offsets_of(is_kept)[self.offsets])


def ranges(starts: Array, ends: Array) -> Ragged:
    """Return rows of consecutive numbers: row `i` is `range(starts[i], ends[i])`."""
    offsets = offsets_of(ends - starts)
    return Ragged(_positions(np.ascontiguousarray(starts), offsets), offsets)


def offsets_of(lengths: npt.ArrayLike) -> Array:
    """Return the offsets of rows with these lengths: 0, and then the running sums."""
    lengths = np.asarray(lengths).ravel()
    offsets = np.zeros(len(lengths) + 1, np.int64)
    lengths.cumsum(dtype=np.int64, out=offsets[1:])
    return offsets


def rolled(values: Array, steps: int) -> Array:
    """Do what `np.roll` does to a vector, by a step or so. That has ten times the fixed cost."""
    return np.concatenate([values[-steps:], values[:-steps]])


def is_among(values: Array, ascending: Array) -> Array:
    """Do what `np.isin` does, where the second array is sorted already."""
    return ascending.searchsorted(values, "right") > ascending.searchsorted(values)


def is_in_spans(starts: Array, ends: Array, size: int) -> Array:
    """Return, for each position below `size`, whether it lies in one of the spans."""
    opened, closed = (np.bincount(bounds, minlength=size + 1)[:size] for bounds in (starts, ends))
    return np.cumsum(opened - closed) > 0


def concatenate(parts: list[Ragged]) -> Ragged:
    """Join the rows of all parts, in order."""
    lengths = np.concatenate([part.lengths for part in parts])
    return Ragged(_joined([part.values for part in parts]), offsets_of(lengths))


def _joined(parts: list[Array]) -> Array:
    """Concatenate arrays. For records, numpy would first match the fields of each in Python."""
    kind = parts[0].dtype
    if not kind.names:
        return np.concatenate(parts)
    return np.concatenate([part.view((np.void, kind.itemsize)) for part in parts]).view(kind)


def group_positions(groups: Array, group_count: int) -> Ragged:
    """List for each group the positions in `groups` that hold it, ascending, by a counting sort."""
    return Ragged(*_counting_sort(groups.astype(np.int32, copy=False), group_count))


def distinct_by_row(rows: Array, values: Array, size: int) -> Ragged:
    """Put each value into its row, of `size` rows. Each row is sorted and has no repeats."""
    keys = np.unique(rows.astype(np.int64) << 32 | values)
    return Ragged(keys.astype(np.int32), offsets_of(np.bincount(keys >> 32, minlength=size)))


@kernel
def _positions(starts: Array, offsets: Array) -> Array:
    positions = np.empty(offsets[-1], np.int64)
    for row in range(len(starts)):
        for position in range(offsets[row], offsets[row + 1]):
            positions[position] = starts[row] + position - offsets[row]
    return positions


@kernel
def _counting_sort(groups: Array, group_count: int) -> tuple[Array, Array]:
    # Shifted by one, so that filling a group moves its cursor to the next group's start.
    cursors = np.zeros(group_count + 2, np.int64)
    for group in groups:
        cursors[group + 2] += 1
    for group in range(group_count):
        cursors[group + 2] += cursors[group + 1]
    positions = np.empty(len(groups), np.int64)
    for position in range(len(groups)):
        positions[cursors[groups[position] + 1]] = position
        cursors[groups[position] + 1] += 1
    return positions, cursors[:-1]
