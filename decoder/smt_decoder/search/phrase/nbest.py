"""Read the best derivations out of the search graph, with their words and feature values."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.heap import new_heap, pop
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.compiled.ngram_model import NgramModel, score_word
from smt_decoder.compiled.phrase_table import COPY, PhraseRows
from smt_decoder.features.standard import add_phrase_features, add_reordering_features, layout_of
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
from smt_decoder.search.phrase.options import START_OPTION, Options, score_option
from smt_decoder.search.phrase.orientations import OF_LATER


@kernel
def best_derivations(
    hypotheses: Array,
    goal: int,
    options: Options,
    table: PhraseRows,
    lm: NgramModel,
    copies: Array,
    wanted: int,
    distinct_among: int,
) -> Derivations:
    """If `distinct_among` is not 0, skip repeated wordings among that many best derivations.

    `copies` has the number that the word of each span gets where it is copied.
    """
    tries = max(wanted, distinct_among)
    widest = 0
    for option in options.items:
        widest = max(widest, option.word_count)
    words = np.empty(wanted * options.words * widest, np.int32)
    steps = np.empty(wanted * options.words, STEP)
    offsets = np.zeros(wanted + 1, np.int64)
    step_offsets = np.zeros(wanted + 1, np.int64)
    features = np.zeros((wanted, layout_of(table).unknown_words + 1))
    scores = np.empty(wanted)
    wordings = np.zeros(2 * wanted + 1, np.int64)
    paths = np.empty(tries * (options.words + 1) + 1, PATH)
    heap = new_heap(len(paths))
    detours = np.empty(options.words + 1, np.int64)
    nodes = np.empty(options.words, np.int64)
    size, path_count = add_path(paths, heap, 0, 0, 0.0, NONE, goal, goal)
    found = 0
    for attempt in range(tries):
        if size == 0 or found == wanted:
            break
        path, size = pop(heap, size)
        derivation = nodes[trace(hypotheses, paths, path, goal, detours, nodes) :]
        own_steps = steps[step_offsets[found] : step_offsets[found] + len(derivation)]
        _write_steps(hypotheses, derivation, options, own_steps)
        end = _write_words(own_steps, table, copies, words, offsets[found])
        if distinct_among == 0 or is_new(wordings, words[offsets[found] : end]):
            _add_features(hypotheses, derivation, options, table, lm, features[found])
            step_offsets[found + 1] = step_offsets[found] + len(derivation)
            scores[found] = hypotheses[goal].score - paths[path].loss
            offsets[found + 1] = end
            found += 1
        if attempt + 1 < tries:
            size, path_count = offer_detours(hypotheses, paths, heap, size, path_count, path)
    return Derivations(
        Ragged(words[: offsets[found]].copy(), offsets[: found + 1]),
        Ragged(steps[: step_offsets[found]].copy(), step_offsets[: found + 1]),
        features[:found],
        scores[:found],
    )


@inline
def _write_steps(hypotheses: Array, nodes: Array, options: Options, steps: Array) -> None:
    for index in range(len(nodes)):
        step = steps[index]
        option = options.items[hypotheses[nodes[index]].option]
        step.start = option.start
        step.end = option.end
        step.span = option.span
        step.row = option.row
        step.word_count = option.word_count


@inline
def _write_words(steps: Array, table: PhraseRows, copies: Array, words: Array, end: int) -> int:
    for step in steps:
        if step.row == COPY:
            words[end] = copies[step.span]
        else:
            for index in range(step.word_count):
                words[end + index] = table.words.values[table.words.offsets[step.row] + index]
        end += step.word_count
    return end


@routine
def _add_features(
    hypotheses: Array,
    nodes: Array,
    options: Options,
    table: PhraseRows,
    lm: NgramModel,
    values: Array,
) -> None:
    at = layout_of(table)
    last = options.items[START_OPTION]
    for node in nodes:
        option = options.items[hypotheses[node].option]
        events = hypotheses[node].events
        add_phrase_features(values, table, option.row)
        add_reordering_features(values, table, option.row, events & OF_LATER)
        add_reordering_features(values, table, last.row, events & ~OF_LATER)
        values[at.distortion] += hypotheses[node].distortion
        last = option
    for model in range(len(lm.end_words)):
        state = lm.start_states[model]
        for node in nodes:
            option = options.items[hypotheses[node].option]
            score, state = score_option(lm, model, state, options, option)
            values[at.lm + model] += score
        values[at.lm + model] += score_word(lm, state, lm.end_words[model])[0]
