"""The A* decoder for Model 4 of Déchelotte, Schwenk and Gauvain (section 3.3).

Its operators add a word for an uncovered position, do so after words of fertility zero, extend the
last word to a later position, or give all the rest to the null word.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.heap import pop
from smt_decoder.base.intrinsics import count_bits
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import NgramModel, score_word
from smt_decoder.model.aligner_tables import CLASSES, MOST_FERTILITY, REACH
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

LM, FERTILITY, LEXICAL, DISTORTION, SPONTANEOUS = range(5)


class Model4(NamedTuple):
    """The parameters of Model 4 that all pieces share, as log probabilities except for p1."""

    heads: Array  # distortion of a tablet's first word: [previous class, class, jump + REACH]
    others: Array  # distortion of its other words: [class, jump]
    spontaneous: float  # p1 itself
    insertions: Array  # phrases of words of fertility zero, from the empty one on
    insertion_fertilities: Array


class Piece(NamedTuple):
    """Some source words, and the target words that are their candidates."""

    first: int  # its position in the line
    is_last: bool
    source_classes: Array
    nulls: Array  # [position]: log t(word | null)
    lexical: Array  # [candidate, position]
    may_open: Array  # [candidate, position]: whether it is one of that position's own
    phrases: Array  # [candidate]
    classes: Array
    fertilities: Array  # [candidate, n]
    # [candidate, n]: the most that an open word with n positions can end with, for those n.
    # The rest of its fertility comes when it closes, so a score never rises.
    shares: Array


def fertility_shares(fertilities: Array) -> Array:
    """Compute `Piece.shares` from log fertility probabilities, both as [candidate, n].

    Entry n is n times the best log probability per position of any fertility from n on.
    """
    sizes = np.arange(MOST_FERTILITY + 1)
    roots = fertilities / np.maximum(sizes, 1)
    return sizes * np.maximum.accumulate(roots[:, ::-1], axis=1)[:, ::-1]


def heuristic(piece: Piece, best_jump: float, weights: Array) -> Array:
    """Return the A* heuristic: the most that covering each position can score (equations 7 to 9).

    A position is covered either by a word or by the null word.
    """
    lexical = weights[LEXICAL] * np.maximum(piece.lexical, -1e9)
    by_word = lexical + weights[FERTILITY] * piece.shares[:, 1:2]
    linked = np.where(np.isfinite(piece.lexical), by_word, -np.inf).max(axis=0, initial=-np.inf)
    by_null = weights[LEXICAL] * np.maximum(piece.nulls, -1e9)
    nulls = np.where(np.isfinite(piece.nulls), by_null, -np.inf)
    return np.maximum(linked + weights[DISTORTION] * best_jump, nulls)


class Task(NamedTuple):
    """All that the A* search of one piece reads and writes."""

    model: Model4
    piece: Piece
    rest: Array  # the heuristic
    phrases: Phrases
    lm: NgramModel
    weights: Array
    limits: Limits
    graph: Graph


@kernel
def search_piece(task: Task, lm_state: int) -> int:
    """Search one piece by A*, and return its best complete hypothesis.

    Return NO_ROOM if the graph's arrays are too small.
    """
    piece, limits, graph = task.piece, task.limits, task.graph
    best = NONE
    needed: Any = (len(task.model.insertions) + 1) * (piece.may_open.sum() + len(task.rest)) + 1
    open_piece(graph, lm_state)
    index: Any = np.int64(0)  # a plain 0 would compile what follows twice
    while True:
        if not has_room(graph, needed):
            return NO_ROOM
        if _complete(task, index):
            best = finish(graph, best, piece.is_last)
        _expand(task, index)
        index = NONE
        while index == NONE and graph.counts[1] > 0:
            index, graph.counts[1] = pop(graph.heap, graph.counts[1])
            hypothesis = graph.hypotheses[index]
            if best != NONE and hypothesis.outlook <= graph.hypotheses[best].score:
                return best
            level = count_bits(hypothesis.coverage)
            if hypothesis.is_dropped or is_hopeless(graph, limits, level, hypothesis.outlook):
                index = NONE
            else:
                graph.levels[level, 1] += 1
        if index == NONE:
            return best


@inline
def _closing(piece: Piece, hypothesis: Any) -> float:
    """Return the part of the open word's fertility score that is charged when it closes."""
    if hypothesis.last == NONE:
        return 0.0
    return (
        piece.fertilities[hypothesis.last, hypothesis.fertility]
        - piece.shares[hypothesis.last, hypothesis.fertility]
    )


