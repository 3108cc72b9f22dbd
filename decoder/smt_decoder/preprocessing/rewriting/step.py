"""The step that rewrites a batch for the search, and notes where each new token came from."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, concatenate, group_positions, offsets_of
from smt_decoder.base.strings import Sentences
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.rewriting import PREORDER, RULES, SPELLING, STEMS
from smt_decoder.preprocessing.glossary.matching import LONGEST_TERM
from smt_decoder.preprocessing.glossary.terms import Terms
from smt_decoder.preprocessing.learned.paths import Paths, in_a_row
from smt_decoder.preprocessing.learned.segmenting import MOST_PIECES
from smt_decoder.preprocessing.learned.splitting import MOST_HYPHEN_PARTS, Splitter
from smt_decoder.preprocessing.rewriting.back_off import (
    FormOffering,
    SpellingOffering,
    with_copy_scores,
)
from smt_decoder.preprocessing.rewriting.context import SourceWords, Tokens
from smt_decoder.preprocessing.rewriting.orders import PermutationOffering, Preordering
from smt_decoder.preprocessing.rewriting.splits import SplitOffering
from smt_decoder.preprocessing.source import Rewrites, Source
from smt_decoder.preprocessing.steps import Step
from smt_decoder.text.graphs.word_graphs import Graphs

Offering = Callable[[Paths, Tokens], Paths]


class SourceRewriting(Step):
    """Fills in a source's `rewritten` line and its `lattice`. Its own tokens stay the user's."""

    def __init__(self, model: ModelFolder, source_vocabulary: pa.Table, backs_off: bool) -> None:
        methods = model.features.rewriting
        self._vocabulary = vocabulary = SourceWords(model, source_vocabulary)
        self._preordering = Preordering(model) if methods.source_order == PREORDER else None
        self._offerings: list[Offering] = []
        if methods.source_order == RULES:
            self._offerings.append(PermutationOffering(model))
        if methods.split_source:
            splitter = Splitter(model.read_table("source_morphs"), methods.split_source)
            self._offerings.append(SplitOffering(splitter, vocabulary))
        if backs_off and STEMS in methods.back_off:
            self._offerings.append(FormOffering(vocabulary))
        if backs_off and SPELLING in methods.back_off:
            self._offerings.append(SpellingOffering(model, vocabulary))

    def apply(self, source: Source) -> Source:
        if source.chunks.trees:  # only back-off gets here, and its offers have no place in a tree
            return source
        order = np.arange(len(source.typed.ids.values))
        if self._preordering:
            order = self._preordering(source)
            if source.without_demands:
                source = replace(source, runs=_runs(order, source.without_demands()))
        paths = Paths.of(
            source.typed, source.truecased, source.graphs or in_a_row(order, source.bounds)
        )
        tokens = Tokens.of(source, LONGEST_TERM // (MOST_PIECES * MOST_HYPHEN_PARTS))
        for offering in self._offerings:
            paths = offering(paths, tokens)
        paths = paths.take(paths.edges["is_usual"] | ~tokens.is_term[paths.edges["origin"]])
        graphs, paths = with_copy_scores(paths, self._vocabulary).arranged()
        lattice = None
        if self._offerings:
            lattice = _rewritten(source, paths, graphs.edge_offsets, graphs)
        if source.graphs:
            return replace(source, lattice=lattice)
        is_usual = paths.edges["is_usual"]
        bounds = offsets_of(is_usual)[graphs.edge_offsets]
        line = _rewritten(source, replace(paths, values={}).take(is_usual), bounds, None)
        return replace(source, rewritten=line, lattice=lattice and replace(lattice, context=line))


def _runs(order: Array, first: Source) -> Array:
    """Number the stretches of tokens that are in a row both in `order` and in the `first` one."""
    assert first.line.rewrites
    origins = first.line.rewrites.origins
    places = np.argsort(origins[np.diff(origins, prepend=-1) != 0])  # a split word has several
    runs = np.empty_like(order)
    runs[order] = np.cumsum(np.diff(places[order], prepend=0) != 1)
    return runs


def _rewritten(source: Source, paths: Paths, bounds: Array, graphs: Graphs | None) -> Source:
    """Return the source with a token for each edge. `bounds` has each piece's first."""
    edges = paths.edges
    rows = bounds if graphs else bounds[source.pieces]
    typed, looked_up = (
        Sentences(Ragged(edges[field].astype(np.int32), rows), paths.words)
        for field in ("typed", "looked_up")
    )
    origins = np.ascontiguousarray(edges["origin"])
    by_origin = group_positions(origins, len(source.typed.ids.values))
    by_origin = by_origin.with_values(by_origin.values.astype(np.int64))
    # A zone's first and last token are on every path, and no other token's edges lie beside theirs.
    starts = by_origin.values[by_origin.offsets[source.zones[:, 0]]]
    ends = by_origin.values[by_origin.offsets[source.zones[:, 1]] - 1] + 1
    return Source(
        source.chunks,
        source.lines,
        typed=typed,
        truecased=looked_up,
        factored=source.factored
        and Sentences(Ragged(source.factored.ids.values[origins], rows), source.factored.words),
        zones=np.column_stack([starts, ends]),
        walls=np.sort(by_origin.take(source.walls).values),
        graphs=graphs,
        terms=source.terms and _moved(source.terms, by_origin),
        bans=[ban._replace(tokens=by_origin.take(ban.tokens).values) for ban in source.bans],
        reserves=lambda: (terms := source.reserves()) and _on_each_edge(terms, by_origin),
        has_soft_glossary=source.has_soft_glossary,
        kept_columns=source.kept_columns,
        marks=source.marks,
        pieces=source.pieces,
        bounds=bounds,
        runs=None if source.runs is None else source.runs[origins],
        rewrites=Rewrites(
            origins, paths.values, edges["is_word"].copy(), _places(edges), edges["is_usual"].copy()
        ),
    )


