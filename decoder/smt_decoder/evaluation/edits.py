"""The edits of TER (Snover et al. 2006): word edits, and shifts of blocks that are found greedily.

Limits and ties are sacrebleu's, and so is the band around the diagonal to which the edit distance
keeps. So the counts equal its own, and time and memory are linear in a line's length.
"""

import math
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine

_LONGEST_BLOCK = 10
_FURTHEST_MATCH = 50
_MAX_TRIES = 1000
_HALF_BAND = 25
_UNREACHABLE = 1 << 28


class _Band(NamedTuple):
    """The cells of a table of distances that are computed. Row i follows i hypothesis words."""

    firsts: Array  # [i]: the row's first column
    offsets: Array  # [i]: where the row starts in a flat table


class _Pair(NamedTuple):
    """A hypothesis and a reference, with their edit distances and alignment."""

    words: Array
    reference: Array
    band: _Band
    before: Array  # cell i, j: the distance between their first i and j words
    after: Array  # cell i, j: the same for the words from i and from j on
    trial: Array  # as `before`, for the rows that a shift changes
    partners: Array  # [j]: the position that a reference word is matched with, or comes after
    wrong: Array  # [i]: how many of the first i words are in error
    missing: Array  # [j]: the same for the reference
    shifted: Array


@kernel
def count_edits(hypotheses: Ragged, reference: Array) -> Array:
    """Return each hypothesis's TER edits against one reference: its shifts plus its word edits."""
    edits = np.empty(len(hypotheses.offsets) - 1, np.int32)
    for row in range(len(edits)):
        words = hypotheses.values[hypotheses.offsets[row] : hypotheses.offsets[row + 1]].copy()
        band = _Band(np.zeros(len(words) + 1, np.int64), np.zeros(len(words) + 2, np.int64))
        _lay_out(band, len(words), len(reference))
        tables = np.empty((3, band.offsets[-1]), np.int32)
        counts = np.zeros((2, len(reference) + 1), np.int32)
        wrong = np.zeros(len(words) + 1, np.int32)
        before, after, trial = tables[0], tables[1], tables[2]
        pair = _Pair(
            words, reference, band, before, after, trial, counts[0], wrong, counts[1], words.copy()
        )
        shifts = 0
        tries = 0
        while True:
            _align(pair)
            (gain, length, start, place), tries = _best_shift(pair, tries)
            if gain <= 0 or tries >= _MAX_TRIES:
                break
            first, end = _shift(pair, -start, length, -place)
            for position in range(first, end):
                words[position] = pair.shifted[position]
            shifts += 1
        edits[row] = shifts + pair.after[0]
    return edits


@routine
def _lay_out(band: _Band, length: int, reference_length: int) -> None:
    """Fill the band. It is widened where its rows would not overlap. The first row is whole."""
    ratio = reference_length / max(length, 1)
    half = math.ceil(ratio / 2 + _HALF_BAND) if ratio / 2 > _HALF_BAND else _HALF_BAND
    band.offsets[1] = reference_length + 1
    for i in range(1, length + 1):
        diagonal = math.floor(i * ratio)
        band.firsts[i] = max(0, diagonal - half)
        end = min(reference_length + 1, diagonal + half)
        band.offsets[i + 1] = band.offsets[i] + end - band.firsts[i]


@inline
def _row(band: _Band, i: int) -> slice:
    return slice(band.offsets[i], band.offsets[i + 1])


@inline
def _at(row: Array, place: int) -> int:
    return row[place] if 0 <= place < len(row) else _UNREACHABLE


@inline
def _before(pair: _Pair, i: int, j: int) -> int:
    return _at(pair.before[_row(pair.band, i)], j - pair.band.firsts[i])


@routine
def _step_forward(pair: _Pair, above: Array, row: Array, i: int, word: int) -> None:
    """Fill the row that follows row i, `above`, for one more hypothesis word."""
    first = pair.band.firsts[i + 1]
    slide = first - pair.band.firsts[i]
    left = _UNREACHABLE
    for place in range(len(row)):
        differs = first + place == 0 or word != pair.reference[first + place - 1]
        paired = _at(above, place + slide - 1) + differs
        row[place] = left = min(paired, _at(above, place + slide) + 1, left + 1)


