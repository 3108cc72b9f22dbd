"""Minimum Bayes risk (Kumar and Byrne 2004): the translation with the best expected BLEU.

Each use of an n-gram in a translation (first, second, ...) is a bit, so that the clipped matches
of two translations are the bits that they share.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.intrinsics import count_bits
from smt_decoder.base.jit import inline, kernel

_ORDER = 4
_SLOT = np.dtype([("key", np.int64), ("bit", np.int64)])


def least_risky(translations: Ragged, scores: Array, scale: float) -> int:
    """Return the index of the translation with the highest expected BLEU.

    `scale` turns differences of model scores into logarithms of odds.
    """
    return int(np.argmax(expected_bleu(translations, np.exp(scale * (scores - scores.max())))))


@kernel
def expected_bleu(translations: Ragged, weights: Array) -> Array:
    """Return each translation's sentence BLEU against all, summed with their `weights`.

    Only the first `len(weights)` translations take part. Counts from bigrams on are smoothed by
    adding one (Lin and Och 2004).
    """
    count = len(weights)
    lengths = translations.offsets[1:] - translations.offsets[:-1]
    products = np.ones((count, count))
    for n in range(_ORDER):
        bits = _ngram_bits(translations, count, n)
        added = min(n, 1)
        for one in range(count):
            share = 1 / max(1, max(0, lengths[one] - n) + added)
            for other in range(count):
                matches = 0
                for block in range(bits.shape[1]):
                    matches += count_bits(bits[one, block] & bits[other, block])
                products[one, other] *= (matches + added) * share
    gains = np.zeros(count)
    for one in range(count):
        for other in range(count):
            value = np.sqrt(np.sqrt(products[one, other]))
            if 0 < lengths[one] < lengths[other]:
                value *= np.exp(1 - lengths[other] / lengths[one])
            gains[one] += weights[other] * value
    return gains


@kernel
def _ngram_bits(translations: Ragged, count: int, extra: int) -> Array:
    """Return the n-grams of `extra + 1` words in the first `count` translations, as bit sets."""
    words = translations.values
    offsets = translations.offsets
    size = 2
    while size < 2 * offsets[count]:
        size *= 2
    slots = np.zeros(size, _SLOT)
    numbers = np.empty(offsets[count], np.int64)
    last_user = np.empty(offsets[count] + 1, np.int64)
    distinct = 0
    for row in range(count):
        for start in range(offsets[row], offsets[row + 1] - extra):
            key = SEED
            for position in range(start, start + extra + 1):
                key = mix(key, words[position])
            slot = slots[_find(slots, key)]
            while slot.bit != 0 and last_user[slot.bit] == row:
                key = mix(key, 1 << 40)  # the next use
                slot = slots[_find(slots, key)]
            if slot.bit == 0:
                distinct += 1
                slot.key = key
                slot.bit = distinct
            numbers[start] = slot.bit
            last_user[slot.bit] = row
    bits = np.zeros((count, distinct // 64 + 1), np.int64)
    for row in range(count):
        for start in range(offsets[row], offsets[row + 1] - extra):
            bits[row, numbers[start] >> 6] |= 1 << (numbers[start] & 63)
    return bits


@inline
def _find(slots: Array, key: int) -> int:
    index = key & (len(slots) - 1)
    while slots[index].bit != 0 and slots[index].key != key:
        index = (index + 1) & (len(slots) - 1)
    return index
