"""Multi-stack beam search. Cube pruning fills each stack.

A cube pairs a group of hypotheses with the options of one source span, both best first. Cells wait
in the queue on a guess, and meet the language models only when they are taken. A cell that is taken
offers the next hypothesis with the same option. In the cube's top row, it also offers the next
option, whatever its own score was. So an option that the language models dislike hides no other.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import mix
from smt_decoder.base.heap import new_heap, pop, push, replace_top, top
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.compiled.ngram_model import NgramModel, prefetch_state, score_word
from smt_decoder.components.features.distortion import distortion
from smt_decoder.components.features.scoring import Scoring
from smt_decoder.components.features.stateful import (
    Scorers,
    extend_states,
    finish_states,
    start_states,
)
from smt_decoder.search.common.constraints import DISTORTION, ITG, Rules, obeys
from smt_decoder.search.common.coverage import cover, future_score, is_covered, is_free
from smt_decoder.search.common.stacks import (
    NONE,
    Stacks,
    chain_alternatives,
    close_stack,
    position_key,
    recombine,
    reset,
)
from smt_decoder.search.phrase.options import (
    START_OPTION,
    Options,
    phrase_of,
    prepare_option,
    score_option,
)
from smt_decoder.search.phrase.orientations import join_events, push_block
from smt_decoder.search.phrase.outlook import FINISHED, estimate_joins, pending_joins

# So many cells are taken however low they are, which keeps n-best lists varied enough to tune on.
_LEAST_POPS = 50
# The next two were chosen on Europarl's dev set. An option that has met no hypothesis yet is
# expected to gain so many nats in each language model, over its score with no history.
_HOPE = 1.4
# After that, the next hypothesis is expected to repeat this share of the last one's gain or loss.
_RESEMBLANCE = 0.5

_CELL = np.dtype(
    [
        ("joined", np.float64),  # the hypothesis's score, with the join's distortion and reordering
        ("future", np.float64),  # the same throughout a cube, as are distortion and situation
        ("hypothesis", np.int32),
        ("option", np.int32),
        ("distortion", np.int16),
        ("events", np.uint16),  # of the join, as bits
        ("situation", np.uint8),
        ("is_in_top_row", np.uint8),
    ],
    align=True,
)


class Beam(NamedTuple):
    """The search settings, in the form that the kernels take."""

    pop_limit: int
    stack_size: int
    margin: float  # of the score, from the beam threshold
    rules: Rules
    keep_alternatives: bool
    tracks_blocks: bool  # for hierarchical reordering and the inversion grammar


class Queue(NamedTuple):
    """Cube pruning's priority queue of cells. A cell pairs a hypothesis with an option."""

    cells: Array
    heap: Array


class Problem(NamedTuple):
    """All that scoring an extension reads."""

    options: Options
    lm: NgramModel
    lm_weights: Array
    distortion_weight: float
    scorers: Scorers
    detour_cost: float  # see outlook.py
    hope: float  # `_HOPE`, weighted


def new_queue(beam: Beam, corners: int) -> Queue:
    """Make a queue with room for so many corners from each group of a stack."""
    capacity = corners * min(beam.stack_size, beam.pop_limit) + beam.pop_limit + 1
    return Queue(np.empty(capacity, _CELL), new_heap(capacity))


@kernel
def search(
    options: Options,
    scoring: Scoring,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
) -> int:
    """Return the best complete hypothesis. All other complete ones recombine with it."""
    problem = start_search(options, scoring, stacks)
    by_block = beam.rules.constraint == ITG
    count: Any = np.int64(1)  # a plain 1 would compile what follows twice
    for covered in range(1, options.words + 1):
        corners = _offer_corners(problem, beam, stacks, queue, covered)
        count, winners = fill_stack(problem, beam, stacks, queue, covered, corners, count)
        close_stack(stacks, options.items, covered, winners, beam.stack_size, beam.margin, by_block)
    return stacks.groups[stacks.group_offsets[options.words]].best


@kernel
def start_search(options: Options, scoring: Scoring, stacks: Stacks) -> Problem:
    """Leave only the empty hypothesis in the stacks. Return what scoring its extensions reads."""
    lm = scoring.lm
    at = scoring.weighting
    lm_weights = at.weights[at.lm : at.lm + len(lm.end_words)]
    reset(stacks, START_OPTION, lm.start_states)
    start_states(scoring.scorers, stacks.states[0])
    if options.words == 0:
        empty = stacks.hypotheses[0]
        for model in range(len(lm.end_words)):
            score = score_word(lm, lm.start_states[model], lm.end_words[model])[0]
            empty.score += lm_weights[model] * score
        empty.score = finish_states(scoring.scorers, stacks.states[0], empty.score)
    detour_cost = estimate_joins(options.items)
    hope = 0.0
    for weight in lm_weights:
        hope += _HOPE * abs(weight)
    distortion_weight = at.weights[at.distortion]
    return Problem(options, lm, lm_weights, distortion_weight, scoring.scorers, detour_cost, hope)


