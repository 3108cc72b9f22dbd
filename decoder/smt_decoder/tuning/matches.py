"""Clipped n-gram matches of hypotheses against references, over numbered words or letters."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix, table_size
from smt_decoder.base.jit import inline, kernel

# `used` counts the n-gram in the line that `line` names, and is stale for any other.
_SLOT = np.dtype([("key", np.int64), ("allowed", np.int32), ("used", np.int32), ("line", np.int64)])


class References(NamedTuple):
    """All references of a dev set, as numbered words or letters."""

    lines: Ragged  # reference r of sentence s is line r * sentences + s
    sentences: int

    @property
    def lengths(self) -> Array:
        """The length of each reference, as [reference, sentence]."""
        return self.lines.lengths.reshape(-1, self.sentences)


def count_matches(hypotheses: Ragged, offsets: Array, references: References, order: int) -> Array:
    """Count each hypothesis's clipped n-gram matches, as [hypothesis, n - 1], up to `order`.

    The hypotheses of sentence `s` go from `offsets[s]` up to `offsets[s + 1]`.
    """
    slots = np.zeros(table_size(order * int(references.lengths.sum(axis=0).max())), _SLOT)
    return _matches(hypotheses, offsets, references, slots, order)


@kernel
def _matches(
    hypotheses: Ragged, offsets: Array, references: References, slots: Array, order: int
) -> Array:
    result = np.zeros((offsets[-1], order), np.int32)
    lines = references.lines
    for sentence in range(references.sentences):
        for slot in slots:
            slot.key = slot.allowed = slot.used = 0
        for line in range(sentence, len(lines.offsets) - 1, references.sentences):
            words = lines.values[lines.offsets[line] : lines.offsets[line + 1]]
            _allow(slots, words, -1 - line, order)
        for row in range(offsets[sentence], offsets[sentence + 1]):
            words = hypotheses.values[hypotheses.offsets[row] : hypotheses.offsets[row + 1]]
            _count(slots, words, row, result[row])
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
def _allow(slots: Array, words: Array, line: int, order: int) -> None:
    """Enter a reference's n-grams, keeping for each its highest count in any one reference."""
    for start in range(len(words)):
        key = SEED
        for word in words[start : start + order]:
            key = mix(key, word)
            slot = slots[_count_use(slots, key, line)]
            slot.key = key
            slot.allowed = max(slot.allowed, slot.used)


@inline
def _count(slots: Array, words: Array, line: int, matches: Array) -> None:
    """Add a hypothesis's n-grams to `matches`, each at most as often as it is allowed."""
    for start in range(len(words)):
        key = SEED
        for n in range(min(len(matches), len(words) - start)):
            key = mix(key, words[start + n])
            slot = slots[_count_use(slots, key, line)]
            if slot.allowed == 0:
                break  # no longer n-gram can match either
            matches[n] += slot.used <= slot.allowed
