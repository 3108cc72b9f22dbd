"""Read the best derivations out of the search graph, with their words and feature values."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import score_word
from smt_decoder.components.features.reordering import add_reordering_scores
from smt_decoder.components.features.scoring import Scoring, add_phrase_features
from smt_decoder.components.features.stateful import extend_states, finish_states, start_states
from smt_decoder.search.common.k_best import (
    Derivations,
    best_paths,
    first_derivations,
    is_new,
    next_path,
    room_for_derivations,
)
from smt_decoder.search.common.stacks import NONE
from smt_decoder.search.phrase.options import START_OPTION, Options, phrase_of, score_option
from smt_decoder.search.phrase.orientations import OF_LATER


@kernel
def best_derivations(
    hypotheses: Array,
    goal: int,
    options: Options,
    scoring: Scoring,
    wanted: int,
    distinct_among: int,
) -> Derivations:
    """Return up to `wanted` derivations of the goal, best first.

    If `distinct_among` is not 0, repeated wordings among that many best derivations are skipped.
    """
    widest = 0
    for option in options.items:
        widest = max(widest, option.word_count)
    feature_count = len(scoring.weighting.weights)
    result = room_for_derivations(wanted, options.words * widest, options.words, feature_count)
    words, steps, features, scores = result
    wordings = np.zeros(2 * wanted + 1, np.int64)
    states = np.empty((options.words + 1, scoring.slots), np.int32)
    paths = best_paths(hypotheses, goal, options.words, max(wanted, distinct_among))
    count = 0
    while count < wanted:
        first, score = next_path(paths)
        if first == NONE:
            break
        nodes = paths.nodes[first:]
        start = words.offsets[count]
        end = _write_phrases(
            hypotheses, nodes, options, steps.values[steps.offsets[count] :], words.values, start
        )
        if distinct_among == 0 or is_new(wordings, words.values[start:end]):
            _add_features(hypotheses, nodes, options, scoring, features[count])
            _add_stateful_features(hypotheses, nodes, options, scoring, states, features[count])
            steps.offsets[count + 1] = steps.offsets[count] + len(nodes)
            words.offsets[count + 1] = end
            scores[count] = score
            count += 1
    return first_derivations(result, count)


@inline
def _write_phrases(
    hypotheses: Array, nodes: Array, options: Options, steps: Array, words: Array, end: int
) -> int:
    """Write a step for each hypothesis, and its words from `end` on. Return their new end."""
    for index in range(len(nodes)):
        step = steps[index]
        option = options.items[hypotheses[nodes[index]].option]
        step.start = option.start
        step.end = option.end
        step.span = option.span
        step.row = option.row
        step.word_count = option.word_count
        for word in phrase_of(options, option).words:
            words[end] = word
            end += 1
    return end


@routine
def _add_features(
    hypotheses: Array, nodes: Array, options: Options, scoring: Scoring, values: Array
) -> None:
    """Add a derivation's values of the phrase table's, reordering and language model features."""
    at = scoring.weighting
    table = scoring.table
    lm = scoring.lm
    last = options.items[START_OPTION]
    for node in nodes:
        option = options.items[hypotheses[node].option]
        events = hypotheses[node].events
        add_phrase_features(values, at, table, option.row)
        add_reordering_scores(values[at.reordering :], table, option.row, events & OF_LATER)
        add_reordering_scores(values[at.reordering :], table, last.row, events & ~OF_LATER)
        values[at.distortion] += hypotheses[node].distortion
        for column in range(len(scoring.option_offsets)):
            values[scoring.option_offsets[column]] += scoring.option_values[option.number, column]
        last = option
    for model in range(len(lm.end_words)):
        state = lm.start_states[model]
        for node in nodes:
            option = options.items[hypotheses[node].option]
            score, state = score_option(lm, model, state, options, option)
            values[at.lm + model] += score
        values[at.lm + model] += score_word(lm, state, lm.end_words[model])[0]


@routine
def _add_stateful_features(
    hypotheses: Array,
    nodes: Array,
    options: Options,
    scoring: Scoring,
    states: Array,
    values: Array,
) -> None:
    """Take the stateful features through a derivation again, and add up their values."""
    if not scoring.has_scorers:
        return
    start_states(scoring.scorers, states[0])
    for index in range(len(nodes) + 1):
        if index < len(nodes):
            phrase = phrase_of(options, options.items[hypotheses[nodes[index]].option])
            extend_states(scoring.scorers, states[index], states[index + 1], phrase, 0.0)
        else:
            finish_states(scoring.scorers, states[index], 0.0)
        for offset in range(len(values)):
            values[offset] += scoring.stateful_values[offset]
