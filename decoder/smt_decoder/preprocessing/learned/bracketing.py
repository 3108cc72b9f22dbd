"""The best bracketing of a sentence, whose inverted nodes swap their children (Neubig et al. 2012).

A node has a start, a split and an end, and is straight or inverted. Its features are hashed, and
each looks at the words around at most two of those three places. So the scores of all nodes are
sums of three tables, and the CKY algorithm is exact at the cost of two additions for each node.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import inline, kernel, routine

# The stored weights depend on all of these, and on the hash.
WEIGHT_SLOTS = 1 << 20
STRAIGHT, INVERTED = range(2)
WORD, CLASS, ENDING, COARSE = range(4)  # what is known of each token
# The spans of a node: its two children, and itself.
LEFT, RIGHT, WHOLE = range(3)
LONGEST_WINDOW = 160
_LENGTH_BINS = np.searchsorted([1, 2, 3, 4, 6, 9, 14, 22], np.arange(LONGEST_WINDOW + 1))

# A view is up to three attributes, each of the token at some offset from a place between tokens.
_NOTHING = -1
_VIEWS = {
    "": [],
    "w": [(0, WORD)],
    "w-": [(-1, WORD)],
    "c": [(0, CLASS)],
    "c-": [(-1, CLASS)],
    "e": [(0, ENDING)],
    "e-": [(-1, ENDING)],
    "k": [(0, COARSE)],
    "k-": [(-1, COARSE)],
    "ww": [(-1, WORD), (0, WORD)],
    "wc": [(-1, WORD), (0, CLASS)],
    "cw": [(-1, CLASS), (0, WORD)],
    "cc": [(-1, CLASS), (0, CLASS)],
    "kk": [(-1, COARSE), (0, COARSE)],
    "cw-": [(-2, CLASS), (-1, WORD)],
    "ww-": [(-2, WORD), (-1, WORD)],
    "cc+": [(0, CLASS), (1, CLASS)],
    "kkk-": [(-2, COARSE), (-1, COARSE), (0, COARSE)],
    "kkk+": [(-1, COARSE), (0, COARSE), (1, COARSE)],
}
# Each feature of one place is there for the start, the split and the end of a node.
_OF_PLACES = [name for name in _VIEWS if name]
# Each feature of a span is there for all three spans: a view at its start, one at its end, and
# whether it has the span's length.
_OF_SPANS = [
    ("", "", True),
    ("", "c-", True),
    ("c", "c-", False),
    ("c", "w-", False),
    ("c-", "c-", False),
    ("w-", "w-", False),
    ("c-", "c", False),
    ("kk", "kk", False),
]
_VIEW_PARTS = np.array([(parts + [(0, _NOTHING)] * 3)[:3] for parts in _VIEWS.values()])
_PLACE_VIEWS = np.array([list(_VIEWS).index(name) for name in _OF_PLACES])
_SPAN_VIEWS = np.array([(*map(list(_VIEWS).index, views), sized) for *views, sized in _OF_SPANS])
FEATURES_PER_NODE = 3 * (len(_OF_PLACES) + len(_OF_SPANS))


class Chart(NamedTuple):
    """One thread's arrays for a sentence. Spans are [start, end]."""

    views: Array  # [place, view]: a hash
    sides: Array  # [span's kind, start or end, place, feature]: its share of the feature's slot
    scores: Array  # [span's kind, orientation, start, end]
    as_left: Array  # [orientation, start, split]: the best score as a node's left child
    as_right: Array  # [orientation, end, split]
    choices: Array  # [start, end]: twice the best split, plus its orientation
    nodes: Array  # [node, 4]: start, split, end and orientation


def new_chart() -> Chart:
    places = LONGEST_WINDOW + 1
    return Chart(
        np.empty((places, len(_VIEWS)), np.int64),
        np.empty((3, 2, places, len(_OF_SPANS)), np.int64),
        np.empty((3, 2, places, places), np.float32),
        np.empty((2, places, places), np.float32),
        np.empty((2, places, places), np.float32),
        np.empty((places, places), np.int64),
        np.empty((places, 4), np.int64),
    )