def _places(edges: Array) -> Array:
    """Number the usual edges. Each other one gets the number of its token's first usual edge."""
    usual = np.flatnonzero(edges["is_usual"])
    firsts = np.zeros(edges["origin"].max(initial=0) + 1, np.int64)
    firsts[edges["origin"][usual[::-1]]] = np.arange(len(usual))[::-1]
    places = firsts[edges["origin"]]
    places[usual] = np.arange(len(usual))
    return places


def _on_each_edge(terms: Terms, by_origin: Ragged) -> Terms:
    """Repeat each term for each edge of its tokens. One of several tokens also spans them all."""
    rows = by_origin.take(terms.tokens.values)
    edges = Ragged(rows.values, rows.offsets[terms.tokens.offsets])
    owners = edges.row_of_each_value()
    longer = np.flatnonzero(terms.tokens.lengths > 1)
    spanning = edges.with_values(edges.values[np.lexsort((edges.values, owners))]).take(longer)
    singles = Ragged(edges.values, np.arange(len(edges.values) + 1))
    return _chosen(terms, np.append(owners, longer), concatenate([singles, spanning]))


def _moved(terms: Terms, by_origin: Ragged) -> Terms:
    """Give the terms their new tokens, and put them in the order of those."""
    rows = by_origin.take(terms.tokens.values)
    tokens = Ragged(rows.values, rows.offsets[terms.tokens.offsets])
    order = np.argsort(tokens.values[tokens.offsets[:-1]])
    return _chosen(terms, order, tokens.take(order))


def _chosen(terms: Terms, numbers: Array, tokens: Ragged) -> Terms:
    return terms._replace(
        tokens=tokens,
        is_hard=terms.is_hard[numbers],
        is_counted=terms.is_counted[numbers],
        choices=terms.choices.take(numbers),
    )
