"""The search graph of the word-based decoders: a queue for each set of covered positions.

A score is a weighted sum of log probabilities. A line is cut into pieces of a few words, and the
language model's state goes on from one to the next.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.heap import push
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word
from smt_decoder.search.common.stacks import NONE

MOST_FEATURES = 5
LONGEST_PIECE = 24
HYPOTHESIS = np.dtype(
    [
        ("score", np.float64),
        ("outlook", np.float64),  # the score plus the future cost
        ("coverage", np.int64),  # of the piece
        ("key", np.int64),  # a hash of all that the rest depends on, for recombination
        ("features", np.float32, MOST_FEATURES),  # what this step adds; the language model's first
        ("previous", np.int32),
        ("alternative", np.int32),
        ("next_in_queue", np.int32),
        ("is_dropped", np.int32),
        ("lm_state", np.int32),
        ("start", np.int32),  # of the source words that this step covers, in the line
        ("end", np.int32),
        ("inserted", np.int32),  # the phrase that goes before its own and covers nothing
        ("phrase", np.int32),
        ("last", np.int32),  # Model 4: the candidate that is open. Model 2: the words so far
        ("fertility", np.int32),
        ("position_sum", np.int32),
    ],
    align=True,
)
_QUEUE = np.dtype(
    [("key", np.int64), ("first", np.int32), ("size", np.int32), ("floor", np.float64)]
)


class Phrases(NamedTuple):
    """What a step may put into the translation. Phrase 0 is empty."""

    words: Ragged
    lm_words: Array  # the language model's number for each of `words.values`


class Limits(NamedTuple):
    """The pruning settings, in the form that the kernels take."""

    queue_size: int
    pop_limit: int  # for each level
    margin: float
    distortion_limit: int


class Graph(NamedTuple):
    """All hypotheses of one search, and the queues that they wait in."""

    hypotheses: Array
    heap: Array
    queues: Array  # a hash table, so a queue is made when it is first needed
    levels: Array  # [level, 2]: the best outlook that it has been offered, and its expansions
    counts: Array  # of the hypotheses, the heap's entries and the queues


def new_graph(hypotheses: int) -> Graph:
    """Allocate a graph for so many hypotheses. The caller gives it `levels` for each piece."""
    queues = np.empty(hypotheses // 16, _QUEUE)
    levels = np.empty((0, 2))
    return Graph(
        np.empty(hypotheses, HYPOTHESIS),
        np.empty(hypotheses + 1, np.int64),
        queues,
        levels,
        np.zeros(3, np.int64),
    )


@routine
def open_piece(graph: Graph, lm_state: int) -> None:
    """Reset the graph for a new piece, leaving only hypothesis 0: the empty translation."""
    graph.counts[0] = 1
    graph.counts[1] = 0
    graph.counts[2] = 0
    graph.levels[:, 0] = -np.inf
    graph.levels[:, 1] = 0
    for queue in graph.queues:
        queue.size = 0
    first = graph.hypotheses[0]
    first.previous = first.alternative = first.last = NONE
    first.score = first.coverage = first.start = first.end = first.phrase = 0
    first.fertility = 0
    first.position_sum = 0
    first.lm_state = lm_state


@inline
def has_room(graph: Graph, more: int) -> bool:
    """Whether the arrays can take `more` hypotheses, and the queues that they may open."""
    return graph.counts[0] + more + 2 < len(graph.hypotheses) and 2 * (
        graph.counts[2] + more // 8 + 64
    ) < len(graph.queues)


@inline
def draft(graph: Graph, previous: int) -> Any:
    """Set up the next free hypothesis as an empty step after `previous`, and return it.

    It is overwritten by the next draft, unless `offer` or `finish` keeps it.
    """
    old = graph.hypotheses[previous]
    new = graph.hypotheses[graph.counts[0]]
    new.previous = previous
    new.score = old.score
    new.lm_state = old.lm_state
    new.coverage = old.coverage
    new.alternative = NONE
    new.is_dropped = new.inserted = new.phrase = new.start = new.end = new.fertility = (
        new.position_sum
    ) = 0
    for feature in range(MOST_FEATURES):
        new.features[feature] = 0
    return new


@inline
def add(hypothesis: Any, weights: Array, feature: int, value: float) -> None:
    """Add `value` to one feature of a hypothesis, and its weighted value to the score."""
    hypothesis.features[feature] += value
    hypothesis.score += weights[feature] * value


@inline
def score_phrase(lm: NgramModel, phrases: Phrases, phrase: int, state: int) -> tuple[float, int]:
    """Return the language model's score of a phrase after `state`, and the next state."""
    total = 0.0
    for position in range(phrases.words.offsets[phrase], phrases.words.offsets[phrase + 1]):
        score, state = score_word(lm, state, phrases.lm_words[position])
        total += score
    return total, state


