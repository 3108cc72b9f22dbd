"""Sort n-grams into partitions of a temporary file, by a hash of their words."""

import threading
from collections import defaultdict
from collections.abc import Hashable
from io import BufferedRandom

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import kernel

HASH_BITS = 63


class Spill:
    """Named matrices of int32, whose rows are added in any order and read by partition.

    Each partition is a range of hashes, and there are 2 to the power of `bits`.
    """

    def __init__(self, file: BufferedRandom, bits: int) -> None:
        self.partitions = range(1 << bits)
        self._file = file
        self._shift = HASH_BITS - bits
        self._seeking = threading.Lock()
        # For each piece of a matrix, where each of its partitions starts in the file.
        self._bounds: dict[Hashable, list[Array]] = defaultdict(list)

    def sorted(self, rows: Array, hashes: Array) -> tuple[Array, Array]:
        """Return what `add` takes: the rows in the order of their partitions, and its offsets."""
        order = group_positions(hashes >> self._shift, len(self.partitions))
        return rows.take(order.values, axis=0), order.offsets

    def add(self, name: Hashable, rows: Array, offsets: Array) -> None:
        self._bounds[name].append(self._file.seek(0, 2) + offsets * rows.shape[1] * rows.itemsize)
        self._file.write(rows.reshape(-1).data)

    def lowest_hash(self, partition: int) -> int:
        return partition << self._shift

    def rows(self, name: Hashable, width: int) -> int:
        """Count the rows of a matrix, in all partitions."""
        return sum(int(bounds[-1] - bounds[0]) for bounds in self._bounds[name]) // (4 * width)

    def read(self, name: Hashable, partition: int, width: int) -> Array:
        """Return the rows of one partition, in the order in which they were added."""
        spans = [bounds[partition : partition + 2].tolist() for bounds in self._bounds[name]]
        content = np.empty(sum(end - start for start, end in spans), np.uint8)
        filled = 0
        with self._seeking:
            for start, end in spans:
                self._file.seek(start)
                filled += self._file.readinto(content[filled : filled + end - start].data)
        return content.view(np.int32).reshape(-1, width)


@kernel
def hash_columns(rows: Array, start: int, end: int) -> Array:
    """Return a hash of `HASH_BITS` bits of each row's words from `start` up to `end`."""
    hashes = np.empty(len(rows), np.int64)
    for row in range(len(rows)):
        state = SEED
        for column in range(start, end):
            state = mix(state, rows[row, column])
        hashes[row] = mix(mix(state, 0), 0) & 0x7FFFFFFFFFFFFFFF
    return hashes
