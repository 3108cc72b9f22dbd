"""Read the best derivations out of the search graph, with their words and feature values.

A path is its parent path with one more detour: one hypothesis swapped for an alternative that
recombined with it. Each new detour lies nearer the sentence's start, so no path is made twice.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.arrays import Array, Ragged
from smt_decoder.hashing import SEED, mix
from smt_decoder.jit import inline, kernel, routine
from smt_decoder.model.weights import DISTORTION, FEATURE_COUNT, LM, REORDERING
from smt_decoder.search.features import (
    COPY,
    TOWARDS_NEXT,
    PhraseRows,
    add_phrase_features,
    distortion,
    orientation,
)
from smt_decoder.search.heap import new_heap, pop, push
from smt_decoder.search.lm import NgramModel, score_word
from smt_decoder.search.options import START_OPTION, Options, score_option
from smt_decoder.search.stacks import NONE

_PATH = np.dtype(
    [
        ("loss", np.float64),  # against the best path
        ("parent", np.int32),
        ("replaced", np.int32),
        ("taken", np.int32),
    ],
    align=True,
)


class Derivations(NamedTuple):
    words: Ragged  # target word ids; -1 - p where the source word at p is copied
    features: Array  # [derivation, feature]
    scores: Array


@kernel
def best_derivations(
    hypotheses: Array,
    goal: int,
    options: Options,
    table: PhraseRows,
    lm: NgramModel,
    wanted: int,
    distinct_among: int,
) -> Derivations:
    """If `distinct_among` is not 0, skip repeated wordings among that many best derivations."""
    tries, widest = max(wanted, distinct_among), 0
    for option in options.items:
        widest = max(widest, option.word_count)
    words = np.empty(wanted * options.words * widest, np.int32)
    offsets, wordings = np.zeros(wanted + 1, np.int64), np.empty(wanted, np.int64)
    features, scores = np.zeros((wanted, FEATURE_COUNT)), np.empty(wanted)
    paths = np.empty(tries * (options.words + 1) + 1, _PATH)
    heap = new_heap(len(paths))
    detours, steps = np.empty(options.words + 1, np.int64), np.empty(options.words, np.int64)
    size, path_count = _add_path(paths, heap, 0, 0, 0.0, NONE, goal, goal)
    found = 0
    for attempt in range(tries):
        if size == 0 or found == wanted:
            break
        path, size = pop(heap, size)
        derivation = steps[_trace(hypotheses, paths, path, goal, detours, steps) :]
        end = _write_words(derivation, options, table, words, offsets[found])
        wordings[found] = _hash(words[offsets[found] : end])
        if distinct_among == 0 or not _holds(wordings[:found], wordings[found]):
            _add_features(derivation, options, table, lm, features[found])
            scores[found] = hypotheses[goal].score - paths[path].loss
            offsets[found + 1] = end
            found += 1
        if attempt + 1 < tries:
            size, path_count = _offer_detours(hypotheses, paths, heap, size, path_count, path)
    result = Ragged(words[: offsets[found]].copy(), offsets[: found + 1])
    return Derivations(result, features[:found], scores[:found])


@inline
def _add_path(
    paths: Array, heap: Array, size: int, count: int, loss: float, parent: int, old: int, new: int
) -> tuple[int, int]:
    path = paths[count]
    path.loss, path.parent, path.replaced, path.taken = loss, parent, old, new
    return push(heap, size, -loss, count), count + 1


@routine
def _offer_detours(
    hypotheses: Array, paths: Array, heap: Array, size: int, count: int, index: int
) -> tuple[int, int]:
    """Offer the next alternative at the path's last detour, and the first at each earlier step."""
    path = paths[index]
    node, parent, replaced = path.taken, path.parent, path.replaced
    while node != NONE:
        alternative = hypotheses[node].alternative
        if alternative != NONE:
            loss = path.loss + hypotheses[node].score - hypotheses[alternative].score
            size, count = _add_path(paths, heap, size, count, loss, parent, replaced, alternative)
        node = replaced = hypotheses[node].previous
        parent = index
    return size, count


@routine
def _trace(
    hypotheses: Array, paths: Array, path: int, node: int, detours: Array, steps: Array
) -> int:
    """Put a path's options at the end of `steps`, in target order; return where they start."""
    pending, first = 0, len(steps)
    while path != NONE:
        detours[pending], path = path, paths[path].parent
        pending += 1
    while hypotheses[node].previous != NONE:
        if pending > 0 and paths[detours[pending - 1]].replaced == node:
            pending -= 1
            node = paths[detours[pending]].taken
        first -= 1
        steps[first], node = hypotheses[node].option, hypotheses[node].previous
    return first


@inline
def _write_words(steps: Array, options: Options, table: PhraseRows, words: Array, end: int) -> int:
    for step in steps:
        option = options.items[step]
        if option.row == COPY:
            words[end] = -1 - option.start
        else:
            for index in range(option.word_count):
                words[end + index] = table.words.values[table.words.offsets[option.row] + index]
        end += option.word_count
    return end


@inline
def _hash(words: Array) -> int:
    state = SEED
    for word in words:
        state = mix(state, word)
    return state


@inline
def _holds(keys: Array, key: int) -> bool:
    matches = 0
    for other in keys:
        matches += other == key
    return matches > 0


@inline
def _add_features(
    steps: Array, options: Options, table: PhraseRows, lm: NgramModel, values: Array
) -> None:
    last, state = options.items[START_OPTION], lm.start_state
    for index in range(len(steps)):
        option = options.items[steps[index]]
        add_phrase_features(values, table, option.row)
        values[DISTORTION] += distortion(last.end, option.start)
        side = orientation(last.start, last.end, option.start, option.end)
        if option.row != COPY:
            values[REORDERING + side] += table.reordering[option.row, side]
        if index > 0 and last.row != COPY:
            side += TOWARDS_NEXT
            values[REORDERING + side] += table.reordering[last.row, side]
        score, state = score_option(lm, state, options, option)
        values[LM] += score
        last = option
    values[LM] += score_word(lm, state, lm.end_word)[0]