@kernel
def score_spans(chart: Chart, tokens: Array, weights: Array) -> None:
    """Fill in the chart's scores. `tokens` is [token, attribute], `weights` [slot, orientation]."""
    size = len(tokens)
    for place in range(size + 1):
        for view in range(len(_VIEW_PARTS)):
            key = mix(SEED, view)
            for offset, attribute in _VIEW_PARTS[view]:
                if attribute != _NOTHING:
                    is_inside = 0 <= place + offset < size
                    key = mix(key, tokens[place + offset, attribute] if is_inside else -1)
            chart.views[place, view] = key
        for kind in range(3):
            for side in range(2):
                for feature in range(len(_SPAN_VIEWS)):
                    key = chart.views[place, _SPAN_VIEWS[feature, side]]
                    key = mix(mix(key, 6 * feature + 2 * kind + side), 0)
                    chart.sides[kind, side, place, feature] = key & (WEIGHT_SLOTS - 1)
    for kind in range(3):
        for place in range(size + 1):
            # Each kind of span also carries one place of the node: its start, or for WHOLE its end.
            straight = inverted = np.float32(0)
            for feature in range(len(_PLACE_VIEWS)):
                slot = _place_slot(chart, kind, place, feature)
                straight += weights[slot, STRAIGHT]
                inverted += weights[slot, INVERTED]
            others = range(place) if kind == WHOLE else range(place + 1, size + 1)
            for other in others:
                start, end = min(place, other), max(place, other)
                span_straight, span_inverted = straight, inverted
                for feature in range(len(_SPAN_VIEWS)):
                    slot = _span_slot(chart, kind, start, end, feature)
                    span_straight += weights[slot, STRAIGHT]
                    span_inverted += weights[slot, INVERTED]
                chart.scores[kind, STRAIGHT, start, end] = span_straight
                chart.scores[kind, INVERTED, start, end] = span_inverted


@inline
def _place_slot(chart: Chart, kind: int, place: int, feature: int) -> np.uint64:
    key = mix(mix(chart.views[place, _PLACE_VIEWS[feature]], -1 - kind), 0)
    return np.uint64(key & (WEIGHT_SLOTS - 1))


@inline
def _span_slot(chart: Chart, kind: int, start: int, end: int, feature: int) -> np.uint64:
    slot = chart.sides[kind, 0, np.uint64(start), feature]
    slot += chart.sides[kind, 1, np.uint64(end), feature]
    slot += _SPAN_VIEWS[feature, 2] * _LENGTH_BINS[np.uint64(end - start)]
    return np.uint64(slot & (WEIGHT_SLOTS - 1))


@routine
def node_slots(chart: Chart, start: int, split: int, end: int, slots: Array) -> None:
    """Write the slots of a node's `FEATURES_PER_NODE` features, after `score_spans`."""
    count = 0
    for kind, place, first, last in (
        (LEFT, start, start, split),
        (RIGHT, split, split, end),
        (WHOLE, end, start, end),
    ):
        for feature in range(len(_PLACE_VIEWS)):
            slots[count] = _place_slot(chart, kind, place, feature)
            count += 1
        for feature in range(len(_SPAN_VIEWS)):
            slots[count] = _span_slot(chart, kind, first, last, feature)
            count += 1


@kernel
def parse(chart: Chart, size: int) -> float:
    """Put the size - 1 nodes of the best tree into the chart, parents first. Return its score.

    If no tree has a finite score, the nodes are all straight.
    """
    best = np.float32(0)
    for length in range(1, size + 1):
        for start in range(size - length + 1):
            end = start + length
            best = np.float32(0 if length == 1 else -np.inf)
            choice = 2 * (start + 1)
            for orientation in range(2):
                lefts = chart.as_left[orientation, start]
                rights = chart.as_right[orientation, end]
                own = chart.scores[WHOLE, orientation, start, end]
                for split in range(start + 1, end):
                    score = lefts[np.uint64(split)] + rights[np.uint64(split)] + own
                    if score > best:
                        best = score
                        choice = 2 * split + orientation
            chart.choices[start, end] = choice
            for orientation in range(2):
                as_left = best + chart.scores[LEFT, orientation, start, end]
                as_right = best + chart.scores[RIGHT, orientation, start, end]
                chart.as_left[orientation, start, end] = as_left
                chart.as_right[orientation, end, start] = as_right
    nodes = chart.nodes
    nodes[0, 0] = 0
    nodes[0, 2] = size
    count = 1
    for node in range(size - 1):
        start, end = nodes[node, 0], nodes[node, 2]
        choice = chart.choices[start, end] if best > -np.inf else 2 * (start + 1)
        nodes[node, 1] = split = choice // 2
        nodes[node, 3] = choice % 2
        for first, last in ((start, split), (split, end)):
            if last - first > 1:
                nodes[count, 0] = first
                nodes[count, 2] = last
                count += 1
    return float(best)


@routine
def read_places(chart: Chart, places: Array) -> None:
    """Write where the tree from `parse` puts each token."""
    for token in range(len(places)):
        places[token] = token
    for node in range(len(places) - 1):
        start, split, end, orientation = chart.nodes[node]
        if orientation == INVERTED:
            for token in range(start, end):
                places[token] += end - split if token < split else start - split
