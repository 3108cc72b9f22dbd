"""Hypotheses, stacked by the number of source words that they cover: recombination and pruning."""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import SEED, mix, table_size
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import inline, routine

NONE = -1
# Instead of a hypothesis: the search needs larger arrays.
NO_ROOM = -2

_HYPOTHESIS = np.dtype(
    [
        ("score", np.float64),
        ("outlook", np.float64),  # the score plus the future score: what pruning compares
        ("window", np.int64),
        ("nodes_key", np.int64),  # in a lattice: of the nodes where its gaps begin and end
        ("first_gap", np.int32),
        ("option", np.int32),
        ("previous", np.int32),
        ("next_in_group", np.int32),
        ("events", np.uint16),  # a bit for each reordering event of its last join
        ("distortion", np.int16),  # of that join
        ("block_start", np.int32),  # these four are the stack of blocks: see orientations.py
        ("block_end", np.int32),
        ("below", np.int32),
        ("blocks_key", np.int64),
        ("alternative", np.int32),  # the best of the worse ones that recombined with it
        ("state_slot", np.int32),
    ],
    align=True,
)
# A group holds the survivors of a stack that share coverage and end position, best first.
_GROUP = np.dtype([("best", np.int32), ("worst", np.int32), ("end", np.int32)])
# A slot is in use only while `stamp` is current, so that the table is never cleared.
_SLOT = np.dtype([("key", np.int64), ("value", np.int32), ("stamp", np.int32)])


class Stacks(NamedTuple):
    """All hypotheses of one search, and the tables that recombine and group them."""

    hypotheses: Array
    states: Array  # [hypothesis, slot]: each language model's state, then the stateful features'
    groups: Array
    group_offsets: Array  # the groups of stack k start at [k]
    slots: Array  # finds a state's best hypothesis, and later a survivor's group
    winners: Array  # the slots of the open stack's distinct states
    heap: Array


def new_stacks(words: int, pop_limit: int, stack_size: int, state_size: int) -> Stacks:
    """Make room for any sentence of up to `words` words."""
    return Stacks(
        np.empty(words * pop_limit + 1, _HYPOTHESIS),
        np.empty((words * pop_limit + 1, state_size), np.int32),
        np.empty(words * min(pop_limit, stack_size) + 1, _GROUP),
        np.empty(words + 2, np.int64),
        np.empty(table_size(2 * pop_limit), _SLOT),
        np.empty(pop_limit, np.int32),
        new_heap(pop_limit),
    )


@routine
def reset(stacks: Stacks, option: int, lm_states: Array) -> None:
    """Leave only hypothesis 0, the empty translation, in stack 0."""
    for slot in stacks.slots:
        slot.stamp = 0
    empty = stacks.hypotheses[0]
    group = stacks.groups[0]
    empty.score = empty.outlook = empty.window = empty.first_gap = 0
    empty.block_start = empty.block_end = empty.blocks_key = 0
    empty.option = option
    empty.nodes_key = SEED
    for model in range(len(lm_states)):
        stacks.states[0, model] = lm_states[model]
    empty.previous = empty.below = empty.alternative = empty.next_in_group = NONE
    group.best = group.worst = group.end = 0
    stacks.group_offsets[0] = 0
    stacks.group_offsets[1] = 1


@inline
def position_key(hypothesis: Any, option: Any) -> int:
    """Hash a hypothesis's coverage, and the place where its last option ends."""
    coverage = mix(hypothesis.nodes_key, hypothesis.window)
    return mix(coverage, np.int64(hypothesis.first_gap) << 32 | option.last_node)


@inline
def _find_slot(slots: Array, key: int, stamp: int) -> int:
    index = key & (len(slots) - 1)
    while slots[index].stamp == stamp and slots[index].key != key:
        index = (index + 1) & (len(slots) - 1)
    return index


@inline
def recombine(stacks: Stacks, covered: int, winners: int, new: int, key: int) -> int:
    """Enter a hypothesis under its state's key; return the number of distinct states so far."""
    index = _find_slot(stacks.slots, key, covered)
    slot = stacks.slots[index]
    entrant = stacks.hypotheses[new]
    entrant.alternative = NONE
    entrant.state_slot = index
    if slot.stamp != covered:
        slot.key = key
        slot.value = new
        slot.stamp = covered
        stacks.winners[winners] = index
        return winners + 1
    if entrant.score > stacks.hypotheses[slot.value].score:
        slot.value = new
    return winners


@routine
def chain_alternatives(stacks: Stacks, first: int, end: int) -> None:
    """For n-best lists, chain the open stack's losers behind their winners, best first."""
    hypotheses = stacks.hypotheses
    size = 0
    for index in range(first, end):
        winner = stacks.slots[hypotheses[index].state_slot].value
        if winner != index:
            loss = hypotheses[winner].score - hypotheses[index].score
            size = push(stacks.heap, size, loss, index)
    while size > 0:
        worst, size = pop(stacks.heap, size)
        best = hypotheses[stacks.slots[hypotheses[worst].state_slot].value]
        hypotheses[worst].alternative = best.alternative
        best.alternative = worst


@routine
def close_stack(
    stacks: Stacks,
    options: Array,
    covered: int,
    winners: int,
    stack_size: int,
    margin: float,
    by_block: bool,
) -> None:
    """Keep the `stack_size` best that are within `margin` of the very best, and group them.

    All hypotheses of a group may go on with the same spans. Under `by_block`, that depends on
    the top block too.
    """
    hypotheses = stacks.hypotheses
    size = 0
    best = -np.inf
    for index in stacks.winners[:winners]:
        winner = stacks.slots[index].value
        best = max(best, hypotheses[winner].outlook)
        size = push(stacks.heap, size, hypotheses[winner].outlook, winner)
    group_count = stacks.group_offsets[covered]
    for _ in range(min(winners, stack_size)):
        survivor, size = pop(stacks.heap, size)
        hypothesis = hypotheses[survivor]
        if hypothesis.outlook < best - margin:
            continue
        hypothesis.next_in_group = NONE
        option = options[hypothesis.option]
        key = position_key(hypothesis, option)
        if by_block:
            key = mix(key, np.int64(hypothesis.block_start) << 32 | hypothesis.block_end)
        slot = stacks.slots[_find_slot(stacks.slots, key, -covered)]
        if slot.stamp == -covered:
            group = stacks.groups[slot.value]
            hypotheses[group.worst].next_in_group = survivor
        else:
            slot.key = key
            slot.value = group_count
            slot.stamp = -covered
            group = stacks.groups[group_count]
            group.best = survivor
            group.end = option.end
            group_count += 1
        group.worst = survivor
    stacks.group_offsets[covered + 1] = group_count
