"""The E-step of Models 3 to 6 in one direction, by hill climbing (Och and Ney 2003).

It climbs from a simpler model's best links, then counts the alignments that are one move or one
swap from the top.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.model.aligner_tables import CLASSES, MOST_FERTILITY, REACH
from spark_smt.alignment.expectation import FLOOR, LEAST_POSTERIOR, NULL_LINK, Side
from spark_smt.alignment.fertility import (
    Distortion,
    FertilityModel,
    Pair,
    change,
    list_changes,
    log_score,
    new_pair,
    prepare,
    visit_around,
    visit_tablet,
)
from spark_smt.alignment.placing import (
    MODEL_4_SHARE,
    Placing,
    jump_score,
    new_placing,
    prepare_jumps,
    vacancy_score,
)
from spark_smt.alignment.positions import INITIAL_TENSION, count_positions, fill_positions

# `TRANSFER` counts the given links alone, to start the models from.
TRANSFER, MODEL_3, MODEL_4, MODEL_5, MODEL_6 = range(5)
# A neighbour this much less likely before Model 4's distortion is not worth scoring in full.
_HOPELESS = 1e-4
# A change must raise the score by more than this factor, so that rounding cannot cause a cycle.
_LEAST_IMPROVEMENT = 1 + 1e-9


class FertilityCounts(NamedTuple):
    """The expected counts of the parameters that Models 3 and 4 add."""

    fertilities: Array  # [other side's word, number of words]
    spontaneous: Array  # words from the null word, and words from others
    distortion: Distortion


class Direction(NamedTuple):
    """The parameters and counts of one direction."""

    model: int
    parameters: FertilityModel
    counts: FertilityCounts
    observed_classes: Array  # [word]
    state_classes: Array
    values: Array  # of the cells: counts, which become posteriors
    is_reverse: bool  # the observations are the target, so a pair's cells are transposed


class _Scratch(NamedTuple):
    """Scratch arrays for one sentence pair."""

    pair: Pair
    posteriors: Array
    neighbours: Array  # [n, 3]: the arguments of `change`
    weights: Array
    placing: Placing


def new_counts(other_words: int) -> FertilityCounts:
    """Return zeroed counts. `other_words` is the size of the generating side's vocabulary."""
    heads = np.zeros((CLASSES + 1, CLASSES, 2 * REACH + 1))
    others = np.zeros((CLASSES, REACH + 1))
    fertilities = np.zeros((other_words, MOST_FERTILITY + 1))
    return FertilityCounts(fertilities, np.zeros(2), Distortion(heads, others))


def climb(side: Side, other: Side, direction: Direction) -> None:
    """Run the E-step of one direction over all sentence pairs, starting from `side.best_links`.

    It adds to `direction.counts`. Except in the transfer, it also replaces the side's best links,
    null and position counts and likelihoods, and turns the cells into posteriors.
    """
    size = 2 + int(max(s.sentences.lengths.max(initial=0) for s in (side, other)))
    neighbours = np.empty((2 * size**2, 3), np.int64)
    posteriors = np.empty((size, size), np.float32)
    placing = new_placing(direction.parameters.distortion, side.model.jumps[0], size)
    scratch = _Scratch(new_pair(size), posteriors, neighbours, np.empty(len(neighbours)), placing)
    if direction.model != TRANSFER:
        side.counts.nulls[:] = side.counts.positions[:] = 0
    _climb_all(side, other.sentences, other.model.scales, direction, scratch)


@kernel
def _climb_all(
    side: Side, others: Ragged, scales: Array, direction: Direction, scratch: _Scratch
) -> None:
    pair = scratch.pair
    first_cell = 0
    is_model3 = direction.model == MODEL_3
    for index in range(len(others.offsets) - 1):
        start = side.sentences.offsets[index]
        end = side.sentences.offsets[index + 1]
        words = side.sentences.values[start:end]
        links = side.best_links[start:end]
        states = others.values[others.offsets[index] : others.offsets[index + 1]]
        values = direction.values[first_cell : first_cell + len(words) * len(states)]
        first_cell += len(values)
        _load(words, states, links, values, side.model.nulls, scales, direction, scratch)
        unlinked_score = prepare(pair, states, direction.parameters, is_model3)
        if direction.model == MODEL_6:
            unlinked_score *= MODEL_4_SHARE
            _prepare_model6(pair, scratch.placing)
        neighbour_count = -1
        while neighbour_count < 0:
            neighbour_count = 0 if direction.model == TRANSFER else _sweep(direction, scratch)
        total = _count(states, neighbour_count, direction, scratch)
        if direction.model != TRANSFER:
            score = log_score(pair) + _order_score(direction, scratch)
            side.log_likelihoods[index] = unlinked_score + score + np.log(total)
            count_positions(scratch.posteriors, len(words), len(states), side.counts.positions)
            for j in range(len(words)):
                links[j] = pair.links[j] + NULL_LINK
                side.counts.nulls[words[j]] += scratch.posteriors[j, 0]
                for i in range(len(states)):
                    posterior = scratch.posteriors[j, i + 1]
                    cell = _cell(direction, j, len(words), i, len(states))
                    values[cell] = posterior if posterior >= LEAST_POSTERIOR else 0


