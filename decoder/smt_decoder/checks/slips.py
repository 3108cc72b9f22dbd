"""Find where the lines of two sides stop matching, by their lengths (as Gale and Church 1993 do).

The logarithms of the lengths of a sentence and of its translation correlate strongly. Each pair
gets the log odds that its lengths belong together, and a slip is a stretch where those are low,
and become high once one side is moved. No model is needed, so this works in any language.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.checks.line_keys import SENTENCE_BYTES

_CORRELATION = 0.85
_ODD_SHARE = 0.1  # of pairs whose lengths say nothing
# Corpora that are aligned by a program have brief slips of their own, which do little harm.
_SHORTEST = 100
_SHORTEST_AT_THE_END = 10
_FEWEST_LINES = 50
_LEAST_LOG_ODDS = 8.0
# The lines that an offset is judged by, and how far it is looked for.
_WINDOW = 300
_FURTHEST = 5000
_CANDIDATES = 5
_MARGIN = 100
# With no offset to confirm it, a stretch must be long, and its lengths plainly unrelated.
_SHORTEST_UNEXPLAINED = 200
_UNRELATED = 0.15
_MOST_TRIES = 20
# A slip's ends are found to within so many lines.
_DOUBTFUL_LINES = 20
NO_PARTNER = -1


class Slip(NamedTuple):
    """Lines that do not match. The translation of source line i is target line i + offset.

    `start` and `end` count each pair by the earlier of its two lines.
    """

    start: int
    end: int
    offset: int | None  # None if none mends it

    def moved(self, lines: int) -> "Slip":
        return Slip(self.start + lines, self.end + lines, self.offset)


def find_slips(lengths: Array) -> list[Slip]:
    """Return the slips of a run of lines, however short. `lengths` is [side, line]."""
    if lengths.shape[1] < _FEWEST_LINES:
        return []
    values = _standardized(lengths)
    odds = _log_odds(values, 0)
    slips = []
    for _ in range(_MOST_TRIES):
        start, end, loss = _best_stretch(-odds)
        if loss < _LEAST_LOG_ODDS:
            break
        if slip := _explained(values, odds, start, end):
            slips.append(slip)
            start, end, _ = slip
        elif _is_unrelated(lengths[:, start:end]):
            slips.append(Slip(start, end, None))
        odds[start:end] = 1  # it is dealt with
    return slips


def long_slips(slips: list[Slip], size: int) -> list[Slip]:
    """Join the slips of a text of `size` lines that continue one another. Keep the long ones."""

    def is_long(slip: Slip) -> bool:
        reaches_end = slip.end + abs(slip.offset or 0) > size - _SHORTEST_AT_THE_END
        return slip.end - slip.start >= (_SHORTEST_AT_THE_END if reaches_end else _SHORTEST)

    by_offset = (
        _joined([s for s in slips if s.offset == one]) for one in {s.offset for s in slips}
    )
    return _joined([slip for group in by_offset for slip in group if is_long(slip)])


def _joined(slips: list[Slip]) -> list[Slip]:
    result: list[Slip] = []
    for slip in sorted(slips, key=lambda slip: (slip.start, slip.end, slip.offset or 0)):
        if result and _continues(last := result[-1], slip):
            result[-1] = Slip(last.start, max(last.end, slip.end), last.offset or slip.offset)
        else:
            result.append(slip)
    return result


def partners(slips: Sequence[Slip], lines: range, size: int) -> Array:
    """Return the target line that translates each of these source lines, or `NO_PARTNER`.

    The lines near the ends of a slip get none, unless the text of `size` lines ends there too.
    """
    sources = np.arange(lines.start, lines.stop)
    targets = sources.copy()
    claims = np.zeros(len(sources), np.int64)
    for start, end, offset in slips:
        reach = abs(offset or 0)
        low, high = start - _DOUBTFUL_LINES, end + reach + _DOUBTFUL_LINES
        if low >= lines.stop or high <= lines.start:
            continue
        is_touched = (sources >= low) & (sources < high)
        targets[is_touched & (claims == 0)] = NO_PARTNER
        if offset is None:
            continue
        first = start + _DOUBTFUL_LINES if start else 0
        last = end - _DOUBTFUL_LINES if end + reach < size else size - reach
        earlier = sources + min(0, offset)
        is_mended = (earlier >= first) & (earlier < last)
        claims += is_mended
        targets[is_mended] = sources[is_mended] + offset
    return np.where(claims > 1, NO_PARTNER, targets)


def start_among(lengths: Array, offset: int) -> int:
    """Return where a slip starts, among lines of which the last ones are known to be part of it."""
    values = _standardized(lengths)
    gains = _log_odds(values, offset) - _log_odds(values, 0)
    return len(gains) - int(np.argmax(np.cumsum(np.append(0, gains[::-1]))))


def _continues(earlier: Slip, later: Slip) -> bool:
    slack = abs(earlier.offset or later.offset or 0) + _MARGIN
    # The last lines of a run have no partner under an offset, so they look unexplained.
    is_tail = any(one.offset is None and one.end - one.start <= slack for one in (earlier, later))
    return later.start <= earlier.end + slack and (later.offset == earlier.offset or is_tail)


def _standardized(lengths: Array) -> Array:
    logs = np.log(lengths + 5.0)
    return (logs - logs.mean(axis=1)[:, None]) / np.maximum(logs.std(axis=1), 0.01)[:, None]


def _log_odds(values: Array, offset: int) -> Array:
    """Return the log odds of each pair under an offset, by the earlier of its two lines."""
    size = max(0, values.shape[1] - abs(offset))
    source = values[0, max(0, -offset) :][:size]
    target = values[1, max(0, offset) :][:size]
    r = _CORRELATION
    exponent = (2 * r * source * target - r * r * (source**2 + target**2)) / (2 * (1 - r * r))
    odds = np.exp(np.minimum(exponent, 3)) / np.sqrt(1 - r * r)
    return np.pad(np.log(_ODD_SHARE + (1 - _ODD_SHARE) * odds), (0, values.shape[1] - size))


def _best_stretch(gains: Array) -> tuple[int, int, float]:
    """Return the bounds of the stretch with the greatest sum, and that sum."""
    sums = np.cumsum(np.append(0, gains))
    end = int(np.argmax(sums - np.minimum.accumulate(sums)))
    start = end - int(np.argmin(sums[end::-1]))
    return start, end, float(sums[end] - sums[start])


def _explained(values: Array, odds: Array, start: int, end: int) -> Slip | None:
    """Return the slip that best mends the start of a bad stretch, if any does."""
    window = min(end - start, _WINDOW)
    offsets = {-2, -1, 1, 2}
    for side, sign in ((0, 1), (1, -1)):
        later = values[1 - side, start + 1 : start + window + _FURTHEST]
        if size := min(window, len(later) // 2):
            products = np.correlate(later, values[side, start : start + size])
            offsets |= set((sign * (1 + np.argsort(-products)[:_CANDIDATES])).tolist())

    def evidence(offset: int) -> float:
        """Far offsets are many, so one of them fits by chance more often."""
        lines = values[:, start : start + window + abs(offset)]
        return _log_odds(lines, offset).sum() - 2 * np.log(abs(offset))

    offset = max(sorted(offsets), key=evidence)
    first = max(0, start - _MARGIN)
    near = slice(first, end + _MARGIN)
    # A line counts only by how much better it fits than with its own partner, or with none.
    gains = _log_odds(values, offset)[near] - np.maximum(odds[near], 0)
    slip_start, slip_end, gain = _best_stretch(gains)
    if min(gain, evidence(offset) + _LEAST_LOG_ODDS / 2) < _LEAST_LOG_ODDS:
        return None
    return Slip(first + slip_start, first + slip_end, offset)


def _is_unrelated(lengths: Array) -> bool:
    if lengths.shape[1] < _SHORTEST_UNEXPLAINED or np.median(lengths) < SENTENCE_BYTES:
        return False
    source, target = _standardized(lengths)
    return bool(source.std() * target.std() > 0.5 and np.mean(source * target) < _UNRELATED)
