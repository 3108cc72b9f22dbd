"""An index from each run of target words in the offers to the spans that offer it.

Such a piece has three lists of spans: those that offer it as a whole phrase, as the beginning of
one, and as the ending of one. Pieces with the same origins share a list.

A list finds its spans in a line through two levels of bits. Lines make up to 4,096 groups, and
groups make blocks of 64. A bit is set for each block that the list has, and in that for each group.
The set bits before it give the position of its entry.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import SEED, index_keys, mix
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import as_strings, hash_texts
from smt_decoder.components.compiled.selection.offers import Offers
from smt_decoder.model.schema import LM_MARKERS

_ROLE_COUNT = 3
WHOLE, BEGINNING, ENDING = range(_ROLE_COUNT)
# Instead of a list.
NOWHERE = -1
EVERYWHERE = -2
NO_LIMIT = -1
_GROUPS = 64 * 64
# Beyond so many spans in all lists, the costliest origins count as being everywhere.
_MOST_LISTED_SPANS = 50_000_000

_NODE = np.dtype([("bits", np.int64), ("first", np.int64)])


class PieceIndex(NamedTuple):
    """Where a text is offered each piece. It holds arrays alone, so that tasks can share it."""

    pieces: Array  # the slots of a `KeyIndex` of their keys
    lists_of_piece: Array  # [piece, role]
    lists: Array  # the blocks of each, and its first entry in `blocks`
    blocks: Array  # the groups of each, and its first entry in `group_offsets`
    group_offsets: Array  # into `listed`
    listed: Array  # positions in `spans`
    spans: Array
    aliases: Array  # see `unit_hashes`
    distortion_limit: Array  # one number, or NO_LIMIT


def index_pieces(
    offers: Offers, hashes: Array, aliases: Array, distortion_limit: int = NO_LIMIT
) -> PieceIndex:
    """Index the offers, whose words have these `hashes`."""
    markers = hash_texts(as_strings(LM_MARKERS))
    keys, roles = _list_pieces(offers.targets.with_values(hashes[offers.targets.values]), markers)
    numbers = index_keys(keys)[1]
    distinct = np.empty(numbers.max() + 1, np.int64)
    distinct[numbers] = keys
    del keys
    # A use is a piece in one role: an entry of `lists_of_piece`.
    uses, signatures = _uses_of_origins(offers.choices, roles, numbers, len(distinct))
    list_of_use = index_keys(signatures)[1]
    list_count = int(list_of_use.max()) + 1
    lists = _distinct_in_rows(uses.with_values(list_of_use[uses.values]), list_count)

    costs = lists.lengths * np.bincount(offers.spans["origin"], minlength=lists.size)
    by_cost = np.argsort(costs, kind="stable")
    costly = by_cost[np.cumsum(costs[by_cost]) > _MOST_LISTED_SPANS]
    is_everywhere = np.zeros(list_count, np.bool_)
    is_everywhere[lists.take(costly).values] = True
    lists = lists.filter(~is_everywhere[lists.values])
    list_of_use = np.where(is_everywhere[list_of_use], EVERYWHERE, list_of_use)
    lists_of_piece = np.where(signatures == 0, NOWHERE, list_of_use).reshape(-1, _ROLE_COUNT)
    lists_of_piece[numbers[-len(markers) :]] = EVERYWHERE

    spans = offers.spans
    listed = _list_spans(spans, lists, list_count, distortion_limit == NO_LIMIT)
    lines = spans["line"].astype(np.int64)
    groups = lines * _GROUPS // max(_GROUPS, lines.max(initial=0) + 1)
    return PieceIndex(
        index_keys(distinct)[0].slots,
        lists_of_piece,
        *_index_groups(listed, groups),
        listed.values,
        spans,
        aliases,
        np.array([distortion_limit]),
    )


@inline
def longer_key(key: int, word: int) -> int:
    """Return the key of a piece with one more word. That of no words is `SEED`."""
    return mix(key, word)


@kernel
def _list_pieces(targets: Ragged, markers: Array) -> tuple[Array, Ragged]:
    """Return the key of every run of words in each target, and then of each marker.

    Also return each target's runs' roles, as bits.
    """
    count = len(targets.offsets) - 1
    offsets = np.zeros(count + 1, np.int64)
    for row in range(count):
        length = targets.offsets[row + 1] - targets.offsets[row]
        offsets[row + 1] = offsets[row] + length * (length + 1) // 2
    keys = np.empty(offsets[-1] + len(markers), np.int64)
    roles = np.empty(offsets[-1], np.uint8)
    entry = 0
    for row in range(count):
        first = targets.offsets[row]
        end = targets.offsets[row + 1]
        for start in range(first, end):
            key = SEED
            for last in range(start, end):
                keys[entry] = key = longer_key(key, targets.values[last])
                begins = start == first
                ends = last + 1 == end
                roles[entry] = (begins & ends) << WHOLE | begins << BEGINNING | ends << ENDING
                entry += 1
    for marker in range(len(markers)):
        keys[entry + marker] = longer_key(SEED, markers[marker])
    return keys, Ragged(roles, offsets)


@kernel
def _uses_of_origins(
    choices: Ragged, roles: Ragged, numbers: Array, pieces: int
) -> tuple[Ragged, Array]:
    """List each origin's distinct uses. Also return a hash of each use's origins, or 0 for none.

    `numbers` has the piece of each of the `roles`.
    """
    most = 0
    for row in choices.values:
        most += _ROLE_COUNT * (roles.offsets[row + 1] - roles.offsets[row])
    uses = np.empty(most, np.int32)  # memory that is never written costs nothing
    offsets = np.zeros(len(choices.offsets), np.int64)
    signatures = np.zeros(_ROLE_COUNT * pieces, np.int64)
    last_origins = np.zeros(_ROLE_COUNT * pieces, np.int32)  # plus one
    count = 0
    for origin in range(len(offsets) - 1):
        for choice in range(choices.offsets[origin], choices.offsets[origin + 1]):
            row = choices.values[choice]
            for entry in range(roles.offsets[row], roles.offsets[row + 1]):
                for role in range(_ROLE_COUNT):
                    use = _ROLE_COUNT * numbers[entry] + role
                    if roles.values[entry] >> role & 1 and last_origins[use] != origin + 1:
                        last_origins[use] = origin + 1
                        signatures[use] = mix(mix(signatures[use], SEED), origin)
                        uses[count] = use
                        count += 1
        offsets[origin + 1] = count
    return Ragged(uses[:count], offsets), signatures


@kernel
def _distinct_in_rows(rows: Ragged, size: int) -> Ragged:
    """Drop the repeats within each row, whose values are below `size`."""
    values = np.empty(len(rows.values), np.int32)
    offsets = np.zeros(len(rows.offsets), np.int64)
    last_rows = np.zeros(size, np.int32)  # plus one
    count = 0
    for row in range(len(offsets) - 1):
        for position in range(rows.offsets[row], rows.offsets[row + 1]):
            values[count] = value = rows.values[position]
            count += last_rows[value] != row + 1
            last_rows[value] = row + 1
        offsets[row + 1] = count
    return Ragged(values[:count], offsets)


def _list_spans(spans: Array, lists: Ragged, list_count: int, drops_wider: bool) -> Ragged:
    """Return the spans of each list, given the `lists` of each origin."""
    lengths = np.zeros(list_count, np.int64)
    _enter_spans(spans, lists, lengths, np.zeros(0, np.int32), drops_wider)
    offsets = offsets_of(lengths)
    listed = np.empty(offsets[-1], np.int32)
    _enter_spans(spans, lists, offsets[:-1].copy(), listed, drops_wider)
    return Ragged(listed, offsets)


@kernel
def _enter_spans(
    spans: Array, lists: Ragged, cursors: Array, listed: Array, drops_wider: bool
) -> None:
    """Advance each list's cursor over its spans, and write them unless `listed` is empty.

    A span that holds another one of its list can only be in the way, so it may be dropped.
    """
    last_starts = np.full(len(cursors), -1, np.int32)
    for number in range(len(spans)):
        span = spans[number]
        for position in range(lists.offsets[span.origin], lists.offsets[span.origin + 1]):
            own = np.uint32(lists.values[position])
            if last_starts[own] < span.start or not drops_wider:
                last_starts[own] = span.start
                if len(listed):
                    listed[cursors[own]] = number
                cursors[own] += 1


@kernel
def _index_groups(listed: Ragged, groups: Array) -> tuple[Array, Array, Array]:
    """Return the `lists`, `blocks` and `group_offsets` of a `PieceIndex`."""
    lists = np.zeros(len(listed.offsets) - 1, _NODE)
    blocks = np.empty(len(listed.values), _NODE)  # memory that is never written costs nothing
    offsets = np.empty(len(listed.values) + 1, np.int32)
    block_count = group_count = 0
    for number in range(len(lists)):
        lists[number].first = block_count
        previous = -1
        for position in range(listed.offsets[number], listed.offsets[number + 1]):
            group = groups[listed.values[position]]
            if group >> 6 != previous >> 6:
                lists[number].bits |= 1 << (group >> 6)
                blocks[block_count].bits = 0
                blocks[block_count].first = group_count
                block_count += 1
            if group != previous:
                blocks[block_count - 1].bits |= 1 << (group & 63)
                offsets[group_count] = position
                group_count += 1
            previous = group
    offsets[group_count] = len(listed.values)
    return lists, blocks[:block_count], offsets[: group_count + 1]
