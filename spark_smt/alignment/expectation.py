"""The E-step of Model 1, Model 2 and the HMM over a shard, in both directions at once.

With agreement, both directions count the product of their posteriors (Liang et al. 2006), so one
count per word pair serves both: each divides it by the total of its own generating word.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import kernel, routine
from spark_smt.alignment.cells import Cells
from spark_smt.alignment.lanes import LANES, load, spread, store
from spark_smt.alignment.positions import count_positions, count_tension, fill_positions
from spark_smt.alignment.posteriors import (
    Trellis,
    hmm_posteriors,
    list_above,
    model1_posteriors,
    new_trellis,
)

NULL_LINK = -1
MODEL_1, MODEL_2, HMM = range(3)
# What replaces the counts in the cells: the product of both posteriors, each one, or nothing.
AGREED, SEPARATE, UNCHANGED = range(3)
# The emission probability of a word pair that the table does not hold.
FLOOR = 1e-7
# A smaller posterior counts as none, which keeps the shuffle small and the floats normal.
LEAST_POSTERIOR = 1e-6


class SideCounts(NamedTuple):
    """Expected counts for one side's words."""

    nulls: Array  # [word] float64: how often the null word generates it
    jumps: Array  # [centre + d] float64: jumps by d over the other side, while generating this one
    positions: Array  # float32, as a table of `positions`; empty if none are counted
    tension: Array  # see `count_tension`


class SideModel(NamedTuple):
    """The parameters that generate one side, apart from the table of word pairs."""

    scales: Array  # [word] float32: turns a pair's count into p(other word | this word)
    nulls: Array  # [word] float32: p(word | null)
    jumps: Array  # see `hmm_posteriors`
    positions: Array  # Model 2's table; empty for its diagonal form
    tension: Array  # one number


class Side(NamedTuple):
    """One language's sentences, the model that generates them, and the E-step's results."""

    sentences: Ragged
    model: SideModel
    counts: SideCounts
    best_links: Array  # [token]: the position on the other side with the highest posterior
    log_likelihoods: Array  # [pair]: of this side given the other


def new_side(sentences: Ragged, model: SideModel, table_size: int = 0) -> Side:
    """Return a side with zeroed counts. Positions are counted only if `table_size` is not 0."""
    nulls = np.zeros(len(model.scales))
    jumps = np.zeros(model.jumps.shape[1])
    counts = SideCounts(nulls, jumps, np.zeros(table_size, np.float32), np.zeros(2))
    links = np.empty(len(sentences.values), np.int32)
    return Side(sentences, model, counts, links, np.zeros(sentences.size))


class Task(NamedTuple):
    """Which model the E-step runs, and what it is to leave in the cells."""

    model: int
    output: int
    find_links: bool
    # The cells for generating the target. Empty where the source's serve both directions.
    reverse: Array


class _Scratch(NamedTuple):
    """Scratch arrays for one sentence pair."""

    of_source: Array  # a matrix of emissions, then of posteriors, with the source as observations
    of_target: Array
    prior: Array
    factors: Array
    uses: Array  # for each side; see `hmm_posteriors`
    trellis: Trellis


