"""Records as they travel: without the bytes that they share with the record before.

Phrases that start alike go to one bucket, so a pair mostly follows one that is a word shorter. The
header's bits for the size of the links, which is the number of target words, tell instead which of
target, source and links begin with the whole of the last record's.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.intrinsics import CHUNK_BYTES, eight_bytes, prefetch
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
    first_bytes,
    read_records,
    write_header,
)

_PHRASE_SIZES = (1 << LINKS_SHIFT) - 1


@kernel
def front_coded(data: Array, starts: Array, counts: Array, routes: Ragged) -> tuple[Ragged, Array]:
    """Code the records at `starts`, with new `counts`, for the buckets that `routes` gives.

    Also return each bucket's number of bytes once it is decoded.
    """
    order = routes.values
    coded = np.empty(len(data) + 5 * len(order) + PADDING, np.uint8)
    offsets = np.zeros(len(routes.offsets), np.int64)
    plain_sizes = np.zeros(len(routes.offsets) - 1, np.int64)
    end = 0
    for bucket in range(len(plain_sizes)):
        earlier = 0
        earlier_sizes = (0, 0, 0)
        for index in range(routes.offsets[bucket], routes.offsets[bucket + 1]):
            _prefetch_record(data, starts, counts, order, index)
            start = starts[order[index]]
            count = counts[order[index]]
            header = eight_bytes(data, start)
            sizes = field_sizes(header)
            header = header & _PHRASE_SIZES | HAS_COUNT * (count > 1)
            first = end
            end += 2
            position = start + 2
            for field in range(3):
                size = earlier_sizes[field]
                extends = (size <= sizes[field]) & _are_equal(data, earlier, position, size)
                shared = size * extends
                header |= extends << LINKS_SHIFT + field
                end = copy_bytes(coded, end, data, position + shared, sizes[field] - shared)
                plain_sizes[bucket] += shared
                earlier += size
                position += sizes[field]
            write_header(coded, first, header)
            coded[end] = data[position]
            end = write_varint(coded, end + 1, count) if count > 1 else end + 1
            earlier = start + 2
            earlier_sizes = sizes
        offsets[bucket + 1] = end
        plain_sizes[bucket] += end - offsets[bucket]
    return Ragged(coded[:end], offsets), plain_sizes


def decoded(coded: Array, plain_size: int) -> Records:
    """Undo `front_coded`, for the bytes of any number of senders."""
    data = np.empty(plain_size + PADDING, np.uint8)
    _decode(np.concatenate([coded, np.zeros(PADDING, np.uint8)]), data)
    return read_records(data, plain_size)


@kernel
def _decode(coded: Array, data: Array) -> None:
    position = end = earlier = 0
    earlier_sizes = (0, 0, 0)
    while position < len(coded) - PADDING:
        header = eight_bytes(coded, position)
        target, source, _ = field_sizes(header)
        first = end
        end += 2
        position += 2
        links = 0
        for field in range(3):
            size = (target, source, links)[field]
            shared = earlier_sizes[field] * (header >> LINKS_SHIFT + field & 1)
            copy_bytes(data, end, data, earlier, shared)
            copy_bytes(data, end + shared, coded, position, size - shared)
            if field == 0:
                links = count_words(data, end, size)
            earlier += earlier_sizes[field]
            position += size - shared
            end += size
        write_header(data, first, header & (_PHRASE_SIZES | HAS_COUNT) | links - 1 << LINKS_SHIFT)
        data[end] = coded[position]
        position += 1
        end += 1
        if header & HAS_COUNT:
            count, position = read_varint(coded, position)
            end = write_varint(data, end, count)
        earlier = first + 2
        earlier_sizes = (target, source, links)


@inline
def _are_equal(data: Array, one: int, other: int, size: int) -> bool:
    """Compare two runs of bytes. Long runs are rare, and empty ones useless, so those differ."""
    low = first_bytes(data, one, size) ^ first_bytes(data, other, size)
    high = first_bytes(data, one + 8, size - 8) ^ first_bytes(data, other + 8, size - 8)
    return (low | high == 0) & (size > 0) & (size <= 16)


@inline
def _prefetch_record(data: Array, starts: Array, counts: Array, order: Array, index: int) -> None:
    far = order[min(index + 2 * LOOK_AHEAD, len(order) - 1)]
    prefetch(starts, far)
    prefetch(counts, far)
    near = starts[order[min(index + LOOK_AHEAD, len(order) - 1)]]
    prefetch(data, near)
    prefetch(data, near + 3 * CHUNK_BYTES)
