"""A rule as a row of int32, laid out as an extracted phrase pair is.

The target's symbols and the source's come first, each padded with 0 to the same length. A word is
twice its number, and a gap twice its label's number plus one. The inner links join the gaps too.
"""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import inline, kernel
from spark_smt.cluster.rows import hash_rows, mixed
from spark_smt.config.components import LONGEST_PHRASE
from spark_smt.phrases.records import COUNT, LINKS_HIGH, LINKS_LOW, ORIENTATIONS, inner_links

# Counted from the end of the symbols. The head is twice the rule's label, plus one if gaps swap.
HEAD = ORIENTATIONS
SENTENCES = COUNT  # the sentence pairs that gave it
RULE_COLUMNS = SENTENCES + 1
# Once it is counted, a rule has so many more: the halves of its `numbers`, which are float64.
NUMBER_COLUMNS = 6


def side_length(rows: Array) -> int:
    return (rows.shape[1] - RULE_COLUMNS) // 2


def column(rows: Array, name: int) -> Array:
    return rows[:, name - RULE_COLUMNS]


def numbers_of(counted: Array) -> Array:
    return counted[:, -NUMBER_COLUMNS:].view(np.float64)


def source_keys(rows: Array) -> Array:
    return hash_rows(rows, side_length(rows), 2 * side_length(rows))


def target_keys(rows: Array) -> Array:
    """As in Moses, a target has the rule's label, and not the order of its gaps."""
    return mixed(hash_rows(rows, 0, side_length(rows)), column(rows, HEAD) >> 1)


def rule_keys(rows: Array, sources: Array, targets: Array) -> Array:
    return mixed(mixed(targets, sources), column(rows, HEAD) & 1)


def variant_keys(rows: Array, rules: Array) -> Array:
    """Hash each rule together with its inner links."""
    first = 2 * side_length(rows)
    return mixed(rules, hash_rows(rows, first + LINKS_LOW, first + LINKS_HIGH + 1))


@inline
def set_inner_links(row: Array, longest: int, bits: int) -> None:
    row[2 * longest + LINKS_LOW] = bits
    row[2 * longest + LINKS_HIGH] = bits >> 32


@kernel
def without_gaps(rows: Array, longest: int) -> Array:
    """Return each rule's words and their links as a phrase pair's row, for the lexical weights."""
    pairs = np.zeros(rows.shape, np.int32)
    places = np.empty((2, longest), np.int64)
    for index in range(len(rows)):
        for side in range(2):
            count = 0
            for position in range(longest):
                symbol = rows[index, side * longest + position]
                places[side, position] = -1 if symbol & 1 else count
                if not symbol & 1:
                    pairs[index, side * longest + count] = symbol >> 1
                    count += 1
        bits = inner_links(rows[index], longest)
        kept = 0
        while bits != 0:
            target, source = divmod(trailing_zeros(bits), LONGEST_PHRASE)
            bits &= bits - 1
            if places[0, target] >= 0:
                kept |= 1 << (LONGEST_PHRASE * places[0, target] + places[1, source])
        set_inner_links(pairs[index], longest, kept)
    return pairs
