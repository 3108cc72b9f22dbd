"""Decode many sentences under one set of weights, on threads that share the tables."""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.arrays import Array, concatenate, offsets_of
from smt_decoder.search.beam import Beam, new_queue, search
from smt_decoder.search.nbest import Derivations, best_derivations
from smt_decoder.search.options import collect_options
from smt_decoder.search.phrases import best_translations
from smt_decoder.search.stacks import new_stacks
from smt_decoder.search.tables import Tables
from smt_decoder.settings import SearchSettings
from smt_decoder.strings import Sentences, hash_spans
from smt_decoder.text.codec import Source

# How many derivations are tried for each distinct wording that is wanted; as in Moses.
_DISTINCT_FACTOR = 20


class NBestLists(NamedTuple):
    """The translations of all sentences; those of sentence `i` start at `offsets[i]`."""

    translations: Sentences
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
        decode_sentence = self._sentence_decoder(source, nbest, distinct)
        results = []
        pool = ThreadPoolExecutor(threads)
        try:
            for result in pool.map(decode_sentence, range(source.typed.ids.size)):
                results.append(result)
                report(len(results))
        finally:
            pool.shutdown(cancel_futures=True)
        return self._gather(results, source)

    def _sentence_decoder(
        self, source: Source, nbest: int, distinct: bool
    ) -> Callable[[int], Derivations]:
        phrases, lm, longest = self._tables
        settings, weights, offsets = self._settings, self._weights, source.typed.ids.offsets
        margin = -math.log(settings.beam_threshold) if settings.beam_threshold else math.inf
        beam = Beam(
            settings.pop_limit, settings.stack_size, margin, settings.distortion_limit, nbest > 1
        )
        spans = hash_spans(source.truecased.lines(), longest)
        sources, best = best_translations(phrases, spans, weights, settings.table_limit)
        sources[spans == 0] = -1
        copies = lm.word_ids(source.typed.words)[source.typed.ids.values]
        most_words = int(source.typed.ids.lengths.max())
        tries = nbest * _DISTINCT_FACTOR if distinct else 0
        own = threading.local()

        def decode_sentence(index: int) -> Derivations:
            if not hasattr(own, "stacks"):
                own.stacks = new_stacks(most_words, beam.pop_limit, beam.stack_size)
                own.queue = new_queue(beam, longest)
            words = slice(offsets[index], offsets[index + 1])
            options = collect_options(
                phrases.rows,
                best,
                lm.ngrams,
                weights,
                sources[words],
                copies[words],
                beam.distortion_limit,
            )
            goal = search(options, lm.ngrams, weights, beam, own.stacks, own.queue)
            return best_derivations(
                own.stacks.hypotheses, goal, options, phrases.rows, lm.ngrams, nbest, tries
            )

        return decode_sentence

    def _gather(self, results: list[Derivations], source: Source) -> NBestLists:
        """Join the sentences' results, and number the copied words after the table's own."""
        target_words, typed = self._tables.phrases.target_words, source.typed
        ids = concatenate([result.words for result in results])
        sentence_starts = np.repeat(typed.ids.offsets[:-1], [len(r.words.values) for r in results])
        copied = ids.values < 0
        positions = sentence_starts[copied] - 1 - ids.values[copied]
        ids.values[copied] = len(target_words) + typed.ids.values[positions]
        return NBestLists(
            Sentences(ids, pa.concat_arrays([target_words, typed.words])),
            np.concatenate([result.features for result in results]),
            np.concatenate([result.scores for result in results]),
            offsets_of([len(result.scores) for result in results]),
        )
