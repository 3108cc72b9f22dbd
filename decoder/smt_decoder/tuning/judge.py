"""Compare candidate translations with references, for an optimiser."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, hash_texts
from smt_decoder.evaluation.scoring import lowercase_score
from smt_decoder.preprocessing.codec import TextCodec
from smt_decoder.settings import METRICS
from smt_decoder.tuning.matches import References
from smt_decoder.tuning.objectives import (
    as_letters,
    bleu_statistics,
    chrf_statistics,
    ter_statistics,
)
from smt_decoder.tuning.pool import Pool


class Judge:
    """Scores translations against one set of references."""

    def __init__(
        self, references: list[list[str]], metric: str, codec: TextCodec, threads: int
    ) -> None:
        self._references = references
        self._metric = metric
        self._threads = threads
        self._answers = codec.encode_reference([line for one in references for line in one])

    def scores(self, texts: list[str]) -> dict[str, float]:
        """sacrebleu's BLEU and metric, lower-cased."""
        return {n: lowercase_score(n, texts, self._references) for n in {"BLEU", self._metric}}

    def pool(self, candidates: Sentences, features: Array, offsets: Array) -> Pool:
        """`features` is [candidate, feature], and `offsets` has each sentence's first."""
        statistics = self._statistics(candidates, offsets)
        by_feature = np.ascontiguousarray(features.T, np.float32)
        return Pool(by_feature, statistics, offsets, METRICS.index(self._metric))

    def _statistics(self, candidates: Sentences, offsets: Array) -> Array:
        """On the model's own tokens, in lower case."""
        answers = self._answers
        count = len(offsets) - 1
        if self._metric == "chrF":
            candidate_letters, theirs = map(_lowercase_letters, (candidates, answers))
            word_counts = answers.ids.lengths.reshape(-1, count)
            return chrf_statistics(
                candidate_letters, offsets, References(theirs, count), word_counts
            )
        known, folded = index_keys(hash_texts(pc.utf8_lower(answers.words)))
        references = References(answers.ids.with_values(folded[answers.ids.values]), count)
        numbers = known.find(hash_texts(pc.utf8_lower(candidates.words)))
        hypotheses = candidates.ids.with_values(numbers[candidates.ids.values])
        if self._metric == "TER":
            return ter_statistics(hypotheses, offsets, references, self._threads)
        return bleu_statistics(hypotheses, offsets, references)


def _lowercase_letters(sentences: Sentences) -> Ragged:
    return as_letters(sentences.ids, pc.utf8_lower(sentences.words).to_pylist())