@routine
def extend_by(
    problem: Problem,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
    previous: int,
    option: int,
    number: int,
) -> int:
    """Make hypothesis `number` of `previous` and `option`. Return its recombination key.

    The other searches use this, so that they score exactly as a cube's cell is scored.
    """
    cell = queue.cells[0]
    before = stacks.hypotheses[previous]
    added = problem.options.items[option]
    cell.future = 0
    cell.situation = FINISHED
    cell.distortion = distortion(problem.options.items[before.option].end, added.start)
    _join(problem, stacks, cell, previous, option)
    gap = cover(before.first_gap, before.window, added.start, added.end - added.start)[0]
    _score(problem, stacks, cell, number, gap == problem.options.words)
    return _extend(stacks, problem.options, cell, number, beam.tracks_blocks)


@routine
def _offer_corners(problem: Problem, beam: Beam, stacks: Stacks, queue: Queue, covered: int) -> int:
    """Put the corner of each cube for a stack into the queue, and return their number."""
    options = problem.options
    limit = beam.rules.distortion_limit
    count = 0
    is_plain = (
        beam.rules.constraint == DISTORTION and len(beam.rules.walls) + len(beam.rules.zones) == 0
    )
    for length in range(1, min(options.longest, covered) + 1):
        origin = covered - length
        for group in stacks.groups[stacks.group_offsets[origin] : stacks.group_offsets[origin + 1]]:
            best = stacks.hypotheses[group.best]
            gap = best.first_gap
            # A phrase that leaves a gap behind must end near enough to jump back to it.
            last_start = min(max(gap, gap + limit - length), options.words - length)
            for start in range(max(gap, group.end - limit), min(last_start, group.end + limit) + 1):
                span = start * options.longest + length - 1
                option = options.span_offsets[span]
                if option == options.span_offsets[span + 1]:
                    continue
                if not is_free(gap, best.window, start, length):
                    continue
                if not (is_plain or obeys(beam.rules, best, group.end, start, length)):
                    continue
                new_gap, window = cover(gap, best.window, start, length)
                future = future_score(options.future, new_gap, window)
                jump = distortion(group.end, start)
                count = offer_corner(
                    problem, stacks, queue, count, group.best, option, jump, future
                )
    return count


@inline
def offer_corner(
    problem: Problem,
    stacks: Stacks,
    queue: Queue,
    count: int,
    hypothesis: int,
    option: int,
    jump: int,
    future: float,
) -> int:
    """Queue a cube's corner, and return the queue's new size. `jump` is the distortion's value."""
    cell = queue.cells[np.uint64(count)]
    best = stacks.hypotheses[np.uint64(hypothesis)]
    corner = problem.options.items[np.uint64(option)]
    gap, window = cover(best.first_gap, best.window, corner.start, corner.end - corner.start)
    cell.situation, jumps, detours = pending_joins(gap, window, corner.end, problem.options.words)
    cell.future = (
        future - max(0.0, problem.distortion_weight) * jumps - problem.detour_cost * detours
    )
    cell.distortion = jump
    cell.is_in_top_row = True
    _join(problem, stacks, cell, hypothesis, option)
    return push(queue.heap, count, _guess(problem, cell) + problem.hope, count)


@inline
def _join(problem: Problem, stacks: Stacks, cell: Any, hypothesis: int, option: int) -> None:
    """Put a hypothesis and an option of its cube into a cell, and score their reordering."""
    previous = stacks.hypotheses[np.uint64(hypothesis)]
    last = problem.options.items[np.uint64(previous.option)]
    added = problem.options.items[np.uint64(option)]
    behind, block_behind, ahead, block_ahead = join_events(previous, last, added)
    cell.hypothesis = hypothesis
    cell.option = option
    cell.events = 1 << behind | 1 << block_behind | 1 << ahead | 1 << block_ahead
    of_last = (
        np.float64(last.reordering[np.uint64(ahead)]) + last.reordering[np.uint64(block_ahead)]
    )
    of_added = (
        np.float64(added.reordering[np.uint64(behind)]) + added.reordering[np.uint64(block_behind)]
    )
    cell.joined = previous.score + problem.distortion_weight * cell.distortion + of_last + of_added


