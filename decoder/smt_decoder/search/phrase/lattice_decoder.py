"""Decode many lattices. The search and its results are a sentence's, with three more features."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences
from smt_decoder.compiled.lattice_spans import find_spans
from smt_decoder.compiled.phrase_table import LOWEST_SCORE
from smt_decoder.compiled.tables import Tables
from smt_decoder.graphs.word_graphs import Graphs
from smt_decoder.model.features import LATTICE, OPTIONAL
from smt_decoder.preprocessing.codec import Source
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.phrase.decoder import Batch, Decoder, Searched
from smt_decoder.search.phrase.lattice_options import SPAN, collect_lattice_options
from smt_decoder.search.phrase.searches import PhraseSearch
from smt_decoder.settings import SearchSettings

_OWN = slice(-1 - OPTIONAL[LATTICE], -1)
# Of several words each, for each level of a lattice's depth and for five more.
_PHRASES_PER_WORD = 100


class _Spans(NamedTuple):
    """Those that have options, by lattice and then by their depths."""

    records: Array
    offsets: Array  # of each lattice's
    edges: Ragged
    features: Array  # [span, feature]: the lattice's own, then the one for copied words


class LatticeDecoder(Decoder):
    """The phrase-based decoder for lattices."""

    def __init__(self, tables: Tables, weights: Array, settings: SearchSettings) -> None:
        if settings.method != "beam" or settings.constraint != "distortion" or settings.walls:
            raise InputError(
                "only the beam search runs on lattices, with no --constraint or --walls. Leave out "
                "the others, or translate the recogniser's best guess"
            )
        super().__init__(tables, np.delete(weights, _OWN), settings)
        self._lattice_weights = weights[_OWN.start :]

    def decode(
        self,
        source: Source,
        threads: int,
        report: Callable[[int], None],
        nbest: int = 1,
        distinct: bool = False,
        forced: Sentences | None = None,
        graph_size: int = 0,
    ) -> NBestLists:
        assert source.graphs and not forced
        graphs = source.graphs
        tables = self._tables
        limit = self._settings.distortion_limit
        found = find_spans(graphs, source.truecased, tables.prefixes, tables.longest_source_phrase)
        batch = self.prepare(source, found.hashes[:, None])
        spans = self._usable(graphs, found.edges, batch)
        first_edges = spans.edges.values[spans.edges.offsets[:-1]]
        copies = batch.copies[first_edges]
        lm_copies = batch.lm_copies[first_edges]

        def search_piece(search: PhraseSearch, piece: int) -> Searched:
            piece_spans, nodes = (
                slice(*o[piece : piece + 2]) for o in (spans.offsets, graphs.bounds)
            )
            options, ways = collect_lattice_options(
                *(batch.lists.rows, batch.lists.best, tables.lm, self._weights),
                *(spans.records[piece_spans], lm_copies[piece_spans], graphs.depths[nodes], limit),
            )
            return Searched(
                options,
                search.best_in_lattice(options, ways),
                copies[piece_spans],
                piece_spans.start,
            )

        wanted = nbest, distinct, graph_size
        lists = self._decode_pieces(batch, source.pieces, search_piece, threads, report, *wanted)
        return _along_their_paths(lists, spans, source.typed)

    def _usable(self, graphs: Graphs, edges: Ragged, batch: Batch) -> _Spans:
        sources = batch.lists.sources[:, 0]
        is_unknown = np.ones(len(graphs.edges.starts), np.bool_)
        is_unknown[edges.values[np.repeat(sources >= 0, edges.lengths)]] = False
        is_kept = edges.lengths == 1
        longer = np.flatnonzero((sources >= 0) & (edges.lengths > 1))
        is_kept[longer[_likeliest(graphs, edges.take(longer))]] = True
        kept = np.flatnonzero(is_kept)
        firsts = graphs.edges.starts[edges.values[edges.offsets[kept]]]
        lasts = graphs.edges.ends[edges.values[edges.offsets[kept + 1] - 1]]
        owners = graphs.owners[firsts]
        order = np.lexsort((graphs.depths[lasts], graphs.depths[firsts], owners))
        edges = edges.take(kept[order])
        bases = graphs.bounds[owners[order]]
        features = _row_sums(_edge_features(graphs, is_unknown)[edges.values], edges.offsets)
        records = np.empty(len(kept), SPAN)
        records["first_node"], records["last_node"] = firsts[order] - bases, lasts[order] - bases
        records["words"], records["source"] = edges.lengths, sources[kept[order]]
        records["score"] = (features * self._lattice_weights).sum(axis=1)
        offsets = offsets_of(np.bincount(owners, minlength=graphs.size))
        return _Spans(records, offsets, edges, features)


def _likeliest(graphs: Graphs, paths: Ragged) -> Array:
    """The numbers of those on the recogniser's best paths. Only a dense lattice has too many."""
    firsts = graphs.edges.starts[paths.values[paths.offsets[:-1]]]
    path_scores = _row_sums(graphs.edges.scores[paths.values, None], paths.offsets)[:, 0]
    # Each edge scores what taking it loses, so the best way on from any node adds nothing.
    order = np.lexsort((-graphs.behind()[firsts] - path_scores, graphs.owners[firsts]))
    owners = graphs.owners[firsts[order]]
    ranks = np.arange(len(order)) - np.searchsorted(owners, owners)
    return order[ranks < _PHRASES_PER_WORD * (graphs.depths[graphs.lasts][owners] + 5)]


def _edge_features(graphs: Graphs, is_unknown: Array) -> Array:
    """The recogniser's score, the words and the unknown words, against those of its best path.

    A word that no phrase holds has to be copied. Its fixed penalty is given back, or the search
    would take any path to avoid a name; the third feature weighs it instead.
    """
    edges = graphs.edges
    best = graphs.best_edges()
    columns = [edges.scores]
    for counts in (np.ones(len(is_unknown)), is_unknown.astype(float)):
        ahead = graphs.ahead(edges._replace(scores=counts).take(best))
        columns.append(counts + ahead[edges.ends] - ahead[edges.starts])
    return np.column_stack([*columns, -LOWEST_SCORE * columns[-1]])


def _along_their_paths(lists: NBestLists, spans: _Spans, tokens: Sentences) -> NBestLists:
    """Add the lattice's features, and count source positions along each entry's own path."""
    steps, offsets = lists.steps
    lattice_features = _row_sums(spans.features[steps["span"]], offsets)
    lattice_features[:, -1] += lists.features[:, -1]
    owners = lists.steps.row_of_each_value()
    order = np.lexsort((steps["span"], owners))
    path = spans.edges.take(steps["span"][order].astype(np.int64))
    before = path.offsets[offsets[owners]]
    steps["start"][order], steps["end"][order] = (
        path.offsets[:-1] - before,
        path.offsets[1:] - before,
    )
    sources = Sentences(Ragged(tokens.ids.values[path.values], path.offsets[offsets]), tokens.words)
    return lists._replace(
        features=np.hstack([lists.features[:, :-1], lattice_features]), sources=sources
    )


def _row_sums(values: Array, offsets: Array) -> Array:
    sums = np.zeros((len(offsets) - 1, values.shape[1]))
    is_filled = np.diff(offsets) > 0
    sums[is_filled] = np.add.reduceat(values, offsets[:-1][is_filled])
    return sums
