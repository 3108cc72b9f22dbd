"""Phrase pairs as sequences of operations (Durrani et al. 2013). Training and decoding share this.

A unit generates some linked words of both sides, or one word that has no link. The other operations
move along the source.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.intrinsics import count_bits
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.features.context.interface import LinkedPhrases

# The operations that every model has. "continue" generates a unit's further source word.
FIXED = (
    "gap",
    "forward",
    "back1",
    "back2",
    "back3",
    "continue",
    "rare",
    "rare_source",
    "rare_target",
)
GAP, FORWARD, BACK, _, FARTHEST_BACK, CONTINUE, RARE, RARE_SOURCE, RARE_TARGET = range(len(FIXED))
UNIT_WORDS = 3  # on each side. A longer unit is known by its first words
NO_POSITION = -1
# The state of the moves: the next position, the end of all that is generated, and a bit for each
# of the positions before that which are still open.
CURSOR, FRONTIER, OPEN = range(3)
_WINDOW = 31
MOST_MOVES = 3
_UNLINKED, _WAITING, _IN_UNIT, _DONE = range(1, 5)


@kernel
def units_of(phrases: LinkedPhrases) -> Ragged:
    """List each phrase's units, in the target's order.

    A row has the source position, then the source words and the target words, padded with 0. One
    with no word continues the last unit.
    """
    sources, words, links = phrases.sources, phrases.words, phrases.links
    units = np.zeros((len(sources.values) + len(words.values), 1 + 2 * UNIT_WORDS), np.int64)
    offsets = np.zeros(len(words.offsets), np.int64)
    status = np.zeros(len(phrases.sentence), np.int8)
    count = 0
    for phrase in range(len(offsets) - 1):
        positions = sources.values[sources.offsets[phrase] : sources.offsets[phrase + 1]]
        word, end = words.offsets[phrase : phrase + 2]
        for position in positions:
            status[position] = _UNLINKED
        for position in links.values[links.offsets[word] : links.offsets[end]]:
            status[position] = _WAITING
        count = _add_unlinked(units, count, phrases.sentence, positions, status)
        while word < end:
            unit_end = _mark_unit(links, word, end, status)
            units[count, 0] = NO_POSITION
            for index in range(min(unit_end - word, UNIT_WORDS)):
                units[count, 1 + UNIT_WORDS + index] = words.values[word + index]
            count = _add_sources(units, count, phrases.sentence, positions, status)
            word = unit_end
        offsets[phrase + 1] = count
    return Ragged(units[:count], offsets)


@inline
def _mark_unit(links: Ragged, first: int, end: int, status: Array) -> int:
    """Mark the source words of the unit that starts at a target word. Return its target's end."""
    for word in range(first, end):
        linked = links.values[links.offsets[word] : links.offsets[word + 1]]
        is_joined = word == first
        for position in linked:
            is_joined |= status[position] == _IN_UNIT
        if not is_joined:
            return word
        for position in linked:
            if status[position] == _WAITING:
                status[position] = _IN_UNIT
    return end


@inline
def _add_sources(units: Array, first: int, sentence: Array, positions: Array, status: Array) -> int:
    """Complete the unit in row `first`, with the unlinked words after each of its own."""
    count = first
    size = 0
    for index in range(len(positions)):
        position = positions[index]
        if status[position] == _IN_UNIT:
            status[position] = _DONE
            if size < UNIT_WORDS:
                units[first, 1 + size] = sentence[position]
            size += 1
            units[count, 0] = position
            count = _add_unlinked(units, count + 1, sentence, positions[index + 1 :], status)
    return max(count, first + 1)


@inline
def _add_unlinked(
    units: Array, count: int, sentence: Array, positions: Array, status: Array
) -> int:
    for position in positions:
        if status[position] != _UNLINKED:
            break
        status[position] = _DONE
        units[count, 0] = position
        units[count, 1] = sentence[position]
        count += 1
    return count


@inline
def stand_in(unit: Array) -> int:
    """Return the operation for a row of `units_of` that has none of its own."""
    has_source, has_target = unit[1] != 0, unit[1 + UNIT_WORDS] != 0
    if has_source:
        return RARE if has_target else RARE_SOURCE
    return RARE_TARGET if has_target else CONTINUE


@inline
def move_to(state: Array, position: int) -> tuple[int, int, int]:
    """Generate a source position. Return the moves that lead there, with -1 for each not needed."""
    cursor, frontier, holes = int(state[CURSOR]), int(state[FRONTIER]), int(state[OPEN])
    leaving = jump = skipping = -1
    behind = min(frontier - 1 - position, _WINDOW)
    if position != cursor:
        if cursor < frontier and holes >> min(frontier - 1 - cursor, _WINDOW) & 1:
            leaving = GAP
        if position >= frontier:
            jump = FORWARD if cursor < frontier else -1
            skipping = GAP if position > frontier else -1
        else:
            nearer = holes & ((2 << behind) - 1)
            gaps = count_bits(nearer & ~(nearer << 1))
            jump = min(BACK + max(gaps, 1) - 1, FARTHEST_BACK)
            skipping = GAP if holes >> (behind + 1) & 1 else -1
    if position >= frontier:
        shift = min(position + 1 - frontier, _WINDOW)
        holes = (holes << shift | (1 << shift) - 2) & ((1 << _WINDOW) - 1)
        state[FRONTIER] = position + 1
    else:
        holes &= ~(1 << behind)
    state[CURSOR] = position + 1
    state[OPEN] = holes
    return leaving, jump, skipping
