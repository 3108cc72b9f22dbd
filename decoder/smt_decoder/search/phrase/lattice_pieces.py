"""The pieces of a batch of lattices. Their search is a sentence's, with the scores of its path."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.jit import kernel
from smt_decoder.components.compiled.lattice_spans import find_spans, spans_along
from smt_decoder.components.compiled.phrase_table import LOWEST_SCORE
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.components.features.feature_set import FeatureSet, Weights
from smt_decoder.components.features.lattice import LatticePath, edge_values
from smt_decoder.components.features.penalties import UnknownWordPenalty
from smt_decoder.components.features.rewriting import RewritingFeature
from smt_decoder.components.features.scoring import weighting_of
from smt_decoder.config.settings import SearchSettings
from smt_decoder.preprocessing.learned.scores import COPIES
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.common.constraints import PieceZones, walls_and_zones
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.phrase.batch import prepare_batch
from smt_decoder.search.phrase.composed_rows import with_composed_rows
from smt_decoder.search.phrase.lattice_options import SPAN, collect_lattice_options, refill_ways
from smt_decoder.search.phrase.pieces import Pieces, Searched
from smt_decoder.search.phrase.searches import PhraseSearch
from smt_decoder.search.phrase.term_rows import Lists
from smt_decoder.search.phrase.term_spans import TermSpans, term_spans_of_paths, with_term_paths
from smt_decoder.text.graphs.word_graphs import Graphs

# The most phrases of several words, for each level of a lattice's depth and for five more.
_PHRASES_PER_WORD = 100


class _Spans(NamedTuple):
    """The spans that have options, by lattice and then by their depths."""

    records: Array
    offsets: Array  # of each lattice's
    edges: Ragged
    is_unknown: Array  # [edge]: whether no phrase holds it


class LatticePieces(Pieces):
    """The graphs of a batch of lattices, each with its spans."""

    def __init__(
        self,
        tables: Tables,
        source: Source,
        graphs: Graphs,
        weights: Weights,
        settings: SearchSettings,
    ) -> None:
        if settings.constraint != "distortion":
            raise InputError("--constraint does not work on lattices. Leave it out")
        self._tables = tables
        self._graphs = graphs
        self._distortion_limit = settings.distortion_limit
        self.offsets = source.pieces
        self.longest = tables.longest_source_phrase
        # Each span brings its path's weighted scores along, so the kernels must not weigh them.
        of_phrases = weights.values.copy()
        of_phrases[weights.features.offsets(LatticePath, RewritingFeature)] = 0
        self.weighting = weighting_of(weights._replace(values=of_phrases))

        edge_count = len(graphs.edges.starts)
        spans = find_spans(graphs, source.truecased, tables.prefixes, tables.longest_source_phrase)
        term_spans = None
        if terms := source.terms:
            spans = spans_along(with_term_paths(spans.edges, terms, edge_count), source.truecased)
            term_spans = term_spans_of_paths(terms, spans.edges, edge_count)
        # The first spans are the single edges, in order.
        tables, hashes = with_composed_rows(tables, source, spans.hashes, lambda edges, _: edges)
        self.batch = prepare_batch(
            tables,
            source,
            hashes,
            lambda values: _row_sums(values[spans.edges.values], spans.edges.offsets),
            term_spans,
            self.weighting,
            settings.table_limit,
        )
        self._spans = _usable_spans(graphs, spans.edges, self.batch.lists, term_spans)
        records, _, edges, is_unknown = self._spans
        self._values, self._offsets_of_values = path_values(source, weights.features, is_unknown)
        scores = self._values @ weights.values[self._offsets_of_values]
        records["score"] = _row_sums(scores[edges.values, None], edges.offsets)[:, 0]
        is_mark, zones = walls_and_zones(source, settings)
        records["has_wall"] = edges.filter(is_mark[edges.values]).lengths > 0
        # Zones are measured in depths, which count on from one graph to the next.
        self._depth_offsets = offsets_of(graphs.depths[graphs.lasts])
        nodes = np.column_stack(
            [graphs.edges.starts[zones[:, 0]], graphs.edges.ends[zones[:, 1] - 1]]
        )
        self._zones = PieceZones(graphs.depths[nodes] + self._depth_offsets[graphs.owners[nodes]])
        first_edges = edges.values[edges.offsets[:-1]]
        self._copies = self.batch.copies[first_edges]
        self._lm_copies = self.batch.lm_copies[first_edges]

    def search(self, search: PhraseSearch, piece: int) -> Searched:
        spans = slice(*self._spans.offsets[piece : piece + 2])
        nodes = slice(*self._graphs.bounds[piece : piece + 2])
        options, ways = collect_lattice_options(
            self.batch.lists.rows,
            self.batch.lists.best,
            self._tables.lm,
            self.weighting,
            self._spans.records[spans],
            self._copies[spans],
            self._lm_copies[spans],
            self._graphs.depths[nodes],
            self._distortion_limit,
        )
        if self.context:
            line = self.context.line
            tokens = slice(*line.bounds[piece : piece + 2])
            paths = self._spans.edges.take(spans.start + options.items["span"][1:].astype(np.int64))
            places = line.places[paths.values] - tokens.start
            sources = Ragged(places, np.append(0, paths.offsets))  # the first option is empty
            search.scoring, best = self.context.apply(
                search.scoring, options, sources, tokens, self._line_of(piece)
            )
            depths = self._graphs.depths[nodes]
            refill_ways(ways, options.future, best, depths, self._distortion_limit)
        zones = self._zones.table(*self._depth_offsets[piece : piece + 2])
        return Searched(options, search.best_in_lattice(options, ways, zones), spans.start)

    def completed(self, lists: NBestLists) -> NBestLists:
        """Add the paths' scores, and count source positions along each entry's own path."""
        steps, offsets = lists.steps
        owners = lists.steps.row_of_each_value()
        order = np.lexsort((steps["span"], owners))
        path = self._spans.edges.take(steps["span"][order].astype(np.int64))
        before = path.offsets[offsets[owners]]
        steps["start"][order] = path.offsets[:-1] - before
        steps["end"][order] = path.offsets[1:] - before
        paths = Ragged(path.values, path.offsets[offsets])
        lists.features[:, self._offsets_of_values] += _sums_along(paths, self._values)
        return lists._replace(paths=paths)


def path_values(source: Source, features: FeatureSet, is_unknown: Array) -> tuple[Array, list[int]]:
    """Return [edge, score] for the features of paths and the unknown-word penalty, and offsets.

    A word that no phrase holds has to be copied. Its fixed penalty is given back, or the search
    would take any path to avoid a name; a tuned score weighs it instead.
    """
    values = {}
    if source.rewrites:
        is_unknown = is_unknown & source.rewrites.is_word
        values = source.rewrites.values.copy()
        values[COPIES.name] = values[COPIES.name] * is_unknown[:, None]
    if source.graphs and LatticePath.name in features:
        values[LatticePath.name] = edge_values(source.graphs, is_unknown)
    columns = [
        values.get(feature.name, np.zeros((len(is_unknown), feature.size)))
        for feature in features
        if isinstance(feature, LatticePath | RewritingFeature)
    ]
    if LatticePath.name in features:  # which counts from the recogniser's best path
        is_unknown = values[LatticePath.name][:, -1]
    offsets = features.offsets(LatticePath, RewritingFeature, UnknownWordPenalty)
    return np.column_stack([*columns, -LOWEST_SCORE * is_unknown]), offsets


@kernel
def _sums_along(paths: Ragged, values: Array) -> Array:
    sums = np.zeros((len(paths.offsets) - 1, values.shape[1]))
    for path in range(len(sums)):
        for edge in paths.values[paths.offsets[path] : paths.offsets[path + 1]]:
            for score in range(values.shape[1]):
                sums[path, score] += values[edge, score]
    return sums


def _usable_spans(
    graphs: Graphs, edges: Ragged, lists: Lists, term_spans: TermSpans | None
) -> _Spans:
    """Keep the single edges, the terms and the likeliest phrases, but nothing that cuts a term.

    `edges` has each span's path.
    """
    sources = lists.sources
    has_options = np.append(lists.best.lengths, 0)[sources] > 0
    is_kept = edges.lengths == 1
    if term_spans:
        is_kept &= ~term_spans.is_cut
        is_kept[term_spans.covers] |= term_spans.whole_terms >= 0
    is_unknown = np.ones(len(graphs.edges.starts), np.bool_)
    is_unknown[edges.values[np.repeat(has_options, edges.lengths)]] = False
    longer = np.flatnonzero(has_options & (edges.lengths > 1))
    is_kept[longer[_likeliest(graphs, edges.take(longer))]] = True
    kept = np.flatnonzero(is_kept)
    firsts = graphs.edges.starts[edges.values[edges.offsets[kept]]]
    lasts = graphs.edges.ends[edges.values[edges.offsets[kept + 1] - 1]]
    owners = graphs.owners[firsts]
    order = np.lexsort((graphs.depths[lasts], graphs.depths[firsts], owners))
    edges = edges.take(kept[order])
    bases = graphs.bounds[owners[order]]
    records = np.zeros(len(kept), SPAN)
    records["first_node"] = firsts[order] - bases
    records["last_node"] = lasts[order] - bases
    records["words"] = edges.lengths
    records["source"] = sources[kept[order]]
    offsets = offsets_of(np.bincount(owners, minlength=graphs.size))
    return _Spans(records, offsets, edges, is_unknown)


def _likeliest(graphs: Graphs, paths: Ragged) -> Array:
    """Choose the phrases on the best paths of each graph. Only a dense graph has too many."""
    firsts = graphs.edges.starts[paths.values[paths.offsets[:-1]]]
    path_scores = _row_sums(graphs.edges.scores[paths.values, None], paths.offsets)[:, 0]
    # Each edge scores what taking it loses, so the best way on from any node adds nothing.
    order = np.lexsort((-graphs.behind()[firsts] - path_scores, graphs.owners[firsts]))
    owners = graphs.owners[firsts[order]]
    ranks = np.arange(len(order)) - np.searchsorted(owners, owners)
    return order[ranks < _PHRASES_PER_WORD * (graphs.depths[graphs.lasts][owners] + 5)]


def _row_sums(values: Array, offsets: Array) -> Array:
    sums = np.zeros((len(offsets) - 1, values.shape[1]), values.dtype)
    is_filled = np.diff(offsets) > 0
    sums[is_filled] = np.add.reduceat(values, offsets[:-1][is_filled])
    return sums
