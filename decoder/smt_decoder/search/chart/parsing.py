"""Fill the chart of a sentence: each cell from the right and from short to long, then the glue."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import score_word
from smt_decoder.search.chart.chart import (
    GLUE,
    GLUE_MARGINS,
    GLUE_WIDENING,
    SENTENCE_END,
    SENTENCE_START,
    Beam,
    Chart,
)
from smt_decoder.search.chart.cube_pruning import (
    NO_NODES,
    Run,
    add_cube,
    add_edge,
    begin_cell,
    fill_cell,
)
from smt_decoder.search.chart.lm_states import RIGHT, start_sentence
from smt_decoder.search.chart.matching import match_from
from smt_decoder.search.chart.rules import Rules
from smt_decoder.search.common.stacks import NO_ROOM, NONE

# A span's beam starts from the score of its parts side by side, less this share of the margin.
_RIVAL_SLACK = 0.25


class Sentence(NamedTuple):
    """A piece of a line, with a row of each array for each token."""

    tokens: Array  # and one more
    phrases: Array  # [start, length - 1]: the list of the rules with no gap, or -1
    bonuses: Array  # [start, length - 1], or empty: the score of a rule's span


@kernel
def parse(chart: Chart, rules: Rules, beam: Beam, sentence: Sentence) -> int:
    """Return the node of the whole translation, or NO_ROOM."""
    words = len(sentence.phrases)
    longest = chart.cells.shape[1] - 1
    sizes = chart.sizes[0]
    sizes.nodes = sizes.edges = 0
    chart.group_slots[:] = 0
    chart.cells[: words + 1] = 0
    slack = _RIVAL_SLACK * beam.margin
    for start in range(words - 1, -1, -1):
        if match_from(rules.trie, sentence.tokens, start, chart.items, chart.matches) == NO_ROOM:
            return NO_ROOM
        for length in range(1, min(longest, words - start) + 1):
            span = start, start + length
            bonus = sentence.bonuses[start, length - 1] if len(sentence.bonuses) else 0.0
            cell = chart.cells[start, length]
            rival = _side_by_side(chart, rules, start, length)
            begin_cell(chart, rival - slack - bonus - beam.margin)
            if not (
                _add_rules(chart, rules, sentence, start, length)
                and fill_cell(chart, rules, beam, span, bonus, rival - slack, cell)
            ):
                return NO_ROOM
            for node in range(cell[0], cell[1]):
                rival = max(rival, chart.nodes[node].score)
            chart.best_scores[start, length] = rival
    if not _add_start(chart, rules):
        return NO_ROOM
    pop_limit, stack_size, margin, keeps_alternatives = beam
    wider = Beam(GLUE_WIDENING * pop_limit, stack_size, GLUE_MARGINS * margin, keeps_alternatives)
    for end in range(1, words + 1):
        cell = chart.cells[end, 0]
        if not (
            _add_glue(chart, rules, end)
            and fill_cell(chart, rules, wider, (0, end), 0.0, -np.inf, cell)
        ):
            return NO_ROOM
    return _add_end(chart, rules, words, keeps_alternatives)


@inline
def _side_by_side(chart: Chart, rules: Rules, start: int, length: int) -> float:
    """Return the best score of a span's parts under the glue rule, with no n-gram across them."""
    best = -np.inf
    for first in range(1, length):
        parts = chart.best_scores[start, first] + chart.best_scores[start + first, length - first]
        best = max(best, parts + rules.items[GLUE].score)
    return best


@routine
def _add_rules(chart: Chart, rules: Rules, sentence: Sentence, start: int, length: int) -> bool:
    """Add the cubes of all rules that match a span."""
    listed = sentence.phrases[start, length - 1] if length <= sentence.phrases.shape[1] else -1
    if listed >= 0 and rules.offsets[listed] < rules.offsets[listed + 1]:
        add_cube(chart, rules, _rules_of(rules, listed), NO_NODES, NO_NODES, 0)
    match = chart.matches[length]
    while match != NONE:
        item = chart.items[match]
        match = item.next
        cell = chart.cells[item.gaps[0, 0], item.gaps[0, 1] - item.gaps[0, 0]]
        if cell[0] == cell[1]:
            continue
        sources = rules.trie.sources
        first_list = rules.first_lists[rules.places[item.node] - 1] - sources.offsets[item.node]
        for source in range(sources.offsets[item.node], sources.offsets[item.node + 1]):
            listed = rules.lists[first_list + source]
            labels = sources.values[source].labels
            first = _nodes_with(chart, cell, labels[0])
            second = NO_NODES
            if item.gap_count > 1 and first[0] < first[1]:
                other = chart.cells[item.gaps[1, 0], item.gaps[1, 1] - item.gaps[1, 0]]
                second = _nodes_with(chart, other, labels[1])
            if listed < 0 or first[0] == first[1] or second[0] == second[1]:
                continue
            if not add_cube(chart, rules, _rules_of(rules, listed), first, second, item.is_zone):
                return False
    return True


