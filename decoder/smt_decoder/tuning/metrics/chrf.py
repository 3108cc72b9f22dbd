"""chrF (Popović 2015): the F-score of character n-grams."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Sentences
from smt_decoder.tuning.matches import References, count_matches
from smt_decoder.tuning.metrics.interface import Metric, ngram_counts

_ORDER = 6
_BETA = 2


@inline
def _chrf(totals: Array) -> float:
    precision = 0.0
    recall = 0.0
    orders = 0
    for n in range(_ORDER):
        hypothesis_ngrams = totals[_ORDER + n]
        reference_ngrams = totals[2 * _ORDER + n]
        if hypothesis_ngrams > 0 and reference_ngrams > 0:
            precision += totals[n] / hypothesis_ngrams
            recall += totals[n] / reference_ngrams
            orders += 1
    if precision == 0:
        return 0.0
    return (1 + _BETA**2) * precision * recall / (_BETA**2 * precision + recall) / orders


class Chrf(Metric):
    """Its statistics are the matches, own n-grams and the best reference's, each by length."""

    name = "chrF"
    quality = staticmethod(_chrf)

    def statistics(
        self, candidates: Sentences, offsets: Array, references: Sentences, threads: int
    ) -> Array:
        letters = _lowercase_letters(candidates)
        reference_letters = _lowercase_letters(references)
        sizes = np.diff(offsets)
        by_reference = []
        for first in range(0, references.ids.size, len(sizes)):
            lines = np.arange(first, first + len(sizes))
            reference = References(reference_letters.take(lines), len(sizes))
            matches = count_matches(letters, offsets, reference, _ORDER)
            reference_ngrams = ngram_counts(np.repeat(reference.lines.lengths, sizes), _ORDER)
            hypothesis_ngrams = ngram_counts(letters.lengths, _ORDER) * (reference_ngrams > 0)
            words = np.repeat(references.ids.lengths[lines], sizes)
            by_reference.append(
                np.column_stack([matches, hypothesis_ngrams, reference_ngrams, words])
            )
        stacked = np.stack(by_reference).astype(np.int32)
        return stacked[np.argmax(list(map(_each_chrf, stacked)), axis=0), np.arange(letters.size)]


def _lowercase_letters(sentences: Sentences) -> Ragged:
    """Return the code points of each sentence in lower case, with no spaces."""
    words = pc.utf8_lower(sentences.words).to_pylist()
    letters = np.frombuffer("".join(words).encode("utf-32-le"), np.int32).copy()
    spelled = Ragged(letters, offsets_of(list(map(len, words)))).take(sentences.ids.values)
    return Ragged(spelled.values, spelled.offsets[sentences.ids.offsets])


@kernel
def _each_chrf(statistics: Array) -> Array:
    scores = np.empty(len(statistics))
    for row in range(len(scores)):
        scores[row] = _chrf(statistics[row])
    return scores