@inline
def _cell(direction: Direction, j: int, observations: int, i: int, states: int) -> int:
    """Return the index of observation `j` and state `i` in a pair's [source, target] cells."""
    return i * observations + j if direction.is_reverse else j * states + i


@routine
def _load(
    words: Array,
    states: Array,
    links: Array,
    values: Array,
    nulls: Array,
    scales: Array,
    direction: Direction,
    scratch: _Scratch,
) -> None:
    """Fill `scratch.pair` with one sentence pair's lengths, classes, links and emissions."""
    pair = scratch.pair
    prior = scratch.posteriors
    pair.lengths[0] = len(words)
    pair.lengths[1] = len(states)
    if direction.model == MODEL_3:
        table = direction.parameters.positions
        fill_positions(
            table, INITIAL_TENSION, len(words), len(states), is_distortion=True, out=prior
        )
    for i in range(len(states)):
        pair.state_classes[i + 1] = direction.state_classes[states[i]]
    for j in range(len(words)):
        pair.links[j] = links[j] - NULL_LINK
        pair.observation_classes[j] = direction.observed_classes[words[j]]
        pair.emissions[j, 0] = nulls[words[j]] + FLOOR
        for i in range(len(states)):
            emission = (
                values[_cell(direction, j, len(words), i, len(states))] * scales[states[i]] + FLOOR
            )
            pair.emissions[j, i + 1] = emission * (
                prior[j, i + 1] if direction.model == MODEL_3 else 1
            )


@inline
def _sweep(direction: Direction, scratch: _Scratch) -> int:
    """Apply the best move or swap of each observation in turn, if it raises the score.

    Return -1 if anything changed. Otherwise the alignment is a local maximum: its neighbours and
    their score ratios are left in `scratch`, and their number is returned.
    """
    pair = scratch.pair
    neighbours = scratch.neighbours
    weights = scratch.weights
    neighbour_count = 0
    has_changed = False
    present = np.nan
    for j in range(pair.lengths[0]):
        first = neighbour_count
        best = -1
        highest = _LEAST_IMPROVEMENT
        neighbour_count = list_changes(pair, j, _HOPELESS, neighbours, weights, neighbour_count)
        if direction.model > MODEL_4 and neighbour_count > first and np.isnan(present):
            present = _whole_score(direction, scratch)
        for n in range(first, neighbour_count):
            if direction.model >= MODEL_4:
                weights[n] *= _order_ratio(
                    direction, scratch, j, neighbours[n, 1], neighbours[n, 2], present
                )
            if weights[n] > highest:
                best = n
                highest = weights[n]
        if best >= 0:
            change(pair, j, neighbours[best, 1], neighbours[best, 2])
            neighbour_count = first
            has_changed = True
            present = np.nan
    return -1 if has_changed else neighbour_count


@inline
def _prepare_model6(pair: Pair, placing: Placing) -> None:
    prepare_jumps(pair, placing)
    for i in range(pair.lengths[1] + 1):
        for size in range(pair.lengths[0] + 1):
            if i == 0 or size < MOST_FERTILITY:
                pair.growth[i, size] **= MODEL_4_SHARE


@inline
def _whole_score(direction: Direction, scratch: _Scratch) -> float:
    """Return the term of Model 5 or 6 that has to be computed for the whole alignment."""
    if direction.model == MODEL_5:
        return vacancy_score(scratch.pair, direction.parameters.distortion, scratch.placing, 0.0)
    return (1 - MODEL_4_SHARE) * jump_score(scratch.pair, scratch.placing)


