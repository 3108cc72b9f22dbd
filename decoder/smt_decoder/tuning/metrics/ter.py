"""TER (Snover et al. 2006): the edits that turn a translation into its closest reference."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import Sentences
from smt_decoder.evaluation.edits import count_edits
from smt_decoder.tuning.metrics.interface import Metric, numbered_alike


class Ter(Metric):
    """Its statistics are the fewest edits and the references' mean length.

    Both are multiplied by the number of references, to stay whole numbers.
    """

    name = "TER"
    is_error_rate = True

    def statistics(
        self, candidates: Sentences, offsets: Array, references: Sentences, threads: int
    ) -> Array:
        hypotheses, numbered = numbered_alike(candidates, references, len(offsets) - 1)

        def fewest_edits(sentence: int) -> Array:
            rows = hypotheses.take(np.arange(offsets[sentence], offsets[sentence + 1]))
            lines = range(sentence, numbered.lines.size, numbered.sentences)
            return np.min([count_edits(rows, numbered.lines.row(line)) for line in lines], axis=0)

        with ThreadPoolExecutor(threads) as pool:
            edits = np.concatenate(list(pool.map(fewest_edits, range(numbered.sentences))))
        count = len(numbered.lengths)
        words = np.repeat(numbered.lengths.sum(axis=0), np.diff(offsets))
        return np.column_stack([edits * count, words, words // count]).astype(np.int32)

    @staticmethod
    @inline
    def quality(totals: Array) -> float:
        return 1 - totals[0] / max(totals[1], 1)
