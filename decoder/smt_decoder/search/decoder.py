"""Decode many sentences under one set of weights, on threads that share the tables."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array, Ragged, concatenate, offsets_of
from smt_decoder.compiled.tables import Tables
from smt_decoder.model.reordering import HIERARCHICAL
from smt_decoder.search.beam import Beam, new_queue, search
from smt_decoder.search.mbr import least_risky
from smt_decoder.search.nbest import Derivations, best_derivations
from smt_decoder.search.options import collect_options
from smt_decoder.search.phrases import best_translations
from smt_decoder.search.stacks import new_stacks
from smt_decoder.search.term_rows import Lists, gathered, with_terms
from smt_decoder.settings import MOST_NBEST, SearchSettings
from smt_decoder.strings import Sentences, Strings, hash_spans, hash_texts, to_numpy
from smt_decoder.text.codec import Source

# How many derivations are tried for each distinct wording that is wanted; as in Moses.
_DISTINCT_FACTOR = 20


class Batch(NamedTuple):
    """What the searches read, for all tokens of some lines."""

    lists: Lists
    offsets: Array  # of each line's tokens
    words: Strings  # that a translation may hold: the table's, the source's and the terms'
    shown: Strings | None  # the same for the detokeniser, where they differ
    copies: Array  # [token]: its number among `words`
    lm_copies: Array  # [token, language model]


class NBestLists(NamedTuple):
    """The translations of all sentences; those of sentence `i` start at `offsets[i]`."""

    translations: Sentences
    steps: Ragged
    features: Array
    scores: Array
    offsets: Array
    batch: Batch

    def spelled(self, chosen: Array | None = None) -> Strings:
        """The lines for the detokeniser, of all translations or of the `chosen` ones."""
        ids, words = self.translations
        ids = ids if chosen is None else ids.take(chosen)
        if (shown := self.batch.shown) is not None:
            is_shown = to_numpy(pc.not_equal(shown, ""))[ids.values]
            ids, words = Ragged(ids.values[is_shown], offsets_of(is_shown)[ids.offsets]), shown
        return Sentences(ids, words).lines()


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
    ) -> NBestLists:
        """Translate at least one sentence, reporting how many are done."""
        decode_sentence = self._sentence_decoder(batch := self.prepare(source), nbest, distinct)
        results = []
        pool = ThreadPoolExecutor(threads)
        try:
            for result in pool.map(decode_sentence, range(len(batch.offsets) - 1)):
                results.append(result)
                report(len(results))
        finally:
            pool.shutdown(cancel_futures=True)
        return NBestLists(
            Sentences(concatenate([result.words for result in results]), batch.words),
            concatenate([result.steps for result in results]),
            np.concatenate([result.features for result in results]),
            np.concatenate([result.scores for result in results]),
            offsets_of([len(result.scores) for result in results]),
            batch,
        )

    def _sentence_decoder(
        self, batch: Batch, nbest: int, distinct: bool
    ) -> Callable[[int], Derivations]:
        (table, _, best, sources), lm, offsets = batch.lists, self._tables.lm, batch.offsets
        settings, weights, usual = self._settings, self._weights, self._tables.longest_source_phrase
        wanted, beam = max(nbest, settings.mbr), self._beam(nbest)
        most_words, models = int(np.diff(offsets).max()), len(lm.end_words)
        tries = min(wanted * _DISTINCT_FACTOR, 2 * MOST_NBEST) if distinct or settings.mbr else 0
        own = threading.local()

        def decode_sentence(index: int) -> Derivations:
            if not hasattr(own, "stacks"):
                own.stacks = new_stacks(most_words, beam.pop_limit, beam.stack_size, models)
                own.queue = new_queue(beam, sources.shape[1], models)
            spans = sources[words := slice(offsets[index], offsets[index + 1])]
            if spans.shape[1] > usual:  # another line's long term must not slow this one
                longest = np.flatnonzero((spans >= 0).any(axis=0)).max(initial=0) + 1
                spans = np.ascontiguousarray(spans[:, :longest])
            options = collect_options(
                table, best, lm, weights, spans, batch.lm_copies[words], beam.distortion_limit
            )
            goal = search(options, table, lm, weights, beam, own.stacks, own.queue)
            found = best_derivations(
                own.stacks.hypotheses, goal, options, table, lm, batch.copies[words], wanted, tries
            )
            return self._least_risky_first(found, nbest) if settings.mbr else found

        return decode_sentence

    def _beam(self, nbest: int) -> Beam:
        settings = self._settings
        return Beam(
            settings.pop_limit,
            settings.stack_size,
            -math.log(settings.beam_threshold) if settings.beam_threshold else math.inf,
            settings.distortion_limit,
            keep_alternatives=max(nbest, settings.mbr) > 1,
            tracks_blocks=bool((self._tables.phrases.rows.events >> HIERARCHICAL).any()),
        )

    def _least_risky_first(self, found: Derivations, nbest: int) -> Derivations:
        # The scale of the weights is arbitrary, so it is divided out.
        scale = self._settings.mbr_scale / (np.abs(self._weights[:-1]).sum() or 1)
        choice = least_risky(found.words, found.scores[: self._settings.mbr], scale)
        order = np.append(choice, np.delete(np.arange(len(found.scores)), choice))[:nbest]
        lists = found.words.take(order), found.steps.take(order)
        return Derivations(*lists, found.features[order], found.scores[order])
