"""Rules that permute a run of word classes (Crego and Mariño 2007; Allauzen and Yvon, 7.4.1.4)."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import SEED, find_key, index_keys, mix
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.preprocessing.learned.letters import letter_keys

LONGEST_RULE = 7
# The class of a word that no rule may move.
FIXED = -1
_PATTERN = 0  # the kind, for `letter_keys`


class Matches(NamedTuple):
    """Where rules apply, a row for each place and rule."""

    starts: Array  # the first token
    rules: Array


class OrderRules:
    """The rules of a table with the columns `classes`, `order` and `probability`.

    Attributes:
        classes: Each rule's pattern.
        orders: For each rule, the positions in its pattern, in their new order.
        log_odds: Of each rule's order, against that of the source.
    """

    def __init__(self, table: pa.Table) -> None:
        self.orders = _numbers_in(as_strings(table["order"]))
        self.classes = _numbers_in(as_strings(table["classes"]))
        self._patterns, numbers = index_keys(pattern_keys(self.classes))
        self._rules = group_positions(numbers, int(numbers.max(initial=-1)) + 1)
        probabilities = to_numpy(table["probability"]).astype(np.float64)
        # One more sighting in the source's order keeps the odds finite.
        unseen = probabilities / to_numpy(table["count"])
        as_it_is = np.maximum(1 - np.bincount(numbers, probabilities), 0)[numbers] + unseen
        self.log_odds = np.log(probabilities / as_it_is)

    def matches(self, classes: Ragged) -> Matches:
        """Find each rule wherever a row of classes holds its pattern."""
        starts, patterns = find_patterns(classes, self._patterns.slots)
        rules = self._rules.take(patterns)
        return Matches(np.repeat(starts, rules.lengths), rules.values.astype(np.int64))


def pattern_keys(patterns: Ragged) -> Array:
    """Hash rows of classes as `find_patterns` does."""
    rows = patterns.with_values(patterns.values.astype(np.int32))
    return letter_keys(rows, np.full(patterns.size, _PATTERN))


@kernel
def find_patterns(classes: Ragged, slots: Array) -> tuple[Array, Array]:
    """Return the first token and the number of each occurrence of an indexed pattern."""
    starts = np.empty(len(classes.values) * (LONGEST_RULE - 1), np.int64)
    patterns = np.empty(len(starts), np.int64)
    count = 0
    for row in range(len(classes.offsets) - 1):
        row_end = classes.offsets[row + 1]
        for start in range(classes.offsets[row], row_end):
            key = mix(SEED, _PATTERN)
            for last in range(start, min(start + LONGEST_RULE, row_end)):
                if classes.values[last] == FIXED:
                    break
                key = mix(key, classes.values[last])
                pattern = find_key(slots, key) if last > start else -1
                if pattern >= 0:
                    starts[count] = start
                    patterns[count] = pattern
                    count += 1
    return starts[:count], patterns[:count]


def _numbers_in(texts: Strings) -> Ragged:
    lists = pc.split_pattern(texts, " ")
    return Ragged(to_numpy(lists.values.cast(pa.int64())), to_numpy(lists.offsets).astype(np.int64))
