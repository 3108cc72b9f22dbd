"""Parse trees in brackets, one on each line: `(S (NP the cat) (VP sleeps))`.

A parser's words need not be a model's tokens, so the two are matched by their letters and digits.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Sentences, Strings, split_words, to_numpy
from smt_decoder.text.accents import in_form

# As in the Penn Treebank.
ESCAPES = {"(": "-LRB-", ")": "-RRB-", "[": "-LSB-", "]": "-RSB-", "{": "-LCB-", "}": "-RCB-"}
# Such a node only wraps the tree.
_ROOTS = ("", "ROOT", "TOP", "S1", "VROOT")
_WORD, _OPENING, _CLOSING = range(3)
# Keeps the position among marks apart from that among letters, in one number.
_MARK_BITS = 20


class BadTreeError(Exception):
    """A line is not a tree."""

    problem = "expected one whole tree, as in (S (NP the cat) (VP sleeps)). Mend its brackets"

    def __init__(self, line: int) -> None:
        super().__init__(line)
        self.line = line  # from 0


class Trees(NamedTuple):
    """Some sentences, with their constituents."""

    leaves: Sentences
    constituents: Ragged  # [constituent, start, end or category], each after its children
    categories: Strings

    def take(self, lines: Array) -> "Trees":
        ids, words = self.leaves
        return Trees(
            Sentences(ids.take(lines), words), self.constituents.take(lines), self.categories
        )


def escaped(words: Strings) -> Strings:
    """Spell words so that they can stand in a tree."""
    for bracket in "()":
        words = pc.replace_substring(words, bracket, ESCAPES[bracket])
    return words


def parse_trees(lines: Strings) -> Trees:
    """Raise `BadTreeError` for a line that is neither empty nor a tree.

    Traces, under -NONE-, are left out, and so is a category's function, as in NP-SBJ.
    """
    lines = pc.replace_substring_regex(lines, r"\(\s*-NONE-\s+[^()\s]+\s*\)", "(-NONE-)")
    opened = pc.replace_substring_regex(lines, r"\(\s*", " (")
    ids, pieces = split_words(pc.replace_substring(opened, ")", " ) "))
    kinds = np.select(
        [to_numpy(pc.starts_with(pieces, mark)) for mark in "()"], [_OPENING, _CLOSING], _WORD
    )
    names = pc.replace_substring_regex(pieces, r"^\(([^-=|]+)[-=|].*$", r"(\1")
    names = pc.replace_substring(pc.utf8_slice_codeunits(names, 1), "|", ";")
    is_category = (kinds == _OPENING) & ~to_numpy(pc.is_in(names, pa.array(_ROOTS, names.type)))
    categories = pc.unique(names.filter(is_category))
    numbers = np.where(is_category, to_numpy(pc.index_in(names, categories).fill_null(-1)), -1)
    constituents, bad_line = _constituents(ids, kinds, numbers)
    if bad_line >= 0:
        raise BadTreeError(bad_line)
    for bracket, name in ESCAPES.items():
        pieces = pc.replace_substring(pieces, name, bracket)
    leaves = Sentences(ids.filter(kinds[ids.values] == _WORD), pieces)
    return Trees(leaves, constituents, categories)


@kernel
def _constituents(lines: Ragged, kinds: Array, categories: Array) -> tuple[Ragged, int]:
    """Also return the first line that is no tree, or -1."""
    found = np.empty((len(lines.values) // 2, 3), np.int32)
    opened = np.empty((len(lines.values), 2), np.int32)
    offsets = np.zeros(len(lines.offsets), np.int64)
    count = 0
    for line in range(len(offsets) - 1):
        depth = words = 0
        for position in range(lines.offsets[line], lines.offsets[line + 1]):
            piece = lines.values[position]
            if depth == 0 and (kinds[piece] != _OPENING or position > lines.offsets[line]):
                return Ragged(found, offsets), line
            if kinds[piece] == _OPENING:
                opened[depth, 0] = words
                opened[depth, 1] = categories[piece]
                depth += 1
            elif kinds[piece] == _WORD:
                words += 1
            else:
                depth -= 1
                if opened[depth, 1] >= 0 and opened[depth, 0] < words:
                    found[count, 0] = opened[depth, 0]
                    found[count, 1] = words
                    found[count, 2] = opened[depth, 1]
                    count += 1
        if depth:
            return Ragged(found, offsets), line
        offsets[line + 1] = count
    return Ragged(found[:count], offsets), -1


def fit_to_tokens(trees: Trees, text: Sentences) -> tuple[Ragged, Array]:
    """Return the constituents that are whole tokens of the text, with their positions among those.

    Also tell for each line whether its tree has as many letters. If not, it has no constituent.
    """
    leaf_places, leaf_letters = _boundaries(trees.leaves)
    places, letters = _boundaries(text)
    fits = leaf_letters == letters
    lines = trees.constituents.row_of_each_value()
    rows = trees.constituents.values.copy()
    wanted = leaf_places[(trees.leaves.ids.offsets[lines] + lines)[:, None] + rows[:, :2]]
    firsts = (text.ids.offsets[lines] + lines)[:, None]
    wanted += places[firsts]
    wanted -= leaf_places[trees.leaves.ids.offsets[lines] + lines][:, None]
    found = np.minimum(np.searchsorted(places, wanted), len(places) - 1)
    rows[:, :2] = found - firsts
    is_whole = (places[found] == wanted).all(axis=1) & (rows[:, 1] <= text.ids.lengths[lines])
    return trees.constituents.with_values(rows).filter(is_whole & fits[lines]), fits


def _boundaries(text: Sentences) -> tuple[Array, Array]:
    """Number the places before, between and after each line's words, in ascending order.

    A place is the letters before it, and the words of marks alone since the last of those. Also
    return the number of letters in each line.
    """
    used, ids = np.unique(text.ids.values, return_inverse=True)
    words = in_form("NFKD", text.words.take(used))
    words = pc.replace_substring_regex(pc.utf8_lower(words), r"&#?\w+;|[^\pL\pN]", "")
    letters = to_numpy(pc.utf8_length(words)).astype(np.int64)[ids]
    # Each line gets a made-up letter before its words, which sets it apart from the one before.
    steps = np.insert(letters, text.ids.offsets[:-1], 1)
    counted = np.cumsum(steps)
    marks = np.arange(len(steps)) - np.searchsorted(counted, counted)
    totals = np.diff(offsets_of(letters)[text.ids.offsets])
    return counted << _MARK_BITS | marks, totals
