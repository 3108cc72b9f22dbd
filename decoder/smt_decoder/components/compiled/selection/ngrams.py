"""Select the n-grams that phrases from disjoint spans of one line can form.

An n-gram lies inside one phrase. Or it is cut into the ending of a phrase, any number of whole
ones, and the beginning of a last one. No weight plays a part, so a selection stays exact after
tuning. Each part of a selected n-gram is selected too.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.hashing import LOOK_AHEAD, SEED, find_key
from smt_decoder.base.intrinsics import count_bits, prefetch, trailing_zeros
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import as_strings, hash_texts, hash_words
from smt_decoder.components.compiled.selection.offers import aliased
from smt_decoder.components.compiled.selection.piece_index import (
    BEGINNING,
    ENDING,
    EVERYWHERE,
    NO_LIMIT,
    NOWHERE,
    WHOLE,
    PieceIndex,
    longer_key,
)
from smt_decoder.model.schema import UNKNOWN

# So many n-grams' words stay in the processor's cache from one step to the next.
_ROWS_AT_ONCE = 1 << 14
# Of a sorting key, from the last word back. The row's number displaces the lowest.
_BITS_OF_LAST_WORDS = (15, 11, 9, 7, 21)

# One piece of the cut that is being tried.
_PIECE = np.dtype(
    [
        ("end", np.int64),  # in the n-gram
        ("key", np.int64),
        ("list", np.int64),
        ("blocks", np.int64),  # that this piece's list and the earlier ones' all have
    ]
)
# A piece of that cut which needs a span.
_CLAIM = np.dtype(
    [
        (name, np.int64)
        for name in (
            "piece",
            "list",
            "block",  # its entry for the block that is being tried
            "first",  # its spans in the group that is being tried, as positions in `listed`
            "end",
            "taken",
        )
    ]
)


class _Scratch(NamedTuple):
    pieces: Array
    claims: Array
    order: Array  # in which the claims take their spans


def select_ngrams(rows: pa.Table, indexes: list[PieceIndex]) -> list[pa.Table]:
    """Return, for the index of each text, the rows of a language model that it needs."""
    unknown = hash_texts(as_strings([UNKNOWN]))
    texts = as_strings(rows["ngram"])
    starts = range(0, max(1, len(rows)), _ROWS_AT_ONCE)
    ngrams = concatenate([hash_words(texts[start : start + _ROWS_AT_ONCE]) for start in starts])
    row_bits = ngrams.size.bit_length()
    order = np.sort(_sorting_keys(ngrams, row_bits)) & (1 << row_bits) - 1
    size = int(ngrams.lengths.max(initial=0)) + 1
    scratch = _Scratch(np.empty(size, _PIECE), np.empty(size, _CLAIM), np.empty(size, np.int64))
    selected = []
    for index in indexes:
        spelled = ngrams.with_values(aliased(ngrams.values, index.aliases))
        flags = _flag_formable(spelled, order, aliased(unknown, index.aliases)[0], index, scratch)
        selected.append(rows.filter(flags))
    return selected


@kernel
def _sorting_keys(ngrams: Ragged, row_bits: int) -> Array:
    """Return keys that bring n-grams with the same ending together, the longer ones first.

    The lowest `row_bits` are the row's number.
    """
    keys = np.empty(len(ngrams.offsets) - 1, np.int64)
    for row in range(len(keys)):
        first = ngrams.offsets[row]
        last = ngrams.offsets[row + 1] - 1
        key = 0
        for back, bits in enumerate(_BITS_OF_LAST_WORDS):
            word = ngrams.values[last - back] if last - back >= first else -1
            key = key << bits | word & (1 << bits) - 1
        keys[row] = key >> row_bits << row_bits | row
    return keys


@kernel
def _flag_formable(
    ngrams: Ragged, order: Array, unknown: int, index: PieceIndex, scratch: _Scratch
) -> Array:
    """Judge the n-grams in the order of their endings.

    One n-gram then finds most of its words' lists in the processor's cache. And the ending of one
    that has just been kept needs no look at all.
    """
    flags = np.empty(len(order), np.bool_)
    kept_first = kept_end = 0
    for place, row in enumerate(order):
        prefetch(ngrams.offsets, order[min(place + 2 * LOOK_AHEAD, len(order) - 1)])
        ahead = ngrams.offsets[order[min(place + LOOK_AHEAD, len(order) - 1)]]
        prefetch(ngrams.values, ahead)
        prefetch(ngrams.values, ahead + 4)
        first = ngrams.offsets[row]
        end = ngrams.offsets[row + 1]
        is_ending = end - first <= kept_end - kept_first
        if is_ending:  # only an n-gram that is no longer than the kept one can be its ending
            for position in range(first, end):
                is_ending &= ngrams.values[position] == ngrams.values[kept_end - end + position]
        flags[row] = is_ending or _can_runs_be_formed(index, ngrams, first, end, unknown, scratch)
        if flags[row] and not is_ending:
            kept_first = first
            kept_end = end
    return flags


@inline
def _can_runs_be_formed(
    index: PieceIndex, ngrams: Ragged, start: int, last: int, unknown: int, scratch: _Scratch
) -> bool:
    """<unk> may stand for any word of any phrase, so the runs between those are judged alone."""
    for end in range(start, last + 1):
        if end == last or ngrams.values[end] == unknown:
            if end > start and not _can_be_formed(index, ngrams.values[start:end], scratch):
                return False
            start = end + 1
    return True


@inline
def _can_be_formed(index: PieceIndex, words: Array, scratch: _Scratch) -> bool:
    """Try each cut into pieces whose lists share a block, depth first.

    Shorter pieces come first, as they are offered in more places.
    """
    pieces = scratch.pieces
    pieces[0].end = 0
    pieces[0].key = SEED
    depth = 0
    while depth >= 0:
        piece = pieces[np.uint64(depth)]
        number = -1
        if piece.end < len(words):
            piece.key = longer_key(piece.key, words[np.uint64(piece.end)])
            piece.end += 1
            number = find_key(index.pieces, piece.key)
        if number < 0:  # no phrase holds a longer piece either
            depth -= 1
            continue
        is_last = piece.end == len(words)
        if depth == 0 and is_last:
            return True
        role = ENDING if depth == 0 else BEGINNING if is_last else WHOLE
        piece.list = index.lists_of_piece[np.uint64(number), role]
        if piece.list == NOWHERE:
            continue
        piece.blocks = pieces[np.uint64(depth - 1)].blocks if depth else -1
        if piece.list != EVERYWHERE:
            node = index.lists[np.uint64(piece.list)]
            piece.blocks &= node.bits
            prefetch(index.blocks, node.first)
        if piece.blocks == 0:
            continue
        if not is_last:
            depth += 1
            pieces[np.uint64(depth)].end = piece.end
            pieces[np.uint64(depth)].key = SEED
        elif _has_spans(index, scratch, depth + 1):
            return True
    return False


@inline
def _has_spans(index: PieceIndex, scratch: _Scratch, pieces: int) -> bool:
    """Tell whether some line has disjoint spans for all pieces of a cut."""
    count = 0
    for piece in range(pieces):
        scratch.claims[count].piece = piece
        scratch.claims[count].list = scratch.pieces[piece].list
        count += scratch.pieces[piece].list != EVERYWHERE
    if count < 2:
        return True
    claims = scratch.claims[:count]
    blocks = scratch.pieces[pieces - 1].blocks
    while blocks != 0:
        groups = -1
        for claim in claims:
            claim.block = _entry(index.lists[claim.list], trailing_zeros(blocks))
            groups &= index.blocks[claim.block].bits
        while groups != 0:
            for claim in claims:
                entry = _entry(index.blocks[claim.block], trailing_zeros(groups))
                claim.first = index.group_offsets[entry]
                claim.end = index.group_offsets[entry + 1]
            if _can_all_take_spans(index, claims, scratch.order):
                return True
            groups &= groups - 1
        blocks &= blocks - 1
    return False


@inline
def _entry(node: Any, bit: int) -> int:
    return node.first + count_bits(node.bits & ~(-1 << bit))


@inline
def _can_all_take_spans(index: PieceIndex, claims: Array, order: Array) -> bool:
    """Give each claim one of its spans, by backtracking. Those with few spans go first."""
    for number in range(len(claims)):
        place = number
        size = claims[number].end - claims[number].first
        while place > 0 and claims[order[place - 1]].end - claims[order[place - 1]].first > size:
            order[place] = order[place - 1]
            place -= 1
        order[place] = number
    if index.distortion_limit[0] != NO_LIMIT:
        if not _may_be_near(index, claims):
            return False
        rarest = order[0]  # and then its neighbours, which rule out the most
        for place in range(len(claims)):
            order[place] = rarest - place if place <= rarest else place
    depth = 0
    claims[order[0]].taken = claims[order[0]].first - 1
    while depth >= 0:
        claim = claims[order[depth]]
        claim.taken += 1
        if claim.taken == claim.end:
            depth -= 1
            continue
        fits = True
        for earlier in range(depth):
            fits &= _go_together(index, claims[order[earlier]], claim)
        if fits:
            depth += 1
            if depth == len(claims):
                return True
            claims[order[depth]].taken = claims[order[depth]].first - 1
    return False


@inline
def _may_be_near(index: PieceIndex, claims: Array) -> bool:
    """Rule out at once most claims whose spans are too far apart for the distortion limit."""
    limit = index.distortion_limit[0]
    earliest = latest = 0  # of the ends of the last claim's spans that are within reach
    for number in range(len(claims)):
        claim = claims[number]
        is_free = number == 0 or claims[number - 1].piece + 1 != claim.piece
        low = earliest - limit
        high = latest + limit
        earliest = latest = -1
        for position in range(claim.first, claim.end):
            span = index.spans[index.listed[position]]
            if is_free or low <= span.start <= high:
                earliest = span.end if earliest < 0 else earliest
                latest = span.end
        if latest < 0:
            return False
    return True


@inline
def _go_together(index: PieceIndex, claim: Any, other_claim: Any) -> bool:
    """Tell whether the spans that two claims have taken can be in one translation."""
    one = index.spans[index.listed[claim.taken]]
    other = index.spans[index.listed[other_claim.taken]]
    limit = index.distortion_limit[0]
    if limit != NO_LIMIT and abs(claim.piece - other_claim.piece) == 1:
        jump = other.start - one.end if claim.piece < other_claim.piece else one.start - other.end
        if abs(jump) > limit:
            return False
    return (one.line == other.line) & ((one.end <= other.start) | (other.end <= one.start))
