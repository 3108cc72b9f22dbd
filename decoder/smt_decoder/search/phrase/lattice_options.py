"""The translation options of one lattice, and the ways between its nodes.

An option starts and ends at the depths of its nodes. Depth rises along every path, so coverage,
reordering and the stacks work on depths just as they do on the positions of a sentence.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import kernel, routine
from smt_decoder.compiled.ngram_model import NgramModel
from smt_decoder.compiled.phrase_table import COPY, PhraseRows
from smt_decoder.search.common.coverage import FutureScores
from smt_decoder.search.phrase.options import START_OPTION, Options, add_options, room_for_options
from smt_decoder.settings import MAX_DISTORTION_LIMIT

SPAN = np.dtype(
    [
        ("first_node", np.int32),
        ("last_node", np.int32),
        ("words", np.int32),
        ("source", np.int32),  # its list of translations, or -1 for a word to copy
        ("score", np.float64),  # of the lattice's own features
    ]
)
NO_WAY = 127
# Of depth, over the distortion limit. Where any word may be left out, a few would span the window.
_SLACK = 6


class Ways(NamedTuple):
    """`distances` and the gaps of `FutureScores` are [node, a later node's number less its own]."""

    distances: Array  # the fewest words between them, or NO_WAY
    reach: Array  # [node]: the greatest depth within the distortion limit of it
    spans: Array
    span_offsets: Array  # those of some depths start at [start * longest + length - 1]


@kernel
def collect_lattice_options(
    table: PhraseRows,
    best: Ragged,
    lm: NgramModel,
    weights: Array,
    spans: Array,
    copies: Array,
    depths: Array,
    distortion_limit: int,
) -> tuple[Options, Ways]:
    """`spans` are in order of their depths. `copies` has each one's first word."""
    longest = 1
    width = 1
    near = 0
    for span in spans:
        longest = max(longest, depths[span.last_node] - depths[span.first_node])
    for node in range(len(depths)):
        while depths[near] < depths[node] - MAX_DISTORTION_LIMIT:
            near += 1
        width = max(width, node - near + 1)
    future = FutureScores(np.full((len(depths), width), -np.inf), np.full(len(depths), -np.inf))
    items, lm_words = room_for_options(table, best, spans["source"].copy(), len(spans))
    options = Options(
        items, np.ones(len(spans) + 1, np.int64), lm_words, future, depths[-1], longest
    )
    by_depths = np.zeros(depths[-1] * longest + 1, np.int64)
    ways = Ways(np.full((len(depths), width), NO_WAY, np.int8), depths.copy(), spans, by_depths)
    only_copy = np.full(1, COPY, np.int32)
    scratch = np.empty(len(weights))
    estimates = np.full(len(spans), -np.inf)
    count = START_OPTION + 1
    for index, span in enumerate(spans):
        rows = only_copy
        first = count
        if span.source >= 0:
            rows = best.values[best.offsets[span.source] : best.offsets[span.source + 1]]
        count = add_options(options, count, rows, table, lm, weights, copies[index], scratch)
        for option in items[first:count]:
            option.first_node = span.first_node
            option.last_node = span.last_node
            option.span = index
            option.start = depths[span.first_node]
            option.end = depths[span.last_node]
            option.nodes_key = mix(mix(SEED, span.first_node), 0) ^ mix(
                mix(SEED, span.last_node), 0
            )
            option.score += span.score
            option.estimate += span.score
            estimates[index] = max(estimates[index], option.estimate)
        options.span_offsets[index + 1] = count
        start = depths[span.first_node]
        by_depths[start * longest + depths[span.last_node] - start] += 1
    for index in range(1, len(by_depths)):
        by_depths[index] += by_depths[index - 1]
    _find_ways(ways, future, estimates, depths, distortion_limit)
    return options, ways


@routine
def _find_ways(
    ways: Ways, future: FutureScores, estimates: Array, depths: Array, limit: int
) -> None:
    distances = ways.distances
    width = ways.distances.shape[1]
    future.tails[len(depths) - 1] = 0
    for node in range(len(depths)):
        distances[node, 0] = future.gaps[node, 0] = 0
    for index in range(len(ways.spans) - 1, -1, -1):
        span = ways.spans[index]
        score = estimates[index]
        node = span.first_node
        end = span.last_node
        future.tails[node] = max(future.tails[node], score + future.tails[end])
        for further in range(width - (end - node)):
            to = further + end - node
            future.gaps[node, to] = max(future.gaps[node, to], score + future.gaps[end, further])
            distances[node, to] = min(distances[node, to], span.words + distances[end, further])
    for node in range(len(depths)):
        for to in range(width):
            if distances[node, to] <= limit and depths[node + to] <= depths[node] + limit + _SLACK:
                ways.reach[node] = depths[node + to]
