"""Where a word's link lies, given the lengths of its pair: for Model 2 and Model 3.

A table has a block for each two lengths up to `LONGEST_IN_TABLE`, laid out like the matrices of
`posteriors`. Other lengths, and those that training never saw, use fast_align's diagonal form
(Dyer et al. 2013), which also smooths the table.
"""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.model.aligner_tables import DIAGONAL_NULL

LONGEST_IN_TABLE = 50
INITIAL_TENSION = 4.0
UNSEEN = -1.0
_ROWS = LONGEST_IN_TABLE * (LONGEST_IN_TABLE + 1) // 2
TABLE_SIZE = (_ROWS + LONGEST_IN_TABLE) * _ROWS
# The diagonal counts as so many sentence pairs in each block.
_SMOOTHING = 2.0


@inline
def block_start(table: Array, observations: int, states: int) -> int:
    """Return where the table's block for these lengths starts, or -1 if it has none."""
    if len(table) == 0 or max(observations, states) > LONGEST_IN_TABLE:
        return -1
    earlier = (states - 1) * (states + 2) // 2 * _ROWS
    return earlier + (states + 1) * (observations * (observations - 1) // 2)


@inline
def distance(j: int, observations: int, i: int, states: int) -> float:
    """Return the distance from the diagonal of observation `j`, from 0, and state `i`, from 1."""
    return abs(i / states - (j + 1) / observations)


@routine
def fill_positions(
    table: Array, tension: float, observations: int, states: int, is_distortion: bool, out: Array
) -> None:
    """Fill `out[observation, state]` from the table, or else by the diagonal form.

    For Model 2 that is p(state | observation's position). With `is_distortion` it is Model 3's
    p(observation's position | state).
    """
    start = block_start(table, observations, states)
    if start >= 0 and table[start] != UNSEEN:
        for j in range(observations):
            for i in range(states + 1):
                out[j, i] = table[start + j * (states + 1) + i]
        return
    for j in range(observations):
        out[j, 0] = 1.0 if is_distortion else DIAGONAL_NULL
        total = 0.0
        for i in range(1, states + 1):
            out[j, i] = np.exp(-tension * distance(j, observations, i, states))
            total += out[j, i]
        if not is_distortion:
            for i in range(1, states + 1):
                out[j, i] *= (1 - DIAGONAL_NULL) / total
    if is_distortion:
        _normalize_columns(out, observations, states)


@routine
def count_positions(posteriors: Array, observations: int, states: int, counts: Array) -> None:
    """Add a pair's posteriors to the block of `counts` for its lengths, if there is one."""
    start = block_start(counts, observations, states)
    if start >= 0:
        for j in range(observations):
            for i in range(states + 1):
                counts[start + j * (states + 1) + i] += posteriors[j, i]


@routine
def count_tension(
    posteriors: Array, prior: Array, observations: int, states: int, derivatives: Array
) -> None:
    """Add a pair's share to the derivatives of the expected log-likelihood by the tension.

    `derivatives[0]` is the first derivative, and `derivatives[1]` is minus the second.
    """
    for j in range(observations):
        linked = observed_distance = mean = square = 0.0
        for i in range(1, states + 1):
            link_distance = distance(j, observations, i, states)
            chance = prior[j, i] / (1 - DIAGONAL_NULL)
            linked = linked + posteriors[j, i]
            observed_distance = observed_distance + posteriors[j, i] * link_distance
            mean = mean + chance * link_distance
            square = square + chance * link_distance * link_distance
        derivatives[0] += linked * mean - observed_distance
        derivatives[1] += linked * (square - mean * mean)


def next_tension(tension: float, derivatives: Array) -> float:
    """Update the diagonal's tension by one bounded step of Newton's method."""
    step = derivatives[0] / derivatives[1] if derivatives[1] > 1e-9 else 0
    return float(np.clip(tension + np.clip(step, -tension / 2, tension), 0.1, 30))


@kernel
def estimate_table(counts: Array, is_distortion: bool) -> Array:
    """Normalise position counts, smoothed by the diagonal form. Empty blocks stay `UNSEEN`."""
    table = np.full(len(counts), UNSEEN, np.float32)
    block = np.empty((LONGEST_IN_TABLE, LONGEST_IN_TABLE + 1), np.float32)
    for states in range(1, LONGEST_IN_TABLE + 1):
        for observations in range(1, LONGEST_IN_TABLE + 1):
            start = block_start(counts, observations, states)
            total = 0.0
            for i in range(states + 1):
                total += counts[start + i]
            if total == 0:
                continue
            fill_positions(table, INITIAL_TENSION, observations, states, is_distortion, block)
            for j in range(observations):
                for i in range(1 if is_distortion else 0, states + 1):
                    count = counts[start + j * (states + 1) + i] + _SMOOTHING * block[j, i]
                    block[j, i] = count if is_distortion else count / (total + _SMOOTHING)
            if is_distortion:
                _normalize_columns(block, observations, states)
            for j in range(observations):
                for i in range(states + 1):
                    table[start + j * (states + 1) + i] = block[j, i]
    return table


@inline
def _normalize_columns(block: Array, observations: int, states: int) -> None:
    for i in range(1, states + 1):
        total = 0.0
        for j in range(observations):
            total += block[j, i]
        for j in range(observations):
            block[j, i] /= total


def table_indices() -> Array:
    """Return the coordinates of all the table's entries, as [4, entry].

    They are the number of observations, the number of states, the observation from 1, and the
    state.
    """
    lengths = np.arange(1, LONGEST_IN_TABLE + 1)
    states = np.repeat(lengths, len(lengths))
    observations = np.tile(lengths, len(lengths))
    sizes = observations * (states + 1)
    inside = np.arange(TABLE_SIZE) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    observations = np.repeat(observations, sizes)
    states = np.repeat(states, sizes)
    return np.stack([observations, states, inside // (states + 1) + 1, inside % (states + 1)])


def table_places(observations: Array, states: Array, position: Array, state: Array) -> Array:
    """Return the index in the table of each entry's coordinates: the inverse of `table_indices`."""
    earlier = (states - 1) * (states + 2) // 2 * _ROWS
    return earlier + (states + 1) * (observations * (observations - 1) // 2 + position - 1) + state
