"""Find the state of a history by its hash. States of one length are in the order of the hashes."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import kernel
from smt_decoder.components.compiled.ngram_spill import HASH_BITS

_HASHES_PER_RANGE = 4


class StateIndex(NamedTuple):
    """The states of one length in one language model."""

    first: int  # the number of the first
    hashes: Array  # ascending
    shift: int  # leaves of a hash the number of its range
    ranges: Array  # where each range starts among the hashes

    @classmethod
    def of(cls, first: int, hashes: Array) -> "StateIndex":
        bits = (len(hashes) // (2 * _HASHES_PER_RANGE)).bit_length()
        ranges = np.searchsorted(hashes, np.arange(1 << bits) << HASH_BITS - bits)
        return cls(first, hashes, HASH_BITS - bits, np.append(ranges, len(hashes)).astype(np.int32))

    @property
    def end(self) -> int:
        return self.first + len(self.hashes)


@kernel
def find_states(index: StateIndex, hashes: Array) -> Array:
    """Return the state with each hash, or 0 if there is none."""
    states = np.zeros(len(hashes), np.int32)
    last = len(hashes) - 1
    for row in range(len(hashes)):
        prefetch(index.ranges, hashes[min(row + 2 * LOOK_AHEAD, last)] >> index.shift)
        prefetch(index.hashes, index.ranges[hashes[min(row + LOOK_AHEAD, last)] >> index.shift])
        number = hashes[row] >> index.shift
        for position in range(index.ranges[number], index.ranges[number + 1]):
            if index.hashes[position] == hashes[row]:
                states[row] = index.first + position
    return states
