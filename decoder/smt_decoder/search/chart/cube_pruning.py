"""Fill one cell of the chart with its best hypotheses, by cube pruning (Chiang 2007).

A candidate enters the queue on a guess, and costs look-ups in the language models only if it
reaches the top. It is then recombined at once. Its neighbours enter on guesses of their own, so one
that those models dislike hides no other.
"""

from typing import Any

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import SEED, mix
from smt_decoder.base.heap import pop, push, top
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline, routine
from smt_decoder.components.compiled.phrase_table import COPY
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.search.chart.chart import GLUE, Beam, Chart
from smt_decoder.search.chart.lm_states import add_translation, add_word, hash_state, start_empty
from smt_decoder.search.chart.rules import Rules
from smt_decoder.search.common.stacks import NONE

NO_NODES = (NONE, NONE + 1)  # the run of a gap that the rules do not have
Run = tuple[int, int]
# A rule is expected to repeat this share of its gain or loss when it takes the next best child.
_RESEMBLANCE = 0.5


@inline
def begin_cell(chart: Chart, floor: float) -> None:
    sizes = chart.sizes[0]
    sizes.floor = floor
    sizes.cubes = sizes.candidates = sizes.queued = sizes.groups = 0


@inline
def add_cube(
    chart: Chart, rules: Rules, listed: Run, first: Run, second: Run, is_zone: int
) -> bool:
    """Queue the corner of a cube. Tell whether there was room."""
    sizes = chart.sizes[0]
    if sizes.cubes == len(chart.cubes):
        return False
    cube = chart.cubes[sizes.cubes]
    cube.rule_end = listed[1]
    cube.first, cube.first_end = first
    cube.second, cube.second_end = second
    cube.is_zone = is_zone
    _queue(chart, rules, sizes.cubes, listed[0], first[0], second[0], rules.hope)
    sizes.cubes += 1
    return True


@inline
def _score_of(chart: Chart, node: int) -> float:
    return 0.0 if node == NONE else chart.nodes[node].score


@inline
def _guess(chart: Chart, rules: Rules, rule: int, first: int, second: int) -> float:
    return rules.items[rule].estimate + _score_of(chart, first) + _score_of(chart, second)


@inline
def _queue(
    chart: Chart, rules: Rules, cube: int, rule: int, first: int, second: int, gain: float
) -> None:
    """Queue a candidate that is expected to score `gain` more than its guess."""
    expected = _guess(chart, rules, rule, first, second) + gain
    sizes = chart.sizes[0]
    if expected < sizes.floor:
        return
    candidate = chart.candidates[sizes.candidates]
    candidate.score = expected
    candidate.cube = cube
    candidate.rule = rule
    candidate.first = first
    candidate.second = second
    prefetch(rules.table.words.values, rules.items[rule].first_word)
    sizes.queued = push(chart.queue, sizes.queued, expected, sizes.candidates)
    sizes.candidates += 1


@routine
def fill_cell(
    chart: Chart, rules: Rules, beam: Beam, span: Run, bonus: float, rival: float, cell: Array
) -> bool:
    """Turn the best candidates of the cubes into the cell's nodes. Tell whether there was room.

    `bonus` is what any rule gets for this span. `rival` is a score that it has without any of them.
    """
    sizes = chart.sizes[0]
    best = rival - bonus
    pops = 0
    while sizes.queued > 0 and pops < beam.pop_limit:
        number = top(chart.queue)[0]
        candidate = chart.candidates[number]
        sizes.floor = best - beam.margin * (1 - pops / beam.pop_limit)
        if candidate.score < sizes.floor:
            break
        is_full = sizes.candidates + 1 + MOST_GAPS > len(chart.candidates)
        if is_full or pops == len(chart.groups) or sizes.edges == len(chart.edges):
            return False
        sizes.queued = pop(chart.queue, sizes.queued)[1]
        pops += 1
        _score(chart, rules, number)
        _queue_neighbours(chart, rules, candidate)
        is_allowed = not chart.cubes[candidate.cube].is_zone or _ends_in_words(
            rules, candidate.rule
        )
        if is_allowed and candidate.score >= sizes.floor:
            best = max(best, candidate.score)
            _recombine(chart, number, span, bonus, beam.keeps_alternatives)
    return _keep_best(chart, beam.stack_size, cell)


@inline
def _score(chart: Chart, rules: Rules, number: int) -> None:
    """Put the candidate's translation together for each language model."""
    candidate = chart.candidates[number]
    rule = rules.items[candidate.rule]
    models = rules.models
    table = rules.table
    score = rule.score + _score_of(chart, candidate.first) + _score_of(chart, candidate.second)
    candidate.label = rule.label
    for model in range(len(models.depths)):
        state = chart.candidate_states[number, model]
        start_empty(models, model, state)
        change = 0.0
        if candidate.rule == GLUE:
            for slot in range(len(state)):
                state[slot] = chart.states[candidate.first, model, slot]
            change = add_translation(models, model, state, chart.states[candidate.second, model])
        elif rule.row == COPY:
            change = add_word(models, model, state, rules.lm_copies[rule.token, model])
        else:
            for position in range(rule.first_word, rule.end_word):
                word = table.words.values[position]
                if word < MOST_GAPS:
                    child = candidate.second if word else candidate.first
                    change += add_translation(models, model, state, chart.states[child, model])
                else:
                    change += add_word(models, model, state, table.lm_words[model, word])
        score += rules.lm_weights[model] * change
    candidate.score = score


