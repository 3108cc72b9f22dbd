"""Label every span of a target sentence by its tree (Zollmann and Venugopal 2006).

A span is a constituent `NP`, two of them `NP+VP`, one that lacks another on its right `S/VP` or on
its left `NP\\S`, or else `X`. The first of these that applies is taken.
"""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import inline, routine
from smt_decoder.base.strings import Strings, as_strings
from smt_decoder.model.rules import PLAIN_LABEL

# A label's number is its form, plus 4 times (its first category + categories * its second).
_FORMS = ("", "+", "/", "\\")
_SINGLE, _JOINED, _LACKS_RIGHT, _LACKS_LEFT = range(len(_FORMS))
_NONE = 0  # as a category, which is spelled `PLAIN_LABEL`
MOST_CATEGORIES = 10_000  # so that twice a label's number is an int32


class Labelling(NamedTuple):
    """The trees of some sentences. With no categories, every span is an X."""

    constituents: Ragged  # [constituent, start, end or category from 1], each after its children
    categories: int  # the empty one included

    @classmethod
    def none(cls) -> "Labelling":
        return cls(Ragged(np.zeros((0, 3), np.int32), np.zeros(1, np.int64)), 0)


def label_names(labels: Array, categories: list[str]) -> Strings:
    """Spell labels by their numbers. `categories` are the names from number 1 on."""
    names = as_strings([PLAIN_LABEL, *categories])
    pairs, forms = np.divmod(labels, len(_FORMS))
    seconds, firsts = np.divmod(pairs, len(names))
    second_names = pc.if_else(forms == _SINGLE, as_strings([""])[0], names.take(seconds))
    marks = as_strings(_FORMS).take(forms)
    return pc.binary_join_element_wise(names.take(firsts), second_names, marks)


@routine
def label_spans(
    labelling: Labelling, sentence: int, words: int, grid: Array, labels: Array
) -> None:
    """Write the label of each span into `labels[start, length]`. `grid` is for scratch."""
    if labelling.categories == 0:
        return
    grid[: words + 1, : words + 1] = _NONE
    constituents = labelling.constituents
    for row in range(constituents.offsets[sentence], constituents.offsets[sentence + 1]):
        start, end, category = constituents.values[row]
        grid[start, end] = category  # so of a chain with one span, the highest counts
    for start in range(words):
        for end in range(start + 1, min(words + 1, start + labels.shape[1])):
            form, first, second = _describe(grid, start, end, words)
            labels[start, end - start] = form + len(_FORMS) * (
                first + labelling.categories * second
            )


@inline
def _describe(grid: Array, start: int, end: int, words: int) -> tuple[int, int, int]:
    if grid[start, end] != _NONE:
        return _SINGLE, grid[start, end], _NONE
    for split in range(start + 1, end):
        if grid[start, split] != _NONE and grid[split, end] != _NONE:
            return _JOINED, grid[start, split], grid[split, end]
    for later in range(end + 1, words + 1):
        if grid[start, later] != _NONE and grid[end, later] != _NONE:
            return _LACKS_RIGHT, grid[start, later], grid[end, later]
    for earlier in range(start - 1, -1, -1):
        if grid[earlier, end] != _NONE and grid[earlier, start] != _NONE:
            return _LACKS_LEFT, grid[earlier, start], grid[earlier, end]
    return _SINGLE, _NONE, _NONE
