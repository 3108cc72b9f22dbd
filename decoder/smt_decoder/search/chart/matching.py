"""Match the sources of rules with gaps against a sentence, by walking the trie (CKY+)."""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, find_key, home_slot
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.grammar import GAP_SYMBOL, longer_prefix
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.search.common.stacks import NO_ROOM, NONE

# What a rule with gaps may do with a token.
TOKEN = np.dtype(
    [
        ("hash", np.int64),
        ("reach", np.int32),  # the most words from here that it may span: up to a wall or the end
        ("zone", np.int32),  # the number of the innermost one around the place before the token
        ("zone_length", np.int32),  # of the one that starts here, or 0
        ("is_free", np.int32),  # to be one of its words: it is in no required term, and no mark
    ]
)
# A prefix of some sources that matches from the start up to `end`.
ITEM = np.dtype(
    [
        ("prefix", np.int64),
        ("node", np.int32),
        ("start", np.int32),
        ("end", np.int32),
        ("gap_count", np.int32),
        ("gaps", np.int32, (MOST_GAPS, 2)),
        ("is_zone", np.int32),  # it starts with a zone's mark, so it must end with the other
        ("next", np.int32),  # the next match with the same end
    ]
)


class Trie(NamedTuple):
    """The arrays of a `Grammar`."""

    nodes: Array
    sources: Ragged


@routine
def match_from(trie: Trie, tokens: Array, start: int, items: Array, matches: Array) -> int:
    """List the whole sources that match from `start`. Return the number of items, or NO_ROOM.

    `matches[length]` gets the first item of each length. `tokens` has one more at its end.
    """
    matches[:] = NONE
    last_end = start + tokens[start].reach
    root = items[0]
    root.prefix = SEED
    root.start = root.end = start
    root.gap_count = 0
    root.is_zone = False
    count = 1
    done = 0
    while done < count:
        item = items[done]
        if count + len(matches) > len(items):
            return NO_ROOM
        is_closed = item.is_zone and item.end == start + tokens[start].zone_length
        if item.gap_count > 0 and (is_closed or not item.is_zone):
            has_sources = trie.sources.offsets[item.node + 1] > trie.sources.offsets[item.node]
            if has_sources:
                item.next = matches[item.end - start]
                matches[item.end - start] = done
        if item.end < last_end and not is_closed:
            count = _add_word(trie, tokens, items, done, count)
            if item.gap_count < MOST_GAPS:
                count = _add_gaps(trie, tokens, items, done, count, last_end)
        done += 1
    return count


@inline
def _add_word(trie: Trie, tokens: Array, items: Array, number: int, count: int) -> int:
    item = items[number]
    token = tokens[item.end]
    opens = item.end == item.start and token.zone_length > 0
    closes = item.is_zone and item.end + 1 == item.start + tokens[item.start].zone_length
    if not (token.is_free or opens or closes):
        return count
    prefix = longer_prefix(item.prefix, token.hash)
    node = find_key(trie.nodes, prefix)
    if node < 0:
        return count
    items[count] = item
    longer = items[count]
    longer.prefix = prefix
    longer.node = node
    longer.end += 1
    longer.is_zone |= opens
    _prefetch_steps(trie, tokens, longer)
    return count + 1


@inline
def _add_gaps(trie: Trie, tokens: Array, items: Array, number: int, count: int, last: int) -> int:
    item = items[number]
    prefix = longer_prefix(item.prefix, GAP_SYMBOL)
    node = find_key(trie.nodes, prefix)
    if node < 0:
        return count
    for end in range(item.end + 1, last + 1):
        if tokens[end].zone == tokens[item.end].zone:
            items[count] = item
            longer = items[count]
            longer.prefix = prefix
            longer.node = node
            longer.end = end
            longer.gaps[item.gap_count, 0] = item.end
            longer.gaps[item.gap_count, 1] = end
            longer.gap_count += 1
            _prefetch_steps(trie, tokens, longer)
            count += 1
    return count


@inline
def _prefetch_steps(trie: Trie, tokens: Array, item: Any) -> None:
    """Start to load what an item will ask of the trie, once its turn has come."""
    prefetch(trie.sources.offsets, item.node)
    prefetch(trie.nodes, home_slot(longer_prefix(item.prefix, tokens[item.end].hash), trie.nodes))
    prefetch(trie.nodes, home_slot(longer_prefix(item.prefix, GAP_SYMBOL), trie.nodes))


@kernel
def first_matches(trie: Trie, tokens: Array, span_limit: int) -> tuple[Array, Array]:
    """Return one match of each node that a batch matches, and each node's place among those."""
    items = np.empty(1024, ITEM)
    matches = np.empty(span_limit + 1, np.int32)
    # They count from 1, so that most of this memory is never written.
    places = np.zeros(len(trie.sources.offsets), np.int32)
    found = np.empty(1024, ITEM)
    count = 0
    for start in range(len(tokens) - 1):
        while match_from(trie, tokens, start, items, matches) == NO_ROOM:
            items = np.empty(2 * len(items), ITEM)
        if count + len(items) > len(found):
            found = np.concatenate((found, np.empty(len(found) + len(items), ITEM)))
        for match in matches:
            while match != NONE:
                if places[items[match].node] == 0:
                    found[count] = items[match]
                    count += 1
                    places[items[match].node] = count
                match = items[match].next
    return found[:count], places
