"""Decode many sentences under one set of weights, on threads that share the tables."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences, Strings, hash_spans, hash_texts
from smt_decoder.compiled.tables import Tables
from smt_decoder.preprocessing.codec import Source
from smt_decoder.search.common.constraints import NO_WALLS, is_punctuation, next_walls
from smt_decoder.search.common.joining import joined
from smt_decoder.search.common.k_best import Derivations
from smt_decoder.search.common.lists import NBestLists, least_risky_first, list_size, map_sentences
from smt_decoder.search.phrase.graph import in_a_row, search_graph
from smt_decoder.search.phrase.nbest import best_derivations
from smt_decoder.search.phrase.options import Options, collect_options
from smt_decoder.search.phrase.ranking import best_translations
from smt_decoder.search.phrase.searches import PhraseSearch
from smt_decoder.search.phrase.term_rows import Lists, gathered, with_terms
from smt_decoder.settings import SearchSettings


class Batch(NamedTuple):
    """What the searches read, for all tokens of some lines."""

    lists: Lists
    offsets: Array  # of each line's tokens
    words: Strings  # that a translation may hold: the table's, the source's and the terms'
    shown: Strings | None  # the same for the detokeniser, where they differ
    copies: Array  # [token]: its number among `words`
    lm_copies: Array  # [token, language model]


class Searched(NamedTuple):
    """A line, or a piece of one, whose hypotheses are in the stacks."""

    options: Options
    goal: int | None  # None if a forced translation is out of reach
    copies: Array  # [span]
    first: int  # where its positions start in the line; in a lattice, its spans in the batch


class Decoder:
    """The phrase-based decoder for lines of text."""

    def __init__(self, tables: Tables, weights: Array, settings: SearchSettings) -> None:
        self._tables = tables
        self._weights = weights
        self._settings = settings

    def prepare(self, source: Source, spans: Array | None = None) -> Batch:
        """`spans` are hashes of source phrases; by default, `hash_spans` of the lines."""
        tables = self._tables
        weights = self._weights
        limit = self._settings.table_limit
        if spans is None:
            spans = hash_spans(source.truecased.lines(), tables.longest_source_phrase)
        own_weights = tables.own_weights(weights)
        sources, best = best_translations(tables.phrases, spans, own_weights, limit)
        sources[spans == 0] = -1
        lists = Lists(tables.phrases.rows, tables.phrases.links, best, sources)
        ids, typed = source.typed
        targets = tables.phrases.target_words
        # A copied word keeps its number as a target word, if it is one: it reads the same.
        known = tables.target_index.find(hash_texts(typed))
        copies = np.where(known >= 0, known, len(targets) + np.arange(len(typed), dtype=np.int32))
        words = pa.concat_arrays([targets, typed])
        shown = None
        if source.terms or len(weights) > len(own_weights):
            lists = gathered(lists, lists.rows.scores.shape[1] + len(weights) - len(own_weights))
        if terms := source.terms:
            lists = with_terms(tables, lists, spans, terms, len(words), weights, limit)
            words, shown = (
                pa.concat_arrays([words, term_words]) for term_words in (terms.typed, terms.shown)
            )
        lm_copies = tables.copied_words(typed)[ids.values]
        return Batch(lists, ids.offsets, words, shown, copies[ids.values], lm_copies)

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
        """With `forced` translations no line is cut, and one out of reach has an empty list."""
        batch = self.prepare(source)
        settings = self._settings
        tables = self._tables
        table, _, best, sources = batch.lists
        pieces = source.pieces
        bounds = source.bounds
        is_mark = is_punctuation(source.typed) if settings.walls else None
        if forced:
            pieces = np.arange(len(batch.offsets))
            bounds = batch.offsets
            hashes, targets = (
                hash_texts(pc.utf8_lower(words)) for words in (batch.words, forced.words)
            )
        firsts = bounds[:-1] - np.repeat(batch.offsets[:-1], np.diff(pieces))

        def search_piece(search: PhraseSearch, piece: int) -> Searched:
            spans = sources[words := slice(bounds[piece], bounds[piece + 1])]
            if spans.shape[1] > tables.longest_source_phrase:  # for another line's long term
                longest = np.flatnonzero((spans >= 0).any(axis=0)).max(initial=0) + 1
                spans = np.ascontiguousarray(spans[:, :longest])
            options = collect_options(
                *(table, best, tables.lm, self._weights),
                *(spans, batch.lm_copies[words], settings.distortion_limit),
            )
            walls = NO_WALLS if is_mark is None else next_walls(is_mark[words])
            copies = batch.copies[words]
            if forced:
                goal = search.forced(options, walls, targets[forced.ids.row(piece)], hashes, copies)
            else:
                goal = search.best(options, walls)
            return Searched(options, goal, copies, firsts[piece])

        wanted = nbest, distinct, graph_size
        return self._decode_pieces(batch, pieces, search_piece, threads, report, *wanted)

    def _decode_pieces(
        self,
        batch: Batch,
        pieces: Array,
        search_piece: Callable[[PhraseSearch, int], Searched],
        threads: int,
        report: Callable[[int], None],
        nbest: int,
        distinct: bool,
        graph_size: int,
    ) -> NBestLists:
        """`pieces` has each line's first."""
        settings = self._settings
        weights = self._weights
        lm = self._tables.lm
        table = batch.lists.rows
        if graph_size and settings.method != "beam":
            raise InputError("only the beam search has a graph to write. Leave --search out")
        wanted, tries = list_size(settings, nbest, distinct)
        per_thread = threading.local()
        most_read = max(wanted, tries if wanted > 1 else 1, 2 if graph_size else 1)
        graphs = {}

        def decode_line(line: int) -> Derivations:
            if not hasattr(per_thread, "search"):
                longest = max(batch.lists.sources.shape[1], self._tables.longest_source_phrase)
                per_thread.search = PhraseSearch(table, lm, weights, settings, most_read, longest)
            found = []
            drawn = []
            for piece in range(pieces[line], pieces[line + 1]):
                options, goal, copies, first = search_piece(per_thread.search, piece)
                hypotheses = per_thread.search.stacks.hypotheses
                # Where there is no goal, no derivation is wanted.
                size = (0, 0) if goal is None else (wanted, tries)
                found.append(
                    best_derivations(hypotheses, goal or 0, options, table, lm, copies, *size)
                )
                if goal is None:
                    return found[0]
                if first:
                    for field in ("start", "end", "span"):
                        found[-1].steps.values[field] += first
                if graph_size:
                    drawn.append(
                        search_graph(hypotheses, goal, options, table.words, copies, graph_size)
                    )
            if graph_size:
                graphs[line] = in_a_row(drawn)
            return least_risky_first(joined(found, wanted), nbest, settings, weights)

        lists = map_sentences(
            decode_line,
            len(pieces) - 1,
            threads,
            report,
            batch.words,
            batch.shown,
            batch.lists.links,
        )
        return lists._replace(graphs=[graphs[line] for line in sorted(graphs)])
