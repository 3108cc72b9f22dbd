"""Turn a search's n-best lists into text."""

from functools import cache

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import Sentences, to_numpy
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.facts.faults import Fault
from smt_decoder.preprocessing.source import Source
from smt_decoder.preprocessing.steps import Alignment
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.tracing import segments, word_links


def as_text(lists: NBestLists, source: Source, preprocessor: Preprocessor) -> list[str]:
    """Return each entry as the user gets it."""
    return preprocessor.restore(source, *_aligned(lists, source))


def read_back(
    lists: NBestLists, source: Source, preprocessor: Preprocessor
) -> tuple[list[str], dict[int, list[Fault]]]:
    """Return the same, and the faults of those entries that have changed a fact."""
    return preprocessor.read_back(source, *_aligned(lists, source))


def _aligned(lists: NBestLists, source: Source) -> tuple[Sentences, Array, Alignment]:
    """Return the entries' tokens, the line of each entry, and where the tokens came from."""
    ids, words = lists.translations
    lines = lists.lines
    # A term's first token holds all of its text, and the others are empty.
    is_shown = np.ones(len(ids.values), np.bool_)
    if lists.shown is not None:
        words = lists.shown
        is_shown = to_numpy(pc.not_equal(words.take(ids.values), ""))
    steps = lists.steps.values
    phrases = np.repeat(np.arange(len(steps)), steps["word_count"])[is_shown]
    line_starts = source.typed.ids.offsets[lines]
    firsts = line_starts[lists.steps.row_of_each_value()][phrases]

    @cache
    def links() -> Array:
        by_entry = word_links(lists)
        entries = by_entry.row_of_each_value()
        targets = offsets_of(is_shown)[ids.offsets[entries] + by_entry.values[:, 1] + 1] - 1
        pairs = np.column_stack([targets, line_starts[entries] + by_entry.values[:, 0]])
        return pairs[np.argsort(targets, kind="stable")]

    spans = segments(lists).values[phrases]
    alignment = Alignment(firsts + spans[:, 0], firsts + spans[:, 1], phrases, links)
    return Sentences(ids.filter(is_shown), words), lines, alignment
