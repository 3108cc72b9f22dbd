"""Exact dynamic programming: every hypothesis meets every option that may follow it.

That is affordable where few may: with no reordering, with swaps of neighbours, or where the
translation is given.
"""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import mix
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.features.scoring import Scoring
from smt_decoder.search.common.constraints import ITG, is_allowed, respects_walls_and_zones
from smt_decoder.search.common.coverage import is_free
from smt_decoder.search.common.stacks import (
    NO_ROOM,
    NONE,
    Stacks,
    chain_alternatives,
    close_stack,
    recombine,
)
from smt_decoder.search.phrase.beam import Beam, Problem, Queue, extend_by, start_search
from smt_decoder.search.phrase.options import Options

MONOTONE, SWAPS, FORCED = range(3)


class Goal(NamedTuple):
    """What the exact search looks for, such as a given translation."""

    mode: int
    wanted: Array  # for FORCED: the hashes of the words to produce, in lower case
    hashes: Array  # the same for each word of the batch's vocabulary
    produced: Array  # [hypothesis]: how many of the wanted words


@kernel
def search_all(
    options: Options,
    scoring: Scoring,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
    goal: Goal,
) -> int:
    """Return the best complete hypothesis, NONE, or NO_ROOM if a stack outgrows the pop limit."""
    problem = start_search(options, scoring, stacks)
    count = 1
    goal.produced[0] = 0
    for covered in range(1, options.words + 1):
        first = count
        winners = 0
        for length in range(1, min(options.longest, covered) + 1):
            origin = covered - length
            first_group = stacks.group_offsets[origin]
            end_group = stacks.group_offsets[origin + 1]
            for group in stacks.groups[first_group:end_group]:
                best = stacks.hypotheses[group.best]
                gap = best.first_gap
                for start in range(gap, min(gap + 63, options.words - length) + 1):
                    if _may_follow(options, beam, goal.mode, best, group.end, start, length):
                        span = start * options.longest + length - 1
                        count, winners = _extend_group(
                            problem,
                            beam,
                            stacks,
                            queue,
                            goal,
                            group.best,
                            span,
                            covered,
                            first,
                            count,
                            winners,
                        )
                        if count == first + beam.pop_limit:
                            return NO_ROOM
        if beam.keep_alternatives:
            chain_alternatives(stacks, first, count)
        close_stack(
            stacks, options.items, covered, winners, winners, np.inf, beam.rules.constraint == ITG
        )
    last = stacks.group_offsets[options.words]
    if last == stacks.group_offsets[options.words + 1] or (options.words == 0 and len(goal.wanted)):
        return NONE
    return stacks.groups[last].best


@inline
def _may_follow(
    options: Options,
    beam: Beam,
    mode: int,
    before: Any,
    last_end: int,
    start: int,
    length: int,
) -> bool:
    """Tell whether the mode allows a span after the hypothesis `before`."""
    if mode == FORCED:
        return is_allowed(beam.rules, before, last_end, start, length)
    gap = before.first_gap
    window = before.window
    if not is_free(gap, window, start, length):
        return False
    if not respects_walls_and_zones(beam.rules, before, last_end, start, length):
        return False
    if window != 0:  # the second phrase of a swap
        return start == gap and length == trailing_zeros(window)
    if (
        start == gap
        or mode == MONOTONE
        or start - gap > options.longest
        or start - gap + length > 62
    ):
        return start == gap
    skipped = gap * options.longest + start - gap - 1
    return options.span_offsets[skipped] < options.span_offsets[skipped + 1]


@routine
def _extend_group(
    problem: Problem,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
    goal: Goal,
    previous: int,
    span: int,
    covered: int,
    first: int,
    count: int,
    winners: int,
) -> tuple[int, int]:
    """Extend each hypothesis of a group, from its best one on, by each of a span's options.

    Return the new `count` of hypotheses, and the new number of `winners` of recombination.
    """
    options = problem.options
    is_complete = covered == problem.options.words
    while previous != NONE:
        for option in range(options.span_offsets[span], options.span_offsets[span + 1]):
            produced = 0
            if goal.mode == FORCED:
                produced = _produce(options, goal, option, goal.produced[previous])
                if produced < 0 or (is_complete and produced < len(goal.wanted)):
                    continue
            key = extend_by(problem, beam, stacks, queue, previous, option, count)
            goal.produced[count] = produced
            recombination_key = 0 if is_complete else mix(key, produced)
            winners = recombine(stacks, covered, winners, count, recombination_key)
            has_won = stacks.slots[stacks.hypotheses[count].state_slot].value == count
            count += has_won or beam.keep_alternatives
            if count == first + beam.pop_limit:
                return count, winners
        previous = stacks.hypotheses[previous].next_in_group
    return count, winners


@inline
def _produce(options: Options, goal: Goal, index: int, done: int) -> int:
    """Count the wanted words that are done after an option. Return -1 if it has other words."""
    option = options.items[index]
    if done + option.word_count > len(goal.wanted):
        return -1
    for k in range(option.word_count):
        word = options.target_words[option.first_word + k]
        if goal.hashes[word] != goal.wanted[done + k]:
            return -1
    return done + option.word_count
