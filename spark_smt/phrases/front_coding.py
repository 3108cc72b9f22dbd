"""Records as they travel: without the bytes that they share with the record before.

Phrases that start alike go to one bucket, so a pair mostly follows one that is a word shorter. The
header's bits for the size of the links, which is the number of target words, tell instead which of
target, source and links begin with the whole of the last record's. Only fields of up to 16 bytes
are shared, so the decoder keeps them in registers: reading back what it has just written is slow.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.intrinsics import (
    CHUNK_BYTES,
    copy_chunk,
    eight_bytes,
    prefetch,
    write_eight_bytes,
)
from smt_decoder.base.jit import inline, kernel
from spark_smt.cluster.rows import read_varint, write_varint
from spark_smt.phrases.records import (
    HAS_COUNT,
    LINKS_SHIFT,
    PADDING,
    Records,
    copy_bytes,
    count_words,
    field_sizes,
    hash_phrase,
    low_bytes,
    room_for_records,
    write_header,
)

_PHRASE_SIZES = (1 << LINKS_SHIFT) - 1
_TARGET_EXTENDS, _SOURCE_EXTENDS, _LINKS_EXTEND = (1 << LINKS_SHIFT + field for field in range(3))


class _Field(NamedTuple):
    """A record's target, source or links: its first eight bytes, its next eight, and its size."""

    low: int
    high: int
    size: int


@kernel
def front_coded(
    data: Array, starts: Array, counts: Array, buckets: Array, bucket_count: int
) -> tuple[Ragged, Array]:
    """Code the records at `starts`, with new `counts`, each for its own of the `buckets`.

    Also return each bucket's number of bytes once it is decoded.
    """
    plain_sizes = np.zeros(bucket_count, np.int64)
    scratch = np.empty(8, np.uint8)
    for index in range(len(starts)):
        target, source, links = field_sizes(eight_bytes(data, starts[index]))
        count_size = write_varint(scratch, 0, counts[index]) * (counts[index] > 1)
        plain_sizes[np.uint32(buckets[index])] += 3 + target + source + links + count_size
    # The records are read in their order, so each bucket has a stretch of its own to fill.
    firsts = np.cumsum(plain_sizes + PADDING) - plain_sizes - PADDING
    coded = np.empty(plain_sizes.sum() + PADDING * bucket_count, np.uint8)
    ends = firsts.copy()
    latest = np.full(bucket_count, -1)
    for index in range(len(starts)):
        bucket = np.uint32(buckets[index])
        ends[bucket] = _code(
            data, starts[index], latest[bucket], counts[index], coded, ends[bucket]
        )
        latest[bucket] = starts[index]
    return _without_gaps(coded, firsts, ends), plain_sizes


@inline
def _code(data: Array, start: int, earlier: int, count: int, coded: Array, first: int) -> int:
    """Code a record at `first`, after the `earlier` one, or -1 for none. Return its end."""
    header = eight_bytes(data, start)
    target, source, links = field_sizes(header)
    old_target, old_source, old_links = field_sizes(eight_bytes(data, max(earlier, 0)))
    at = start + 2
    old = earlier + 2
    may_share = earlier >= 0
    of_target = may_share * _shared(data, old, old_target, at, target)
    of_source = may_share * _shared(data, old + old_target, old_source, at + target, source)
    old += old_target + old_source
    of_links = may_share * _shared(data, old, old_links, at + target + source, links)
    header = header & _PHRASE_SIZES | HAS_COUNT * (count > 1)
    header |= _TARGET_EXTENDS * (of_target > 0) | _SOURCE_EXTENDS * (of_source > 0)
    write_header(coded, first, header | _LINKS_EXTEND * (of_links > 0))
    end = copy_bytes(coded, first + 2, data, at + of_target, target - of_target)
    end = copy_bytes(coded, end, data, at + target + of_source, source - of_source)
    # The orientations follow the links.
    copy_chunk(coded, end, data, at + target + source + of_links)
    end += links - of_links + 1
    prefetch(coded, end + PADDING)
    return end + (write_varint(coded, end, count) - end) * (count > 1)


@inline
def _shared(data: Array, old: int, old_size: int, new: int, size: int) -> int:
    """Return the old field's size if the new one begins with it and it may be shared, else 0."""
    low = (eight_bytes(data, old) ^ eight_bytes(data, new)) & low_bytes(old_size)
    high = (eight_bytes(data, old + 8) ^ eight_bytes(data, new + 8)) & low_bytes(old_size - 8)
    return old_size * ((low | high == 0) & (old_size <= min(size, CHUNK_BYTES)))


@kernel
def _without_gaps(data: Array, firsts: Array, ends: Array) -> Ragged:
    """Move stretches of bytes together, in place. A gap is at least a chunk long."""
    offsets = np.zeros(len(firsts) + 1, np.int64)
    for row in range(len(firsts)):
        size = ends[row] - firsts[row]
        offsets[row + 1] = copy_bytes(data, offsets[row], data, firsts[row], size)
    return Ragged(data[: offsets[-1]], offsets)


def decoded(coded: Array, plain_size: int) -> Records:
    """Undo `front_coded`, for the bytes of any number of senders."""
    records = room_for_records(plain_size)
    return records.first(_decode(np.concatenate([coded, np.zeros(PADDING, np.uint8)]), records))


@kernel
def _decode(coded: Array, records: Records) -> int:
    """Fill in the records, and return their number."""
    data = records.data
    position = end = count = 0
    target = source = links = _Field(end, end, end)
    while position < len(coded) - PADDING:
        header = eight_bytes(coded, position)
        target_size, source_size, _ = field_sizes(header)
        number = np.uint64(count)
        first = records.starts[number] = end
        end += 2
        position += 2
        shared = target.size * (header & _TARGET_EXTENDS != 0)
        target, position = _read_field(coded, position, target_size, target, shared, data, end)
        records.targets[number] = hash_phrase(data, end, target_size)
        words = count_words(data, end, target_size)
        end += target_size
        shared = source.size * (header & _SOURCE_EXTENDS != 0)
        source, position = _read_field(coded, position, source_size, source, shared, data, end)
        records.sources[number] = hash_phrase(data, end, source_size)
        end += source_size
        shared = links.size * (header & _LINKS_EXTEND != 0)
        links, position = _read_field(coded, position, words, links, shared, data, end)
        end += words
        write_header(data, first, header & (_PHRASE_SIZES | HAS_COUNT) | words - 1 << LINKS_SHIFT)
        data[np.uint64(end)] = coded[np.uint64(position)]
        position += 1
        end += 1
        records.counts[number] = 1
        if header & HAS_COUNT:
            records.counts[number], position = read_varint(coded, position)
            end = write_varint(data, end, records.counts[number])
        count += 1
    return count


@inline
def _read_field(
    coded: Array, position: int, size: int, earlier: _Field, shared: Any, data: Array, end: int
) -> tuple[_Field, int]:
    """Write a field at `end`, whose first `shared` bytes are the `earlier` one's.

    Return it, and the position after its coded bytes.
    """
    start = position - shared
    mask = low_bytes(shared)
    low = earlier.low & mask | eight_bytes(coded, start) & ~mask
    mask = low_bytes(shared - 8)
    high = earlier.high & mask | eight_bytes(coded, start + 8) & ~mask
    write_eight_bytes(data, end, low)
    write_eight_bytes(data, end + 8, high)
    for done in range(CHUNK_BYTES, size, CHUNK_BYTES):
        copy_chunk(data, end + done, coded, start + done)
    return _Field(low, high, size), start + size
