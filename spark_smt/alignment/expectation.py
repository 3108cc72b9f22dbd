"""The E-step over a shard, in both directions at once.

Both directions count the product of their posteriors (Liang et al. 2006), so one count per word
pair serves both: each divides it by the total of its own generating word.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.arrays import Array, Ragged
from smt_decoder.jit import kernel, routine
from spark_smt.alignment.cells import Cells
from spark_smt.alignment.lanes import LANES, load, spread, store
from spark_smt.alignment.posteriors import (
    Trellis,
    hmm_posteriors,
    list_above,
    model1_posteriors,
    new_trellis,
)

NULL_LINK = -1
# The emission probability of a word pair that the table does not hold.
_FLOOR = 1e-7
# A smaller posterior counts as none, which keeps the shuffle small and the floats normal.
_LEAST_POSTERIOR = 1e-6


class SideCounts(NamedTuple):
    """Expected counts for one side's words."""

    totals: Array  # [word] float64: its links
    nulls: Array  # [word] float64: how often the null word generates it
    jumps: Array  # [centre + d] float64: jumps by d over the other side, while generating this one
    log_likelihood: Array  # one number: of this side given the other


class SideModel(NamedTuple):
    """What generating one side takes, besides the table of word pairs."""

    scales: Array  # [word] float32: turns a pair's count into p(other word | this word)
    nulls: Array  # [word] float32: p(word | null)
    jumps: Array  # see `hmm_posteriors`


class Side(NamedTuple):
    sentences: Ragged
    model: SideModel
    counts: SideCounts
    best_links: Array  # [token]: the position on the other side with the highest posterior


def new_side(sentences: Ragged, model: SideModel) -> Side:
    words, jumps = len(model.scales), model.jumps.shape[1]
    counts = SideCounts(np.zeros(words), np.zeros(words), np.zeros(jumps), np.zeros(1))
    return Side(sentences, model, counts, np.empty(len(sentences.values), np.int32))


class _Room(NamedTuple):
    of_source: Array  # a matrix of emissions, then of posteriors, with the source as observations
    of_target: Array
    factors: Array
    uses: Array  # for each side; see `hmm_posteriors`
    trellis: Trellis


def expect(cells: Cells, source: Side, target: Side, use_hmm: bool, find_links: bool) -> None:
    """Replace the count in each cell by the product of its two posteriors."""
    longest = max(side.sentences.lengths.max(initial=0) for side in (source, target))
    # An odd number of cache lines, or a column would fall into a few of the cache's sets.
    size = (int(longest) // LANES + 2 | 1) * LANES
    of_source, of_target = np.zeros((2, size, size), np.float32)
    uses = np.zeros((2, size, size), np.float32)
    room = _Room(of_source, of_target, np.zeros(size, np.float32), uses, new_trellis(size))
    _expect(cells, source, target, use_hmm, find_links, room)
    for side, used in zip((source, target), uses, strict=True):
        ends, starts = np.nonzero(used)
        weights = side.model.jumps[0]
        jumps = len(weights) // 2 + ends - starts
        side.counts.jumps[:] = np.bincount(jumps, used[ends, starts], len(weights)) * weights


@kernel
def _expect(
    cells: Cells, source: Side, target: Side, use_hmm: bool, find_links: bool, room: _Room
) -> None:
    for pair in range(len(cells.pair_offsets) - 1):
        f0, f1 = source.sentences.offsets[pair], source.sentences.offsets[pair + 1]
        e0, e1 = target.sentences.offsets[pair], target.sentences.offsets[pair + 1]
        f, e = source.sentences.values[f0:f1], target.sentences.values[e0:e1]
        values = cells.values[cells.pair_offsets[pair] : cells.pair_offsets[pair + 1]]
        _emissions(values, f, e, source.model, target.model, room)
        _posteriors(room.of_source, f, len(e), source, use_hmm, room.uses[0], room.trellis)
        _posteriors(room.of_target, e, len(f), target, use_hmm, room.uses[1], room.trellis)
        if find_links:
            _best_links(room.of_source, len(e), source.best_links[f0:f1])
            _best_links(room.of_target, len(f), target.best_links[e0:e1])
        _agree(values, len(f), len(e), room)


@routine
def _emissions(
    counts: Array, f: Array, e: Array, source: SideModel, target: SideModel, room: _Room
) -> None:
    floor, listed = np.float32(_FLOOR), room.trellis.active
    for i in range(len(e)):
        room.factors[i] = target.scales[e[i]]
        for j in range(0, len(f) + 1, LANES):
            store(room.of_target[i], j, spread(floor))
        room.of_target[i, 0] = target.nulls[e[i]] + floor
        store(room.of_target[i], len(f) + 1, spread(0))
    for j in range(len(f)):
        row, first, factor = room.of_source[j], j * len(e), source.scales[f[j]]
        for i in range(0, len(e), LANES):
            store(row, i + 1, load(counts, first + i) * load(room.factors, i) + spread(floor))
        store(row, len(e) + 1, spread(0))
        # Most pairs are not in the table, so only the others are worth transposing.
        for k in range(list_above(row[1:], len(e), floor, listed)):
            state = np.uint64(listed[k])
            count = counts[np.uint64(first) + state]
            room.of_target[state, np.uint64(j + 1)] = count * factor + floor
        row[0] = source.nulls[f[j]] + floor


@routine
def _posteriors(
    matrix: Array, words: Array, states: int, side: Side, use_hmm: bool, uses: Array, room: Trellis
) -> None:
    counts, observations = side.counts, len(words)
    if use_hmm:
        value = hmm_posteriors(matrix, observations, states, side.model.jumps, uses, room)
    else:
        value = model1_posteriors(matrix, observations, states)
    counts.log_likelihood[0] += value
    for j in range(observations):
        counts.nulls[words[j]] += matrix[j, 0]


@routine
def _best_links(posteriors: Array, states: int, links: Array) -> None:
    for j in range(len(links)):
        best = 0
        for state in range(1, states + 1):
            if posteriors[j, state] > posteriors[j, best]:
                best = state
        links[j] = best + NULL_LINK


@routine
def _agree(values: Array, rows: int, columns: int, room: _Room) -> None:
    values[:] = 0
    least, states = np.float32(_LEAST_POSTERIOR), room.trellis.active
    for j in range(rows):
        row = room.of_source[j]
        row[0] = 0
        for k in range(list_above(row, columns + 1, least, states)):
            i = np.uint64(states[k] - 1)
            other = max(room.of_target[i, np.uint64(j + 1)], least * least)
            product = row[np.uint64(states[k])] * other
            values[np.uint64(j * columns) + i] = product if product >= least else 0
