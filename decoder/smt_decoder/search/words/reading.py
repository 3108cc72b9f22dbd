"""Read the best derivations out of the word-based decoders' graph."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import kernel
from smt_decoder.search.common.k_best import (
    Derivations,
    best_paths,
    first_derivations,
    is_new,
    next_path,
    room_for_derivations,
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
    """Return up to `wanted` derivations of the goal, as `best_derivations` does for phrases.

    A path has up to `depth` hypotheses, and a phrase up to `widest` words.
    """
    result = room_for_derivations(wanted, 2 * depth * widest, 2 * depth, MOST_FEATURES)
    words, steps, features, scores = result
    wordings = np.zeros(2 * wanted + 1, np.int64)
    paths = best_paths(hypotheses, goal, depth, max(wanted, distinct_among))
    count = 0
    while count < wanted:
        first_node, score = next_path(paths)
        if first_node == NONE:
            break
        word_end = words.offsets[count]
        step_end = steps.offsets[count]
        features[count] = 0
        for node in paths.nodes[first_node:]:
            hypothesis = hypotheses[node]
            for feature in range(MOST_FEATURES):
                features[count, feature] += hypothesis.features[feature]
            for phrase, source_end in (
                (hypothesis.inserted, hypothesis.start),
                (hypothesis.phrase, hypothesis.end),
            ):
                first = phrases.offsets[phrase]
                length = phrases.offsets[phrase + 1] - first
                for k in range(length):
                    words.values[word_end + k] = phrases.values[first + k]
                step = steps.values[step_end]
                step.start = hypothesis.start
                step.end = source_end
                step.word_count = length
                word_end += length
                if length > 0 or source_end > hypothesis.start:
                    step_end += 1
        if distinct_among == 0 or is_new(wordings, words.values[words.offsets[count] : word_end]):
            scores[count] = score
            words.offsets[count + 1] = word_end
            steps.offsets[count + 1] = step_end
            count += 1
    return first_derivations(result, count)
