"""The E-step of Model 1, Model 2 and the HMM over a shard, in both directions at once.

With agreement, both directions count the product of their posteriors (Liang et al. 2006), so one
count per word pair serves both: each divides it by the total of its own generating word.
Pairs of about equal lengths make a batch, and each takes one lane of the arithmetic.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, kernel, routine
from spark_smt.alignment.cells import Cells
from spark_smt.alignment.lanes import LANES, load, new_lanes, spread, store, where_above
from spark_smt.alignment.positions import count_positions, count_tension, fill_positions
from spark_smt.alignment.posteriors import (
    Matrix,
    Trellis,
    hmm_posteriors,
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


def new_side_counts(model: SideModel, table_size: int) -> SideCounts:
    """Return zeroed counts. Positions are counted only if `table_size` is not 0."""
    nulls = np.zeros(len(model.scales))
    jumps = np.zeros(model.jumps.shape[1])
    return SideCounts(nulls, jumps, np.zeros(table_size, np.float32), np.zeros(2))


def new_side(sentences: Ragged, model: SideModel, table_size: int = 0) -> Side:
    """Return a side with `new_side_counts`."""
    counts = new_side_counts(model, table_size)
    links = np.empty(len(sentences.values), np.int32)
    return Side(sentences, model, counts, links, np.zeros(sentences.size))


class Task(NamedTuple):
    """Which model the E-step runs, and what it is to leave in the cells."""

    model: int
    output: int
    find_links: bool
    # The cells for generating the target. Empty where the source's serve both directions.
    reverse: Array
    counts_jumps: bool = True


class _Words(NamedTuple):
    """One side of a batch. Its arrays of lanes have a row for each position."""

    starts: Array  # [lane]: of the sentence among the side's tokens
    lengths: Array  # [lane]; 0 for a lane with no pair
    is_word: Array  # 1, or 0 for padding
    word_scales: Array
    nulls: Array
    # For generating this side; see `Matrix`.
    matrix: Array
    scales: Array


class _Scratch(NamedTuple):
    """Scratch arrays for one batch."""

    source: _Words
    target: _Words
    cells: Array  # [source position * longest target + target position, lane]
    prior: Array
    trellis: Trellis


def expect(cells: Cells, source: Side, target: Side, task: Task) -> None:
    """Run the E-step over all sentence pairs, and fill each side's counts and likelihoods.

    The cells come in with the word pairs' counts, and leave as `task.output` says. `SEPARATE` needs
    the cells of `task.reverse`.
    """
    lengths = source.sentences.lengths, target.sentences.lengths
    size = 1 + int(max(side.max(initial=0) for side in lengths))

    def new_words() -> _Words:
        starts, counts = np.zeros((2, LANES), np.int64)
        return _Words(starts, counts, *map(new_lanes, (size, size, size, size * size, size)))

    prior = np.zeros((size, size), np.float32)
    scratch = _Scratch(new_words(), new_words(), new_lanes(size * size), prior, new_trellis(size))
    _expect(cells, source, target, task, np.lexsort(lengths), scratch)
    for side in (source, target):
        side.counts.jumps[:] *= side.model.jumps[0]


@kernel
def _expect(
    cells: Cells, source: Side, target: Side, task: Task, order: Array, scratch: _Scratch
) -> None:
    """Run both directions on each batch. As in Brown et al., `f` is the source, `e` the target."""
    f = scratch.source
    e = scratch.target
    for first in range(0, len(order), LANES):
        pairs = order[first : first + LANES]
        starts = cells.pair_offsets[pairs]
        rows = _load_words(source, pairs, f)
        columns = _load_words(target, pairs, e)
        of_source = Matrix(f.matrix, rows, columns + 1, f.is_word, e.lengths, f.scales)
        of_target = Matrix(e.matrix, columns, rows + 1, e.is_word, f.lengths, e.scales)
        _copy_cells(cells.values, starts, rows, columns, scratch, is_reading=True)
        _emissions(of_source, f, e, scratch.cells, columns, 1)
        if len(task.reverse):
            _copy_cells(task.reverse, starts, rows, columns, scratch, is_reading=True)
        _emissions(of_target, e, f, scratch.cells, 1, columns)
        _posteriors(of_source, source, pairs, f, task, scratch)
        _posteriors(of_target, target, pairs, e, task, scratch)
        if task.output == AGREED:
            _agree(of_source, of_target, scratch.cells)
            _copy_cells(cells.values, starts, rows, columns, scratch, is_reading=False)
        elif task.output == SEPARATE:
            _separate(of_source, scratch.cells, columns, 1)
            _copy_cells(cells.values, starts, rows, columns, scratch, is_reading=False)
            _separate(of_target, scratch.cells, 1, columns)
            _copy_cells(task.reverse, starts, rows, columns, scratch, is_reading=False)


@routine
def _load_words(side: Side, pairs: Array, words: _Words) -> int:
    """Put one side of these pairs into the lanes, and return the longest sentence's length."""
    longest = 0
    for lane in range(LANES):
        words.lengths[lane] = 0
        if lane < len(pairs):
            words.starts[lane] = side.sentences.offsets[pairs[lane]]
            words.lengths[lane] = side.sentences.offsets[pairs[lane] + 1] - words.starts[lane]
        longest = max(longest, words.lengths[lane])
    for position in range(longest):
        store(words.is_word, position, spread(0))
    for lane in range(LANES):
        for position in range(words.lengths[lane]):
            word = side.sentences.values[words.starts[lane] + position]
            words.is_word[position, lane] = 1
            words.word_scales[position, lane] = side.model.scales[word]
            words.nulls[position, lane] = side.model.nulls[word]
    return longest


