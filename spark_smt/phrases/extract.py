"""Find every phrase pair that is consistent with a sentence pair's links."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.intrinsics import eight_bytes
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.links.aligned_pair import AlignedPair, mark_links
from smt_decoder.links.blocks import Blocks, find_blocks, is_block, room_for_blocks
from smt_decoder.links.orientations import neighbours, orientations
from spark_smt.config.components import LONGEST_PHRASE
from spark_smt.phrases.records import (
    PADDING,
    Records,
    encoded,
    hash_phrase,
    room_for_records,
    write_record,
)

# These guesses allow for twice the usual number of records, so a second pass is rare.
_BYTES_PER_TOKEN = 192
_BYTES_PER_RECORD = 24
_NO_ROOM = -1


class _Encoded(NamedTuple):
    """A sentence pair's words as varints, with a row for each token."""

    source: Ragged
    target: Ragged


def extract_pairs(source: Ragged, target: Ragged, links: Ragged, longest: int) -> Records:
    """Return a record for each occurrence of a phrase pair."""
    return _extracted(source, target, links, longest)[0]


def extract_weighted_pairs(
    source: Ragged, target: Ragged, links: Ragged, longest: int, weights: Array
) -> tuple[Records, Array]:
    """Return the records of `extract_pairs`, and for each the weight of its sentence pair."""
    records, ends = _extracted(source, target, links, longest)
    return records, np.repeat(weights, np.diff(ends, prepend=0))


def _extracted(
    source: Ragged, target: Ragged, links: Ragged, longest: int
) -> tuple[Records, Array]:
    """Return the records, and how many there are up to the end of each sentence pair."""
    size = int(max(source.lengths.max(initial=0), target.lengths.max(initial=0)))
    texts = _Encoded(encoded(source), encoded(target))
    room = _BYTES_PER_TOKEN * len(source.values)
    ends = np.empty(source.size, np.int64)
    while True:
        records = room_for_records(room, _BYTES_PER_RECORD)
        count = _extract(
            source, target, texts, links, longest, room_for_blocks(size), records, ends
        )
        if count != _NO_ROOM:
            return records.first(count), ends
        room *= 4


@kernel
def _extract(
    source: Ragged,
    target: Ragged,
    texts: _Encoded,
    links: Ragged,
    longest: int,
    blocks: Blocks,
    records: Records,
    ends: Array,
) -> int:
    """Write the records, and return their number, or `_NO_ROOM`."""
    size = len(blocks.source)
    grid = np.zeros((size + 1, size + LONGEST_PHRASE), np.uint8)
    reach = np.empty((2, size, 2), np.int64)
    count = written = 0
    for sentence in range(len(source.offsets) - 1):
        j = source.offsets[sentence]
        i = target.offsets[sentence]
        pair = AlignedPair(
            source.values[j : source.offsets[sentence + 1]],
            target.values[i : target.offsets[sentence + 1]],
            grid,
            reach[0],
            reach[1],
        )
        words = _Encoded(
            Ragged(texts.source.values, texts.source.offsets[j:]),
            Ragged(texts.target.values, texts.target.offsets[i:]),
        )
        own_links = links.values[links.offsets[sentence] : links.offsets[sentence + 1]]
        mark_links(pair, own_links)
        find_blocks(pair, own_links, blocks)
        count, written = _extract_sentence(pair, blocks, words, longest, records, count, written)
        if count == _NO_ROOM:
            break
        ends[sentence] = count
    return count


@routine
def _extract_sentence(
    pair: AlignedPair,
    blocks: Blocks,
    words: _Encoded,
    longest: int,
    records: Records,
    count: int,
    written: int,
) -> tuple[int, int]:
    """Add a sentence pair's phrase pairs to `count` records of `written` bytes. Return both anew.

    The target phrase goes from `first` to `last`, and its links reach the source words from `low`
    to `high`. All ends are included.
    """
    for first in range(len(pair.target)):
        low = len(pair.source)
        high = -1
        bits = 0  # the inner links, with source positions counted from `low`
        for last in range(first, min(first + longest, len(pair.target))):
            earlier_low = low
            low = min(low, pair.target_reach[np.uint64(last), 0])
            high = max(high, pair.target_reach[np.uint64(last), 1])
            if high - low >= longest:
                break
            bits <<= min(earlier_low - low, LONGEST_PHRASE)
            bits |= _links_from(pair, last, low, high) << LONGEST_PHRASE * (last - first)
            if not is_block(blocks, low, high, first, last):
                continue
            around = neighbours(pair, blocks, low, high, first, last)
            target = _phrase(words.target, first, last)
            target_hash = hash_phrase(*target)
            # Widen the source phrase over unlinked words on both sides.
            left = max(blocks.source[np.uint64(low)].linked_before, high - longest)
            right = blocks.source[np.uint64(high)].linked_after
            for start in range(low, left, -1):
                for end in range(high, min(right, start + longest)):
                    if written > len(records.data) - PADDING or count == len(records.starts):
                        return _NO_ROOM, written
                    records.starts[np.uint64(count)] = written
                    source = _phrase(words.source, start, end)
                    links = bits << (low - start), last - first + 1
                    events = orientations(pair, around, start, end, first, last)
                    written = write_record(records.data, written, target, source, links, events)
                    records.targets[np.uint64(count)] = target_hash
                    records.sources[np.uint64(count)] = hash_phrase(*source)
                    records.counts[np.uint64(count)] = 1
                    count += 1
    return count, written


@inline
def _links_from(pair: AlignedPair, i: int, low: int, high: int) -> int:
    """Return a bit for each link of target word `i` to the source words from `low` to `high`."""
    flags = eight_bytes(pair.grid[np.uint64(i + 1)], low + 1)
    # The product has the low bit of each byte in its highest byte.
    gathered = np.int64(np.uint64(flags) * np.uint64(0x0102040810204080) >> np.uint64(56))
    return gathered & (1 << max(high - low + 1, 0)) - 1  # type: ignore[return-value]


@inline
def _phrase(words: Ragged, first: int, last: int) -> tuple[Array, int, int]:
    """Return the encoded words, where a phrase starts in them, and its size."""
    start = words.offsets[np.uint64(first)]
    return words.values, start, words.offsets[np.uint64(last + 1)] - start
