"""A key for each line, which is the same for lines that differ only in spaces and punctuation."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, utf8_bytes

# Shorter lines, such as "Thank you", repeat in any corpus, and may be their own translation.
SENTENCE_BYTES = 20


class LineKeys(NamedTuple):
    """A hash of each line's letters and digits, and their length in bytes."""

    keys: Array
    lengths: Array

    @property
    def is_sentence(self) -> Array:
        return self.lengths >= SENTENCE_BYTES


def line_keys(lines: Strings) -> LineKeys:
    """The case of ASCII letters does not count either."""
    return LineKeys(*_hash_letters(utf8_bytes(lines)))


def pair_keys(source: LineKeys, target: LineKeys) -> Array:
    return source.keys * 0x2545F4914F6CDD1D + target.keys


def is_copy(source: LineKeys, target: LineKeys) -> Array:
    """Flag the pairs whose target repeats the source."""
    return (source.keys == target.keys) & (source.lengths > 0)


@kernel
def _hash_letters(lines: Ragged) -> tuple[Array, Array]:
    keys = np.zeros(len(lines.offsets) - 1, np.int64)
    lengths = np.zeros(len(keys), np.int32)
    for line in range(len(keys)):
        key = np.uint64(SEED)  # as in `mix`, a signed product must not overflow
        length = 0
        position = lines.offsets[line]
        while position < lines.offsets[line + 1]:
            byte = lines.values[position]
            position += 1
            if byte == 0xC2:  # the no-break space, guillemets and the like
                position += 1
            elif byte in (0xE2, 0xE3) and lines.values[position] == 0x80:  # dashes, quotes, 。
                position += 2
            else:  # with no branch, since the ends of words cannot be foreseen
                lower = byte | 32 * (byte < 0x80)
                counts = (
                    (byte >= 0x80) | (lower >= 97) & (lower <= 122) | (byte >= 48) & (byte <= 57)
                )
                longer = key * np.uint64(0x100000001B3) + np.uint64(lower)
                key = longer if counts else key
                length += counts
        lengths[line] = length
        keys[line] = mix(np.int64(key), length)  # type: ignore[arg-type]
    return keys, lengths
