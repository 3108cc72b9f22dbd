"""Scores of a rule's shape, with which tuning can favour gaps and moves, or do without them."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import kernel
from spark_smt.config.components import LONGEST_PHRASE, RULE_SHAPES
from spark_smt.grammar.rows import HEAD, column, side_length
from spark_smt.phrases.records import inner_links


def shape_columns(rows: Array) -> dict[str, Array]:
    """Return the columns `RULE_SHAPES`. As any count feature, each is e to its value's power."""
    longest = side_length(rows)
    gaps = np.sum(rows[:, :longest] & 1, axis=1)
    values = gaps == 1, gaps == 2, column(rows, HEAD) & 1, _moved_gaps(rows, longest)
    powers = (np.exp(value.astype(np.float64)).astype(np.float32) for value in values)
    return dict(zip(RULE_SHAPES, powers, strict=True))


@kernel
def _moved_gaps(rows: Array, longest: int) -> Array:
    """Count the gaps of each rule whose link crosses another link."""
    counts = np.zeros(len(rows), np.int32)
    for index in range(len(rows)):
        links = inner_links(rows[index], longest)
        for gap in range(longest):
            if rows[index, gap] & 1:
                gap_source = trailing_zeros(links >> (LONGEST_PHRASE * gap))
                crosses = False
                others = links
                while others != 0:
                    target, source = divmod(trailing_zeros(others), LONGEST_PHRASE)
                    crosses |= (target - gap) * (source - gap_source) < 0
                    others &= others - 1
                counts[index] += crosses
    return counts
