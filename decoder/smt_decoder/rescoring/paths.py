"""The best wordings of a search graph under other language models. The search is exact.

The graph is expanded until each state has one history in each model. A* then walks it with the
true scores of the ways ahead, and leaves a state only once for each wording that reaches it.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, mix, table_size
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import inline, kernel
from smt_decoder.compiled.ngram_model import NgramModel, score_word
from smt_decoder.graphs.word_graphs import EPSILON, Edges, Graphs
from smt_decoder.search.phrase.graph import SENTENCE_BREAK

_FIRST_ROOM = 1 << 15
_GOAL = 1
_NONE = -1
_STATE = np.dtype(
    [(name, np.int32) for name in ("old", "new", "next_of_node", "first_arc", "end_arc")]
)
_ARC = np.dtype([("state", np.int32), ("edge", np.int32), ("loss", np.float64)])
_STEP = np.dtype(
    [(name, np.int32) for name in ("state", "edge", "previous", "length")]
    + [("loss", np.float64), ("wording", np.int64)]
)


class Fluency(NamedTuple):
    """One language model, as it applies to some list of words."""

    lm: NgramModel
    numbers: Array  # [word]
    start_state: int
    end_word: int


class Weights(NamedTuple):
    """The weights of the first pass's score, the old and new language models, and the length."""

    first_pass: float
    old: float
    new: float
    word: float


def best_wordings(
    graph: Graphs, old: Fluency, new: Fluency, weights: Weights, wanted: int
) -> tuple[Ragged, Array]:
    """Best first, each with its score in the graph."""
    edges = graph.edges
    room = max(_FIRST_ROOM, 4 * len(graph.edges.starts))
    leaving = np.searchsorted(edges.starts, np.arange(len(graph.depths) + 1))
    while not len((expanded := _expand(edges, leaving, old, new, weights, *_room(room)))[1]):
        room *= 4
    room = _FIRST_ROOM // 8
    while not len((found := _walk(edges, *expanded, wanted, *_room(room)))[1]):
        room *= 4
    return found


def _room(items: int) -> tuple[int, Array]:
    return items, np.zeros(table_size(items), np.int64)


@kernel
def sentence_scores(model: Fluency, sentences: Ragged) -> Array:
    scores = np.zeros(len(sentences.offsets) - 1)
    for row in range(len(scores)):
        state = model.start_state
        for word in sentences.values[sentences.offsets[row] : sentences.offsets[row + 1]]:
            score, state = _score(model, state, word)
            scores[row] += score
        scores[row] += _score(model, state, SENTENCE_BREAK)[0]
    return scores


@inline
def _score(model: Fluency, state: int, word: int) -> tuple[float, int]:
    if word == EPSILON:
        return 0.0, state
    score, state = score_word(model.lm, state, model.numbers[word] if word >= 0 else model.end_word)
    return score, state if word >= 0 else model.start_state


@inline
def _slot(keys: Array, key: int) -> int:
    slot = key & (len(keys) - 1)
    while keys[slot] != 0 and keys[slot] != key:
        slot = (slot + 1) & (len(keys) - 1)
    return slot


