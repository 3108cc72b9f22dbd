"""chrF (Popović 2015), the F-score of character n-grams, and chrF++ (2017), which adds words."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Sentences
from smt_decoder.text.tokenize import respelled
from smt_decoder.tuning.matches import References, count_matches
from smt_decoder.tuning.metrics.interface import Metric, ngram_counts, numbered_alike

_CHARACTER_ORDER = 6
_WORD_ORDER = 2
_BETA = 2
# sacrebleu splits one ASCII mark off a word's end, or else off its start.
_OUTER_MARK = r"^(.+)([[:punct:]])$|^([[:punct:]])(.+)$"


@inline
def _chrf(totals: Array) -> float:
    kinds = len(totals) // 3
    precision = 0.0
    recall = 0.0
    orders = 0
    for n in range(kinds):
        hypothesis_ngrams = totals[kinds + n]
        reference_ngrams = totals[2 * kinds + n]
        if hypothesis_ngrams > 0 and reference_ngrams > 0:
            precision += totals[n] / hypothesis_ngrams
            recall += totals[n] / reference_ngrams
            orders += 1
    if precision == 0:
        return 0.0
    return (1 + _BETA**2) * precision * recall / (_BETA**2 * precision + recall) / orders


class Chrf(Metric):
    """Its statistics are the matches, own n-grams and the best reference's, each by kind."""

    name = "chrF"
    quality = staticmethod(_chrf)

    def statistics(
        self, candidates: Sentences, offsets: Array, references: Sentences, threads: int
    ) -> Array:
        sizes = np.diff(offsets)
        units = self._units(candidates, references)
        by_reference = []
        for first in range(0, references.ids.size, len(sizes)):
            lines = np.arange(first, first + len(sizes))
            matches, own_ngrams, their_ngrams = [], [], []
            for own, theirs, order in units:
                reference = References(theirs.take(lines), len(sizes))
                matches.append(count_matches(own, offsets, reference, order))
                their_ngrams.append(ngram_counts(np.repeat(reference.lines.lengths, sizes), order))
                own_ngrams.append(ngram_counts(own.lengths, order) * (their_ngrams[-1] > 0))
            words = np.repeat(references.ids.lengths[lines], sizes)
            by_reference.append(np.column_stack([*matches, *own_ngrams, *their_ngrams, words]))
        stacked = np.stack(by_reference).astype(np.int32)
        best = np.argmax(list(map(_each_chrf, stacked)), axis=0)
        return stacked[best, np.arange(candidates.ids.size)]

    def _units(
        self, candidates: Sentences, references: Sentences
    ) -> list[tuple[Ragged, Ragged, int]]:
        """Return each kind of unit: the candidates', the references', and the longest n-gram."""
        return [(_lowercase_letters(candidates), _lowercase_letters(references), _CHARACTER_ORDER)]


class ChrfPlusPlus(Chrf):
    """It also counts words and pairs of words, so it sees where words are fused or split."""

    name = "chrF++"

    def _units(
        self, candidates: Sentences, references: Sentences
    ) -> list[tuple[Ragged, Ragged, int]]:
        own, theirs = (
            respelled(ids, pc.replace_substring_regex(words, _OUTER_MARK, r"\1\3 \2\4"))
            for ids, words in (candidates, references)
        )
        words, reference = numbered_alike(own, theirs, references.ids.size)
        return [*super()._units(candidates, references), (words, reference.lines, _WORD_ORDER)]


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
