"""The dynamic-programming decoder for Model 2 of Langlais (2002, sections 2.2 and 4).

The translation grows word by word. A word covers a few neighbouring source words or none, and a
glossary term is covered only by a rendering, as a whole. At the end, the null word has the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.heap import pop
from smt_decoder.base.intrinsics import count_bits
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word
from smt_decoder.search.common.stacks import NO_ROOM, NONE
from smt_decoder.search.words.graph import (
    Graph,
    Limits,
    Phrases,
    add,
    draft,
    finish,
    has_room,
    is_hopeless,
    offer,
    open_piece,
    score_phrase,
)

LM, LEXICAL, POSITIONS, LENGTH = range(4)
MOST_COVERED = 3
# Each target position's hypotheses leave the heap before any of the next.
_LAYER = 1000.0


class Piece(NamedTuple):
    """Some source words, with their options and Model 2's log probabilities."""

    first: int  # its position in the line
    is_last: bool
    nulls: Array  # [source position]: t(word | null)
    positions: Array  # [source position, target position from 1, or 0 for the null word]
    lengths: Array  # [target words]: of the piece's own length
    spans: Array  # [option, 4]: its start, its end, its phrase, and whether that is a rendering
    lexical: Array  # [option]
    insertions: Array  # the phrases of one word that may cover nothing


class Task(NamedTuple):
    """All that the search of one piece reads and writes."""

    piece: Piece
    rest: Array  # [source position]: its score by `guesses`, to compare hypotheses by
    phrases: Phrases
    lm: NgramModel
    weights: Array
    limits: Limits
    graph: Graph


def guesses(piece: Piece, weights: Array) -> Array:
    """Estimate each source position's score, as its future cost.

    It is the null word's score or its share of an option's lexical score, whichever is higher.
    """
    best = np.maximum(piece.nulls + piece.positions[:, 0], -50)
    starts = piece.spans[:, 0]
    lengths = piece.spans[:, 1] - piece.spans[:, 0]
    for offset in range(lengths.max(initial=0)):
        reaches = lengths > offset
        np.maximum.at(best, (starts + offset)[reaches], (piece.lexical / lengths)[reaches])
    return weights[LEXICAL] * best


@kernel
def search_piece(task: Task, lm_state: int) -> int:
    """Search one piece by target position, and return its best complete hypothesis.

    Return NO_ROOM if the graph's arrays are too small.
    """
    piece, limits, graph = task.piece, task.limits, task.graph
    best = NONE
    max_successors = len(piece.spans) + len(piece.insertions) + 1
    open_piece(graph, lm_state)
    index: Any = np.int64(0)  # a plain 0 would compile what follows twice
    graph.hypotheses[index].last = 0
    while index != NONE:
        if not has_room(graph, max_successors):
            return NO_ROOM
        if _complete(task, index):
            best = finish(graph, best, piece.is_last)
        _expand(task, index)
        index = NONE
        while index == NONE and graph.counts[1] > 0:
            index, graph.counts[1] = pop(graph.heap, graph.counts[1])
            hypothesis = graph.hypotheses[index]
            level = _level(piece, hypothesis)
            if hypothesis.is_dropped or is_hopeless(graph, limits, level, hypothesis.outlook):
                index = NONE
            else:
                graph.levels[level, 1] += 1
    return best


@inline
def _level(piece: Piece, hypothesis: Any) -> int:
    """Number the group that a hypothesis is pruned in: by its target length and covered words."""
    return hypothesis.last * (len(piece.nulls) + 1) + count_bits(hypothesis.coverage)


@routine
def _complete(task: Task, index: int) -> bool:
    """Draft the hypothesis in which the null word has all that is left. Return whether it can."""
    piece = task.piece
    old = task.graph.hypotheses[index]
    lexical = 0.0
    positions = 0.0
    for j in range(len(piece.nulls)):
        if not old.coverage >> j & 1:
            lexical = lexical + piece.nulls[j]
            positions = positions + piece.positions[j, 0]
    if lexical == -np.inf or 2 * count_bits(old.coverage) < len(piece.nulls):
        return False
    new = draft(task.graph, index)
    add(new, task.weights, LEXICAL, lexical)
    add(new, task.weights, POSITIONS, positions)
    add(new, task.weights, LENGTH, piece.lengths[old.last])
    if piece.is_last:
        add(new, task.weights, LM, score_word(task.lm, old.lm_state, task.lm.end_words[0])[0])
    return True


@routine
def _expand(task: Task, index: int) -> None:
    """Offer every successor of a hypothesis: a word that covers nothing, or an option."""
    piece = task.piece
    old = task.graph.hypotheses[index]
    rest = 0.0
    words = len(piece.nulls)
    last_column = piece.positions.shape[1] - 1
    gap = words
    for j in range(words - 1, -1, -1):
        if not old.coverage >> j & 1:
            rest = rest + task.rest[j]
            gap = j
    # Two words in a row that cover nothing would only feed the language model.
    for phrase in piece.insertions[
        : 0 if gap == words or (old.phrase and old.start == old.end) else len(piece.insertions)
    ]:
        new = draft(task.graph, index)
        new.phrase = phrase
        new.start = old.end
        new.end = old.end
        new.last = old.last + 1
        _enter(task, new, rest)
    place = max(0, old.end - piece.first)
    for option in range(len(piece.spans)):
        start = piece.spans[option, 0]
        end = piece.spans[option, 1]
        phrase = piece.spans[option, 2]
        bits = (1 << end) - (1 << start)
        new_rest = rest
        positions = 0.0
        if old.coverage & bits or (
            abs(start - place) > task.limits.distortion_limit and start != gap
        ):
            continue
        size = task.phrases.words.offsets[phrase + 1] - task.phrases.words.offsets[phrase]
        for j in range(start, end):
            new_rest -= task.rest[j]
            positions += (
                0 if piece.spans[option, 3] else piece.positions[j, min(old.last + 1, last_column)]
            )
        if piece.spans[option, 3]:  # equation 3
            for k in range(size):
                highest = -np.inf
                for j in range(start, end):
                    highest = max(highest, piece.positions[j, min(old.last + 1 + k, last_column)])
                positions += highest
        new = draft(task.graph, index)
        new.phrase = phrase
        new.start = piece.first + start
        new.end = piece.first + end
        new.last = old.last + size
        new.coverage = old.coverage | bits
        add(new, task.weights, LEXICAL, piece.lexical[option])
        add(new, task.weights, POSITIONS, positions)
        _enter(task, new, new_rest)


@inline
def _enter(task: Task, new: Any, rest: float) -> None:
    """Score the draft `new` with the language model and offer it, unless it is hopeless."""
    level = _level(task.piece, new)
    if is_hopeless(task.graph, task.limits, level, new.score + rest):
        return
    lm_score, new.lm_state = score_phrase(task.lm, task.phrases, new.phrase, new.lm_state)
    add(new, task.weights, LM, lm_score)
    new.outlook = new.score + rest
    new.key = mix(
        mix(SEED, new.lm_state), np.int64(new.last) << 32 | new.end * 2 + (new.start == new.end)
    )
    priority = max(new.outlook, 1 - _LAYER) - _LAYER * new.last
    offer(task.graph, task.limits, level, mix(new.coverage, new.last << 56), priority)