@inline
def _guess(problem: Problem, cell: Any) -> float:
    """Return a cell's outlook if its option scored as it does with no history."""
    option = problem.options.items[np.uint64(cell.option)]
    return cell.joined + option.estimate + cell.future + option.ahead[cell.situation]


@routine
def fill_stack(
    problem: Problem, beam: Beam, stacks: Stacks, queue: Queue, covered: int, cells: int, count: int
) -> tuple[int, int]:
    """Take cells into a stack, until the next is further below the best than the margin allows.

    That narrows to nothing as the pop limit is used up: where many cells are good, only the very
    good ones are worth the time.

    Return the number of hypotheses in all, and the number of distinct states in this stack.
    """
    options = problem.options
    size = cells
    winners = 0
    complete = covered == options.words
    first = count
    best = floor = -np.inf
    margin_per_pop = beam.margin / beam.pop_limit
    for pops in range(beam.pop_limit):
        if pops >= _LEAST_POPS:
            floor = best - margin_per_pop * (beam.pop_limit - pops)
        if size == 0 or top(queue.heap)[1] < floor:
            break
        index = top(queue.heap)[0]
        cell = queue.cells[np.uint64(index)]
        outlook = _score(problem, stacks, cell, count, complete)
        if outlook >= floor:
            best = max(best, outlook)
            key = _extend(stacks, options, cell, count, beam.tracks_blocks)
            winners = recombine(stacks, covered, winners, count, 0 if complete else key)
            count += 1
        has_next_option = cell.is_in_top_row and not options.items[np.uint64(cell.option)].is_last
        beside = queue.cells[np.uint64(cells)]
        if has_next_option:
            queue.cells[np.uint64(cells)] = cell
            _join(problem, stacks, beside, cell.hypothesis, cell.option + 1)
        below = stacks.hypotheses[np.uint64(cell.hypothesis)].next_in_group
        if below == NONE:
            size = pop(queue.heap, size)[1]
        else:
            expected = _RESEMBLANCE * (outlook - _guess(problem, cell))
            cell.is_in_top_row = False
            _join(problem, stacks, cell, below, cell.option)
            replace_top(queue.heap, size, _guess(problem, cell) + expected, index)
        if has_next_option:
            size = push(queue.heap, size, _guess(problem, beside) + problem.hope, cells)
            cells += 1
    if beam.keep_alternatives:
        chain_alternatives(stacks, first, count)
    return count, winners


@inline
def _score(problem: Problem, stacks: Stacks, cell: Any, number: int, complete: bool) -> float:
    """Give hypothesis `number` the cell's score by all features, its states and its outlook.

    Return that outlook.
    """
    lm = problem.lm
    before = stacks.states[np.uint64(cell.hypothesis)]
    after = stacks.states[np.uint64(number)]
    option = problem.options.items[np.uint64(cell.option)]
    if not option.is_prepared:
        prepare_option(lm, problem.options, option)
    score = cell.joined + option.score
    for model in range(len(problem.lm_weights)):
        fluency, state = score_option(lm, model, before[model], problem.options, option)
        if complete:
            fluency += score_word(lm, state, lm.end_words[model])[0]
        score += problem.lm_weights[model] * fluency
        after[model] = state
        prefetch_state(lm, state)
    score = extend_states(problem.scorers, before, after, phrase_of(problem.options, option), score)
    if complete:
        score = finish_states(problem.scorers, after, score)
    new = stacks.hypotheses[np.uint64(number)]
    new.score = score
    new.outlook = score + cell.future + option.ahead[cell.situation]
    return new.outlook


@inline
def _extend(stacks: Stacks, options: Options, cell: Any, number: int, tracks_blocks: bool) -> int:
    """Fill in the rest of a hypothesis. Return a hash of all that later scores depend on."""
    new = stacks.hypotheses[np.uint64(number)]
    previous = stacks.hypotheses[np.uint64(cell.hypothesis)]
    option = options.items[np.uint64(cell.option)]
    new.previous = cell.hypothesis
    new.option = cell.option
    new.first_gap, new.window = cover(
        previous.first_gap, previous.window, option.start, option.end - option.start
    )
    new.nodes_key = previous.nodes_key ^ option.nodes_key
    new.distortion = cell.distortion
    new.events = cell.events
    can_swap = not is_covered(new.first_gap, new.window, option.start - 1)
    key = mix(position_key(new, option), option.start * can_swap)
    new.block_start = new.block_end = 0
    if tracks_blocks:
        push_block(stacks.hypotheses, new, option.start, option.end)
        key = mix(key, new.blocks_key)
    key = mix(key, option.next_key)
    for state in stacks.states[np.uint64(number)]:
        key = mix(key, state)
    return key