@routine
def _step_back(pair: _Pair, i: int) -> None:
    """Fill row i of `after` from the row below it."""
    row = pair.after[_row(pair.band, i)]
    below = pair.after[_row(pair.band, i + 1)]
    first = pair.band.firsts[i]
    slide = first - pair.band.firsts[i + 1]
    right = _UNREACHABLE
    for place in range(len(row) - 1, -1, -1):
        j = first + place
        differs = j == len(pair.reference) or pair.words[i] != pair.reference[j]
        paired = _at(below, place + slide + 1) + differs
        row[place] = right = min(paired, _at(below, place + slide) + 1, right + 1)


@routine
def _align(pair: _Pair) -> None:
    """Fill the pair's tables of distances, and trace back its alignment and its errors."""
    words = pair.words
    reference = pair.reference
    band = pair.band
    i = len(words)
    j = len(reference)
    for column in range(j + 1):
        pair.before[column] = column
    last = pair.after[_row(band, i)]
    for place in range(len(last)):
        last[place] = len(last) - 1 - place
    for row in range(i):
        above = pair.before[_row(band, row)]
        _step_forward(pair, above, pair.before[_row(band, row + 1)], row, words[row])
        _step_back(pair, i - row - 1)
    while i > 0 or j > 0:
        differs = int(i == 0 or j == 0 or words[i - 1] != reference[j - 1])
        distance = _before(pair, i, j)
        is_paired = i > 0 and j > 0 and distance == _before(pair, i - 1, j - 1) + differs
        is_extra = not is_paired and i > 0 and distance == _before(pair, i - 1, j) + 1
        if not is_extra:
            pair.partners[j - 1] = i - 1
            pair.missing[j] = differs if is_paired else 1
            j -= 1
        if is_paired or is_extra:
            pair.wrong[i] = differs if is_paired else 1
            i -= 1
    for errors in (pair.wrong, pair.missing):
        for position in range(1, len(errors)):
            errors[position] += errors[position - 1]


@routine
def _best_shift(pair: _Pair, tries: int) -> tuple[tuple[int, int, int, int], int]:
    """Find the shift that lowers the edit distance most. Also return the new count of tries.

    A shift is (gain, length, -start, -place), so that comparing tuples ranks shifts.
    """
    words = pair.words
    reference = pair.reference
    best = (0, 0, 0, 0)
    for start in range(len(words)):
        end = min(len(reference), start + _FURTHEST_MATCH + 1)
        for j in range(max(0, start - _FURTHEST_MATCH), end):
            for length in range(1, min(_LONGEST_BLOCK, len(words) - start, len(reference) - j) + 1):
                if words[start + length - 1] != reference[j + length - 1]:
                    break
                if _is_worth_moving(pair, start, j, length):
                    tried = -1
                    for neighbour in range(j - 1, j + length):
                        place = pair.partners[neighbour] + 1 if neighbour >= 0 else 0
                        if place != tried:
                            gain = _gain(pair, start, length, place)
                            if (gain, length, -start, -place) > best:
                                best = (gain, length, -start, -place)
                            tried = place
                            tries = tries + 1
                    if tries >= _MAX_TRIES:
                        return best, tries
    return best, tries


@inline
def _is_worth_moving(pair: _Pair, start: int, j: int, length: int) -> bool:
    """Whether both a block and its match at `j` hold errors, and are not aligned already."""
    return (
        pair.wrong[start + length] > pair.wrong[start]
        and pair.missing[j + length] > pair.missing[j]
        and not start <= pair.partners[j] < start + length
    )


@inline
def _shift(pair: _Pair, start: int, length: int, place: int) -> tuple[int, int]:
    """Move a block to `place`: write the changed stretch to `shifted`, and return its bounds."""
    if place < start:
        first = place
        turn = start - place
        end = start + length
    else:
        end = place if place > start + length else min(place + length, len(pair.words))
        first = start
        turn = length
    for offset in range(end - first):
        pair.shifted[first + offset] = pair.words[first + (offset + turn) % (end - first)]
    return first, end


@routine
def _gain(pair: _Pair, start: int, length: int, place: int) -> int:
    """Return by how much a shift lowers the edit distance, recomputing only the changed rows."""
    first, end = _shift(pair, start, length, place)
    row = pair.before[_row(pair.band, first)]
    for position in range(first, end):
        following = pair.trial[_row(pair.band, position + 1)]
        _step_forward(pair, row, following, position, pair.shifted[position])
        row = following
    rest = pair.after[_row(pair.band, end)]
    distance = _UNREACHABLE
    for column in range(len(row)):
        distance = min(distance, row[column] + rest[column])
    return pair.after[0] - distance
