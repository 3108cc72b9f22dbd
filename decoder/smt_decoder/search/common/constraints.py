"""Which span may be translated next (Allauzen and Yvon, 7.4.1).

Each rule holds together with the distortion limit, and lets every hypothesis be completed.
"""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import count_bits
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import Sentences
from smt_decoder.config.settings import CONSTRAINTS, SearchSettings
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.coverage import is_covered, is_free
from smt_decoder.text.case_styles import count_in_spans
from smt_decoder.text.token_arrays import tokens_matching

DISTORTION, WINDOW, IBM, ITG = range(len(CONSTRAINTS))
STOPS = ".?!。؟।"
NO_WALLS = np.zeros(0, np.int64)
# The columns of a table of zones.
_ENCLOSING, _END = range(2)
NO_ZONES = np.zeros((0, 2), np.int64)


class Rules(NamedTuple):
    """The limits on reordering in one sentence."""

    distortion_limit: int
    constraint: int
    size: int  # of the window, or how many untranslated words IBM's rule offers
    walls: Array  # [position]: the next wall after it; empty for none
    zones: Array  # from `zone_table`; empty for none


def is_punctuation(text: Sentences, marks: str = STOPS + ",;:…，、؛") -> Array:
    """Tell, for each token, whether it ends a clause or a sentence."""
    return tokens_matching(text, f"^[{marks}]+$")


def next_walls(is_mark: Array) -> Array:
    """Return the next wall after each position.

    A wall stands on each side of a mark, so the mark stays in place, and nothing passes it.
    """
    marks = np.flatnonzero(is_mark)
    walls = np.unique(np.concatenate([marks, marks + 1, [len(is_mark)]]))
    return walls[np.searchsorted(walls, np.arange(len(is_mark)), "right")]


def walls_and_zones(source: Source, settings: SearchSettings) -> tuple[Array, Array]:
    """Return a flag for each token that has walls around it, and the zones in order.

    A zone with a wall in it, or under another rule, could leave a hypothesis with no way on.
    Walls cannot, so such a zone's first and last token get walls instead.
    """
    is_mark = source.flagged(source.walls)
    if settings.walls:
        is_mark |= is_punctuation(source.typed)
    zones = source.zones[np.argsort(source.zones[:, 0])]
    is_walled = count_in_spans(is_mark, zones[:, 0], zones[:, 1]) > 0
    is_walled |= settings.walls or settings.constraint != "distortion"
    is_mark[zones[is_walled] - [0, 1]] = True
    return is_mark, zones[~is_walled]


class PieceZones:
    """The zones of a batch, in order, to be handed out piece by piece."""

    def __init__(self, zones: Array) -> None:
        self._zones = zones
        self._starts = zones[:, 0].tolist()

    def table(self, start: int, end: int) -> Array:
        """Return the `zone_table` of the piece between two positions."""
        first, last = (bisect_left(self._starts, position) for position in (start, end))
        return (
            zone_table(self._zones[first:last] - start, end - start) if last > first else NO_ZONES
        )


def zone_table(zones: Array, words: int) -> Array:
    """Describe zones that are nested or apart, and are given as spans in order of their starts.

    A zone is known by its first position. Row p has the innermost zone around the gap before
    position p, or -1; and the end of the zone that starts at p.
    """
    table = np.full((words + 1, 2), -1, np.int64)
    for start, end in zones.tolist():
        table[start + 1 : end, _ENCLOSING] = start
        table[start, _END] = end
    return table


@inline
def respects_walls_and_zones(
    rules: Rules, before: Any, last_end: int, start: int, length: int
) -> bool:
    """Tell whether a free span leaves no gap behind a wall, and keeps each zone a block.

    A zone's first and last token stay in place.
    """
    gap = before.first_gap
    end = start + length
    if len(rules.walls) and start > gap and end > rules.walls[gap]:
        return False
    zones = rules.zones
    if len(zones) == 0:
        return True
    zone = zones[start, _ENCLOSING]
    if zone != zones[last_end, _ENCLOSING]:
        return False
    # The span may close a zone only once all the rest of that is covered.
    while zone >= 0 and zones[zone, _END] <= end:
        for position in range(max(zone, gap), start):
            if not is_covered(gap, before.window, position):
                return False
        zone = zones[zone, _ENCLOSING]
    # A zone that is entered ahead of a gap must end near enough to jump back to it.
    zone = zones[end, _ENCLOSING]
    while start > gap and zone > gap:
        if zones[zone, _END] - gap > rules.distortion_limit:
            return False
        zone = zones[zone, _ENCLOSING]
    return True


@inline
def is_allowed(rules: Rules, before: Any, last_end: int, start: int, length: int) -> bool:
    """Tell whether a span may follow the hypothesis `before`, under all conditions."""
    limit = rules.distortion_limit
    gap = before.first_gap
    # A phrase that leaves a gap behind must end near enough to jump back to it.
    if (
        start < gap
        or abs(start - last_end) > limit
        or (start > gap and start + length - gap > limit)
    ):
        return False
    return is_free(gap, before.window, start, length) and obeys(
        rules, before, last_end, start, length
    )


@inline
def obeys(rules: Rules, before: Any, last_end: int, start: int, length: int) -> bool:
    """Tell whether a free span within the distortion limit obeys the other rules."""
    if not respects_walls_and_zones(rules, before, last_end, start, length):
        return False
    gap = before.first_gap
    window = before.window
    if rules.constraint == WINDOW:
        # No word is translated more than so many places early, or will be so many late.
        ahead = count_bits(window)
        is_late = start > gap and ahead + length > rules.size
        return abs(start - gap - ahead) <= rules.size and not is_late
    if rules.constraint == IBM:
        return start - gap - count_bits(window & ((1 << (start - gap)) - 1)) < rules.size
    if rules.constraint == ITG:
        # Nothing covered may lie between the top block and the span, or they could never merge.
        for position in range(min(before.block_end, start), max(before.block_start, start)):
            is_outside = position < before.block_start or position >= before.block_end
            if is_outside and is_covered(gap, window, position):
                return False
    return True
