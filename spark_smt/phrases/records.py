"""An extracted phrase pair as a record of about 20 bytes.

A record has a header of two bytes, the target's words, the source's words, the inner links, a byte
of orientations, and the count if that is over 1. Words and the count are varints. So a phrase is a
slice of its encoded sentence, and is copied and hashed without a loop over its words.

Unpacked, a pair is a row of int32: its target words and its source words, each padded with 0 to the
longest length; then the columns below, counted from the end of the words.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.intrinsics import (
    CHUNK_BYTES,
    copy_chunk,
    count_bits,
    eight_bytes,
    write_eight_bytes,
)
from smt_decoder.base.jit import inline, kernel
from spark_smt.cluster.rows import read_varint, write_varint

# The inner links take two columns; bit 8 * target + source is a link.
LINKS_LOW, LINKS_HIGH, ORIENTATIONS, COUNT = range(4)
# Whole chunks are read and written, so each array of bytes ends in so many spare ones.
PADDING = 8 * CHUNK_BYTES
# The header: 6 bits each for the bytes of both phrases, 3 for those of the links less one.
_SOURCE_SHIFT = 6
LINKS_SHIFT = 12
HAS_COUNT = 1 << 15
_SHORTEST = 6


class Records(NamedTuple):
    """Records one after another, and what is needed to count them without unpacking."""

    data: Array
    starts: Array
    targets: Array  # the hash of each one's target phrase
    sources: Array
    counts: Array

    def first(self, count: int) -> "Records":
        """Cut off the unused room after so many records."""
        return Records(self.data, *(column[:count] for column in self[1:]))


def room_for_records(size: int, mean_size: int = _SHORTEST) -> Records:
    """Allocate `size` bytes, for records that are at least `mean_size` long on average."""
    most = size // mean_size
    numbers = (np.empty(most, kind) for kind in (np.int64, np.int64, np.int64, np.int32))
    return Records(np.empty(size + PADDING, np.uint8), *numbers)


@inline
def inner_links(row: Array, longest: int) -> int:
    """Join a row's two columns of inner links into one set of 64 bits."""
    low = row[2 * longest + LINKS_LOW]
    high = row[2 * longest + LINKS_HIGH]
    return np.int64(high) << 32 | (np.int64(low) & 0xFFFFFFFF)  # type: ignore[return-value]


@inline
def hash_phrase(data: Array, start: int, length: int) -> int:
    """Hash the bytes of a phrase. Most have at most 16, which takes no branch."""
    state = mix(mix(mix(SEED, length), first_bytes(data, start, length)), 0)
    state = mix(mix(state, first_bytes(data, start + 8, length - 8)), 0)
    for done in range(16, length, 8):
        state = mix(mix(state, first_bytes(data, start + done, length - done)), 0)
    return state


@inline
def write_record(
    data: Array,
    end: int,
    target: tuple[Array, int, int],
    source: tuple[Array, int, int],
    links: tuple[int, int],
    orientations: int,
) -> int:
    """Write a record with a count of 1 at `end`, and return the new end.

    A phrase is its text's bytes, its start and its length. `links` are the bits, and their bytes.
    """
    bits, link_bytes = links
    write_header(data, end, target[2] | source[2] << _SOURCE_SHIFT | link_bytes - 1 << LINKS_SHIFT)
    end = copy_bytes(data, end + 2, target[0], target[1], target[2])
    end = copy_bytes(data, end, source[0], source[1], source[2])
    write_eight_bytes(data, end, bits)
    data[np.uint64(end + link_bytes)] = orientations
    return end + link_bytes + 1


@inline
def write_header(data: Array, start: int, header: int) -> None:
    data[np.uint64(start)] = header
    data[np.uint64(start + 1)] = header >> 8


@kernel
def encoded(sentences: Ragged) -> Ragged:
    """Return the words as varints, with a row for each token."""
    data = np.zeros(5 * len(sentences.values) + PADDING, np.uint8)
    offsets = np.zeros(len(sentences.values) + 1, np.int64)
    for token in range(len(sentences.values)):
        offsets[token + 1] = write_varint(data, offsets[token], sentences.values[token])
    return Ragged(data, offsets)


@kernel
def hash_phrases(rows: Array, start: int, end: int) -> Array:
    """Hash the padded words in some columns of each row, as `hash_phrase` does."""
    hashes = np.empty(len(rows), np.int64)
    data = np.zeros(PADDING, np.uint8)
    for index in range(len(rows)):
        length = 0
        for word in rows[index, start:end]:
            if word != 0:
                length = write_varint(data, length, word)
        hashes[index] = hash_phrase(data, 0, length)
    return hashes