@routine
def _complete(task: Task, index: int) -> bool:
    """Draft the hypothesis in which the null word has all that is left. Return whether it can."""
    piece = task.piece
    old = task.graph.hypotheses[index]
    weights = task.weights
    words = len(piece.nulls)
    p1 = task.model.spontaneous
    total = 0.0
    left = words - count_bits(old.coverage)
    for j in range(words):
        total += 0 if old.coverage >> j & 1 else piece.nulls[j]
    if 2 * left > words or total == -np.inf:
        return False
    new = draft(task.graph, index)
    # The logarithm of the binomial coefficient: `left` out of `words - left`.
    ways = math.lgamma(words - left + 1) - math.lgamma(left + 1) - math.lgamma(words - 2 * left + 1)
    add(new, weights, SPONTANEOUS, ways + left * np.log(p1) + (words - 2 * left) * np.log(1 - p1))
    add(new, weights, LEXICAL, total)
    add(new, weights, FERTILITY, _closing(piece, old))
    if piece.is_last:
        add(new, weights, LM, score_word(task.lm, old.lm_state, task.lm.end_words[0])[0])
    return True


@routine
def _expand(task: Task, index: int) -> None:
    """Offer every successor of a hypothesis: its open word extended, or a new word added."""
    model = task.model
    piece = task.piece
    graph = task.graph
    weights = task.weights
    old = graph.hypotheses[index]
    rest = 0.0
    words = len(piece.nulls)
    level = count_bits(old.coverage) + 1
    closing = _closing(piece, old)
    centre = -1
    previous_class = CLASSES
    last = -1
    if old.last != NONE:
        centre = (old.position_sum + old.fertility - 1) // old.fertility
        previous_class = piece.classes[old.last]
        last = old.start - piece.first
    gap = words
    reach = task.limits.distortion_limit
    for j in range(words - 1, -1, -1):
        if not old.coverage >> j & 1:
            rest = rest + task.rest[j]
            gap = j
    # Extend the open word to a later position.
    if old.last != NONE and old.fertility < MOST_FERTILITY:
        for j in range(last + 1, min(words, last + 2 + reach)):
            if not old.coverage >> j & 1 and piece.lexical[old.last, j] > -np.inf:
                new = draft(graph, index)
                shares = piece.shares[old.last]
                add(new, weights, FERTILITY, shares[old.fertility + 1] - shares[old.fertility])
                add(
                    new,
                    weights,
                    DISTORTION,
                    model.others[piece.source_classes[j], min(j - last, REACH)],
                )
                new.fertility = old.fertility
                new.position_sum = old.position_sum
                _cover(task, new, old.last, j, rest, level)
    # Add a word for an uncovered position, after any words of fertility zero.
    for n in range(len(model.insertions)):
        inserted_lm, state = score_phrase(task.lm, task.phrases, model.insertions[n], old.lm_state)
        fertility = closing + model.insertion_fertilities[n]
        outlook = old.score + weights[LM] * inserted_lm + weights[FERTILITY] * fertility + rest
        if is_hopeless(graph, task.limits, level, outlook):
            continue
        for j in range(words):
            # The first gap stays within reach, or a hypothesis could have no way on.
            if old.coverage >> j & 1 or (abs(j - last - 1) > reach and j != gap):
                continue
            jump = model.heads[
                previous_class, piece.source_classes[j], REACH + max(-REACH, min(j - centre, REACH))
            ]
            for word in range(len(piece.phrases)):
                if not piece.may_open[word, j]:
                    continue
                word_score = (
                    weights[LEXICAL] * piece.lexical[word, j]
                    + weights[FERTILITY] * piece.shares[word, 1]
                )
                if is_hopeless(
                    graph,
                    task.limits,
                    level,
                    outlook + word_score + weights[DISTORTION] * jump - task.rest[j],
                ):
                    continue
                new = draft(graph, index)
                new.inserted = model.insertions[n]
                new.phrase = piece.phrases[word]
                score, new.lm_state = score_phrase(task.lm, task.phrases, new.phrase, state)
                add(new, weights, LM, inserted_lm + score)
                add(new, weights, FERTILITY, fertility + piece.shares[word, 1])
                add(new, weights, DISTORTION, jump)
                _cover(task, new, word, j, rest, level)


@inline
def _cover(task: Task, new: Any, word: int, j: int, rest: float, level: int) -> None:
    """Link source position `j` to the candidate `word` in the draft `new`, and offer it."""
    add(new, task.weights, LEXICAL, task.piece.lexical[word, j])
    new.coverage |= 1 << j
    new.last = word
    new.fertility = new.fertility + 1
    new.position_sum = new.position_sum + j
    new.start = task.piece.first + j
    new.end = task.piece.first + j + 1
    new.outlook = new.score + rest - task.rest[j]
    new.key = mix(
        mix(mix(SEED, new.lm_state), word << 32 | j), new.fertility << 16 | new.position_sum
    )
    offer(task.graph, task.limits, level, new.coverage, new.outlook)