@routine
def _copy_cells(
    values: Array, starts: Array, rows: int, columns: int, scratch: _Scratch, is_reading: bool
) -> None:
    """Copy the cells of the pairs that start at `starts` into the lanes, or back."""
    for j in range(rows):
        for lane in range(len(starts)):
            width = scratch.target.lengths[lane] * (j < scratch.source.lengths[lane])
            cells = values[starts[lane] + j * width :]
            prefetch(cells, 2 * width)
            prefetch(cells, 2 * width + LANES)
            in_lane = scratch.cells[j * columns :, lane]
            if is_reading:
                for i in range(width):
                    in_lane[np.uint64(i)] = cells[np.uint64(i)]
            else:
                for i in range(width):
                    cells[np.uint64(i)] = in_lane[np.uint64(i)]


@routine
def _emissions(
    matrix: Matrix, observed: _Words, states: _Words, counts: Array, down: int, across: int
) -> None:
    """Fill a matrix with emission probabilities. Its rows lie `down` apart in the `counts`."""
    for j in range(matrix.observations):
        row = matrix.values[j * matrix.width :]
        is_observed = load(observed.is_word, j)
        store(row, 0, (load(observed.nulls, j) + spread(FLOOR)) * is_observed)
        for i in range(matrix.width - 1):
            emission = load(counts, j * down + i * across) * load(states.word_scales, i)
            is_real = load(states.is_word, i) * is_observed
            store(row, i + 1, where_above(is_real, spread(0), emission + spread(FLOOR), spread(0)))


@routine
def _posteriors(
    matrix: Matrix, side: Side, pairs: Array, words: _Words, task: Task, scratch: _Scratch
) -> None:
    """Turn one direction's emissions into posteriors, and add those to the side's results."""
    size = matrix.observations * matrix.width
    by_lane = matrix.values[:size].reshape(matrix.observations, matrix.width, LANES)
    if task.model == MODEL_2:
        for lane in range(len(pairs)):
            _fill_prior(side.model, words.lengths[lane], matrix.states[lane], scratch.prior)
            for j in range(words.lengths[lane]):
                for i in range(matrix.states[lane] + 1):
                    by_lane[j, i, lane] *= scratch.prior[j, i]
    if task.model == HMM:
        uses = side.counts.jumps[: len(side.counts.jumps) * task.counts_jumps]
        hmm_posteriors(matrix, side.model.jumps, uses, scratch.trellis)
    else:
        model1_posteriors(matrix)
    for lane in range(len(pairs)):
        observations = words.lengths[lane]
        states = matrix.states[lane]
        posteriors = by_lane[:, :, lane]
        side.log_likelihoods[pairs[lane]] = _log_likelihood(matrix, lane, observations, task.model)
        for j in range(observations):
            side.counts.nulls[side.sentences.values[words.starts[lane] + j]] += posteriors[j, 0]
        count_positions(posteriors, observations, states, side.counts.positions)
        if task.model == MODEL_2 and len(side.counts.positions) == 0:
            _fill_prior(side.model, observations, states, scratch.prior)
            count_tension(posteriors, scratch.prior, observations, states, side.counts.tension)
    if task.find_links:
        _best_links(matrix, words, side.best_links)


@inline
def _fill_prior(model: SideModel, observations: int, states: int, prior: Array) -> None:
    """Fill in Model 2's probability of each link, given the positions."""
    tension = model.tension[0]
    fill_positions(model.positions, tension, observations, states, is_distortion=False, out=prior)


@inline
def _log_likelihood(matrix: Matrix, lane: int, observations: int, model: int) -> float:
    """Add up the logarithms of a lane's scales, a product of many at a time."""
    result = -observations * np.log(matrix.states[lane] + 1.0) if model == MODEL_1 else 0.0
    product = np.float64(matrix.scales[matrix.observations, lane]) if model == HMM else 1.0
    for j in range(observations):
        product *= matrix.scales[j, lane]
        if not 1e-200 < product < 1e200:
            result -= np.log(product)
            product = 1.0
    return result - np.log(product)


@routine
def _best_links(matrix: Matrix, words: _Words, links: Array) -> None:
    """Link each observation to its state with the highest posterior, or to `NULL_LINK`."""
    for j in range(matrix.observations):
        row = matrix.values[j * matrix.width :]
        highest = load(row, 0)
        best = spread(NULL_LINK)
        for state in range(1, matrix.width):
            posterior = load(row, state)
            best = where_above(posterior, highest, spread(state + NULL_LINK), best)
            highest = where_above(posterior, highest, posterior, highest)
        store(words.nulls, j, best)  # the emissions have been made
    for lane in range(LANES):
        for j in range(words.lengths[lane]):
            links[words.starts[lane] + j] = words.nulls[j, lane]


@routine
def _agree(of_source: Matrix, of_target: Matrix, cells: Array) -> None:
    """Set the cells to the product of both directions' posteriors."""
    for j in range(of_source.observations):
        for i in range(of_target.observations):
            product = load(of_source.values, j * of_source.width + i + 1)
            product = product * load(of_target.values, i * of_target.width + j + 1)
            store(cells, j * of_target.observations + i, _unless_tiny(product))


@routine
def _separate(matrix: Matrix, cells: Array, down: int, across: int) -> None:
    """Set the cells to one direction's posteriors. Its rows lie `down` apart in them."""
    for j in range(matrix.observations):
        for i in range(matrix.width - 1):
            posterior = load(matrix.values, j * matrix.width + i + 1)
            store(cells, j * down + i * across, _unless_tiny(posterior))


@inline
def _unless_tiny(posteriors: Any) -> Any:
    return where_above(posteriors, spread(LEAST_POSTERIOR), posteriors, spread(0))
