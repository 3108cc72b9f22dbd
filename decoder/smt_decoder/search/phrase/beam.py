"""Multi-stack beam search. Cube pruning fills each stack.

A cube pairs a group of hypotheses with the options of one source span, both best first. Its
corner enters the queue on an estimate, and meets the language model only if it reaches the top.
Each cell that is taken offers its neighbours. A row of a cube is one hypothesis with each option,
and what does not depend on the option is worked out once for the row.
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
from smt_decoder.search.phrase.options import START_OPTION, Options, phrase_of, score_option
from smt_decoder.search.phrase.orientations import join_events, push_block
from smt_decoder.search.phrase.outlook import FINISHED, estimate_joins, pending_joins

# So many cells are taken however low they are, which keeps n-best lists varied enough to tune on.
_LEAST_POPS = 50

_CELL = np.dtype(
    [
        ("score", np.float64),
        ("future", np.float64),
        ("row_score", np.float64),  # the hypothesis's, with what the join adds for any option
        ("hypothesis", np.int32),
        ("option", np.int32),
        ("sibling", np.int32),  # the last hypothesis that its row has made, or NONE
        ("distortion", np.int16),  # the same throughout a cube, as is the situation
        ("events", np.uint16),  # of the join, as bits
        ("row_key", np.int64),  # the sibling's recombination key, before the option's part
        ("behind", np.uint8),  # the two events that score the option
        ("block_behind", np.uint8),
        ("situation", np.uint8),
        ("is_scored", np.uint8),  # by the language models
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
    states: Array  # [cell, slot], as in `Stacks`
    heap: Array


class Problem(NamedTuple):
    """All that scoring an extension reads."""

    options: Options
    lm: NgramModel
    lm_weights: Array
    distortion_weight: float
    scorers: Scorers
    detour_cost: float  # see outlook.py


def new_queue(beam: Beam, corners: int, slots: int) -> Queue:
    """Make a queue with room for so many corners from each group of a stack."""
    capacity = corners * min(beam.stack_size, beam.pop_limit) + 2 * beam.pop_limit
    states = np.empty((capacity, slots), np.int32)
    return Queue(np.empty(capacity, _CELL), states, new_heap(capacity))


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
    return Problem(options, lm, lm_weights, at.weights[at.distortion], scoring.scorers, detour_cost)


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
    cell.option = option
    cell.future = 0
    cell.situation = FINISHED
    cell.distortion = distortion(problem.options.items[before.option].end, added.start)
    _open_row(problem, cell, previous, before)
    gap = cover(before.first_gap, before.window, added.start, added.end - added.start)[0]
    _score_cell(problem, stacks, queue, 0, gap == problem.options.words)
    return _extend(stacks, queue, problem.options, 0, number, beam.tracks_blocks)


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
                count = offer_corner(problem, queue, count, best, group.best, option, jump, future)
    return count


@inline
def offer_corner(
    problem: Problem,
    queue: Queue,
    count: int,
    best: Any,
    hypothesis: int,
    option: int,
    jump: int,
    future: float,
) -> int:
    """Queue a cube's corner on an estimate of its score. Return the queue's new size.

    `best` is the record of `hypothesis`, and `jump` the value of the distortion feature.
    """
    cell = queue.cells[count]
    corner = problem.options.items[option]
    gap, window = cover(best.first_gap, best.window, corner.start, corner.end - corner.start)
    cell.situation, jumps, detours = pending_joins(gap, window, corner.end, problem.options.words)
    cell.future = (
        future - max(0.0, problem.distortion_weight) * jumps - problem.detour_cost * detours
    )
    cell.option = option
    cell.distortion = jump
    cell.is_scored = False
    _open_row(problem, cell, hypothesis, best)
    estimate = cell.row_score + corner.estimate + _orientation_score(cell, corner)
    return push(queue.heap, count, estimate + cell.future + corner.ahead[cell.situation], count)


@inline
def _open_row(problem: Problem, cell: Any, hypothesis: int, previous: Any) -> None:
    """Make a cell the first of a hypothesis's row. `previous` is that hypothesis's record."""
    last = problem.options.items[np.uint64(previous.option)]
    option = problem.options.items[np.uint64(cell.option)]
    behind, block_behind, ahead, block_ahead = join_events(previous, last, option)
    cell.hypothesis = hypothesis
    cell.sibling = NONE
    cell.behind = behind
    cell.block_behind = block_behind
    cell.events = 1 << behind | 1 << block_behind | 1 << ahead | 1 << block_ahead
    cell.row_score = previous.score + problem.distortion_weight * cell.distortion
    cell.row_score += (
        np.float64(last.reordering[np.uint64(ahead)]) + last.reordering[np.uint64(block_ahead)]
    )


@inline
def _orientation_score(cell: Any, option: Any) -> float:
    return np.float64(option.reordering[cell.behind]) + option.reordering[cell.block_behind]


@routine
def fill_stack(
    problem: Problem, beam: Beam, stacks: Stacks, queue: Queue, covered: int, cells: int, count: int
) -> tuple[int, int]:
    """Pop cells into a stack, until the next is further below the best than the margin allows.

    That narrows to nothing as the pop limit is used up: where many cells are good, only the very
    good ones are worth the time.

    Return the number of hypotheses in all, and the number of distinct states in this stack.
    """
    options = problem.options
    size = cells
    winners = 0
    complete = covered == options.words
    first = count
    best = -np.inf
    margin_per_pop = beam.margin / beam.pop_limit
    while size > 0 and count < first + beam.pop_limit:
        index, priority = top(queue.heap)
        is_too_low = priority < best - margin_per_pop * (first + beam.pop_limit - count)
        if is_too_low and count - first >= _LEAST_POPS:
            break
        cell = queue.cells[np.uint64(index)]
        below = NONE
        if cell.is_scored:
            best = max(best, priority)
            # Only the first cell of a row opens the next row, so no cell is reached twice.
            if cell.sibling == NONE:
                below = stacks.hypotheses[np.uint64(cell.hypothesis)].next_in_group
            key = _extend(stacks, queue, options, index, count, beam.tracks_blocks)
            winners = recombine(stacks, covered, winners, count, 0 if complete else key)
            count += 1
        if below != NONE:
            queue.cells[cells] = cell
            _open_row(problem, queue.cells[cells], below, stacks.hypotheses[np.uint64(below)])
        if cell.is_scored and options.items[np.uint64(cell.option)].is_last:
            size = pop(queue.heap, size)[1]
        else:
            # A corner is scored in its place. A cell that was taken moves on along its row.
            cell.option += cell.is_scored
            outlook = _score_cell(problem, stacks, queue, index, complete)
            replace_top(queue.heap, size, outlook, index)
        if below != NONE:
            outlook = _score_cell(problem, stacks, queue, cells, complete)
            size = push(queue.heap, size, outlook, cells)
            cells += 1
    if beam.keep_alternatives:
        chain_alternatives(stacks, first, count)
    return count, winners


@inline
def _score_cell(
    problem: Problem, stacks: Stacks, queue: Queue, index: int, complete: bool
) -> float:
    """Score the cell with all features. Return its score plus all that is estimated to follow."""
    cell = queue.cells[np.uint64(index)]
    lm = problem.lm
    origin = np.uint64(cell.hypothesis)
    option = problem.options.items[np.uint64(cell.option)]
    score = cell.row_score + option.score + _orientation_score(cell, option)
    for model in range(len(problem.lm_weights)):
        before = stacks.states[origin, model]
        fluency, state = score_option(lm, model, before, problem.options, option)
        if complete:
            fluency += score_word(lm, state, lm.end_words[model])[0]
        score += problem.lm_weights[model] * fluency
        queue.states[np.uint64(index), model] = state
        prefetch_state(lm, state)
    after = queue.states[np.uint64(index)]
    phrase = phrase_of(problem.options, option)
    score = extend_states(problem.scorers, stacks.states[origin], after, phrase, score)
    if complete:
        score = finish_states(problem.scorers, after, score)
    cell.score = score
    cell.is_scored = True
    return score + cell.future + option.ahead[cell.situation]


@inline
def _extend(
    stacks: Stacks, queue: Queue, options: Options, index: int, number: int, tracks_blocks: bool
) -> int:
    """Make a cell a hypothesis. Return a hash of all that the scores of later phrases depend on."""
    cell = queue.cells[np.uint64(index)]
    new = stacks.hypotheses[np.uint64(number)]
    option = options.items[np.uint64(cell.option)]
    if cell.sibling != NONE:
        stacks.hypotheses[np.uint64(number)] = stacks.hypotheses[np.uint64(cell.sibling)]
    else:
        previous = stacks.hypotheses[np.uint64(cell.hypothesis)]
        new.previous = cell.hypothesis
        new.first_gap, new.window = cover(
            previous.first_gap, previous.window, option.start, option.end - option.start
        )
        new.nodes_key = previous.nodes_key ^ option.nodes_key
        new.distortion = cell.distortion
        new.events = cell.events
        can_swap = not is_covered(new.first_gap, new.window, option.start - 1)
        cell.row_key = mix(position_key(new, option), option.start * can_swap)
        new.block_start = new.block_end = 0
        if tracks_blocks:
            push_block(stacks.hypotheses, new, option.start, option.end)
            cell.row_key = mix(cell.row_key, new.blocks_key)
    cell.sibling = number
    new.option = cell.option
    new.score = cell.score
    new.outlook = cell.score + cell.future + option.ahead[cell.situation]
    key = mix(cell.row_key, option.next_key)
    for slot in range(queue.states.shape[1]):
        state = stacks.states[np.uint64(number), slot] = queue.states[np.uint64(index), slot]
        key = mix(key, state)
    return key
