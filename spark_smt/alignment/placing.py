"""How Models 5 and 6 score the order of an alignment (Brown et al. 1993; Och and Ney 2003).

A change of one link alters these terms far from it, so each is computed for the whole alignment.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, routine
from smt_decoder.model.aligner_tables import CLASSES, REACH
from spark_smt.alignment.fertility import Distortion, Pair
from spark_smt.alignment.posteriors import NULL_PROBABILITY

# Model 6 is Model 4 to this power, times the HMM to the rest of 1.
MODEL_4_SHARE = 0.7
_TINY = 1e-200


class Placing(NamedTuple):
    """What those terms need besides the pair."""

    sums: Distortion  # of each row's entries before a jump
    vacancies: Array  # [position + 1]: how many are still vacant up to it
    jumps: Array  # the HMM's weights
    leaving: Array  # [state]: the sum of the weights of the jumps from it


def new_placing(distortion: Distortion, jumps: Array, size: int) -> Placing:
    def sums(table: Array) -> Array:
        return np.cumsum(np.pad(table, [(0, 0)] * (table.ndim - 1) + [(1, 0)]), axis=-1)

    return Placing(
        Distortion(*map(sums, distortion)), np.zeros(size + 1, np.int32), jumps, np.zeros(size)
    )


@routine
def vacancy_score(pair: Pair, table: Distortion, placing: Placing, weight: float) -> float:
    """Return the logarithm of Model 5's probability of placing the tablets as they are.

    Jumps count vacant positions, and are normalised over those that leave room for the tablet's
    other words. So no probability goes to an impossible alignment. With a `weight`, `table` holds
    counts, to which that is added.
    """
    length = pair.lengths[0]
    vacancies = placing.vacancies[: length + 1]
    for position in range(length + 1):
        vacancies[position] = position
    score = 0.0
    product = 1.0
    centre = -1
    previous_class = CLASSES
    for i in range(1, pair.lengths[1] + 1):
        size = pair.sizes[i]
        total = 0
        for k in range(size):
            j = pair.tablets[i, k]
            word_class = pair.observation_classes[j]
            origin = vacancies[(pair.tablets[i, k - 1] if k else centre) + 1]
            jump = vacancies[j + 1] - origin
            farthest = vacancies[length] - (size - 1 - k) - origin
            if k:
                row, sums = table.others[word_class], placing.sums.others[word_class]
                product *= _share(row, sums, jump, 1, farthest, weight)
            else:
                row = table.heads[previous_class, word_class]
                sums = placing.sums.heads[previous_class, word_class]
                product *= _share(
                    row, sums, REACH + jump, REACH + 1 - origin, REACH + farthest, weight
                )
            later = vacancies[j + 1 :]
            for position in range(len(later)):
                later[position] -= 1
            total += j
            if product < _TINY:
                score += np.log(product)
                product = 1.0
        if size:
            centre = (total + size - 1) // size
            previous_class = pair.state_classes[i]
    return score + np.log(product)


@inline
def _share(row: Array, sums: Array, entry: int, first: int, last: int, weight: float) -> float:
    """Return an entry's share of those from `first` to `last`. The row's ends repeat beyond it."""
    end = len(row) - 1
    entry = max(0, min(entry, end))
    if weight != 0:
        row[entry] += weight
        return 1.0
    inside = sums[max(0, min(last, end) + 1)] - sums[min(max(first, 0), end + 1)]
    before = max(0, min(last, -1) - first + 1)
    after = max(0, last - max(first, end + 1) + 1)
    return row[entry] / (inside + before * row[0] + after * row[end])


@routine
def prepare_jumps(pair: Pair, placing: Placing) -> None:
    """Fill in `leaving`. As in the HMM, the last jump goes past the last state."""
    centre = len(placing.jumps) // 2
    for origin in range(pair.lengths[1] + 1):
        placing.leaving[origin] = 0
        for state in range(1, pair.lengths[1] + 2):
            placing.leaving[origin] += placing.jumps[centre + state - origin]


@routine
def jump_score(pair: Pair, placing: Placing) -> float:
    """Return the logarithm of the HMM's probability of the links, without the emissions."""
    centre = len(placing.jumps) // 2
    score = 0.0
    product = 1.0
    origin = 0
    for state in pair.links[: pair.lengths[0]]:
        if state:
            product *= (
                (1 - NULL_PROBABILITY)
                * placing.jumps[centre + state - origin]
                / placing.leaving[origin]
            )
            origin = state
        else:
            product *= NULL_PROBABILITY
        if product < _TINY:
            score += np.log(product)
            product = 1.0
    last_jump = placing.jumps[centre + pair.lengths[1] + 1 - origin] / placing.leaving[origin]
    return score + np.log(product * last_jump)