@inline
def _ends_in_words(rules: Rules, rule: int) -> bool:
    """Tell whether neither end of a rule's target is a gap, so that a zone's marks stay outside."""
    words = rules.table.words.values
    item = rules.items[rule]
    return min(words[item.first_word], words[item.end_word - 1]) >= MOST_GAPS


@inline
def _queue_neighbours(chart: Chart, rules: Rules, candidate: Any) -> None:
    """Only from the start of the later axes is an earlier one advanced, so none repeats."""
    cube = chart.cubes[candidate.cube]
    rule, first, second = candidate.rule, candidate.first, candidate.second
    gain = _RESEMBLANCE * (candidate.score - _guess(chart, rules, rule, first, second))
    if second + 1 < cube.second_end:
        _queue(chart, rules, candidate.cube, rule, first, second + 1, gain)
    if second == cube.second and first + 1 < cube.first_end:
        _queue(chart, rules, candidate.cube, rule, first + 1, second, gain)
    if second == cube.second and first == cube.first and rule + 1 < cube.rule_end:
        _queue(chart, rules, candidate.cube, rule + 1, first, second, rules.hope)


@inline
def _recombine(
    chart: Chart, number: int, span: Run, bonus: float, keeps_alternatives: bool
) -> None:
    """Make the candidate an edge of the group that has its label and its states."""
    sizes = chart.sizes[0]
    candidate = chart.candidates[number]
    key = mix(SEED, candidate.label)
    for model in range(chart.candidate_states.shape[1]):
        key = hash_state(key, chart.candidate_states[number, model])
    slot = mix(key, 0) & (len(chart.group_slots) - 1)
    while chart.group_slots[slot] and chart.groups[chart.group_slots[slot] - 1].key != key:
        slot = (slot + 1) & (len(chart.group_slots) - 1)
    if chart.group_slots[slot] == 0:
        group = chart.groups[sizes.groups]
        group.key = key
        group.candidate = number
        group.edge = NONE
        chart.ranks[sizes.groups] = slot
        sizes.groups += 1
        chart.group_slots[slot] = sizes.groups
    group = chart.groups[chart.group_slots[slot] - 1]
    edge = chart.edges[sizes.edges]
    edge.score = candidate.score + bonus
    edge.rule = candidate.rule
    edge.first = candidate.first
    edge.second = candidate.second
    edge.start, edge.end = span
    group.edge = add_edge(chart, group.edge, keeps_alternatives)


@inline
def add_edge(chart: Chart, best: int, keeps_alternatives: bool) -> int:
    """Sort the edge that was just written into a node's list. Return the list's new start."""
    sizes = chart.sizes[0]
    new = sizes.edges
    edge = chart.edges[new]
    if best == NONE or edge.score > chart.edges[best].score:
        edge.next = best if keeps_alternatives else NONE
        sizes.edges += 1
        return new
    if keeps_alternatives:
        better = chart.edges[best]
        while better.next != NONE and chart.edges[better.next].score >= edge.score:
            better = chart.edges[better.next]
        edge.next = better.next
        better.next = new
        sizes.edges += 1
    return best


@inline
def _keep_best(chart: Chart, stack_size: int, cell: Array) -> bool:
    """Make nodes of the best groups, in the order of a cell."""
    sizes = chart.sizes[0]
    queued = 0
    for number in range(sizes.groups):
        chart.group_slots[chart.ranks[number]] = 0
        queued = push(chart.queue, queued, chart.edges[chart.groups[number].edge].score, number)
    count = min(queued, stack_size)
    if sizes.nodes + count > len(chart.nodes):
        return False
    has_labels = False
    for rank in range(count):
        chart.ranks[rank], queued = pop(chart.queue, queued)
        has_labels |= chart.candidates[chart.groups[chart.ranks[rank]].candidate].label != 0
    queued = 0
    if has_labels:
        for rank in range(count):
            label = chart.candidates[chart.groups[chart.ranks[rank]].candidate].label
            queued = push(chart.queue, queued, -label, rank)
    cell[0] = sizes.nodes
    for place in range(count):
        rank, queued = pop(chart.queue, queued) if has_labels else (place, 0)
        group = chart.groups[chart.ranks[rank]]
        node = chart.nodes[sizes.nodes]
        node.score = chart.edges[group.edge].score
        node.label = chart.candidates[group.candidate].label
        node.edge = group.edge
        for model in range(chart.states.shape[1]):
            for slot in range(chart.states.shape[2]):
                chart.states[sizes.nodes, model, slot] = chart.candidate_states[
                    group.candidate, model, slot
                ]
        sizes.nodes += 1
    cell[1] = sizes.nodes
    return True
