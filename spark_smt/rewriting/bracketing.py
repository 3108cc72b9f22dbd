"""Learn the weights of the bracketing model from the links alone.

For each sentence, an online large-margin learner moves the weights towards a tree that scores well
and agrees with the links, and away from one that scores well and does not (Neubig et al. 2012).
Agreement is Kendall's: the pairs of words in the target's order, less those out of it.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.preprocessing.learned.bracketing import (
    FEATURES_PER_NODE,
    INVERTED,
    LEFT,
    LONGEST_WINDOW,
    RIGHT,
    STRAIGHT,
    WHOLE,
    Chart,
    node_slots,
    parse,
    score_spans,
)
from spark_smt.rewriting.word_order import UNLINKED

# What a pair of words in the right order is worth to the bad tree.
FEAR = -0.05
LONGEST_STEP = 0.02


@kernel
def learn(
    chart: Chart, tokens: Ragged, ranks: Array, visits: Array, weights: Array, hope: float
) -> Array:
    """Update `weights` on the sentences in the order of `visits`. Return their average over time.

    `tokens.values` is [token, attribute], and `ranks` as in `Ranked`. `hope` is what a pair of
    words in the right order is worth to the good tree.
    """
    lagging = np.zeros(weights.shape, np.float32)  # each update, times the share of time before it
    agreement = np.zeros((LONGEST_WINDOW + 1, LONGEST_WINDOW + 1), np.float32)
    good = np.empty_like(chart.nodes)
    slots = np.empty(FEATURES_PER_NODE, np.int64)
    for time in range(len(visits)):
        first = tokens.offsets[visits[time]]
        size = tokens.offsets[visits[time] + 1] - first
        score_spans(chart, tokens.values[first : first + size], weights)
        count_agreement(ranks[first : first + size], agreement)
        _add_agreement(chart, agreement, size, hope)
        parse(chart, size)
        for node in range(size - 1):
            for field in range(4):
                good[node, field] = chart.nodes[node, field]
        _add_agreement(chart, agreement, size, FEAR - hope)
        violation = parse(chart, size)
        loss = 0.0
        differing = 0
        for node in range(size - 1):
            violation -= _node_score(chart, good[node])
            loss += _node_agreement(agreement, good[node])
            loss -= _node_agreement(agreement, chart.nodes[node])
            differing += not _holds(chart.nodes, size, good[node])
        if loss <= 0 or violation <= 0:
            continue
        step = min(LONGEST_STEP, violation / (2 * differing * FEATURES_PER_NODE))
        for nodes, others, change in ((good, chart.nodes, step), (chart.nodes, good, -step)):
            for node in range(size - 1):
                if not _holds(others, size, nodes[node]):
                    start, split, end, orientation = nodes[node]
                    node_slots(chart, start, split, end, slots)
                    for slot in slots:
                        weights[slot, orientation] += change
                        lagging[slot, orientation] += change * time / len(visits)
    for row in range(len(weights)):
        for column in range(2):
            lagging[row, column] = weights[row, column] - lagging[row, column]
    return lagging


@routine
def count_agreement(ranks: Array, agreement: Array) -> None:
    """Write for each [start, end] its pairs of words whose ranks rise, less those that fall."""
    for end in range(1, len(ranks) + 1):
        with_last = 0
        agreement[end - 1, end] = 0
        for start in range(end - 2, -1, -1):
            if ranks[start] != UNLINKED and ranks[end - 1] != UNLINKED:
                with_last += int(ranks[start] < ranks[end - 1]) - int(ranks[start] > ranks[end - 1])
            agreement[start, end] = agreement[start, end - 1] + with_last


@routine
def _add_agreement(chart: Chart, agreement: Array, size: int, weight: float) -> None:
    """A node decides the pairs of its own span that lie in neither of its children."""
    for start in range(size):
        for end in range(start + 1, size + 1):
            value = np.float32(weight) * agreement[start, end]
            for kind, signed in ((WHOLE, value), (LEFT, -value), (RIGHT, -value)):
                chart.scores[kind, STRAIGHT, start, end] += signed
                chart.scores[kind, INVERTED, start, end] -= signed


@inline
def _node_agreement(agreement: Array, node: Array) -> float:
    start, split, end, orientation = node
    across = agreement[start, end] - agreement[start, split] - agreement[split, end]
    return -across if orientation == INVERTED else across


@inline
def _node_score(chart: Chart, node: Array) -> float:
    start, split, end, orientation = node
    return (
        chart.scores[LEFT, orientation, start, split]
        + chart.scores[RIGHT, orientation, split, end]
        + chart.scores[WHOLE, orientation, start, end]
    )


@inline
def _holds(nodes: Array, size: int, node: Array) -> bool:
    for other in range(size - 1):
        if nodes[other, 1] == node[1]:  # each place is the split of just one node
            return (
                nodes[other, 0] == node[0]
                and nodes[other, 2] == node[2]
                and nodes[other, 3] == node[3]
            )
    return False
