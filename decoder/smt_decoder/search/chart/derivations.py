"""Read the best derivations out of the chart, with their words and feature values.

A derivation is its edges in pre-order. It is its parent with one more detour: at some position an
edge is swapped for the next best of its node. All later positions have their best edges, so no
derivation is made twice.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.heap import new_heap, pop
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import score_word
from smt_decoder.components.compiled.phrase_table import COPY
from smt_decoder.components.features.scoring import add_phrase_features
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.search.chart.chart import GLUE, Chart
from smt_decoder.search.chart.rules import Rules
from smt_decoder.search.common.k_best import (
    DETOUR,
    RULE_STEP,
    Derivations,
    add_detour,
    first_derivations,
    is_new,
)
from smt_decoder.search.common.stacks import NONE

# An edge in a derivation. `symbol` is how much of its target has been written.
_USE = np.dtype(
    [
        *((name, np.int32) for name in ("edge", "parent", "symbol")),
        ("children", np.int32, MOST_GAPS),
    ]
)


class _Output(NamedTuple):
    """Room for one derivation."""

    words: Array
    lm_words: Array  # [word, language model]
    steps: Array


@kernel
def best_derivations(
    chart: Chart, goal: int, rules: Rules, length: int, wanted: int, distinct_among: int
) -> Derivations:
    """Return up to `wanted` derivations of the goal, which spans `length` words, best first.

    If `distinct_among` is not 0, repeated wordings among that many best derivations are skipped.
    """
    tries = max(wanted, distinct_among)
    # A rule has a word or two gaps, and each one at the top takes an edge of glue.
    most_edges = 3 * length + 2
    most_words = 2 * length * rules.widest
    words = Ragged(np.empty(wanted * most_words, np.int32), np.zeros(wanted + 1, np.int64))
    steps = Ragged(np.empty(wanted * 2 * most_edges, RULE_STEP), np.zeros(wanted + 1, np.int64))
    result = Derivations(
        words, steps, np.zeros((wanted, len(rules.weighting.weights))), np.empty(wanted)
    )
    lm_words = np.empty((most_words, len(rules.lm_weights)), np.int32)
    uses = np.empty(most_edges, _USE)
    pending = np.empty((2, most_edges), np.int64)
    wordings = np.zeros(2 * wanted + 1, np.int64)
    detours = np.empty(tries * most_edges + 1, DETOUR)
    heap = new_heap(len(detours))
    queued, made = add_detour(detours, heap, 0, 0, 0.0, NONE, 0, chart.nodes[goal].edge)
    count = 0
    while count < wanted and queued > 0 and tries > 0:
        tries -= 1
        number, queued = pop(heap, queued)
        derivation = uses[: _trace(chart, detours, number, uses, pending)]
        output = _Output(
            words.values[words.offsets[count] :], lm_words, steps.values[steps.offsets[count] :]
        )
        word_count, step_count = _spell(chart, rules, derivation, output)
        if distinct_among == 0 or is_new(wordings, output.words[:word_count]):
            _add_features(chart, rules, derivation, lm_words[:word_count], result.features[count])
            result.scores[count] = chart.nodes[goal].score - detours[number].loss
            words.offsets[count + 1] = words.offsets[count] + word_count
            steps.offsets[count + 1] = steps.offsets[count] + step_count
            count += 1
        last = detours[number]
        for position in range(last.replaced, len(derivation)):
            edge = chart.edges[derivation[position].edge]
            if edge.next != NONE:
                loss = last.loss + edge.score - chart.edges[edge.next].score
                parent = last.parent if position == last.replaced else number
                queued, made = add_detour(
                    detours, heap, queued, made, loss, parent, position, edge.next
                )
    return first_derivations(result, count)


@routine
def _trace(chart: Chart, detours: Array, number: int, uses: Array, pending: Array) -> int:
    """Write the derivation that ends in a detour into `uses`, and return its length."""
    taken = pending[0]
    left = 0
    while number != NONE:
        taken[left] = number
        left += 1
        number = detours[number].parent
    # The gaps that are still to fill, each as twice its parent's position plus its own number.
    gaps = pending[1]
    open_gaps = 0
    position = 0
    while position == 0 or open_gaps > 0:
        use = uses[position]
        use.symbol = 0
        use.parent = NONE
        use.edge = detours[0].taken
        if position > 0:
            open_gaps -= 1
            use.parent, gap = divmod(gaps[open_gaps], MOST_GAPS)
            uses[use.parent].children[gap] = position
            above = chart.edges[uses[use.parent].edge]
            use.edge = chart.nodes[above.second if gap else above.first].edge
        if left > 0 and detours[taken[left - 1]].replaced == position:
            left -= 1
            use.edge = detours[taken[left]].taken
        edge = chart.edges[use.edge]
        for gap in range(int(edge.first != NONE) + int(edge.second != NONE) - 1, -1, -1):
            gaps[open_gaps] = MOST_GAPS * position + gap
            open_gaps += 1
        position += 1
    return position


@routine
def _spell(chart: Chart, rules: Rules, uses: Array, output: _Output) -> tuple[int, int]:
    """Write the words in the target's order, and a step for each run of them between a rule's gaps.

    Return the numbers of both.
    """
    table = rules.table
    word_count = step_count = position = 0
    while position != NONE:
        use = uses[position]
        edge = chart.edges[use.edge]
        if edge.rule <= GLUE:  # it has no words, and its children are in order
            children = int(edge.first != NONE) + int(edge.second != NONE)
            position = use.children[use.symbol] if use.symbol < children else use.parent
            use.symbol += 1
            continue
        rule = rules.items[edge.rule]
        row = rule.row
        step = output.steps[step_count]
        step_count += 1
        _describe(chart, uses, use, step)
        step.row = row
        step.label = table.labels[row] if row >= 0 else 0
        step.is_last = True
        first_word = word_count
        position = use.parent
        if row == COPY:
            output.words[word_count] = rules.copies[rule.token]
            for model in range(len(rules.lm_weights)):
                output.lm_words[word_count, model] = rules.lm_copies[rule.token, model]
            word_count += 1
        else:
            first = table.words.offsets[row] + use.symbol
            for word in table.words.values[first : table.words.offsets[row + 1]]:
                use.symbol += 1
                if word < MOST_GAPS:
                    position = use.children[word]
                    step.is_last = False
                    break
                output.words[word_count] = word
                for model in range(len(rules.lm_weights)):
                    output.lm_words[word_count, model] = table.lm_words[model, word]
                word_count += 1
        step.word_count = word_count - first_word
    return word_count, step_count


@inline
def _describe(chart: Chart, uses: Array, use: Any, step: Any) -> None:
    """Write where a rule and its gaps lie in the source."""
    edge = chart.edges[use.edge]
    step.start = step.span = edge.start
    step.end = edge.end
    step.first_symbol = use.symbol
    for gap in range(MOST_GAPS):
        step.gap_starts[gap] = edge.end - edge.start
        step.gap_lengths[gap] = 1
        if (edge.second if gap else edge.first) != NONE:
            child = chart.edges[uses[use.children[gap]].edge]
            step.gap_starts[gap] = child.start - edge.start
            step.gap_lengths[gap] = child.end - child.start


@routine
def _add_features(chart: Chart, rules: Rules, uses: Array, lm_words: Array, values: Array) -> None:
    at = rules.weighting
    for use in uses:
        edge = chart.edges[use.edge]
        if edge.rule == GLUE:
            values[rules.glue] += 1
        elif edge.rule > GLUE:
            add_phrase_features(values, at, rules.table, rules.items[edge.rule].row)
            for column, offset in enumerate(rules.value_offsets):
                values[offset] += rules.values[edge.rule, column]
    values[at.words] = -len(lm_words)
    lm = rules.models.lm
    for model in range(len(rules.lm_weights)):
        state = lm.start_states[model]
        for position in range(len(lm_words)):
            score, state = score_word(lm, state, lm_words[position, model])
            values[at.lm + model] += score
        values[at.lm + model] += score_word(lm, state, lm.end_words[model])[0]
