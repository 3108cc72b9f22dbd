"""Find every phrase pair that is consistent with a sentence pair's links.

A pair is a row of int32: its target words and its source words, each padded with 0 to the longest
length; then the columns below, counted from the end of the words.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine
from spark_smt.alignment.symmetrize import LINK_MASK, LINK_SHIFT
from spark_smt.phrases.orientations import LINKED, AlignedPair, mark_blocks, orientations
from spark_smt.settings import LONGEST_PHRASE

# The inner links take two columns; bit 8 * target + source is a link.
LINKS_LOW, LINKS_HIGH, ORIENTATIONS, COUNT, EXTRACTED_COLUMNS = range(5)


def extract_pairs(source: Ragged, target: Ragged, links: Ragged, longest: int) -> Array:
    """Return a row for each occurrence of a phrase pair, with its count still to be set."""
    size = int(max(source.lengths.max(initial=0), target.lengths.max(initial=0)))
    width = 2 * longest + EXTRACTED_COLUMNS
    # Memory that is never written costs nothing, so guess high; a second pass is then rare.
    rows = np.empty((12 * len(source.values), width), np.int32)
    if (count := _extract(source, target, links, size, rows)) > len(rows):
        rows = np.empty((count, width), np.int32)
        _extract(source, target, links, size, rows)
    return rows[:count]


@inline
def inner_links(row: Array, longest: int) -> int:
    """Join a row's two columns of inner links into one set of 64 bits."""
    low = row[2 * longest + LINKS_LOW]
    high = row[2 * longest + LINKS_HIGH]
    return np.int64(high) << 32 | (np.int64(low) & 0xFFFFFFFF)  # type: ignore[return-value]


@kernel
def _extract(source: Ragged, target: Ragged, links: Ragged, size: int, rows: Array) -> int:
    """Count all pairs, and write as many as fit."""
    grid = np.zeros((size + 2, size + 2), np.uint8)
    reach = np.empty((2, size, 2), np.int64)
    count = 0
    for sentence in range(len(source.offsets) - 1):
        pair = AlignedPair(
            source.values[source.offsets[sentence] : source.offsets[sentence + 1]],
            target.values[target.offsets[sentence] : target.offsets[sentence + 1]],
            grid,
            reach[0],
            reach[1],
        )
        _mark_links(pair, links.values[links.offsets[sentence] : links.offsets[sentence + 1]])
        mark_blocks(pair)
        count = _extract_sentence(pair, rows, count)
    return count


@routine
def _mark_links(pair: AlignedPair, links: Array) -> None:
    """Fill the pair's grid, and each word's reach, from its links."""
    rows = len(pair.target)
    columns = len(pair.source)
    pair.grid[: rows + 2, : columns + 2] = 0
    # For orientations, the two starts and the two ends of the sentences count as linked.
    pair.grid[0, 0] = pair.grid[rows + 1, columns + 1] = LINKED
    for reach in (pair.source_reach[:columns], pair.target_reach[:rows]):
        reach[:, 0] = LINK_MASK
        reach[:, 1] = -1
    for link in links:
        j = link >> LINK_SHIFT
        i = link & LINK_MASK
        pair.grid[i + 1, j + 1] = LINKED
        for reach, position in ((pair.source_reach[j], i), (pair.target_reach[i], j)):
            reach[0] = min(reach[0], position)
            reach[1] = max(reach[1], position)


@routine
def _extract_sentence(pair: AlignedPair, rows: Array, count: int) -> int:
    """Write one sentence pair's phrase pairs from row `count` on, and return the new count.

    The target phrase goes from `first` to `last`, and its links reach the source words from `low`
    to `high`. All ends are included.
    """
    longest = (rows.shape[1] - EXTRACTED_COLUMNS) // 2
    for first in range(len(pair.target)):
        low = LINK_MASK
        high = -1
        for last in range(first, min(first + longest, len(pair.target))):
            low = min(low, pair.target_reach[last, 0])
            high = max(high, pair.target_reach[last, 1])
            if high - low >= longest:
                break
            if high < 0 or not _links_stay_inside(pair, low, high, first, last):
                continue
            bits = _link_bits(pair, low, high, first, last)
            # Widen the source phrase over unlinked words on both sides.
            for start in range(low, max(-1, high - longest), -1):
                if start < low and pair.source_reach[start, 1] >= 0:
                    break
                for end in range(high, min(len(pair.source), start + longest)):
                    if end > high and pair.source_reach[end, 1] >= 0:
                        break
                    if count < len(rows):
                        _write(rows[count], pair, start, end, first, last, bits << (low - start))
                    count += 1
    return count


@inline
def _links_stay_inside(pair: AlignedPair, low: int, high: int, first: int, last: int) -> bool:
    """Tell whether the source words `low` to `high` link only to targets `first` to `last`."""
    inside = True
    for j in range(low, high + 1):
        inside &= (pair.source_reach[j, 0] >= first) & (pair.source_reach[j, 1] <= last)
    return inside


@inline
def _link_bits(pair: AlignedPair, low: int, high: int, first: int, last: int) -> int:
    """Return a phrase pair's inner links as bits, with source positions counted from `low`."""
    bits = 0
    for i in range(first, last + 1):
        for j in range(pair.target_reach[i, 0], pair.target_reach[i, 1] + 1):
            bits |= (pair.grid[i + 1, j + 1] & LINKED) << (LONGEST_PHRASE * (i - first) + j - low)
    return bits


@inline
def _write(
    row: Array, pair: AlignedPair, start: int, end: int, first: int, last: int, bits: int
) -> None:
    """Fill a row with one phrase pair's padded words, inner links and orientations."""
    longest = (len(row) - EXTRACTED_COLUMNS) // 2
    for k in range(longest):
        row[k] = pair.target[min(first + k, last)] * (first + k <= last)
        row[longest + k] = pair.source[min(start + k, end)] * (start + k <= end)
    rest = row[2 * longest :]
    rest[LINKS_LOW] = bits
    rest[LINKS_HIGH] = bits >> 32
    rest[ORIENTATIONS] = orientations(pair, start, end, first, last)
