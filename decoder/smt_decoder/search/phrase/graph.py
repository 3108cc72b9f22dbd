"""The hypotheses of a beam search as a graph of target words, pruned to its best paths."""

import numpy as np

from smt_decoder.base.arrays import Array, ranges
from smt_decoder.base.jit import kernel
from smt_decoder.search.common.stacks import NONE
from smt_decoder.search.phrase.options import Options
from smt_decoder.text.graphs.word_graphs import (
    Edges,
    Graphs,
    arrange,
    chains_of_words,
    epsilons,
    join_edges,
    join_graphs,
)

# The word between two pieces of a line, where the language model ends and starts again.
SENTENCE_BREAK = -2
_ARC = np.dtype(
    [(name, np.int64) for name in ("start", "end", "option")]
    + [("score", np.float64), ("loss", np.float64)]  # the loss of the best path through it
)


def search_graph(hypotheses: Array, goal: int, options: Options, size: int) -> Graphs:
    """Keep `size` phrases for each source word, and any that tie with the last of them."""
    first = np.zeros(1, np.int64)
    last = np.array([max(goal, 1)])
    if goal == 0:
        empty = epsilons(first, last, hypotheses["score"][0])
        return chains_of_words(empty, first[:0], np.zeros(2, np.int64), first, last)
    arcs = _arcs(hypotheses, goal)
    if len(arcs) > (most := size * options.words):
        arcs = arcs[arcs["loss"] <= np.partition(arcs["loss"], most - 1)[most - 1]]
    first_words = options.items["first_word"][arcs["option"]].astype(np.int64)
    places = ranges(first_words, first_words + options.items["word_count"][arcs["option"]])
    words = options.target_words[places.values]
    edges = Edges(*(arcs[name].copy() for name in ("start", "end", "option", "score")))
    return chains_of_words(edges, words, places.offsets, first, last)


def in_a_row(pieces: list[Graphs]) -> Graphs:
    """Join the graphs of a line's pieces, with a sentence break between each two."""
    if len(pieces) == 1:
        return pieces[0]
    every = join_graphs(pieces)
    breaks = epsilons(every.lasts[:-1], every.firsts[1:])
    breaks.words[:] = SENTENCE_BREAK
    return arrange(join_edges(every.edges, breaks), every.firsts[:1], every.lasts[-1:])


@kernel
def _arcs(hypotheses: Array, goal: int) -> Array:
    """List the arcs on any path to the goal.

    A node is a hypothesis that won its state. It, and each that lost to it, is an arc into it.
    """
    arcs = np.empty(len(hypotheses), _ARC)
    losses = np.full(goal + 1, np.inf)
    count = 0
    losses[goal] = 0
    for node in range(goal, 0, -1):
        entering = node if losses[node] < np.inf else NONE
        while entering != NONE:
            hypothesis = hypotheses[entering]
            arc = arcs[count]
            arc.start = hypothesis.previous
            arc.end = node
            arc.option = hypothesis.option
            arc.score = hypothesis.score - hypotheses[hypothesis.previous].score
            arc.loss = losses[node] + (hypotheses[node].score - hypothesis.score)
            losses[hypothesis.previous] = min(losses[hypothesis.previous], arc.loss)
            entering = hypothesis.alternative
            count = count + 1
    return arcs[:count]
