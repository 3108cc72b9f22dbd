"""The E-step of Models 3 and 4 in one direction: climb from a simpler model's best links, then
count the alignments that are one move or one swap from the top (Och and Ney 2003)."""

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
from spark_smt.alignment.positions import INITIAL_TENSION, count_positions, fill_positions

# `TRANSFER` counts the given links alone, to start the models from.
TRANSFER, MODEL_3, MODEL_4 = range(3)
# A neighbour this much less likely before Model 4's distortion is not worth scoring in full.
_HOPELESS = 1e-4
_BETTER = 1 + 1e-9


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


class _Room(NamedTuple):
    """Scratch arrays for one sentence pair."""

    pair: Pair
    posteriors: Array
    neighbours: Array  # [n, 3]: the arguments of `change`
    weights: Array


def new_counts(other_words: int) -> FertilityCounts:
    heads = np.zeros((CLASSES + 1, CLASSES, 2 * REACH + 1))
    others = np.zeros((CLASSES, REACH + 1))
    fertilities = np.zeros((other_words, MOST_FERTILITY + 1))
    return FertilityCounts(fertilities, np.zeros(2), Distortion(heads, others))


def climb(side: Side, other: Side, direction: Direction) -> None:
    """Start from the side's `best_links`, and replace them, its counts and its likelihoods."""
    size = 2 + int(max(s.sentences.lengths.max(initial=0) for s in (side, other)))
    neighbours = np.empty((2 * size**2, 3), np.int64)
    posteriors = np.empty((size, size), np.float32)
    room = _Room(new_pair(size), posteriors, neighbours, np.empty(len(neighbours)))
    if direction.model != TRANSFER:
        side.counts.nulls[:] = side.counts.positions[:] = 0
    _climb_all(side, other.sentences, other.model.scales, direction, room)


@kernel
def _climb_all(side: Side, others: Ragged, scales: Array, task: Direction, room: _Room) -> None:
    pair = room.pair
    first_cell = 0
    is_model3 = task.model == MODEL_3
    for index in range(len(others.offsets) - 1):
        start = side.sentences.offsets[index]
        end = side.sentences.offsets[index + 1]
        words = side.sentences.values[start:end]
        links = side.best_links[start:end]
        states = others.values[others.offsets[index] : others.offsets[index + 1]]
        values = task.values[first_cell : first_cell + len(words) * len(states)]
        first_cell += len(values)
        _load(words, states, links, values, side.model.nulls, scales, task, room)
        empty = prepare(pair, states, task.parameters, is_model3)
        found = -1
        while found < 0:
            found = 0 if task.model == TRANSFER else _sweep(task, room)
        total = _count(states, found, task, room)
        if task.model != TRANSFER:
            score = log_score(pair, task.parameters.distortion, is_model3)
            side.log_likelihoods[index] = empty + score + np.log(total)
            count_positions(room.posteriors, len(words), len(states), side.counts.positions)
            for j in range(len(words)):
                links[j] = pair.links[j] + NULL_LINK
                side.counts.nulls[words[j]] += room.posteriors[j, 0]
                for i in range(len(states)):
                    posterior = room.posteriors[j, i + 1]
                    cell = _cell(task, j, len(words), i, len(states))
                    values[cell] = posterior if posterior >= LEAST_POSTERIOR else 0


@inline
def _cell(task: Direction, j: int, observations: int, i: int, states: int) -> int:
    return i * observations + j if task.is_reverse else j * states + i


@routine
def _load(
    words: Array,
    states: Array,
    links: Array,
    values: Array,
    nulls: Array,
    scales: Array,
    task: Direction,
    room: _Room,
) -> None:
    pair = room.pair
    prior = room.posteriors
    pair.lengths[0], pair.lengths[1] = len(words), len(states)
    if task.model == MODEL_3:
        table = task.parameters.positions
        fill_positions(
            table, INITIAL_TENSION, len(words), len(states), is_distortion=True, out=prior
        )
    for i in range(len(states)):
        pair.state_classes[i + 1] = task.state_classes[states[i]]
    for j in range(len(words)):
        pair.links[j] = links[j] - NULL_LINK
        pair.observation_classes[j] = task.observed_classes[words[j]]
        pair.emissions[j, 0] = nulls[words[j]] + FLOOR
        for i in range(len(states)):
            emission = (
                values[_cell(task, j, len(words), i, len(states))] * scales[states[i]] + FLOOR
            )
            pair.emissions[j, i + 1] = emission * (prior[j, i + 1] if task.model == MODEL_3 else 1)


@inline
def _sweep(task: Direction, room: _Room) -> int:
    """Take each observation's best change. With none, list the neighbours and count them."""
    pair = room.pair
    neighbours = room.neighbours
    weights = room.weights
    found = 0
    has_changed = False
    for j in range(pair.lengths[0]):
        first = found
        best = -1
        highest = _BETTER
        found = list_changes(pair, j, _HOPELESS, neighbours, weights, found)
        for n in range(first, found):
            if task.model == MODEL_4:
                i = neighbours[n, 1]
                k = neighbours[n, 2]
                weights[n] *= _distortion_ratio(pair, j, i, k, task.parameters.distortion, 0.0)
            if weights[n] > highest:
                best = n
                highest = weights[n]
        if best >= 0:
            change(pair, j, neighbours[best, 1], neighbours[best, 2])
            found = first
            has_changed = True
    return -1 if has_changed else found


@inline
def _distortion_ratio(
    pair: Pair, j: int, i: int, k: int, table: Distortion, weight: float
) -> float:
    """With a `weight`, that much of the counts in `table` goes over to the neighbour."""
    old = pair.links[j]
    ratio = 1.0
    for is_after in (False, True):
        product = visit_around(pair, old, i, table, weight if is_after else -weight)
        ratio = ratio * product if is_after else ratio / product
        change(pair, j, old if is_after else i, k)
    return ratio


@routine
def _count(states: Array, found: int, task: Direction, room: _Room) -> float:
    """Count the top as certain, then shift each neighbour's share. Return their summed ratios."""
    pair = room.pair
    posteriors = room.posteriors
    counts = task.counts
    total = 1.0
    for n in range(found):
        total += room.weights[n]
    for j in range(pair.lengths[0]):
        posteriors[j, : len(states) + 1] = 0
        posteriors[j, pair.links[j]] = 1
    for i in range(len(states) + 1):
        _count_fertility(pair, states, i, pair.sizes[i], 1.0, counts)
        if i > 0:
            visit_tablet(pair, i, counts.distortion, 1.0)
    for n in range(found):
        j = room.neighbours[n, 0]
        i = room.neighbours[n, 1]
        k = room.neighbours[n, 2]
        share = room.weights[n] / total
        old = pair.links[j]
        if share < LEAST_POSTERIOR:
            continue
        posteriors[j, old] -= share
        posteriors[j, i] += share
        _distortion_ratio(pair, j, i, k, counts.distortion, share)
        if k >= 0:
            posteriors[k, i] -= share
            posteriors[k, old] += share
        else:
            for state, step in ((old, -1), (i, 1)):
                _count_fertility(pair, states, state, pair.sizes[state], -share, counts)
                _count_fertility(pair, states, state, pair.sizes[state] + step, share, counts)
    return total


@inline
def _count_fertility(
    pair: Pair, states: Array, i: int, size: int, weight: float, counts: FertilityCounts
) -> None:
    if i == 0:
        counts.spontaneous[0] += weight * size
        counts.spontaneous[1] += weight * (pair.lengths[0] - size)
    else:
        counts.fertilities[states[i - 1], min(size, MOST_FERTILITY)] += weight
