"""BLEU (Papineni et al. 2002)."""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import Sentences
from smt_decoder.tuning.matches import count_matches
from smt_decoder.tuning.metrics.interface import Metric, ngram_counts, numbered_alike

_ORDER = 4
_SHORTEST_RATIO = 0.98


class Bleu(Metric):
    """Its statistics are the matches by length, the n-grams by length, and the closest length."""

    name = "BLEU"

    def statistics(
        self, candidates: Sentences, offsets: Array, references: Sentences, threads: int
    ) -> Array:
        hypotheses, numbered = numbered_alike(candidates, references, len(offsets) - 1)
        lengths = hypotheses.lengths
        choices = np.repeat(np.sort(numbered.lengths, axis=0), np.diff(offsets), axis=1)
        closest = choices[np.abs(choices - lengths).argmin(axis=0), np.arange(len(lengths))]
        matches = count_matches(hypotheses, offsets, numbered, _ORDER)
        return np.column_stack([matches, ngram_counts(lengths, _ORDER), closest]).astype(np.int32)

    @staticmethod
    @inline
    def quality(totals: Array) -> float:
        """Return BLEU, smoothed as sacrebleu smooths an order with no match."""
        matches = 1.0
        ngrams = 1.0
        smoothing = 1.0
        for n in range(_ORDER):
            if totals[n] == 0:
                smoothing /= 2
            matches *= totals[n] if totals[n] else smoothing
            ngrams *= totals[_ORDER + n]
        if totals[0] == 0 or ngrams == 0:
            return 0.0
        precision = np.sqrt(np.sqrt(matches / ngrams))
        length = totals[_ORDER]
        reference_length = totals[-1]
        if length >= reference_length:
            return precision
        return precision * np.exp(1 - reference_length / length)

    def is_too_short(self, totals: Array) -> bool:
        return bool(totals[_ORDER] / max(totals[-1], 1) < _SHORTEST_RATIO)
