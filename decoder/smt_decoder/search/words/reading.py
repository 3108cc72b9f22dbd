"""Read the best derivations out of the word-based decoders' graph."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.heap import new_heap, pop
from smt_decoder.base.jit import kernel
from smt_decoder.search.common.k_best import (
    PATH,
    STEP,
    Derivations,
    add_path,
    is_new,
    offer_detours,
    trace,
)
from smt_decoder.search.common.stacks import NONE
from smt_decoder.search.words.graph import MOST_FEATURES


@kernel
def read_derivations(
    hypotheses: Array,
    goal: int,
    phrases: Ragged,
    depth: int,
    widest: int,
    wanted: int,
    distinct_among: int,
) -> Derivations:
    """As `best_derivations`. A path has up to `depth` hypotheses, and a phrase `widest` words."""
    tries = max(wanted, distinct_among)
    words = np.empty(wanted * 2 * depth * widest, np.int32)
    steps = np.empty(wanted * 2 * depth, STEP)
    offsets = np.zeros(wanted + 1, np.int64)
    step_offsets = np.zeros(wanted + 1, np.int64)
    features = np.zeros((wanted, MOST_FEATURES))
    scores = np.empty(wanted)
    wordings = np.zeros(2 * wanted + 1, np.int64)
    paths = np.empty(tries * (depth + 1) + 1, PATH)
    heap = new_heap(len(paths))
    detours = np.empty(depth + 1, np.int64)
    nodes = np.empty(depth, np.int64)
    size, path_count = add_path(paths, heap, 0, 0, 0.0, NONE, goal, goal)
    found = 0
    for attempt in range(tries):
        if size == 0 or found == wanted:
            break
        path, size = pop(heap, size)
        end = offsets[found]
        count = step_offsets[found]
        features[found] = 0
        for node in nodes[trace(hypotheses, paths, path, goal, detours, nodes) :]:
            hypothesis = hypotheses[node]
            for feature in range(MOST_FEATURES):
                features[found, feature] += hypothesis.features[feature]
            for phrase, stop in (
                (hypothesis.inserted, hypothesis.start),
                (hypothesis.phrase, hypothesis.end),
            ):
                first = phrases.offsets[phrase]
                length = phrases.offsets[phrase + 1] - phrases.offsets[phrase]
                for k in range(length):
                    words[end + k] = phrases.values[first + k]
                steps[count].start = hypothesis.start
                steps[count].end = stop
                steps[count].word_count = length
                end = end + length
                count = count + (length > 0 or stop > hypothesis.start)
        if distinct_among == 0 or is_new(wordings, words[offsets[found] : end]):
            scores[found] = hypotheses[goal].score - paths[path].loss
            offsets[found + 1] = end
            step_offsets[found + 1] = count
            found += 1
        if attempt + 1 < tries:
            size, path_count = offer_detours(hypotheses, paths, heap, size, path_count, path)
    return Derivations(
        Ragged(words[: offsets[found]].copy(), offsets[: found + 1]),
        Ragged(steps[: step_offsets[found]].copy(), step_offsets[: found + 1]),
        features[:found],
        scores[:found],
    )
