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
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word
from smt_decoder.search.phrase.graph import SENTENCE_BREAK
from smt_decoder.text.graphs.word_graphs import EPSILON, Edges, Graphs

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
    """Return a graph's `wanted` best distinct wordings under `weights`, best first.

    Each comes with its first-pass score in the graph.
    """
    edges = graph.edges
    capacity = max(_FIRST_ROOM, 4 * len(graph.edges.starts))
    leaving = np.searchsorted(edges.starts, np.arange(len(graph.depths) + 1))
    # Each kernel returns nothing if its arrays are too small, and then runs again with larger ones.
    while True:
        states, arcs = _expand(edges, leaving, old, new, weights, capacity, _empty_keys(capacity))
        if len(arcs):
            break
        capacity *= 4
    capacity = _FIRST_ROOM // 8
    while True:
        wordings, scores = _walk(edges, states, arcs, wanted, capacity, _empty_keys(capacity))
        if len(scores):
            return wordings, scores
        capacity *= 4


def _empty_keys(capacity: int) -> Array:
    return np.zeros(table_size(capacity), np.int64)


@kernel
def sentence_scores(model: Fluency, sentences: Ragged) -> Array:
    """Return each sentence's log probability, including that of its end."""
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
    """Return a word's log probability and the next state.

    EPSILON changes nothing. SENTENCE_BREAK scores the sentence's end, and starts a new one.
    """
    if word == EPSILON:
        return 0.0, state
    score, state = score_word(model.lm, state, model.numbers[word] if word >= 0 else model.end_word)
    return score, state if word >= 0 else model.start_state


@inline
def _slot(keys: Array, key: int) -> int:
    """Return the slot of a hash table that holds `key`, or else the empty one where it belongs."""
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
    capacity: int,
    keys: Array,
) -> tuple[Array, Array]:
    """Split the graph's nodes by the states of both language models. Return the states and arcs.

    An arc's loss is what taking it costs against the best way on. No arcs are returned if they
    exceed `capacity`.
    """
    states = np.empty(capacity + 2, _STATE)
    arcs = np.empty(capacity, _ARC)
    numbers = np.empty(len(keys), np.int32)
    latest = np.full(len(leaving) - 1, _NONE)
    states[0].old = old.start_state
    states[0].new = new.start_state
    states[0].next_of_node = _NONE
    latest[0] = 0
    state_count = _GOAL + 1
    arc_count = 0
    for node in range(len(latest)):
        current = latest[node]
        while current != _NONE:
            state = states[current]
            is_last = node == len(latest) - 1
            if arc_count + leaving[node + 1] - leaving[node] >= capacity:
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
                    keys[slot] = key
                    numbers[slot] = state_count
                    successor = states[state_count]
                    successor.old = old_state
                    successor.new = new_state
                    successor.next_of_node = latest[edges.ends[edge]]
                    latest[edges.ends[edge]] = state_count
                    state_count = state_count + 1
                arc.state = numbers[slot]
                arc.edge = edge
            state.end_arc = arc_count
            current = state.next_of_node
    _relative_to_the_best(states[:state_count], arcs, latest)
    return states[:state_count], arcs[:arc_count]


@kernel
def _relative_to_the_best(states: Array, arcs: Array, latest: Array) -> None:
    """Turn each arc's cost into its loss against the best path from its state to the goal."""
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
    edges: Edges, states: Array, arcs: Array, max_paths: int, capacity: int, seen: Array
) -> tuple[Ragged, Array]:
    """List the best distinct wordings by A*, or none if the steps exceed `capacity`.

    Of equal steps the newest goes first, so ties cost no extra work.
    """
    steps = np.zeros(capacity, _STEP)
    heap = new_heap(capacity)
    ends = np.empty(min(max_paths, capacity), np.int64)
    steps[0].wording = SEED
    steps[0].edge = _NONE
    size = push(heap, 0, 0.0, capacity)
    count = 1
    path_count = 0
    while size > 0 and path_count < max_paths:
        item, size = pop(heap, size)
        step = steps[capacity - item]
        key = mix(mix(step.wording, step.state), 0)
        if seen[_slot(seen, key)] != 0:
            continue
        seen[_slot(seen, key)] = key
        if step.state == _GOAL:
            ends[path_count] = capacity - item
            path_count = path_count + 1
            continue
        for arc in arcs[states[step.state].first_arc : states[step.state].end_arc]:
            if count == capacity:
                size = path_count = 0
                break
            successor = steps[count]
            word = EPSILON if arc.edge == _NONE else edges.words[arc.edge]
            successor.state = arc.state
            successor.edge = arc.edge
            successor.previous = capacity - item
            successor.loss = step.loss + arc.loss
            successor.length = step.length + (word != EPSILON)
            successor.wording = mix(mix(step.wording, word), 0) if word >= 0 else step.wording
            size = push(heap, size, -successor.loss, capacity - count)
            count = count + 1
    return _wordings(edges, steps, ends[:path_count])


@kernel
def _wordings(edges: Edges, steps: Array, ends: Array) -> tuple[Ragged, Array]:
    """Follow the steps back from each of `ends`. Return the words and the first-pass scores."""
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
