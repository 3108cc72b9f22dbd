"""Multi-stack beam search. Cube pruning fills each stack.

A cube pairs a group of hypotheses with the options of one source span, both best first. Its
corner enters the queue on an estimate, and meets the language model only if it reaches the top.
Each cell that is taken offers its neighbours.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import mix
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.compiled.ngram_model import NgramModel, score_word
from smt_decoder.features.distortion import distortion
from smt_decoder.features.scoring import Scoring
from smt_decoder.features.stateful import Scorers, extend_states, finish_states, start_states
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

_CELL = np.dtype(
    [
        ("score", np.float64),
        ("future", np.float64),
        ("hypothesis", np.int32),
        ("option", np.int32),
        ("distortion", np.int32),  # the same throughout a cube
        ("is_scored", np.int16),  # by the language models
        ("leads_row", np.int16),  # whether the option is its span's best
    ]
)


class Beam(NamedTuple):
    """The search settings, in the form that the kernels take."""

    pop_limit: int
    stack_size: int
    margin: float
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
    return Problem(options, lm, lm_weights, at.weights[at.distortion], scoring.scorers)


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
    cell.hypothesis = previous
    cell.option = option
    cell.future = 0
    cell.distortion = distortion(problem.options.items[before.option].end, added.start)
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
    cell.hypothesis = hypothesis
    cell.option = option
    cell.distortion = jump
    cell.future = future
    cell.leads_row = True
    cell.is_scored = False
    estimate = best.score + corner.estimate + _joint_score(problem, best, corner, jump)
    return push(queue.heap, count, estimate + future, count)


@routine
def fill_stack(
    problem: Problem, beam: Beam, stacks: Stacks, queue: Queue, covered: int, cells: int, count: int
) -> tuple[int, int]:
    """Pop cells into a stack, up to the pop limit.

    Return the number of hypotheses in all, and the number of distinct states in this stack.
    """
    options = problem.options
    size = cells
    winners = 0
    complete = covered == options.words
    first = count
    while size > 0 and count < first + beam.pop_limit:
        index, size = pop(queue.heap, size)
        cell = queue.cells[index]
        if not cell.is_scored:
            size = _score_and_offer(problem, stacks, queue, size, index, complete)
            continue
        previous = stacks.hypotheses[cell.hypothesis]
        option = options.items[cell.option]
        key = _extend(stacks, queue, options, index, count, beam.tracks_blocks)
        winners = recombine(stacks, covered, winners, count, 0 if complete else key)
        count += 1
        # Only the first cell of a row opens the next row, so no cell is reached twice.
        if cell.leads_row and previous.next_in_group != NONE:
            below = queue.cells[cells]
            below.hypothesis = previous.next_in_group
            below.option = cell.option
            below.future = cell.future
            below.distortion = cell.distortion
            below.leads_row = True
            size = _score_and_offer(problem, stacks, queue, size, cells, complete)
            cells += 1
        if not option.is_last:
            cell.option = cell.option + 1
            cell.leads_row = False
            size = _score_and_offer(problem, stacks, queue, size, index, complete)
    if beam.keep_alternatives:
        chain_alternatives(stacks, first, count)
    return count, winners


@routine
def _score_and_offer(
    problem: Problem, stacks: Stacks, queue: Queue, size: int, index: int, complete: bool
) -> int:
    return push(queue.heap, size, _score_cell(problem, stacks, queue, index, complete), index)


@inline
def _score_cell(
    problem: Problem, stacks: Stacks, queue: Queue, index: int, complete: bool
) -> float:
    """Score the cell with all features. Return its score plus the future cost."""
    cell = queue.cells[np.uint64(index)]
    lm = problem.lm
    origin = np.uint64(cell.hypothesis)
    previous = stacks.hypotheses[origin]
    option = problem.options.items[np.uint64(cell.option)]
    score = previous.score + option.score + _joint_score(problem, previous, option, cell.distortion)
    for model in range(len(problem.lm_weights)):
        before = stacks.states[origin, model]
        fluency, state = score_option(lm, model, before, problem.options, option)
        if complete:
            fluency += score_word(lm, state, lm.end_words[model])[0]
        score += problem.lm_weights[model] * fluency
        queue.states[np.uint64(index), model] = state
    after = queue.states[np.uint64(index)]
    phrase = phrase_of(problem.options, option)
    score = extend_states(problem.scorers, stacks.states[origin], after, phrase, score)
    if complete:
        score = finish_states(problem.scorers, after, score)
    cell.score = score
    cell.is_scored = True
    return score + cell.future


@inline
def _joint_score(problem: Problem, previous: Any, option: Any, jump: int) -> float:
    """Return the weighted distortion and reordering of putting `option` after a hypothesis."""
    last = problem.options.items[np.uint64(previous.option)]
    behind, block_behind, ahead, block_ahead = join_events(previous, last, option)
    score = problem.distortion_weight * jump
    score += option.reordering[behind] + option.reordering[block_behind]
    return score + last.reordering[ahead] + last.reordering[block_ahead]


@inline
def _extend(
    stacks: Stacks, queue: Queue, options: Options, index: int, number: int, tracks_blocks: bool
) -> int:
    """Make a cell a hypothesis. Return a hash of all that the scores of later phrases depend on."""
    cell = queue.cells[index]
    new = stacks.hypotheses[number]
    previous = stacks.hypotheses[cell.hypothesis]
    option = options.items[cell.option]
    new.previous = cell.hypothesis
    new.option = cell.option
    new.score = cell.score
    new.outlook = cell.score + cell.future
    new.first_gap, new.window = cover(
        previous.first_gap, previous.window, option.start, option.end - option.start
    )
    new.nodes_key = previous.nodes_key ^ option.nodes_key
    new.distortion = cell.distortion
    one, two, three, four = join_events(previous, options.items[previous.option], option)
    new.events = 1 << one | 1 << two | 1 << three | 1 << four
    can_swap = not is_covered(new.first_gap, new.window, option.start - 1)
    key = mix(mix(position_key(new, option), option.start * can_swap), option.next_key)
    new.block_start = new.block_end = 0
    if tracks_blocks:
        push_block(stacks.hypotheses, new, option.start, option.end)
        key = mix(key, new.blocks_key)
    for slot in range(queue.states.shape[1]):
        state = stacks.states[number, slot] = queue.states[index, slot]
        key = mix(key, state)
    return key
