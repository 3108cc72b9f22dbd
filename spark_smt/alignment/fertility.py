"""Models 3 and 4 (Brown et al. 1993): an alignment's score, and how a move or a swap changes it.

States count from 1, and 0 is the null word. A tablet is the observations of one state, in order.
Alignments that the models forbid get a tiny probability instead, so that climbing leaves them.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, routine
from smt_decoder.model.aligner_tables import CLASSES, MOST_FERTILITY, REACH

_FORBIDDEN = 1e-6


class Distortion(NamedTuple):
    """Model 4's probabilities, or their counts. A previous class of `CLASSES` is the start."""

    heads: Array  # [previous state's class, class, REACH + jump from that state's centre]
    others: Array  # [class, jump from the tablet's previous observation]


class FertilityModel(NamedTuple):
    """The parameters that Models 3 and 4 add, for generating one side from the other."""

    fertilities: Array  # [other side's word, number of words]
    spontaneous: Array  # one number: p1, that a word brings one from the null word
    positions: Array  # Model 3's table
    distortion: Distortion


class Pair(NamedTuple):
    """One pair's probabilities and its present alignment, in arrays with room to spare."""

    lengths: Array  # of the observations and of the states
    emissions: Array  # [observation, state]; times Model 3's distortion under that model
    growth: Array  # [state, n]: what one more observation than n multiplies the score by
    links: Array  # [observation]: its state
    sizes: Array  # [state]: its fertility
    tablets: Array  # [state, k]; not kept for the null word
    observation_classes: Array
    state_classes: Array


def new_pair(size: int) -> Pair:
    """Allocate a `Pair` whose arrays have `size` entries along each axis."""
    lengths = np.zeros(2, np.int64)
    emissions, growth = np.zeros((2, size, size))
    links, sizes, observation_classes, state_classes = np.zeros((4, size), np.int64)
    tablets = np.zeros((size, size), np.int64)
    return Pair(
        lengths, emissions, growth, links, sizes, tablets, observation_classes, state_classes
    )


@routine
def prepare(pair: Pair, states: Array, model: FertilityModel, is_model3: bool) -> float:
    """Fill `growth` and the tablets. Return the log of the fertility terms for no links at all."""
    observations = pair.lengths[0]
    p1 = model.spontaneous[0]
    unlinked_score = observations * np.log(1 - p1)
    for k in range(observations + 1):
        ways = (observations - 2 * k) * (observations - 2 * k - 1)
        is_possible = 2 * (k + 1) <= observations
        ratio = ways / max(1, (observations - k) * (k + 1)) * p1 / (1 - p1) ** 2
        pair.growth[0, k] = ratio if is_possible else _FORBIDDEN
    for i in range(1, len(states) + 1):
        row = model.fertilities[states[i - 1]]
        unlinked_score += np.log(row[0])
        pair.growth[i, MOST_FERTILITY : observations + 1] = _FORBIDDEN
        for k in range(min(observations + 1, MOST_FERTILITY)):
            ratio = row[k + 1] / row[k]
            pair.growth[i, k] = ratio * (k + 1) if is_model3 else ratio
    pair.sizes[: len(states) + 1] = 0
    for j in range(observations):
        _insert(pair, j, pair.links[j])
    return unlinked_score


@routine
def log_score(pair: Pair) -> float:
    """Return the present alignment's log-probability, less the order and `prepare`'s term."""
    score = 0.0
    for j in range(pair.lengths[0]):
        score += np.log(pair.emissions[j, pair.links[j]])
    for i in range(pair.lengths[1] + 1):
        for k in range(pair.sizes[i]):
            score += np.log(pair.growth[i, k])
    return score


