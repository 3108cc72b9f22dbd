"""Decode many sentences under one set of weights, on threads that share the tables."""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array
from smt_decoder.compiled.tables import Tables
from smt_decoder.search.constraints import NO_WALLS, is_punctuation, next_walls
from smt_decoder.search.lists import NBestLists, least_risky_first, list_size, map_sentences
from smt_decoder.search.nbest import Derivations, best_derivations
from smt_decoder.search.options import collect_options
from smt_decoder.search.phrase_searches import PhraseSearch
from smt_decoder.search.phrases import best_translations
from smt_decoder.search.term_rows import Lists, gathered, with_terms
from smt_decoder.settings import SearchSettings
from smt_decoder.strings import Sentences, Strings, hash_spans, hash_texts
from smt_decoder.text.codec import Source


class Batch(NamedTuple):
    """What the searches read, for all tokens of some lines."""

    lists: Lists
    offsets: Array  # of each line's tokens
    words: Strings  # that a translation may hold: the table's, the source's and the terms'
    shown: Strings | None  # the same for the detokeniser, where they differ
    copies: Array  # [token]: its number among `words`
    lm_copies: Array  # [token, language model]


class Decoder:
    def __init__(self, tables: Tables, weights: Array, settings: SearchSettings) -> None:
        self._tables, self._weights, self._settings = tables, weights, settings

    def prepare(self, source: Source) -> Batch:
        tables, weights, limit = self._tables, self._weights, self._settings.table_limit
        spans = hash_spans(source.truecased.lines(), tables.longest_source_phrase)
        own_weights = tables.own_weights(weights)
        sources, best = best_translations(tables.phrases, spans, own_weights, limit)
        sources[spans == 0] = -1
        lists = Lists(tables.phrases.rows, tables.phrases.links, best, sources)
        (ids, typed), targets = source.typed, tables.phrases.target_words
        # A copied word keeps its number as a target word, if it is one: it reads the same.
        known = tables.target_index.find(hash_texts(typed))
        copies = np.where(known >= 0, known, len(targets) + np.arange(len(typed), dtype=np.int32))
        words, shown = pa.concat_arrays([targets, typed]), None
        if source.terms or len(weights) > len(own_weights):
            lists = gathered(lists, lists.rows.scores.shape[1] + len(weights) - len(own_weights))
        if terms := source.terms:
            lists = with_terms(tables, lists, spans, terms, len(words), weights, limit)
            words, shown = (pa.concat_arrays([words, own]) for own in (terms.typed, terms.shown))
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
    ) -> NBestLists:
        """With `forced` translations, a list is empty if no derivation gives that one."""
        batch, settings, weights = self.prepare(source), self._settings, self._weights
        (table, links, best, sources), lm, offsets = batch.lists, self._tables.lm, batch.offsets
        (wanted, tries), own = list_size(settings, nbest, distinct), threading.local()
        is_mark = is_punctuation(source.typed) if settings.walls else None
        if forced:
            hashes, targets = (
                hash_texts(pc.utf8_lower(words)) for words in (batch.words, forced.words)
            )

        def decode_sentence(index: int) -> Derivations:
            if not hasattr(own, "search"):
                own.search = PhraseSearch(
                    table,
                    lm,
                    weights,
                    settings,
                    max(wanted, tries if wanted > 1 else 1),
                    sources.shape[1],
                )
            spans = sources[words := slice(offsets[index], offsets[index + 1])]
            if spans.shape[1] > self._tables.longest_source_phrase:  # for another line's long term
                longest = np.flatnonzero((spans >= 0).any(axis=0)).max(initial=0) + 1
                spans = np.ascontiguousarray(spans[:, :longest])
            options = collect_options(
                table, best, lm, weights, spans, batch.lm_copies[words], settings.distortion_limit
            )
            walls = NO_WALLS if is_mark is None else next_walls(is_mark[words])
            copies = batch.copies[words]
            if forced:
                goal = own.search.forced(
                    options, walls, targets[forced.ids.row(index)], hashes, copies
                )
            else:
                goal = own.search.best(options, walls)
            # Where there is no goal, no derivation is wanted.
            size = (0, 0) if goal is None else (wanted, tries)
            found = best_derivations(
                own.search.stacks.hypotheses, goal or 0, options, table, lm, copies, *size
            )
            return found if forced else least_risky_first(found, nbest, settings, weights)

        return map_sentences(
            decode_sentence, len(offsets) - 1, threads, report, batch.words, batch.shown, links
        )
