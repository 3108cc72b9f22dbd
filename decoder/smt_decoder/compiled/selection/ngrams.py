"""Select the n-grams that phrases from disjoint spans of one line can form.

An n-gram lies inside one phrase. Or it is cut into the ending of a phrase, any number of whole
ones, and the beginning of a last one. No weight plays a part, so a selection stays exact after
tuning. Each part of a selected n-gram is selected too.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, find_key
from smt_decoder.base.intrinsics import count_bits, trailing_zeros
from smt_decoder.base.jit import inline, kernel, routine
from smt_decoder.base.strings import as_strings, hash_texts, hash_words
from smt_decoder.compiled.selection.offers import aliased
from smt_decoder.compiled.selection.piece_index import (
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

# One piece of the cut that is being tried.
_PIECE = np.dtype(
    [
        ("start", np.int64),  # in the n-gram
        ("end", np.int64),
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
    lists: Array  # [start, end] of each piece of the n-gram, in the role that it has there
    pieces: Array
    claims: Array
    order: Array  # in which the claims take their spans


def select_ngrams(rows: pa.Table, indexes: list[PieceIndex]) -> list[pa.Table]:
    """Return, for the index of each text, the rows of a language model that it needs."""
    unknown = hash_texts(as_strings([UNKNOWN]))
    kept = np.empty((len(indexes), len(rows)), np.bool_)
    ngrams = as_strings(rows["ngram"])
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        words = hash_words(ngrams[start : start + _ROWS_AT_ONCE])
        size = int(words.lengths.max()) + 1
        scratch = _Scratch(
            np.empty((size, size), np.int64),
            np.empty(size, _PIECE),
            np.empty(size, _CLAIM),
            np.empty(size, np.int64),
        )
        for index, flags in zip(indexes, kept[:, start : start + _ROWS_AT_ONCE], strict=True):
            spelled = words.with_values(aliased(words.values, index.aliases))
            _flag_formable(spelled, aliased(unknown, index.aliases)[0], index, scratch, flags)
    return [rows.filter(flags) for flags in kept]


@kernel
def _flag_formable(
    ngrams: Ragged, unknown: int, index: PieceIndex, scratch: _Scratch, flags: Array
) -> None:
    """<unk> may stand for any word of any phrase, so the runs between those are judged alone."""
    for row in range(len(flags)):
        start = ngrams.offsets[row]
        last = ngrams.offsets[row + 1]
        is_formable = True
        for end in range(start, last + 1):
            if end == last or ngrams.values[end] == unknown:
                if is_formable and end > start:
                    is_formable = _can_be_formed(index, ngrams.values[start:end], scratch)
                start = end + 1
        flags[row] = is_formable


@inline
def _can_be_formed(index: PieceIndex, words: Array, scratch: _Scratch) -> bool:
    """Try each cut into pieces whose lists share a block, depth first and longer pieces first."""
    size = len(words)
    if _look_up(index, words, 0, scratch.lists):
        return True
    looked_up = 1  # the rows of `scratch.lists` that are filled in, as bits
    pieces = scratch.pieces
    pieces[0].start = 0
    pieces[0].end = size
    depth = 0
    while depth >= 0:
        piece = pieces[depth]
        piece.end -= 1
        if piece.end == piece.start:
            depth -= 1
            continue
        piece.list = scratch.lists[piece.start, piece.end]
        if piece.list == NOWHERE:
            continue
        piece.blocks = pieces[depth - 1].blocks if depth else -1
        if piece.list != EVERYWHERE:
            piece.blocks &= index.lists[piece.list].bits
        if piece.blocks == 0:
            continue
        if piece.end == size:
            if _has_spans(index, scratch, depth + 1):
                return True
            continue
        if piece.end > 62 or not looked_up >> piece.end & 1:
            _look_up(index, words, piece.end, scratch.lists)
            looked_up |= 1 << min(piece.end, 63)
        depth += 1
        pieces[depth].start = piece.end
        pieces[depth].end = size + 1
    return False


@inline
def _look_up(index: PieceIndex, words: Array, start: int, lists: Array) -> bool:
    """Fill in the lists of the pieces from `start` on. Tell whether a phrase holds all of them."""
    key = SEED
    piece = 0
    for end in range(start + 1, len(words) + 1):
        lists[start, end] = NOWHERE
        if piece >= 0:  # else no phrase holds a longer one either
            key = longer_key(key, words[end - 1])
            piece = find_key(index.pieces, key)
            if piece >= 0:
                role = ENDING if start == 0 else BEGINNING if end == len(words) else WHOLE
                lists[start, end] = index.lists_of_piece[piece, role]
    return piece >= 0


@routine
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
    if index.distortion_limit[0] != NO_LIMIT:  # neighbours rule out the most
        rarest = order[0]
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