@kernel
def source_lengths(data: Array, starts: Array) -> Array:
    """Count the source words of the records at `starts`."""
    lengths = np.zeros(len(starts), np.int32)
    for index in range(len(starts)):
        target, source, _ = field_sizes(eight_bytes(data, starts[index]))
        lengths[index] = count_words(data, starts[index] + 2 + target, source)
    return lengths


@inline
def count_words(data: Array, start: int, size: int) -> int:
    """Count the bytes that lack the high bit, as the last one of each word does."""
    count = size - _high_bits(data, start, size) - _high_bits(data, start + 8, size - 8)
    for done in range(16, size, 8):
        count -= _high_bits(data, start + done, size - done)
    return count


@inline
def _high_bits(data: Array, start: int, size: int) -> int:
    return count_bits(first_bytes(data, start, size) >> 7 & 0x0101010101010101)


@kernel
def hash_beginnings(data: Array, starts: Array, size: int) -> Array:
    """Hash the target phrases of the records at `starts`, cut to `size` bytes."""
    hashes = np.empty(len(starts), np.int64)
    for index in range(len(starts)):
        target = field_sizes(eight_bytes(data, starts[index]))[0]
        hashes[index] = hash_phrase(data, starts[index] + 2, min(target, size))
    return hashes


@kernel
def hash_details(records: Records, with_orientations: bool, chosen: Array) -> Array:
    """Hash the `chosen` records: their phrases and inner links, and maybe their orientations."""
    hashes = np.empty(len(chosen), np.int64)
    for index in range(len(chosen)):
        record = chosen[index]
        start = records.starts[record]
        target, source, links = field_sizes(eight_bytes(records.data, start))
        first = start + 2 + target + source
        state = mix(mix(records.targets[record], 0), records.sources[record])
        state = mix(mix(state, first_bytes(records.data, first, links)), 0)
        hashes[index] = mix(mix(state, records.data[first + links] * with_orientations), 0)
    return hashes


@kernel
def unpacked(records: Records, chosen: Array, longest: int, width: int) -> Array:
    """Return the `chosen` records as rows of `width` columns."""
    rows = np.zeros((len(chosen), width), np.int32)
    data = records.data
    for index in range(len(chosen)):
        row = rows[index]
        position = records.starts[chosen[index]]
        target, source, links = field_sizes(eight_bytes(data, position))
        position += 2
        for column, end in ((0, position + target), (longest, position + target + source)):
            while position < end:
                row[column], position = read_varint(data, position)
                column += 1
        bits = first_bytes(data, position, links)
        row[2 * longest + LINKS_LOW] = bits
        row[2 * longest + LINKS_HIGH] = bits >> 32
        row[2 * longest + ORIENTATIONS] = data[position + links]
        row[2 * longest + COUNT] = records.counts[chosen[index]]
    return rows


@inline
def links_and_orientations(data: Array, start: int) -> tuple[int, int]:
    """Return those of the record at `start`."""
    target, source, links = field_sizes(eight_bytes(data, start))
    first = start + 2 + target + source
    return first_bytes(data, first, links), np.int64(data[first + links])  # type: ignore[return-value]


@inline
def field_sizes(header: int) -> tuple[int, int, int]:
    """Return the number of bytes of a record's target, source and links."""
    return header & 63, header >> _SOURCE_SHIFT & 63, (header >> LINKS_SHIFT & 7) + 1


@inline
def first_bytes(data: Array, start: int, count: Any) -> int:
    """Read up to eight bytes as a number. A `count` under 1 gives 0."""
    return eight_bytes(data, start) & low_bytes(count)


@inline
def low_bytes(count: Any) -> int:
    """Return a mask of a number's lowest bytes: none if `count` is under 1, and all from 8 on."""
    half = 4 * min(max(count, 0), 8)  # a shift by all 64 bits would be undefined
    return (1 << half << half) - 1


@inline
def copy_bytes(target: Array, to: int, source: Array, start: int, length: int) -> int:
    """Copy whole chunks, whose excess the next write replaces. Return the end in `target`."""
    copy_chunk(target, to, source, start)
    copy_chunk(target, to + CHUNK_BYTES, source, start + CHUNK_BYTES)
    for done in range(2 * CHUNK_BYTES, length, CHUNK_BYTES):
        copy_chunk(target, to + done, source, start + done)
    return to + length
