"""Word scores from counted pairs of texts: sentences, or the entries of Anymalign's table.

A word pair's count is the weight of the entries that hold both, and a word's total that of the
entries that hold it. Their score is p(source | target) times p(target | source).
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, distinct_by_row
from smt_decoder.base.jit import kernel
from spark_smt.alignment.cells import Cells, new_cells
from spark_smt.alignment.expectation import FLOOR


def cooccurrences(
    source: Ragged, target: Ragged, weights: Array, sizes: list[int]
) -> tuple[Cells, list[Array]]:
    """Return cells that sum to the word pairs' co-occurrence counts, and each side's word totals.

    `weights` has a weight for each pair of texts, and `sizes` the size of each side's vocabulary.
    """
    sides = [distinct_by_row(s.row_of_each_value(), s.values, s.size) for s in (source, target)]
    cells = new_cells(sides[0], sides[1], sizes[0])
    cells.values[: cells.pair_offsets[-1]] = np.repeat(weights, np.diff(cells.pair_offsets))
    totals = [
        np.bincount(side.values, np.repeat(weights, side.lengths), size).astype(np.float64)
        for side, size in zip(sides, sizes, strict=True)
    ]
    return cells, totals


@kernel
def multiply_directions(
    values: Array, reverse: Array, source: Ragged, target: Ragged, scales: tuple[Array, Array]
) -> Array:
    """Replace each cell's count by its score, p(source | target) times p(target | source).

    Return Anymalign's lexical weights as [side, pair]. A side's weight is the product, over its
    words, of each word's highest probability given a word of the other side.
    """
    weights = np.ones((2, len(source.offsets) - 1))
    cell = 0
    best = np.zeros(len(target.values))
    for pair in range(len(source.offsets) - 1):
        first = target.offsets[pair]
        end = target.offsets[pair + 1]
        for word in source.values[source.offsets[pair] : source.offsets[pair + 1]]:
            highest = 0.0
            for i in range(first, end):
                given_target = values[cell] * scales[1][target.values[i]]
                given_source = reverse[cell] * scales[0][word]
                highest = max(highest, given_target)
                best[i] = max(best[i], given_source)
                values[cell] = given_target * given_source
                cell += 1
            weights[0, pair] *= max(highest, FLOOR)
        for i in range(first, end):
            weights[1, pair] *= max(best[i], FLOOR)
    return weights
