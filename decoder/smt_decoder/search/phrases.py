"""The phrase table as arrays, and each source phrase's best translations under given weights."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.hashing import KeyIndex, index_keys
from smt_decoder.jit import kernel
from smt_decoder.model.schema import PHRASE_SCORES, REORDERING_SCORES
from smt_decoder.model.weights import LM
from smt_decoder.search.features import LOWEST_SCORE, PhraseRows, phrase_score
from smt_decoder.search.heap import new_heap, pop, push
from smt_decoder.search.lm import LanguageModel, NgramModel, score_words
from smt_decoder.strings import Strings, hash_texts, split_words, to_numpy

COLUMNS = ["source", "target", *PHRASE_SCORES, *REORDERING_SCORES]


class PhraseTable(NamedTuple):
    sources: KeyIndex  # hash of a source phrase -> its number
    rows_by_source: Ragged
    rows: PhraseRows
    target_words: Strings


def build_phrase_table(rows: pa.Table, lm: LanguageModel) -> PhraseTable:
    """Compile rows of the `phrases` table."""
    sources, numbers = index_keys(hash_texts(rows["source"]))
    ids, words = split_words(rows["target"])
    lm_words = lm.word_ids(words)[ids.values]
    compiled = PhraseRows(
        ids,
        lm_words,
        _logarithms(rows, PHRASE_SCORES),
        _logarithms(rows, REORDERING_SCORES),
        _estimate_all(lm.ngrams, ids.with_values(lm_words)),
    )
    return PhraseTable(
        sources, group_positions(numbers, int(numbers.max(initial=-1)) + 1), compiled, words
    )


def best_translations(table: PhraseTable, weights: Array, limit: int) -> Ragged:
    """For each source phrase, its `limit` best rows, best first. 0 keeps all."""
    lengths = table.rows_by_source.lengths
    offsets = offsets_of(np.minimum(lengths, limit) if limit else lengths)
    best = Ragged(np.empty(offsets[-1], np.int32), offsets)
    _rank(table.rows, table.rows_by_source, weights, int(lengths.max(initial=0)), best)
    return best


def _logarithms(rows: pa.Table, columns: list[str]) -> Array:
    result = np.empty((rows.num_rows, len(columns)), np.float32)
    for index, name in enumerate(columns):
        with np.errstate(divide="ignore"):
            result[:, index] = np.maximum(np.log(to_numpy(rows[name].fill_null(1))), LOWEST_SCORE)
    return result


@kernel
def _estimate_all(lm: NgramModel, phrases: Ragged) -> Array:
    estimates = np.empty(len(phrases.offsets) - 1, np.float32)
    for row in range(len(estimates)):
        words = phrases.values[phrases.offsets[row] : phrases.offsets[row + 1]]
        estimates[row] = score_words(lm, 0, words)[0]
    return estimates


@kernel
def _rank(table: PhraseRows, by_source: Ragged, weights: Array, most: int, best: Ragged) -> None:
    heap, scratch = new_heap(most), np.empty(len(weights))
    for source in range(len(best.offsets) - 1):
        size = 0
        for row in by_source.values[by_source.offsets[source] : by_source.offsets[source + 1]]:
            score = phrase_score(table, row, weights, scratch)
            size = push(heap, size, score + weights[LM] * table.lm_estimates[row], row)
        for position in range(best.offsets[source], best.offsets[source + 1]):
            best.values[position], size = pop(heap, size)
