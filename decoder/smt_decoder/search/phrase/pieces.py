"""A batch as the pieces that are searched one by one, and the pieces of lines of text."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, ranges
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Sentences, hash_texts
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.constituents import SpanValues
from smt_decoder.components.features.feature_set import Weights
from smt_decoder.components.features.scoring import Weighting, weighting_of
from smt_decoder.config.settings import SearchSettings
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.constraints import (
    NO_WALLS,
    PieceZones,
    next_walls,
    walls_and_zones,
)
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.phrase.batch import Batch, prepare_batch
from smt_decoder.search.phrase.composed_rows import with_composed_rows
from smt_decoder.search.phrase.in_context import InContext
from smt_decoder.search.phrase.options import Options, collect_options, refill_future
from smt_decoder.search.phrase.searches import PhraseSearch
from smt_decoder.search.phrase.term_spans import spans_of_lines


class Searched(NamedTuple):
    """A piece whose hypotheses are in the stacks."""

    options: Options
    goal: int | None  # the best complete hypothesis; None if a forced translation is out of reach
    first: int  # where its positions start in the line; in a lattice, its spans in the batch


class Pieces(ABC):
    """The pieces of a batch, with their translations looked up.

    Attributes:
        offsets: Line i is made of the pieces from offsets[i] up to offsets[i + 1].
        weighting: The weights that the kernels apply.
        longest: The most source words that an option is expected to have.
    """

    batch: Batch
    offsets: Array
    weighting: Weighting
    longest: int
    context: InContext | None = None  # if any such feature is in use

    @abstractmethod
    def search(self, search: PhraseSearch, piece: int) -> Searched:
        """Collect a piece's options, and run a thread's search on them."""

    def completed(self, lists: NBestLists) -> NBestLists:
        """Add to the lists what the kernels do not know of."""
        return lists

    def _line_of(self, piece: int) -> int:
        return int(np.searchsorted(self.offsets, piece, "right")) - 1


class LinePieces(Pieces):
    """The pieces of lines of text. With `forced` translations, each line is one piece."""

    def __init__(
        self,
        tables: Tables,
        source: Source,
        weights: Weights,
        settings: SearchSettings,
        forced: Sentences | None = None,
    ) -> None:
        self._tables = tables
        self._distortion_limit = settings.distortion_limit
        if forced:  # its reference may have other digits and marks, in any order
            source = replace(
                source, kept_columns=None, zones=source.zones[:0], walls=source.walls[:0]
            )
        self._is_mark, zones = walls_and_zones(source, settings)
        self._zones = PieceZones(zones)
        self.weighting = weighting_of(weights)
        hashes, term_spans = spans_of_lines(source, tables.longest_source_phrase)
        tables, hashes = with_composed_rows(
            tables, source, hashes, lambda firsts, lengths: firsts * hashes.shape[1] + lengths - 1
        )
        self.batch = prepare_batch(
            tables,
            source,
            hashes,
            partial(sums_from_each_token, hashes.shape[1]),
            term_spans,
            self.weighting,
            settings.table_limit,
        )
        self.longest = hashes.shape[1]
        self._spans = SpanValues(source, weights, self.longest)
        line_starts = source.typed.ids.offsets
        self.offsets = source.pieces
        self._bounds = source.bounds
        self._forced = None
        if forced:
            self.offsets = np.arange(len(line_starts))
            self._bounds = line_starts
            self._folded_words = hash_texts(pc.utf8_lower(self.batch.words))
            folded = hash_texts(pc.utf8_lower(forced.words))
            self._forced = forced.ids.with_values(folded[forced.ids.values])
        self._firsts = self._bounds[:-1] - np.repeat(line_starts[:-1], np.diff(self.offsets))

    def search(self, search: PhraseSearch, piece: int) -> Searched:
        batch = self.batch
        tokens = slice(self._bounds[piece], self._bounds[piece + 1])
        sources = batch.lists.sources[tokens]
        if sources.shape[1] > self._tables.longest_source_phrase:  # for another line's long term
            longest = np.flatnonzero((sources >= 0).any(axis=0)).max(initial=0) + 1
            sources = np.ascontiguousarray(sources[:, :longest])
        options = collect_options(
            batch.lists.rows,
            batch.lists.best,
            self._tables.lm,
            self.weighting,
            sources,
            batch.copies[tokens],
            batch.lm_copies[tokens],
            self._spans.scores[tokens],
            self._distortion_limit,
        )
        if self.context:
            spans = ranges(*(options.items[bound].astype(np.int64) for bound in ("start", "end")))
            line = self._line_of(piece)
            search.scoring, best = self.context.apply(search.scoring, options, spans, tokens, line)
            refill_future(options, best)
        is_mark = self._is_mark[tokens]
        walls = next_walls(is_mark) if is_mark.any() else NO_WALLS
        if self._forced:
            goal = search.forced(options, walls, self._forced.row(piece), self._folded_words)
        else:
            goal = search.best(options, walls, self._zones.table(tokens.start, tokens.stop))
        return Searched(options, goal, self._firsts[piece])

    def completed(self, lists: NBestLists) -> NBestLists:
        self._spans.add_to(lists.features, lists.lines, lists.steps)
        return lists


@kernel
def sums_from_each_token(longest: int, values: Array) -> Array:
    """Return [start, length - 1, column]: the sums of the tokens' values over each span."""
    sums = np.zeros((len(values), longest, values.shape[1]), np.int64)
    for start in range(len(values)):
        for column in range(values.shape[1]):
            total = 0
            for extra in range(longest):
                total += values[start + extra, column] if start + extra < len(values) else 0
                sums[start, extra, column] = total
    return sums
