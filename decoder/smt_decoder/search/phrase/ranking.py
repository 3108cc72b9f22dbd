"""Each source phrase's best translations under given weights."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.heap import new_heap, pop, push
from smt_decoder.base.jit import kernel
from smt_decoder.compiled.phrase_table import PhraseRows, PhraseTable
from smt_decoder.features.scoring import Weighting, phrase_score


def best_translations(
    table: PhraseTable, spans: Array, weighting: Weighting, limit: int
) -> tuple[Array, Ragged]:
    """Number the hashes in `spans`, with -1 for one that the table lacks.

    Also return each number's `limit` best rows, best first. A limit of 0 keeps all.
    """
    distinct, numbers = np.unique(spans, return_inverse=True)
    first, end = (np.searchsorted(table.sources, distinct, side) for side in ("left", "right"))
    sources = np.where(end > first, np.arange(len(distinct), dtype=np.int32), np.int32(-1))
    best = rank_rows(table.rows, table.runs, first, end, weighting, limit or len(table.rows.scores))
    return sources[numbers].reshape(spans.shape), best


@kernel
def rank_rows(
    table: PhraseRows, runs: Array, first: Array, end: Array, weighting: Weighting, limit: int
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
                score = phrase_score(weighting, table, row, scratch)
                for model in range(len(table.lm_words)):
                    score += weights[weighting.lm + model] * table.lm_estimates[row, model]
                size = push(heap, size, score, row)
        for position in range(offsets[source], offsets[source + 1]):
            best[position], size = pop(heap, size)
    return Ragged(best, offsets)