def expect(cells: Cells, source: Side, target: Side, task: Task) -> None:
    """Run the E-step over all sentence pairs, and fill each side's counts and likelihoods.

    The cells come in with the word pairs' counts, and leave as `task.output` says. `SEPARATE` needs
    the cells of `task.reverse`.
    """
    longest = max(side.sentences.lengths.max(initial=0) for side in (source, target))
    # An odd number of cache lines, or a column would fall into a few of the cache's sets.
    size = (int(longest) // LANES + 2 | 1) * LANES
    of_source, of_target, prior = np.zeros((3, size, size), np.float32)
    uses = np.zeros((2, size, size), np.float32)
    factors = np.zeros(size, np.float32)
    scratch = _Scratch(of_source, of_target, prior, factors, uses, new_trellis(size))
    _expect(cells, source, target, task, scratch)
    for side, used in zip((source, target), uses, strict=True):
        ends, starts = np.nonzero(used)
        weights = side.model.jumps[0]
        jumps = len(weights) // 2 + ends - starts
        side.counts.jumps[:] = np.bincount(jumps, used[ends, starts], len(weights)) * weights


@kernel
def _expect(cells: Cells, source: Side, target: Side, task: Task, scratch: _Scratch) -> None:
    """Run both directions on each pair. As in Brown et al., `f` is the source, `e` the target."""
    for pair in range(len(cells.pair_offsets) - 1):
        f0 = source.sentences.offsets[pair]
        f1 = source.sentences.offsets[pair + 1]
        e0 = target.sentences.offsets[pair]
        e1 = target.sentences.offsets[pair + 1]
        f = source.sentences.values[f0:f1]
        e = target.sentences.values[e0:e1]
        first = cells.pair_offsets[pair]
        end = cells.pair_offsets[pair + 1]
        values = cells.values[first:end]
        reverse = task.reverse[first:end]
        _emissions(values, f, e, source.model, target.model, scratch)
        if len(reverse):
            for j in range(len(f)):
                for i in range(len(e)):
                    emission = reverse[j * len(e) + i] * source.model.scales[f[j]]
                    scratch.of_target[i, j + 1] = emission + np.float32(FLOOR)
        source.log_likelihoods[pair] = _posteriors(0, f, len(e), source, task.model, scratch)
        target.log_likelihoods[pair] = _posteriors(1, e, len(f), target, task.model, scratch)
        if task.find_links:
            _best_links(scratch.of_source, len(e), source.best_links[f0:f1])
            _best_links(scratch.of_target, len(f), target.best_links[e0:e1])
        if task.output == AGREED:
            _agree(values, len(f), len(e), scratch)
        elif task.output == SEPARATE:
            _separate(values, reverse, len(f), len(e), scratch)


@routine
def _emissions(
    counts: Array, f: Array, e: Array, source: SideModel, target: SideModel, scratch: _Scratch
) -> None:
    """Fill both directions' matrices with one pair's emission probabilities, from its counts."""
    floor = np.float32(FLOOR)
    listed = scratch.trellis.active
    for i in range(len(e)):
        scratch.factors[i] = target.scales[e[i]]
        for j in range(0, len(f) + 1, LANES):
            store(scratch.of_target[i], j, spread(floor))
        scratch.of_target[i, 0] = target.nulls[e[i]] + floor
        store(scratch.of_target[i], len(f) + 1, spread(0))
    for j in range(len(f)):
        row = scratch.of_source[j]
        first = j * len(e)
        factor = source.scales[f[j]]
        for i in range(0, len(e), LANES):
            store(row, i + 1, load(counts, first + i) * load(scratch.factors, i) + spread(floor))
        store(row, len(e) + 1, spread(0))
        # Most pairs are not in the table, so only the others are worth transposing.
        for k in range(list_above(row[1:], len(e), floor, listed)):
            state = np.uint64(listed[k])
            count = counts[np.uint64(first) + state]
            scratch.of_target[state, np.uint64(j + 1)] = count * factor + floor
        row[0] = source.nulls[f[j]] + floor


@routine
def _posteriors(
    side_index: int, words: Array, states: int, side: Side, model: int, scratch: _Scratch
) -> float:
    """Turn one direction's emissions into posteriors, and return the log-likelihood.

    The side's counts of null links and of positions grow by those posteriors.
    """
    matrix = scratch.of_target if side_index else scratch.of_source
    observations = len(words)
    if model == HMM:
        uses = scratch.uses[side_index]
        log_likelihood = hmm_posteriors(
            matrix, observations, states, side.model.jumps, uses, scratch.trellis
        )
    elif model == MODEL_2:
        log_likelihood = _model2_posteriors(matrix, observations, states, side, scratch.prior)
    else:
        log_likelihood = model1_posteriors(matrix, observations, states)
    for j in range(observations):
        side.counts.nulls[words[j]] += matrix[j, 0]
    count_positions(matrix, observations, states, side.counts.positions)
    return log_likelihood


@routine
def _model2_posteriors(
    matrix: Array, observations: int, states: int, side: Side, prior: Array
) -> float:
    """Compute Model 2's posteriors as Model 1's, from emissions weighted by the position prior."""
    fill_positions(
        side.model.positions,
        side.model.tension[0],
        observations,
        states,
        is_distortion=False,
        out=prior,
    )
    for j in range(observations):
        for i in range(states + 1):
            matrix[j, i] *= prior[j, i] * np.float32(states + 1)
    log_likelihood = model1_posteriors(matrix, observations, states)
    if len(side.counts.positions) == 0:
        count_tension(matrix, prior, observations, states, side.counts.tension)
    return log_likelihood


@routine
def _best_links(posteriors: Array, states: int, links: Array) -> None:
    """Link each observation to its state with the highest posterior, or to `NULL_LINK`."""
    for j in range(len(links)):
        best = 0
        for state in range(1, states + 1):
            if posteriors[j, state] > posteriors[j, best]:
                best = state
        links[j] = best + NULL_LINK


@routine
def _agree(values: Array, rows: int, columns: int, scratch: _Scratch) -> None:
    """Set a pair's cells to the product of both directions' posteriors, or to 0 if it is tiny."""
    values[:] = 0
    least = np.float32(LEAST_POSTERIOR)
    states = scratch.trellis.active
    for j in range(rows):
        row = scratch.of_source[j]
        row[0] = 0
        for k in range(list_above(row, columns + 1, least, states)):
            i = np.uint64(states[k] - 1)
            other = max(scratch.of_target[i, np.uint64(j + 1)], least * least)
            product = row[np.uint64(states[k])] * other
            values[np.uint64(j * columns) + i] = product if product >= least else 0


@routine
def _separate(values: Array, reverse: Array, rows: int, columns: int, scratch: _Scratch) -> None:
    """Write the source's posteriors to `values` and the target's to `reverse`; tiny ones as 0."""
    for j in range(rows):
        for i in range(columns):
            of_source = scratch.of_source[j, i + 1]
            of_target = scratch.of_target[i, j + 1]
            values[j * columns + i] = of_source if of_source >= LEAST_POSTERIOR else 0
            reverse[j * columns + i] = of_target if of_target >= LEAST_POSTERIOR else 0