@inline
def list_changes(
    pair: Pair, j: int, least: float, changes: Array, ratios: Array, count: int
) -> int:
    """Append the moves of `j`, and its swaps with later observations, as arguments of `change`.

    A ratio is of the score after to that before, without Model 4's distortion. Only those above
    `least` are listed. Indices are unsigned, so that numba does not test each for a sign.
    """
    emissions = pair.emissions
    links = pair.links
    growth = pair.growth
    sizes = pair.sizes
    old = np.uint64(links[j])
    word_emissions = emissions[j]
    lost = word_emissions[old] * growth[old, sizes[old] - 1]
    for i in range(np.uint64(pair.lengths[1] + 1)):
        gained = word_emissions[i] * growth[i, np.uint64(sizes[i])]
        if gained > least * lost and i != old:
            changes[count, 0] = j
            changes[count, 1] = i
            changes[count, 2] = -1
            ratios[count] = gained / lost
            count += 1
    for k in range(np.uint64(j + 1), np.uint64(pair.lengths[0])):
        i = np.uint64(links[k])  # type: ignore[assignment]
        gained = word_emissions[i] * emissions[k, old]
        lost = word_emissions[old] * emissions[k, i]
        if gained > least * lost and i != old:
            changes[count, 0] = j
            changes[count, 1] = i
            changes[count, 2] = k
            ratios[count] = gained / lost
            count += 1
    return count


@inline
def change(pair: Pair, j: int, i: int, k: int) -> None:
    """Link `j` to `i`. If `k` is not negative, it gets the state that `j` had."""
    old = pair.links[j]
    _take_out(pair, j)
    _insert(pair, j, i)
    if k >= 0:
        _take_out(pair, k)
        _insert(pair, k, old)


@inline
def visit_around(pair: Pair, one: int, other: int, table: Distortion, weight: float) -> float:
    """Multiply `visit_tablet` over the states whose jumps a change between two states can alter.

    Those are each of the two that is not the null word, and the next fertile state after it.
    """
    low = min(one, other)
    high = max(one, other)
    product = 1.0
    i = low if low > 0 else high
    while True:
        product *= visit_tablet(pair, i, table, weight)
        if i > high:
            return product
        if i == high:
            i = _next_fertile(pair, i)
        elif i == low:
            i = min(_next_fertile(pair, i), high)
        else:
            i = high


@inline
def visit_tablet(pair: Pair, i: int, table: Distortion, weight: float) -> float:
    """Return the product of the entries in `table` for the jumps of state `i`'s tablet.

    That is the tablet's distortion probability under Model 4. With a `weight`, `table` holds
    counts, and the weight is added to each of those entries.
    """
    if i > pair.lengths[1] or pair.sizes[i] == 0:
        return 1.0
    previous = i - 1
    centre = -1
    previous_class = CLASSES
    while previous > 0 and pair.sizes[previous] == 0:
        previous -= 1
    if previous > 0:
        size = pair.sizes[previous]
        centre = pair.tablets[previous, 0]
        if size > 1:
            for k in range(1, size):
                centre += pair.tablets[previous, k]
            centre = (centre + size - 1) // size
        previous_class = pair.state_classes[previous]
    head = pair.tablets[i, 0]
    row = table.heads[previous_class, pair.observation_classes[head]]
    product = _visit(row, REACH + max(-REACH, min(head - centre, REACH)), weight)
    for k in range(1, pair.sizes[i]):
        j = pair.tablets[i, k]
        jump = min(j - pair.tablets[i, k - 1], REACH)
        product *= _visit(table.others[pair.observation_classes[j]], jump, weight)
    return max(product, 1e-60)


@inline
def _visit(row: Array, index: int, weight: float) -> float:
    if weight != 0:
        row[index] += weight
    return row[index]


@inline
def _next_fertile(pair: Pair, i: int) -> int:
    """Return the first state after `i` that has an observation, or one past the last state."""
    i += 1
    while i <= pair.lengths[1] and pair.sizes[i] == 0:
        i += 1
    return i


@inline
def _insert(pair: Pair, j: int, i: int) -> None:
    """Link observation `j` to state `i`, keeping the tablet in order."""
    k = pair.sizes[i] if i > 0 else 0
    while k > 0 and pair.tablets[i, k - 1] > j:
        pair.tablets[i, k] = pair.tablets[i, k - 1]
        k -= 1
    pair.tablets[i, k] = j
    pair.links[j] = i
    pair.sizes[i] += 1


@inline
def _take_out(pair: Pair, j: int) -> None:
    """Remove observation `j` from its state's tablet."""
    i = pair.links[j]
    pair.sizes[i] -= 1
    if i > 0:
        for k in range(pair.sizes[i]):
            if pair.tablets[i, k] >= j:
                pair.tablets[i, k] = pair.tablets[i, k + 1]
