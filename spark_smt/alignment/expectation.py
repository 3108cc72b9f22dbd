"""The E-step over a shard, in both directions at once.

Both directions count the product of their posteriors (Liang et al. 2006), so one count per word
pair serves both: each divides it by the total of its own generating word.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.arrays import Array, Ragged
from smt_decoder.jit import inline, kernel, routine
from spark_smt.alignment.cells import Cells
from spark_smt.alignment.posteriors import Trellis, hmm_posteriors, model1_posteriors, new_trellis

NULL_LINK = -1
# The emission probability of a word pair that the table does not hold.
_FLOOR = 1e-7
# A smaller posterior counts as none, which keeps the shuffle small and the floats normal.
_LEAST_POSTERIOR = 1e-6


class SideCounts(NamedTuple):
    """Expected counts for one side's words."""

    totals: Array  # [word] float64: its links
    nulls: Array  # [word] float64: how often the null word generates it
    jumps: Array  # [centre - d] float64: jumps by d over the other side, while generating this one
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


@kernel
def expect(cells: Cells, source: Side, target: Side, use_hmm: bool, find_links: bool) -> None:
    """Replace the count in each cell by the product of its two posteriors."""
    longest = source.model.jumps.shape[1] // 2
    trellis, uses = new_trellis(longest), np.zeros(2 * longest + 1, np.float32)
    of_source = np.empty((longest, longest + 1), np.float32)
    of_target = np.empty((longest, longest + 1), np.float32)
    factors = np.empty(longest, np.float32)
    for pair in range(len(cells.pair_offsets) - 1):
        f0, f1 = source.sentences.offsets[pair], source.sentences.offsets[pair + 1]
        e0, e1 = target.sentences.offsets[pair], target.sentences.offsets[pair + 1]
        f, e = source.sentences.values[f0:f1], target.sentences.values[e0:e1]
        values = cells.values[cells.pair_offsets[pair] : cells.pair_offsets[pair + 1]]
        _emissions(values, f, e, source.model, target.model, of_source, of_target, factors)
        _posteriors(of_source, f, len(e), source, use_hmm, uses, trellis)
        _posteriors(of_target, e, len(f), target, use_hmm, uses, trellis)
        if find_links:
            _best_links(of_source, len(e), source.best_links[f0:f1])
            _best_links(of_target, len(f), target.best_links[e0:e1])
        _agree(values, len(f), len(e), of_source, of_target)


@inline
def _emissions(
    counts: Array,
    f: Array,
    e: Array,
    source: SideModel,
    target: SideModel,
    of_source: Array,
    of_target: Array,
    factors: Array,
) -> None:
    floor = np.float32(_FLOOR)
    for i in range(len(e)):
        factors[i], of_target[i, 0] = target.scales[e[i]], target.nulls[e[i]] + floor
    for j in range(len(f)):
        row, emissions, factor = counts[j * len(e) :], of_source[j, 1:], source.scales[f[j]]
        of_source[j, 0] = source.nulls[f[j]] + floor
        for i in range(len(e)):
            emissions[i] = row[i] * factors[i] + floor
        column = of_target[:, j + 1]
        for i in range(len(e)):
            column[i] = row[i] * factor + floor


@routine
def _posteriors(
    matrix: Array, words: Array, states: int, side: Side, use_hmm: bool, uses: Array, room: Trellis
) -> None:
    counts, observations = side.counts, len(words)
    if use_hmm:
        value = hmm_posteriors(matrix, observations, states, side.model.jumps, uses, room)
        # Move the sentence's float32 sums into float64 ones, which a whole shard needs.
        for jump in range(len(uses) // 2 - states - 1, len(uses) // 2 + states + 1):
            counts.jumps[jump] += uses[jump] * side.model.jumps[1, jump]
            uses[jump] = 0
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


@inline
def _agree(values: Array, rows: int, columns: int, of_source: Array, of_target: Array) -> None:
    least, zero = np.float32(_LEAST_POSTERIOR), np.float32(0)
    for j in range(rows):
        products, row, column = values[j * columns :], of_source[j, 1:], of_target[:, j + 1]
        for i in range(columns):
            product = max(row[i], least * least) * max(column[i], least * least)
            products[i] = product if product >= least else zero
