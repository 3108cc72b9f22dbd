"""Sentence pairs with their word links, and the places of the phrase pairs in them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, ranges
from smt_decoder.base.errors import InputError
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import (
    Sentences,
    as_strings,
    hash_spans,
    hash_texts,
    split_words,
    to_numpy,
)
from smt_decoder.links.aligned_pair import AlignedPair, mark_links
from smt_decoder.links.blocks import Blocks, find_blocks, is_block, room_for_blocks
from smt_decoder.links.link_text import parse_links
from smt_decoder.links.orientations import neighbours, orientations

# A position in a sentence must fit a byte.
LONGEST_SENTENCE = 250
# One occurrence of a phrase pair. Its source words go from `start` to `end`, and its target words
# from `first` to `last`, both ends included. `orientations` are packed as that function packs them.
PLACE = np.dtype(
    [("pair", np.int32)]
    + [(name, np.uint8) for name in ("start", "end", "first", "last", "orientations")],
    align=True,
)
_PAIRS_AT_ONCE = 2000
_PLACES_PER_TOKEN = 8  # about twice the usual number


class LinkedPairs(NamedTuple):
    """Sentence pairs in a model's own tokens."""

    source: Sentences
    target: Sentences
    links: Ragged  # as `symmetrize` gives them
    is_correction: Array

    @classmethod
    def of(cls, rows: pa.Table) -> "LinkedPairs":
        """Parse rows of the table `added_pairs` that have links."""
        source, target = (
            split_words(as_strings(rows[f"{side}_tokens"].fill_null("")))
            for side in ("source", "target")
        )
        lengths = source.ids.lengths, target.ids.lengths
        if max(side.max(initial=0) for side in lengths) > LONGEST_SENTENCE:
            raise InputError("the table added_pairs has too long a pair. Copy the model again")
        links = parse_links(
            as_strings(rows["links"]),
            np.arange(len(rows)),
            lengths,
            lambda row: f"the table added_pairs, id {rows['id'][row]}",
        )
        return cls(
            source, target, links, to_numpy(rows["is_correction"].fill_null(fill_value=False))
        )

    def places(self, longest: int) -> Array:
        """Return a `PLACE` for each phrase pair with up to `longest` words on each side."""
        source, target = self.source.ids, self.target.ids
        size = int(max(source.lengths.max(initial=0), target.lengths.max(initial=0)))
        room = _PLACES_PER_TOKEN * len(source.values)
        while True:
            places = np.empty(room, PLACE)
            count = _find_places(source, target, self.links, longest, room_for_blocks(size), places)
            if count <= room:
                return places[:count]
            room = count

    def source_hashes(self, places: Array) -> Array:
        """Hash the source phrase of each place, as the phrase table does."""
        extras = places["end"] - places["start"]
        hashes = hash_spans(self.source.lines(), int(extras.max(initial=0)) + 1)
        return hashes[self.source.ids.offsets[places["pair"]] + places["start"], extras]

    def phrases(self, places: Array) -> tuple[Sentences, Sentences]:
        """Return the source phrase and the target phrase of each place."""
        source, target = self.source, self.target
        return _cut(source, places, "start", "end"), _cut(target, places, "first", "last")


def in_portions(rows: pa.Table) -> Iterator[LinkedPairs]:
    """Parse rows a few at a time, since their phrase pairs take far more memory."""
    for start in range(0, len(rows), _PAIRS_AT_ONCE):
        yield LinkedPairs.of(rows.slice(start, _PAIRS_AT_ONCE))


def word_hashes(text: Sentences) -> Ragged:
    """Return the lines with the hash of each token."""
    return text.ids.with_values(hash_texts(text.words)[text.ids.values])


def _cut(text: Sentences, places: Array, first: str, last: str) -> Sentences:
    starts = text.ids.offsets[places["pair"]]
    tokens = ranges(starts + places[first], starts + places[last] + 1)
    return Sentences(tokens.with_values(text.ids.values[tokens.values]), text.words)


@kernel
def _find_places(
    source: Ragged, target: Ragged, links: Ragged, longest: int, blocks: Blocks, places: Array
) -> int:
    """Fill in as many places as fit, and count them all. They are those that training extracts."""
    size = len(blocks.source)
    grid = np.zeros((size + 1, size + 1), np.uint8)
    reach = np.empty((2, size, 2), np.int64)
    count = 0
    for number in range(len(source.offsets) - 1):
        pair = AlignedPair(
            source.values[source.offsets[number] : source.offsets[number + 1]],
            target.values[target.offsets[number] : target.offsets[number + 1]],
            grid,
            reach[0],
            reach[1],
        )
        own_links = links.values[links.offsets[number] : links.offsets[number + 1]]
        mark_links(pair, own_links)
        find_blocks(pair, own_links, blocks)
        for first in range(len(pair.target)):
            low = len(pair.source)
            high = -1
            for last in range(first, min(first + longest, len(pair.target))):
                low = min(low, pair.target_reach[last, 0])
                high = max(high, pair.target_reach[last, 1])
                if high - low >= longest or not is_block(blocks, low, high, first, last):
                    continue
                around = neighbours(pair, blocks, low, high, first, last)
                # Widen the source phrase over unlinked words on both sides.
                for start in range(low, max(blocks.source[low].linked_before, high - longest), -1):
                    for end in range(high, min(blocks.source[high].linked_after, start + longest)):
                        if count < len(places):
                            place = places[count]
                            place.pair = number
                            place.start, place.end = start, end
                            place.first, place.last = first, last
                            place.orientations = orientations(pair, around, start, end, first, last)
                        count += 1
    return count
