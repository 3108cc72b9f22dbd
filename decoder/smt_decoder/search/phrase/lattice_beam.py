"""The beam search on a lattice (after Dyer et al. 2008). Only its cubes differ from a sentence's.

The spans of a hypothesis lie on one path. A span may fill part of a gap if there are ways to it
from the gap's first node, and on to its last. A jump costs the fewest words between its nodes.
Branches of one depth share a stack, so the work grows with a lattice's length, not its size.
"""

from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.components.features.scoring import Scoring
from smt_decoder.config.settings import MAX_DISTORTION_LIMIT as WINDOW
from smt_decoder.search.common.constraints import respects_walls_and_zones
from smt_decoder.search.common.coverage import is_free
from smt_decoder.search.common.stacks import NO_ROOM, Stacks, close_stack
from smt_decoder.search.phrase.beam import (
    Beam,
    Problem,
    Queue,
    fill_stack,
    offer_corner,
    start_search,
)
from smt_decoder.search.phrase.lattice_options import NO_WAY, Ways
from smt_decoder.search.phrase.options import Options


@kernel
def search_lattice(
    options: Options,
    ways: Ways,
    scoring: Scoring,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
) -> int:
    """Return the best complete hypothesis, or NO_ROOM if the queue is too small."""
    problem = start_search(options, scoring, stacks)
    nodes = np.zeros(WINDOW + 1, np.int64)
    count: Any = np.int64(1)  # a plain 1 would compile what follows twice
    for covered in range(1, options.words + 1):
        corners = _offer_corners(problem, ways, beam, stacks, queue, covered, nodes)
        if corners == NO_ROOM:
            return NO_ROOM
        count, winners = fill_stack(problem, beam, stacks, queue, covered, corners, count)
        close_stack(
            stacks, options.items, covered, winners, beam.stack_size, beam.margin, by_block=False
        )
    return stacks.groups[stacks.group_offsets[options.words]].best


@routine
def _offer_corners(
    problem: Problem,
    ways: Ways,
    beam: Beam,
    stacks: Stacks,
    queue: Queue,
    covered: int,
    nodes: Array,
) -> int:
    """Put the corner of each cube for a stack into the queue. Return their number, or NO_ROOM."""
    options = problem.options
    limit = beam.rules.distortion_limit
    count = 0
    for length in range(1, min(options.longest, covered) + 1):
        origin = covered - length
        for group in stacks.groups[stacks.group_offsets[origin] : stacks.group_offsets[origin + 1]]:
            best = stacks.hypotheses[group.best]
            gap = best.first_gap
            window = best.window
            if window != 0 and length >= WINDOW:
                continue
            _find_borders(stacks.hypotheses, options.items, group.best, nodes)
            last_node = options.items[best.option].last_node
            last_start = min(ways.reach[nodes[0]], gap + WINDOW) - length
            for start in range(gap, min(max(gap, last_start), options.words - length) + 1):
                if not is_free(gap, window, start, length):
                    continue
                if len(beam.rules.zones) and not respects_walls_and_zones(
                    beam.rules, best, group.end, start, length
                ):
                    continue
                place = start * options.longest + length - 1
                for index in range(ways.span_offsets[place], ways.span_offsets[place + 1]):
                    span = ways.spans[index]
                    if span.has_wall and (start > gap or window != 0):
                        continue
                    jump = _distance(ways, last_node, span.first_node)
                    # The first gap is always open, so that every hypothesis can be completed.
                    if start > gap and max(jump, _distance(ways, nodes[0], span.last_node)) > limit:
                        continue
                    future = _future_score(options, window, nodes, start - gap, span)
                    if future == -np.inf:
                        continue
                    if count + beam.pop_limit + 1 >= len(queue.cells):
                        return NO_ROOM
                    option = options.span_offsets[index]
                    count = offer_corner(
                        problem, stacks, queue, count, group.best, option, -jump, future
                    )
    return count


@inline
def _find_borders(hypotheses: Array, items: Array, index: int, nodes: Array) -> None:
    """Put the nodes where gaps begin and end in `nodes`, by their depth after the first gap."""
    gap = hypotheses[index].first_gap
    window = hypotheses[index].window
    missing = window ^ (window << 1) | 1
    while missing != 0:
        option = items[hypotheses[index].option]
        if option.start >= gap:
            nodes[option.start - gap] = option.first_node
            missing &= ~(1 << (option.start - gap))
        if option.end >= gap:
            nodes[option.end - gap] = option.last_node
            missing &= ~(1 << (option.end - gap))
        index = hypotheses[index].previous


@inline
def _distance(ways: Ways, one: int, other: int) -> int:
    apart = abs(one - other)
    return ways.distances[min(one, other), apart] if apart < ways.distances.shape[1] else NO_WAY


@inline
def _between(options: Options, first: int, last: int) -> float:
    gaps = options.future.gaps
    return gaps[first, last - first] if 0 <= last - first < gaps.shape[1] else -np.inf


@inline
def _future_score(options: Options, window: int, nodes: Array, start: int, span: Any) -> float:
    """Return the future cost once `span` is covered too.

    It is minus infinity if the span is not on one path with those that are covered.
    """
    total = 0.0
    begin = 0
    is_placed = False
    while True:
        node = nodes[begin]
        rest = window >> begin
        end = begin + trailing_zeros(rest)
        if not is_placed and (rest == 0 or start < end):
            total += _between(options, node, span.first_node)
            node = span.last_node
            is_placed = True
        if rest == 0:
            return total + options.future.tails[node]
        total += _between(options, node, nodes[end])
        begin = end + trailing_zeros(~(window >> end))
