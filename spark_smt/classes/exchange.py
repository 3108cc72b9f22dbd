"""Exchange clustering (Martin, Liermann and Ney 1998).

Each word in turn moves to the class that gives a class bigram model the highest likelihood. That
is the sum of n log n over the class bigrams' counts, less twice that over the classes' counts.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.jit import inline, kernel, routine

_MOST_PASSES = 20
# A pass that moves fewer than this share of the tokens is the last.
_SETTLED = 0.001


class _Side(NamedTuple):
    """The bigram counts in one direction: with the words that follow, or those that precede."""

    neighbours: Ragged
    counts: Array  # of each word with each of its neighbours
    bigrams: Array  # [neighbour's class, own class]
    steps: Array  # the same: what one more adds to n log n. Most words bring just one
    # For the word that is moving: its count with each class, and those where that is not 0.
    by_class: Array
    listed: Array


def cluster(bigrams: Array, counts: Array, words: int, size: int) -> Array:
    """Give each word a class below `size`. Word 0 is the sentence boundary, alone in class `size`.

    A word that no bigram has joins the class with the most words that occur once.
    """
    frequencies = np.bincount(bigrams[:, 0], counts, words).astype(np.int64)
    order = 1 + np.argsort(-frequencies[1:], kind="stable")[: np.count_nonzero(frequencies[1:])]
    classes = np.full(words, size)
    classes[order] = np.arange(len(order)) % size
    firsts, seconds = bigrams.T
    numbers = np.arange(1, counts.sum() + 2)
    entropies = np.append(0, numbers * np.log(numbers))
    after = _side(firsts, seconds, counts, classes, size, entropies)
    before = _side(seconds, firsts, counts, classes, size, entropies)
    totals = after.bigrams.sum(axis=0)
    for _ in range(_MOST_PASSES):
        if _exchange(order, classes, after, before, totals, entropies) < _SETTLED * totals.sum():
            break
    rare_class = np.bincount(classes[order][frequencies[order] == 1], minlength=1).argmax()
    classes[1:][frequencies[1:] == 0] = rare_class
    return classes.astype(np.int32)


def _side(
    words: Array, other: Array, counts: Array, classes: Array, size: int, entropies: Array
) -> _Side:
    """Index the bigrams by their `words`, and count them by the classes of both words."""
    rows = group_positions(words, len(classes))
    width = size + 1
    matrix = np.bincount(classes[other] * width + classes[words], counts, width**2).astype(np.int64)
    neighbours = rows.with_values(other[rows.values])
    scratch = np.zeros((2, width), np.int64)
    matrix = matrix.reshape(width, width)
    steps = entropies[matrix + 1] - entropies[matrix]
    return _Side(neighbours, counts[rows.values], matrix, steps, *scratch)


@kernel
def _exchange(
    order: Array, classes: Array, after: _Side, before: _Side, totals: Array, entropies: Array
) -> int:
    """Move each word in `order` to its best class, and return how many tokens moved.

    `entropies[n]` is n log n, and `totals` has each class's count.
    """
    gains = np.empty(len(totals) - 1)
    all_classes: Array = np.arange(len(gains))
    moved = 0
    for word in order:
        following, repeats, frequency = _list_neighbours(after, word, classes)
        preceding = _list_neighbours(before, word, classes)[0]
        old = classes[word]
        _move(after, before, following, preceding, old, repeats, -1, entropies)
        totals[old] -= frequency
        for k in range(len(gains)):
            total = np.uint64(totals[k])
            gains[k] = 2 * (entropies[total] - entropies[total + np.uint64(frequency)])
        # The loops below add each side's share of the diagonal cell as if it were alone. That is
        # wrong only for a class that both follows and precedes the word, or if it repeats.
        for both in all_classes if repeats else after.listed[:following]:
            if both < len(gains):
                inner = after.bigrams[both, both]
                out = after.by_class[both]
                into = before.by_class[both]
                gains[both] += entropies[inner + out + into + repeats] + entropies[inner]
                gains[both] -= entropies[inner + out] + entropies[inner + into]
        _add_gains(gains, after, following, entropies)
        _add_gains(gains, before, preceding, entropies)
        new = old
        for k in range(len(gains)):
            if gains[k] > gains[new] + 1e-6:
                new = k
        _move(after, before, following, preceding, new, repeats, 1, entropies)
        totals[new] += frequency
        classes[word] = new
        moved = moved + frequency * (new != old)
    return moved


@routine
def _list_neighbours(side: _Side, word: int, classes: Array) -> tuple[int, int, int]:
    """Sum a word's bigrams by the neighbour's class, into `side.by_class` and `side.listed`.

    Return the number of those classes, how often the word is its own neighbour, and its count.
    """
    side.by_class[:] = 0
    distinct = repeats = frequency = 0
    for index in range(side.neighbours.offsets[word], side.neighbours.offsets[word + 1]):
        other = side.neighbours.values[index]
        count = side.counts[index]
        frequency += count
        if other == word:
            repeats = count
        else:
            if side.by_class[classes[other]] == 0:
                side.listed[distinct] = classes[other]
                distinct += 1
            side.by_class[classes[other]] += count
    return distinct, repeats, frequency


@inline
def _move(
    after: _Side,
    before: _Side,
    following: int,
    preceding: int,
    word_class: int,
    repeats: int,
    sign: int,
    entropies: Array,
) -> None:
    """Add the moving word's bigrams to a class, or take them away."""
    for side, mirror, distinct in ((after, before, following), (before, after, preceding)):
        _add(side, word_class, word_class, sign * repeats, entropies)
        for other in side.listed[:distinct]:
            _add(side, other, word_class, sign * side.by_class[other], entropies)
            _add(mirror, word_class, other, sign * side.by_class[other], entropies)


@inline
def _add(side: _Side, row: int, column: int, amount: int, entropies: Array) -> None:
    count = side.bigrams[row, column] + amount
    side.bigrams[row, column] = count
    side.steps[row, column] = entropies[count + 1] - entropies[count]


@routine
def _add_gains(gains: Array, side: _Side, distinct: int, entropies: Array) -> None:
    """Add to each class's gain what the moving word's bigrams on one side would bring it."""
    for other in side.listed[:distinct]:
        row = side.bigrams[other]
        count = side.by_class[other]
        steps = side.steps[other]
        if count == 1:
            for k in range(len(gains)):
                gains[k] += steps[k]
        else:
            for k in range(len(gains)):
                gains[k] += entropies[np.uint64(row[k] + count)] - entropies[np.uint64(row[k])]
