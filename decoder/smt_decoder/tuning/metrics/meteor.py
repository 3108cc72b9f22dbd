"""METEOR, with stems and without synonyms."""

from dataclasses import dataclass

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import Sentences
from smt_decoder.tuning.metrics.interface import Metric

_UNIT = 100_000  # statistics are whole numbers


@dataclass(frozen=True)
class Meteor(Metric):
    """Its statistics are a line's score, a perfect line's, and the references' mean length."""

    lang: str | None = None
    name = "METEOR"

    def for_language(self, lang: str | None) -> Metric:
        return Meteor(lang)

    def statistics(
        self, candidates: Sentences, offsets: Array, references: Sentences, threads: int
    ) -> Array:
        from smt_decoder.evaluation.meteor import line_scores, stemmer_for

        scores = line_scores(
            candidates, offsets, references, stemmer_for(self.lang, references.lines())
        )
        lengths = references.ids.lengths.reshape(-1, len(offsets) - 1).mean(axis=0)
        columns = (
            np.round(_UNIT * scores),
            np.full(len(scores), _UNIT),
            np.repeat(lengths, np.diff(offsets)),
        )
        return np.column_stack(columns).astype(np.int32)

    @staticmethod
    @inline
    def quality(totals: Array) -> float:
        return totals[0] / max(totals[1], 1)