@kernel
def _expand(
    edges: Edges,
    leaving: Array,
    old: Fluency,
    new: Fluency,
    weights: Weights,
    room: int,
    keys: Array,
) -> tuple[Array, Array]:
    """The states and the arcs, each with what taking it loses; no arcs if they need more room."""
    states = np.empty(room + 2, _STATE)
    arcs = np.empty(room, _ARC)
    numbers = np.empty(len(keys), np.int32)
    latest = np.full(len(leaving) - 1, _NONE)
    states[0].old = old.start_state
    states[0].new = new.start_state
    states[0].next_of_node = _NONE
    latest[0], state_count, arc_count = 0, _GOAL + 1, 0
    for node in range(len(latest)):
        current = latest[node]
        while current != _NONE:
            state = states[current]
            is_last = node == len(latest) - 1
            if arc_count + leaving[node + 1] - leaving[node] >= room:
                return states, arcs[:0]
            state.first_arc = arc_count
            for edge in range(leaving[node], leaving[node + 1] + is_last):
                arc = arcs[arc_count]
                word = SENTENCE_BREAK if is_last else edges.words[edge]
                old_score, old_state = _score(old, state.old, word)
                new_score, new_state = _score(new, state.new, word)
                arc.loss = -weights.old * old_score - weights.new * new_score
                arc.state = _GOAL
                arc.edge = _NONE
                arc_count = arc_count + 1
                if is_last:
                    break
                arc.loss -= weights.first_pass * edges.scores[edge] + weights.word * (word >= 0)
                key = mix(mix(mix(mix(SEED, edges.ends[edge]), old_state), new_state), 0)
                slot = _slot(keys, key)
                if keys[slot] == 0:
                    keys[slot], numbers[slot], made = key, state_count, states[state_count]
                    made.old = old_state
                    made.new = new_state
                    made.next_of_node = latest[edges.ends[edge]]
                    latest[edges.ends[edge]], state_count = state_count, state_count + 1
                arc.state = numbers[slot]
                arc.edge = edge
            state.end_arc, current = arc_count, state.next_of_node
    _relative_to_the_best(states[:state_count], arcs, latest)
    return states[:state_count], arcs[:arc_count]


@kernel
def _relative_to_the_best(states: Array, arcs: Array, latest: Array) -> None:
    ahead = np.full(len(states), np.inf)
    ahead[_GOAL] = 0
    for current in latest[::-1]:
        while current != _NONE:
            leaving_arcs = arcs[states[current].first_arc : states[current].end_arc]
            for arc in leaving_arcs:
                arc.loss += ahead[arc.state]
                ahead[current] = min(ahead[current], arc.loss)
            for arc in leaving_arcs:
                arc.loss -= ahead[current]
            current = states[current].next_of_node


@kernel
def _walk(
    edges: Edges, states: Array, arcs: Array, wanted: int, room: int, seen: Array
) -> tuple[Ragged, Array]:
    """No paths if it needs more room. Of equal steps the newest goes first: ties are free."""
    steps = np.zeros(room, _STEP)
    heap = new_heap(room)
    ends = np.empty(min(wanted, room), np.int64)
    steps[0].wording = SEED
    steps[0].edge = _NONE
    size = push(heap, 0, 0.0, room)
    count = 1
    found = 0
    while size > 0 and found < wanted:
        item, size = pop(heap, size)
        step = steps[room - item]
        key = mix(mix(step.wording, step.state), 0)
        if seen[_slot(seen, key)] != 0:
            continue
        seen[_slot(seen, key)] = key
        if step.state == _GOAL:
            ends[found], found = room - item, found + 1
            continue
        for arc in arcs[states[step.state].first_arc : states[step.state].end_arc]:
            if count == room:
                size = found = 0
                break
            made = steps[count]
            word = EPSILON if arc.edge == _NONE else edges.words[arc.edge]
            made.state = arc.state
            made.edge = arc.edge
            made.previous = room - item
            made.loss = step.loss + arc.loss
            made.length = step.length + (word != EPSILON)
            made.wording = mix(mix(step.wording, word), 0) if word >= 0 else step.wording
            size = push(heap, size, -made.loss, room - count)
            count = count + 1
    return _wordings(edges, steps, ends[:found])


@kernel
def _wordings(edges: Edges, steps: Array, ends: Array) -> tuple[Ragged, Array]:
    offsets = np.zeros(len(ends) + 1, np.int64)
    scores = np.zeros(len(ends))
    for path in range(len(ends)):
        offsets[path + 1] = offsets[path] + steps[ends[path]].length
    words = np.empty(offsets[-1], np.int32)
    for path in range(len(ends)):
        step = steps[steps[ends[path]].previous]
        while step.edge != _NONE:
            scores[path] += edges.scores[step.edge]
            if edges.words[step.edge] != EPSILON:
                words[offsets[path] + step.length - 1] = edges.words[step.edge]
            step = steps[step.previous]
    return Ragged(words, offsets), scores
