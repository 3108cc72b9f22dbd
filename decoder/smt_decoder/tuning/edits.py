"""The edits of TER (Snover et al. 2006): word edits, and shifts of blocks that are found greedily.

Limits and ties are sacrebleu's. Its edit distance keeps to a band, and this one is exact.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine

_LONGEST_BLOCK = 10
_FURTHEST_MATCH = 50
_MAX_TRIES = 1000


class _Pair(NamedTuple):
    """A hypothesis and a reference, with their edit distances and alignment."""

    words: Array
    reference: Array
    before: Array  # [i, j]: the distance between their first i and j words
    after: Array  # [i, j]: the same for the words from i and from j on
    partners: Array  # [j]: the position that a reference word is matched with, or comes after
    wrong: Array  # [i]: how many of the first i words are in error
    missing: Array  # [j]: the same for the reference
    shifted: Array
    rows: Array


@kernel
def count_edits(hypotheses: Ragged, reference: Array) -> Array:
    """Return each hypothesis's TER edits against one reference: its shifts plus its word edits."""
    edits = np.empty(len(hypotheses.offsets) - 1, np.int32)
    size = len(reference) + 1
    for row in range(len(edits)):
        words = hypotheses.values[hypotheses.offsets[row] : hypotheses.offsets[row + 1]].copy()
        tables = np.empty((2, len(words) + 1, size), np.int32)
        counts = np.zeros((2, size), np.int32)
        wrong = np.zeros(len(words) + 1, np.int32)
        rows = np.empty((2, size), np.int32)
        pair = _Pair(
            words, reference, tables[0], tables[1], counts[0], wrong, counts[1], words.copy(), rows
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
        edits[row] = shifts + pair.after[0, 0]
    return edits


@inline
def _next_row(above: Array, row: Array, word: int, reference: Array) -> None:
    """Fill the row of edit distances that follows `above`, for one more hypothesis word."""
    row[0] = left = above[0] + 1
    for j in range(len(reference)):
        row[j + 1] = left = min(above[j] + (word != reference[j]), above[j + 1] + 1, left + 1)


@routine
def _align(pair: _Pair) -> None:
    """Fill the pair's tables of distances, and trace back its alignment and its errors."""
    words = pair.words
    reference = pair.reference
    before = pair.before
    after = pair.after
    i = len(words)
    j = len(reference)
    for column in range(j + 1):
        before[0, column] = after[i, j - column] = column
    for row in range(i):
        _next_row(before[row], before[row + 1], words[row], reference)
        _next_row(
            after[i - row, ::-1], after[i - row - 1, ::-1], words[i - row - 1], reference[::-1]
        )
    while i > 0 or j > 0:
        differs = int(i == 0 or j == 0 or words[i - 1] != reference[j - 1])
        is_paired = i > 0 and j > 0 and before[i, j] == before[i - 1, j - 1] + differs
        is_extra = not is_paired and i > 0 and before[i, j] == before[i - 1, j] + 1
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
        for j in range(max(0, start - _FURTHEST_MATCH), len(reference)):
            max_length = min(_LONGEST_BLOCK, len(words) - start, len(reference) - j)
            if j <= start + _FURTHEST_MATCH:
                for length in range(1, max_length + 1):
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
    row = pair.before[first]
    for position in range(first, end):
        _next_row(row, pair.rows[position % 2], pair.shifted[position], pair.reference)
        row = pair.rows[position % 2]
    distance = 1 << 30
    for j in range(len(row)):
        distance = min(distance, row[j] + pair.after[end, j])
    return pair.after[0, 0] - distance
