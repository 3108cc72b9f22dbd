"""What a metric for tuning does."""

from abc import ABC, abstractmethod

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, hash_texts
from smt_decoder.tuning.matches import References


class Metric(ABC):
    """Judges candidates on the model's own tokens, in lower case.

    Attributes:
        name: As `--metric` and sacrebleu have it.
        is_error_rate: Whether sacrebleu's score is better when it is lower.
    """

    name: str
    is_error_rate = False

    @abstractmethod
    def statistics(
        self, candidates: Sentences, offsets: Array, references: Sentences, threads: int
    ) -> Array:
        """Return [candidate, statistic] as int32. The last is the reference's length in words.

        The candidates of sentence s start at `offsets[s]`. `references` has all sentences of the
        first reference, then those of the second, and so on.
        """

    @staticmethod
    @abstractmethod
    def quality(totals: Array) -> float:
        """Turn summed statistics into a score on which 1 is perfect. Compile it with `inline`."""

    def for_language(self, lang: str | None) -> "Metric":
        """Return the metric for translations into a language."""
        return self

    def is_too_short(self, totals: Array) -> bool:
        """Tell whether translations with these summed statistics are penalised for brevity."""
        return False


def numbered_alike(
    candidates: Sentences, references: Sentences, sentences: int
) -> tuple[Ragged, References]:
    """Give the same number to words that are equal in lower case, and -1 if no reference has it."""
    known, folded = index_keys(hash_texts(pc.utf8_lower(references.words)))
    numbers = known.find(hash_texts(pc.utf8_lower(candidates.words)))
    return (
        candidates.ids.with_values(numbers[candidates.ids.values]),
        References(references.ids.with_values(folded[references.ids.values]), sentences),
    )


def ngram_counts(lengths: Array, order: int) -> Array:
    """Return [line, n - 1]: how many n-grams lines of these lengths have."""
    return np.maximum(lengths[:, None] - np.arange(order), 0)
