"""The translation options of one lattice, and the ways between its nodes.

An option starts and ends at the depths of its nodes. Depth rises along every path, so coverage,
reordering and the stacks work on depths just as they do on the positions of a sentence.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import NgramModel
from smt_decoder.components.compiled.phrase_table import COPY, PhraseRows
from smt_decoder.components.features.scoring import Weighting
from smt_decoder.config.settings import MAX_DISTORTION_LIMIT
from smt_decoder.search.common.coverage import FutureScores
from smt_decoder.search.phrase.options import START_OPTION, Options, add_options, room_for_options

SPAN = np.dtype(
    [
        ("first_node", np.int32),
        ("last_node", np.int32),
        ("words", np.int32),
        ("source", np.int32),  # its list of translations, or -1 for a word to copy
        ("score", np.float64),  # of the lattice's own features
        ("has_wall", np.bool_),  # whether it holds a mark that nothing may be reordered across
    ],
    align=True,
)
NO_WAY = 127
# A jump may cross this much more depth than the distortion limit. In a lattice where any word may
# be left out, a jump of a few words could otherwise span the whole window.
_SLACK = 6


class Ways(NamedTuple):
    """A lattice's spans, and the distances between its nodes.

    `distances`, like the gaps of `FutureScores`, is [node, a later node's number less its own].
    """

    distances: Array  # the fewest words between them, or NO_WAY
    reach: Array  # [node]: the greatest depth within the distortion limit of it
    spans: Array
    span_offsets: Array  # those of some depths start at [start * longest + length - 1]


@kernel
def collect_lattice_options(
    table: PhraseRows,
    best: Ragged,
    lm: NgramModel,
    weighting: Weighting,
    spans: Array,
    copies: Array,
    lm_copies: Array,
    depths: Array,
    distortion_limit: int,
) -> tuple[Options, Ways]:
    """Collect and score the options of a lattice, and estimate its future costs.

    `spans` are in order of their depths. `copies` and `lm_copies` number each one's first word.
    """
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
    items, target_words, lm_words = room_for_options(
        table, best, spans["source"].copy(), len(spans)
    )
    options = Options(
        items,
        np.ones(len(spans) + 1, np.int64),
        target_words,
        lm_words,
        future,
        depths[-1],
        longest,
    )
    by_depths = np.zeros(depths[-1] * longest + 1, np.int64)
    ways = Ways(np.full((len(depths), width), NO_WAY, np.int8), depths.copy(), spans, by_depths)
    only_copy = np.full(1, COPY, np.int32)
    estimates = np.full(len(spans), -np.inf)
    count = START_OPTION + 1
    for index, span in enumerate(spans):
        rows = only_copy
        first = count
        if span.source >= 0:
            rows = best.values[best.offsets[span.source] : best.offsets[span.source + 1]]
        count = add_options(
            options, count, rows, table, lm, weighting, copies[index], lm_copies[index]
        )
        for option in items[first:count]:
            option.first_node = span.first_node
            option.last_node = span.last_node
            option.span = index
            option.start = depths[span.first_node]
            option.end = depths[span.last_node]
            option.nodes_key = _node_key(span.first_node) ^ _node_key(span.last_node)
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


@kernel
def refill_ways(
    ways: Ways, future: FutureScores, estimates: Array, depths: Array, limit: int
) -> None:
    """Estimate the future costs again, from each span's best estimate."""
    future.gaps[:] = -np.inf
    future.tails[:] = -np.inf
    _find_ways(ways, future, estimates, depths, limit)


@inline
def _node_key(node: int) -> int:
    return mix(mix(SEED, node), 0)


@routine
def _find_ways(
    ways: Ways, future: FutureScores, estimates: Array, depths: Array, limit: int
) -> None:
    """Fill in the distances and the future costs, from the last span back to the first."""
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
            # No gap may be left over a wall, so such a gap keeps a future cost of minus infinity.
            if not span.has_wall:
                joined = score + future.gaps[end, further]
                future.gaps[node, to] = max(future.gaps[node, to], joined)
            distances[node, to] = min(distances[node, to], span.words + distances[end, further])
    for node in range(len(depths)):
        for to in range(width):
            if distances[node, to] <= limit and depths[node + to] <= depths[node] + limit + _SLACK:
                ways.reach[node] = depths[node + to]