@inline
def _rules_of(rules: Rules, listed: int) -> Run:
    return rules.offsets[listed], rules.offsets[listed + 1]


@inline
def _nodes_with(chart: Chart, cell: Array, label: int) -> Run:
    """Return the run of a cell's nodes that have a label."""
    first = _first_from(chart, cell[0], cell[1], label)
    return first, _first_from(chart, first, cell[1], label + 1)


@inline
def _first_from(chart: Chart, low: int, high: int, label: int) -> int:
    """Return the first node of a run whose label is not below the given one."""
    if low == high or chart.nodes[low].label >= label:
        return low
    if chart.nodes[high - 1].label < label:
        return high
    while low < high:
        middle = (low + high) // 2
        if chart.nodes[middle].label < label:
            low = middle + 1
        else:
            high = middle
    return low


@routine
def _add_glue(chart: Chart, rules: Rules, end: int) -> bool:
    """Begin the cell of the first `end` words, with a cube for each label of each last cell."""
    begin_cell(chart, -np.inf)
    for start in range(max(0, end - chart.cells.shape[1] + 1), end):
        before = chart.cells[start, 0, 0], chart.cells[start, 0, 1]
        cell = chart.cells[start, end - start]
        first = cell[0]
        while first < cell[1] and before[0] < before[1]:
            last = _nodes_with(chart, cell, chart.nodes[first].label)
            if not add_cube(chart, rules, (GLUE, GLUE + 1), before, last, 0):
                return False
            first = last[1]
    return True


@routine
def _add_start(chart: Chart, rules: Rules) -> bool:
    """Make the node of no words."""
    sizes = chart.sizes[0]
    if sizes.nodes == len(chart.nodes) or sizes.edges == len(chart.edges):
        return False
    for model in range(len(rules.lm_weights)):
        start_sentence(rules.models, model, chart.states[sizes.nodes, model])
    _write_edge(chart, SENTENCE_START, NONE, 0, 0.0)
    chart.cells[0, 0, 0] = _add_node(chart, add_edge(chart, NONE, keeps_alternatives=False))
    chart.cells[0, 0, 1] = sizes.nodes
    return True


@routine
def _add_end(chart: Chart, rules: Rules, words: int, keeps_alternatives: bool) -> int:
    """Make the node that ends each translation of all words. Return it, or NO_ROOM."""
    sizes = chart.sizes[0]
    first, end = chart.cells[words, 0]
    if sizes.nodes == len(chart.nodes) or sizes.edges + end - first > len(chart.edges):
        return NO_ROOM
    lm = rules.models.lm
    best = NONE
    for node in range(end - 1, first - 1, -1):  # so most go to the front of the list
        score = chart.nodes[node].score
        for model in range(len(rules.lm_weights)):
            ending = score_word(lm, chart.states[node, model, RIGHT], lm.end_words[model])[0]
            score += rules.lm_weights[model] * ending
        _write_edge(chart, SENTENCE_END, node, words, score)
        best = add_edge(chart, best, keeps_alternatives)
    return _add_node(chart, best)


@inline
def _write_edge(chart: Chart, rule: int, child: int, end: int, score: float) -> None:
    edge = chart.edges[chart.sizes[0].edges]
    edge.score = score
    edge.rule = rule
    edge.first = child
    edge.second = NONE
    edge.start = 0
    edge.end = end


@inline
def _add_node(chart: Chart, edge: int) -> int:
    sizes = chart.sizes[0]
    node = chart.nodes[sizes.nodes]
    node.score = chart.edges[edge].score
    node.label = 0
    node.edge = edge
    sizes.nodes += 1
    return sizes.nodes - 1
