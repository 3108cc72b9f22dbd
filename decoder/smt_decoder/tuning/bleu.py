"""BLEU as sentence statistics that add up, over numbered words."""

from typing import NamedTuple

import numpy as np

from smt_decoder.arrays import Array, Ragged
from smt_decoder.hashing import SEED, mix, table_size
from smt_decoder.jit import inline, kernel

ORDER = 4
# Statistics: matches by n-gram length, then n-grams by length, then the reference length.
_TOTALS, _REFERENCE_LENGTH, STATISTICS = ORDER, 2 * ORDER, 2 * ORDER + 1

# `used` counts the n-gram in the line that `line` names, and is stale for any other.
_SLOT = np.dtype([("key", np.int64), ("allowed", np.int32), ("used", np.int32), ("line", np.int64)])


class References(NamedTuple):
    lines: Ragged  # reference r of sentence s is line r * sentences + s
    sentences: int


def sentence_statistics(hypotheses: Ragged, offsets: Array, references: References) -> Array:
    """[hypothesis, statistic]. Those of sentence `s` start at `offsets[s]`."""
    most_words = references.lines.lengths.reshape(-1, references.sentences).sum(axis=0).max()
    slots = np.zeros(table_size(ORDER * int(most_words)), _SLOT)
    return _statistics(hypotheses, offsets, references, slots)


@inline
def bleu(totals: Array) -> float:
    """Corpus BLEU, from 0 to 1, smoothed as sacrebleu smooths an order with no match."""
    product, smoothing = 1.0, 1.0
    for n in range(ORDER):
        if totals[0] == 0 or totals[_TOTALS + n] == 0:
            return 0.0
        if totals[n] == 0:
            smoothing /= 2
        product *= (totals[n] if totals[n] else smoothing) / totals[_TOTALS + n]
    brevity = min(0.0, 1 - totals[_REFERENCE_LENGTH] / totals[_TOTALS])
    return np.sqrt(np.sqrt(product)) * np.exp(brevity)


@kernel
def _statistics(hypotheses: Ragged, offsets: Array, references: References, slots: Array) -> Array:
    result = np.zeros((offsets[-1], STATISTICS), np.int32)
    lines = references.lines
    for sentence in range(references.sentences):
        for slot in slots:
            slot.key = slot.allowed = slot.used = 0
        own_lines = range(sentence, len(lines.offsets) - 1, references.sentences)
        for line in own_lines:
            _allow(slots, lines.values[lines.offsets[line] : lines.offsets[line + 1]], -1 - line)
        for row in range(offsets[sentence], offsets[sentence + 1]):
            words = hypotheses.values[hypotheses.offsets[row] : hypotheses.offsets[row + 1]]
            _count_matches(slots, words, row, result[row])
            closest = (1 << 30, 0)
            for line in own_lines:
                length = lines.offsets[line + 1] - lines.offsets[line]
                if (abs(length - len(words)), length) < closest:
                    closest = (abs(length - len(words)), length)
            result[row, _REFERENCE_LENGTH] = closest[1]
    return result


@inline
def _count_use(slots: Array, key: int, line: int) -> int:
    """Count one more use of an n-gram in a line; return its slot."""
    index = key & (len(slots) - 1)
    while slots[index].allowed != 0 and slots[index].key != key:
        index = (index + 1) & (len(slots) - 1)
    slot = slots[index]
    slot.used = slot.used + 1 if slot.line == line else 1
    slot.line = line
    return index


@inline
def _allow(slots: Array, words: Array, line: int) -> None:
    for start in range(len(words)):
        key = SEED
        for word in words[start : start + ORDER]:
            key = mix(key, word)
            slot = slots[_count_use(slots, key, line)]
            slot.key, slot.allowed = key, max(slot.allowed, slot.used)


@inline
def _count_matches(slots: Array, words: Array, line: int, statistics: Array) -> None:
    for start in range(len(words)):
        key = SEED
        for n in range(min(ORDER, len(words) - start)):
            key = mix(key, words[start + n])
            slot = slots[_count_use(slots, key, line)]
            statistics[n] += slot.used <= slot.allowed
            statistics[_TOTALS + n] += 1