@inline
def _order_score(direction: Direction, scratch: _Scratch) -> float:
    """Return the log probability of the order. Model 3's is in its emissions."""
    score = 0.0
    if direction.model == MODEL_4 or direction.model == MODEL_6:
        for i in range(1, scratch.pair.lengths[1] + 1):
            score += np.log(visit_tablet(scratch.pair, i, direction.parameters.distortion, 0.0))
    if direction.model <= MODEL_4:
        return score
    return MODEL_4_SHARE * score + _whole_score(direction, scratch)


@inline
def _order_ratio(
    direction: Direction, scratch: _Scratch, j: int, i: int, k: int, present: float
) -> float:
    """Return the factor by which a change would multiply that. `present` is `_whole_score`."""
    pair = scratch.pair
    ratio = 1.0
    if direction.model != MODEL_5:
        ratio = _distortion_ratio(pair, j, i, k, direction.parameters.distortion, 0.0)
    if direction.model == MODEL_4:
        return ratio
    old = pair.links[j]
    change(pair, j, i, k)
    changed = _whole_score(direction, scratch)
    change(pair, j, old, k)
    return ratio**MODEL_4_SHARE * np.exp(changed - present)


@inline
def _distortion_ratio(
    pair: Pair, j: int, i: int, k: int, table: Distortion, weight: float
) -> float:
    """Return the factor by which `change(pair, j, i, k)` would multiply Model 4's distortion.

    With a `weight`, `table` holds counts, and that much of them goes over from the present
    alignment's jumps to the neighbour's. The pair is left as it was.
    """
    old = pair.links[j]
    ratio = 1.0
    for is_after in (False, True):
        product = visit_around(pair, old, i, table, weight if is_after else -weight)
        ratio = ratio * product if is_after else ratio / product
        change(pair, j, old if is_after else i, k)
    return ratio


@routine
def _count(states: Array, neighbour_count: int, direction: Direction, scratch: _Scratch) -> float:
    """Collect the expected counts and posteriors of the top alignment and its neighbours.

    The top is first counted as certain, and then each neighbour's share is shifted away from it.
    Return the sum of their scores, relative to the top's.
    """
    pair = scratch.pair
    posteriors = scratch.posteriors
    counts = direction.counts
    total = 1.0
    for n in range(neighbour_count):
        total += scratch.weights[n]
    for j in range(pair.lengths[0]):
        posteriors[j, : len(states) + 1] = 0
        posteriors[j, pair.links[j]] = 1
    for i in range(len(states) + 1):
        _count_fertility(pair, states, i, pair.sizes[i], 1.0, counts)
        if i > 0 and direction.model != MODEL_5:
            visit_tablet(pair, i, counts.distortion, 1.0)
    top_share = 1.0
    for n in range(neighbour_count):
        j = scratch.neighbours[n, 0]
        i = scratch.neighbours[n, 1]
        k = scratch.neighbours[n, 2]
        share = scratch.weights[n] / total
        old = pair.links[j]
        if share < LEAST_POSTERIOR:
            continue
        posteriors[j, old] -= share
        posteriors[j, i] += share
        if direction.model == MODEL_5:
            top_share -= share
            change(pair, j, i, k)
            vacancy_score(pair, counts.distortion, scratch.placing, share)
            change(pair, j, old, k)
        else:
            _distortion_ratio(pair, j, i, k, counts.distortion, share)
        if k >= 0:
            posteriors[k, i] -= share
            posteriors[k, old] += share
        else:
            for state, step in ((old, -1), (i, 1)):
                _count_fertility(pair, states, state, pair.sizes[state], -share, counts)
                _count_fertility(pair, states, state, pair.sizes[state] + step, share, counts)
    if direction.model == MODEL_5:
        vacancy_score(pair, counts.distortion, scratch.placing, top_share)
    return total


@inline
def _count_fertility(
    pair: Pair, states: Array, i: int, size: int, weight: float, counts: FertilityCounts
) -> None:
    """Add `weight` to the count of state `i` having fertility `size`. State 0 is the null word."""
    if i == 0:
        counts.spontaneous[0] += weight * size
        counts.spontaneous[1] += weight * (pair.lengths[0] - size)
    else:
        counts.fertilities[states[i - 1], min(size, MOST_FERTILITY)] += weight
