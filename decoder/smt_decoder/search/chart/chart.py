"""The chart of one thread: a hypergraph whose nodes are hypotheses, and whose edges apply rules."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import table_size
from smt_decoder.base.heap import new_heap
from smt_decoder.search.chart.lm_states import Models
from smt_decoder.search.chart.matching import ITEM

# The first rule, which appends a cell's translation to that of the words before it.
GLUE = 0
# Stand for a rule in the edges at the ends of a sentence.
SENTENCE_START = -1
SENTENCE_END = -2

# A word has many cells of rules and one of glue, so searching that one more widely costs little.
GLUE_WIDENING = 4
GLUE_MARGINS = 1.5

NODE = np.dtype([("score", np.float64), ("label", np.int32), ("edge", np.int32)])
EDGE = np.dtype(
    [
        ("score", np.float64),  # with the best derivation of each child
        ("rule", np.int32),
        ("first", np.int32),  # the children, in the source's order, or NONE
        ("second", np.int32),
        ("start", np.int32),
        ("end", np.int32),
        ("next", np.int32),  # the node's next best edge
    ]
)
# Some rules with one source, and the nodes that fit each gap. All three are runs, best first.
CUBE = np.dtype(
    [
        (name, np.int32)
        for name in ("rule_end", "first", "first_end", "second", "second_end", "is_zone")
    ]
)
# One rule of a cube with one node for each gap.
CANDIDATE = np.dtype(
    [
        ("score", np.float64),  # a guess, until the language models have scored it
        *((name, np.int32) for name in ("cube", "rule", "first", "second", "label")),
    ],
    align=True,
)
# The candidates of a cell that recombine.
GROUP = np.dtype([("key", np.int64), ("candidate", np.int32), ("edge", np.int32)])
_SIZES = np.dtype(
    [
        *(
            (name, np.int64)
            for name in ("nodes", "edges", "cubes", "candidates", "queued", "groups")
        ),
        ("floor", np.float64),  # a candidate below it would never be taken from the queue
    ]
)


class Beam(NamedTuple):
    """How widely each cell is searched."""

    pop_limit: int
    stack_size: int
    margin: float  # below the best score, at first
    keeps_alternatives: bool


class Chart(NamedTuple):
    """A cell's nodes are a run, sorted by label and then best first."""

    nodes: Array
    states: Array  # [node, language model, slot]
    edges: Array
    cells: Array  # [start, length, first node or end]. Length 0 has the words before the start
    best_scores: Array  # [start, length]: of a cell, or of shorter ones side by side
    items: Array
    matches: Array
    # Of the cell that is being filled.
    cubes: Array
    candidates: Array
    candidate_states: Array
    queue: Array
    groups: Array
    group_slots: Array  # a hash table of the groups, counted from 1
    ranks: Array  # each group's slot, and in the end the groups from the best on
    sizes: Array  # one record


def new_chart(models: Models, beam: Beam, words: int, longest: int, room: int) -> Chart:
    """Allocate a chart for a sentence. What the limits do not bound grows with `room`."""
    nodes = room * (words + 2) * 64
    cubes = room * 256 + longest
    pops = min(GLUE_WIDENING * beam.pop_limit, room * 1024)
    candidates = cubes + room * 512
    states = len(models.depths), models.state_size
    return Chart(
        nodes=np.empty(nodes, NODE),
        states=np.empty((nodes, *states), np.int32),
        edges=np.empty(4 * nodes, EDGE),
        cells=np.empty((words + 1, longest + 1, 2), np.int32),
        best_scores=np.empty((words + 1, longest + 1)),
        items=np.empty(room * 256 + longest, ITEM),
        matches=np.empty(longest + 1, np.int32),
        cubes=np.empty(cubes, CUBE),
        candidates=np.empty(candidates, CANDIDATE),
        candidate_states=np.empty((candidates, *states), np.int32),
        queue=new_heap(candidates),
        groups=np.empty(pops, GROUP),
        group_slots=np.zeros(table_size(pops), np.int32),
        ranks=np.empty(pops, np.int32),
        sizes=np.zeros(1, _SIZES),
    )