@inline
def is_hopeless(graph: Graph, limits: Limits, level: int, outlook: float) -> bool:
    """Whether `outlook` is outside the level's beam, or the level has used up its expansions."""
    return (
        outlook < graph.levels[level, 0] - limits.margin
        or graph.levels[level, 1] >= limits.pop_limit
    )


@routine
def offer(graph: Graph, limits: Limits, level: int, queue_key: int, priority: float) -> None:
    """Enter the draft in its queue, where it recombines, displaces the worst, or finds no place."""
    hypotheses = graph.hypotheses
    index = graph.counts[0]
    new = hypotheses[index]
    slot = mix(mix(SEED, queue_key), 0) & (len(graph.queues) - 1)
    while graph.queues[slot].size != 0 and graph.queues[slot].key != queue_key:
        slot = (slot + 1) & (len(graph.queues) - 1)
    queue = graph.queues[slot]
    if queue.size == 0:
        queue.key = queue_key
        queue.first = NONE
        queue.floor = -np.inf
        graph.counts[2] += 1
    if new.outlook <= queue.floor or is_hopeless(graph, limits, level, new.outlook):
        graph.counts[2] -= queue.size == 0
        return
    graph.counts[0] += 1
    graph.levels[level, 0] = max(graph.levels[level, 0], new.outlook)
    before = NONE
    member = queue.first
    while member != NONE and hypotheses[member].key != new.key:
        before = member
        member = hypotheses[member].next_in_queue
    if member != NONE:
        if hypotheses[member].score >= new.score:
            chain_loser(hypotheses, member, index)
            return
        new.alternative = member
        _drop(hypotheses, queue, before, member)
    # The worst comes first.
    before = NONE
    member = queue.first
    while member != NONE and hypotheses[member].outlook < new.outlook:
        before = member
        member = hypotheses[member].next_in_queue
    new.next_in_queue = member
    queue.size = queue.size + 1
    _link(hypotheses, queue, before, index)
    if queue.size > limits.queue_size:
        _drop(hypotheses, queue, NONE, queue.first)
        queue.floor = hypotheses[queue.first].outlook
    graph.counts[1] = push(graph.heap, graph.counts[1], priority, index)


@inline
def _link(hypotheses: Array, queue: Any, before: int, member: int) -> None:
    """Make `member` follow `before` in a queue, or come first if that is NONE."""
    if before == NONE:
        queue.first = member
    else:
        hypotheses[before].next_in_queue = member


@inline
def _drop(hypotheses: Array, queue: Any, before: int, member: int) -> None:
    """Unlink `member`, which follows `before`, and mark it so that it is skipped in the heap."""
    _link(hypotheses, queue, before, hypotheses[member].next_in_queue)
    hypotheses[member].is_dropped = 1
    queue.size = queue.size - 1


@inline
def chain_loser(hypotheses: Array, winner: int, loser: int) -> None:
    """Insert `loser` among the winner's alternatives, which stay best first for n-best lists."""
    while (
        hypotheses[winner].alternative != NONE
        and hypotheses[hypotheses[winner].alternative].score > hypotheses[loser].score
    ):
        winner = hypotheses[winner].alternative
    hypotheses[loser].alternative, hypotheses[winner].alternative = (
        hypotheses[winner].alternative,
        loser,
    )


@routine
def finish(graph: Graph, best: int, is_last: bool) -> int:
    """Compare a complete draft with the `best` so far, and return the better one.

    The worse is an alternative, unless the next piece's language model would tell them apart.
    """
    hypotheses = graph.hypotheses
    index = graph.counts[0]
    if best == NONE or hypotheses[index].score > hypotheses[best].score:
        is_alike = best != NONE and (
            is_last or hypotheses[best].lm_state == hypotheses[index].lm_state
        )
        hypotheses[index].alternative = best if is_alike else NONE
        graph.counts[0] += 1
        return index
    if is_last or hypotheses[best].lm_state == hypotheses[index].lm_state:
        chain_loser(hypotheses, best, index)
        graph.counts[0] += 1
    return best


@kernel
def cut_into_pieces(is_mark: Array, is_stop: Array, is_inside: Array, longest: int) -> Array:
    """Return the bounds of a line's pieces, of at most `longest` words unless a term is longer.

    Each sentence ends a piece; a long one is cut after a mark, or else halved. `is_inside` tells,
    for each position, whether a term goes on there.
    """
    bounds = [0]
    for stop in range(1, len(is_mark) + 1):
        if stop < len(is_mark) and (is_inside[stop] or not is_stop[stop - 1]):
            continue
        while stop - bounds[-1] > longest:
            start = bounds[-1]
            end = start + min(longest, (stop - start + 1) // 2)
            for position in range(start + longest // 3, start + longest):
                if is_mark[position] and not is_inside[position + 1]:
                    end = position + 1
            while is_inside[end] and end > start + 1:
                end -= 1
            while is_inside[end]:
                end += 1
            bounds.append(end)
        if bounds[-1] < stop:
            bounds.append(stop)
    if len(bounds) == 1:
        bounds.append(0)
    return np.array(bounds)
