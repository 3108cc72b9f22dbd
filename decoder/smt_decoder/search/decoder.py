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
from smt_decoder.settings import MOST_NBEST, SearchSettings
from smt_decoder.strings import Sentences, hash_spans, to_numpy
from smt_decoder.text.codec import Source

# How many derivations are tried for each distinct wording that is wanted; as in Moses.
_DISTINCT_FACTOR = 20


class NBestLists(NamedTuple):
    """The translations of all sentences; those of sentence `i` start at `offsets[i]`."""

    translations: Sentences
    steps: Ragged
    features: Array
    scores: Array
    offsets: Array


class Decoder:
    def __init__(self, tables: Tables, weights: Array, settings: SearchSettings) -> None:
        self._tables, self._weights, self._settings = tables, weights, settings

    def decode(
        self,
        source: Source,
        threads: int,
        report: Callable[[int], None],
        nbest: int = 1,
        distinct: bool = False,
    ) -> NBestLists:
        """Translate at least one sentence, reporting how many are done."""
        # A copied word keeps its number as a target word, if it is one: it reads the same.
        words = pa.concat_arrays([self._tables.phrases.target_words, source.typed.words])
        copies = to_numpy(pc.index_in(source.typed.words, words))[source.typed.ids.values]
        decode_sentence = self._sentence_decoder(source, copies, nbest, distinct)
        results = []
        pool = ThreadPoolExecutor(threads)
        try:
            for result in pool.map(decode_sentence, range(source.typed.ids.size)):
                results.append(result)
                report(len(results))
        finally:
            pool.shutdown(cancel_futures=True)
        return NBestLists(
            Sentences(concatenate([result.words for result in results]), words),
            concatenate([result.steps for result in results]),
            np.concatenate([result.features for result in results]),
            np.concatenate([result.scores for result in results]),
            offsets_of([len(result.scores) for result in results]),
        )

    def _sentence_decoder(
        self, source: Source, copies: Array, nbest: int, distinct: bool
    ) -> Callable[[int], Derivations]:
        phrases, lm, _, longest = self._tables
        settings, weights, offsets = self._settings, self._weights, source.typed.ids.offsets
        wanted, beam = max(nbest, settings.mbr), self._beam(nbest)
        spans = hash_spans(source.truecased.lines(), longest)
        sources, best = best_translations(phrases, spans, weights, settings.table_limit)
        sources[spans == 0] = -1
        lm_copies = self._tables.copied_words(source.typed.words)[source.typed.ids.values]
        most_words, models = int(source.typed.ids.lengths.max()), len(lm.end_words)
        tries = min(wanted * _DISTINCT_FACTOR, 2 * MOST_NBEST) if distinct or settings.mbr else 0
        own = threading.local()

        def decode_sentence(index: int) -> Derivations:
            if not hasattr(own, "stacks"):
                own.stacks = new_stacks(most_words, beam.pop_limit, beam.stack_size, models)
                own.queue = new_queue(beam, longest, models)
            words, table = slice(offsets[index], offsets[index + 1]), phrases.rows
            options = collect_options(
                table, best, lm, weights, sources[words], lm_copies[words], beam.distortion_limit
            )
            goal = search(options, table, lm, weights, beam, own.stacks, own.queue)
            found = best_derivations(
                own.stacks.hypotheses, goal, options, table, lm, copies[words], wanted, tries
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
