"""Each source phrase's best translations under given weights."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import kernel
from smt_decoder.compiled.phrase_table import PhraseRows, PhraseTable
from smt_decoder.features.scoring import Weighting, phrase_score
from smt_decoder.text.signatures import COLUMNS, is_faithful


class Signatures(NamedTuple):
    """What a row must keep of its source phrase. With no `words`, any row will do."""

    phrases: Array  # [..., column], in the shape of the phrases' hashes
    words: Array  # [target word, column]

    def of(self, chosen: Array) -> "Signatures":
        return self._replace(phrases=self.phrases[chosen]) if len(self.words) else self


ANY_ROW = Signatures(np.zeros((0, len(COLUMNS)), np.int64), np.zeros((0, len(COLUMNS)), np.int64))


def best_translations(
    table: PhraseTable, spans: Array, signatures: Signatures, weighting: Weighting, limit: int
) -> tuple[Array, Ragged]:
    """Number the hashes in `spans`, with -1 for one that has no translation.

    Also return each number's `limit` best rows, best first. A limit of 0 keeps all.
    """
    distinct, places, numbers = np.unique(spans, return_index=True, return_inverse=True)
    first, end = (np.searchsorted(table.sources, distinct, side) for side in ("left", "right"))
    if len(signatures.words):
        flat = signatures.phrases.reshape(-1, len(COLUMNS))
        signatures = signatures._replace(phrases=flat.take(places, axis=0))
    limit = limit or len(table.rows.scores)
    best = rank_rows(table.rows, table.runs, first, end, signatures, weighting, limit)
    sources = np.where(best.lengths > 0, np.arange(len(distinct), dtype=np.int32), np.int32(-1))
    return sources[numbers].reshape(spans.shape), best


@kernel
def rank_rows(
    table: PhraseRows,
    runs: Array,
    first: Array,
    end: Array,
    signatures: Signatures,
    weighting: Weighting,
    limit: int,
) -> Ragged:
    """List the `limit` best rows of each source phrase, whose runs go from `first` to `end`."""
    weights = weighting.weights
    offsets = np.zeros(len(first) + 1, np.int64)
    most = 0
    for source in range(len(first)):
        size = 0
        for run in range(first[source], end[source]):
            size += runs[run, 1] - runs[run, 0]
        offsets[source + 1] = offsets[source] + min(size, limit)
        most = max(most, size)
    best = np.empty(offsets[-1], np.int32)
    heap = new_heap(most)
    scratch = np.empty(len(weights))
    for source in range(len(first)):
        size = 0
        for run in range(first[source], end[source]):
            for row in range(runs[run, 0], runs[run, 1]):
                words = table.words.values[table.words.offsets[row] : table.words.offsets[row + 1]]
                if len(signatures.words) and not is_faithful(
                    signatures.phrases[source], signatures.words, words
                ):
                    continue
                score = phrase_score(weighting, table, row, scratch)
                for model in range(len(table.lm_words)):
                    score += weights[weighting.lm + model] * table.lm_estimates[row, model]
                size = push(heap, size, score, row)
        offsets[source + 1] = offsets[source] + min(size, limit)
        for position in range(offsets[source], offsets[source + 1]):
            best[position], size = pop(heap, size)
    return Ragged(best[: offsets[-1]], offsets)
