"""The counts of the phrase pairs in added sentence pairs.

A source phrase's pairs form a list, the most recently seen first. A pair's words and links are
read from the place where it was last seen.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.growing import (
    add_count,
    empty_table,
    key_of,
    record_of,
    slot_of,
    slots_of,
    with_room,
    with_slots,
)
from smt_decoder.base.hashing import LOOK_AHEAD, SEED, mix
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel
from smt_decoder.model.reordering import EVENTS

NO_PAIR = -1
_PAIR = np.dtype(
    [
        ("key", np.int64),
        ("count", np.float32),
        # Its packed orientations while all its places agree, and else ~ its row of `events`.
        ("orientations", np.int32),
        ("newer", np.int32),  # slots of the same table
        ("older", np.int32),
        ("pair", np.int32),  # this and the rest are its latest `PLACE`
        *((name, np.uint8) for name in ("start", "end", "first", "last")),
    ]
)
_SOURCE = np.dtype([("key", np.int64), ("count", np.float32), ("newest", np.int32)])
_TARGET = np.dtype([("key", np.int64), ("count", np.float32)])
_SIZES = np.dtype([(name, np.int64) for name in ("pairs", "sources", "targets", "events")])


class PhraseCounts(NamedTuple):
    """Three hash tables. A source's key is the hash of its text, and a target's is `phrase_key`."""

    pairs: Array
    sources: Array
    targets: Array
    events: Array  # [row, reordering event]
    sizes: Array  # one record


def no_phrases() -> PhraseCounts:
    pairs, sources, targets = map(empty_table, (_PAIR, _SOURCE, _TARGET))
    events = np.zeros((0, EVENTS), np.float32)
    return PhraseCounts(pairs, sources, targets, events, np.zeros(1, _SIZES))


def with_phrases(
    counts: PhraseCounts, places: Array, sources: Array, targets: Array
) -> PhraseCounts:
    """Count some places, given the keys of their phrases."""
    sizes = counts.sizes[0]
    larger = PhraseCounts(
        with_slots(counts.pairs, sizes["pairs"] + len(places)),
        with_slots(counts.sources, sizes["sources"] + len(places)),
        with_slots(counts.targets, sizes["targets"] + len(places)),
        with_room(counts.events, sizes["events"] + len(places)),
        counts.sizes,
    )
    if larger.pairs is not counts.pairs:
        moved = np.append(slots_of(larger.pairs, counts.pairs["key"].copy()), NO_PAIR)
        for slots in (larger.pairs["newer"], larger.pairs["older"], larger.sources["newest"]):
            slots[:] = moved[slots]
    _count(larger, places, sources, targets)
    return larger


@inline
def phrase_key(hashes: Array, words: Array) -> int:
    """Return the key of a target phrase, whose words are positions in `hashes`."""
    key = SEED
    for word in words:
        key = mix(mix(key, hashes[word]), 0)
    return key


@kernel
def phrase_keys(hashes: Array, phrases: Ragged) -> Array:
    keys = np.empty(len(phrases.offsets) - 1, np.int64)
    for row in range(len(keys)):
        keys[row] = phrase_key(
            hashes, phrases.values[phrases.offsets[row] : phrases.offsets[row + 1]]
        )
    return keys


@kernel
def event_counts(counts: PhraseCounts, slots: Array) -> Array:
    """Return [pair, reordering event] for the pairs in some slots."""
    events = np.zeros((len(slots), EVENTS), np.float32)
    for index, slot in enumerate(slots):
        pair = counts.pairs[slot]
        if pair.orientations < 0:
            for event in range(EVENTS):
                events[index, event] = counts.events[~pair.orientations, event]
        else:
            _add_events(events[index], pair.orientations, pair.count)
    return events


@inline
def _add_events(events: Array, orientations: int, count: float) -> None:
    for first in range(0, EVENTS, 4):
        events[first + (orientations >> first // 2 & 3)] += count


@inline
def _prefetch_slot(table: Array, key: int) -> None:
    prefetch(table, (key >> 32 & 0x7FFFFFFF) * len(table) >> 31)


@kernel
def _count(counts: PhraseCounts, places: Array, sources: Array, targets: Array) -> None:
    sizes = counts.sizes[0]
    for index, place in enumerate(places):
        ahead = min(index + LOOK_AHEAD, len(places) - 1)
        _prefetch_slot(counts.sources, sources[ahead])
        _prefetch_slot(counts.targets, targets[ahead])
        _prefetch_slot(counts.pairs, key_of(sources[ahead], targets[ahead]))
        sizes.targets += add_count(counts.targets, targets[index], 1)
        is_new_source = add_count(counts.sources, sources[index], 1)
        source = record_of(counts.sources, sources[index])
        if is_new_source:
            sizes.sources += 1
            source.newest = NO_PAIR
        slot = slot_of(counts.pairs, key_of(sources[index], targets[index]))
        pair = counts.pairs[slot]
        if pair.key == 0:
            sizes.pairs += 1
            pair.key = key_of(sources[index], targets[index])
            pair.orientations = place.orientations
        else:
            _unlink(counts.pairs, source, pair)
        _put_first(counts.pairs, source, slot)
        if pair.orientations >= 0 and pair.orientations != place.orientations:
            _add_events(counts.events[sizes.events], pair.orientations, pair.count)
            pair.orientations = ~sizes.events
            sizes.events += 1
        if pair.orientations < 0:
            _add_events(counts.events[~pair.orientations], place.orientations, 1)
        pair.count += 1
        pair.pair = place.pair
        pair.start, pair.end = place.start, place.end
        pair.first, pair.last = place.first, place.last


@inline
def _unlink(pairs: Array, source: Any, pair: Any) -> None:
    if pair.newer == NO_PAIR:
        source.newest = pair.older
    else:
        pairs[pair.newer].older = pair.older
    if pair.older != NO_PAIR:
        pairs[pair.older].newer = pair.newer


@inline
def _put_first(pairs: Array, source: Any, slot: int) -> None:
    pairs[slot].newer = NO_PAIR
    pairs[slot].older = source.newest
    if source.newest != NO_PAIR:
        pairs[source.newest].newer = slot
    source.newest = slot
