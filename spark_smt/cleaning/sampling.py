"""Clean a sample of a corpus, to learn whether the whole is worth cleaning."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings
from smt_decoder.checks.line_keys import line_keys
from smt_decoder.config.settings import TextSettings
from spark_smt.alignment.parameters import SIDES
from spark_smt.cleaning.judging import LIKE_DECOYS
from spark_smt.cleaning.screening import Screening
from spark_smt.cleaning.trial import screen_and_judge
from spark_smt.cluster.in_process import InThisProcess
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.cleaning import COPY, NO_TRANSLATION, WRONG_LANGUAGE
from spark_smt.corpus.portions import held_back_messages
from spark_smt.corpus.sharding import Shard

# The lengths of translations correlate far more, even in a list of words.
_UNRELATED_LENGTHS = 0.2


class Noise(NamedTuple):
    """What cleaning makes of a sample."""

    share: float  # of the pairs: copies, those in another language, and no translations
    is_unrelated: bool  # neither the words nor the lengths of the two sides go together


def noise_in(
    screening: Screening, text: TextSettings, limits: TrainingSettings, sample: list[Strings]
) -> Noise:
    """Clean the sample's source and target lines, all in this process."""
    shard = Shard("pairs", 0, len(sample[0]))
    with tempfile.TemporaryDirectory(prefix="spark-smt-") as folder, held_back_messages():
        work = Workspace(Path(folder))
        for side, lines in zip(SIDES, sample, strict=True):
            work.save_strings(shard.file(f"raw-{side}"), lines)
        try:
            judged = screen_and_judge(InThisProcess(), work, work, [shard], screening, text, limits)
        except InputError:  # the corpus itself will give that error, with its own counts
            return Noise(share=0, is_unrelated=False)
        (verdicts,) = work.load(shard.file("verdicts"))
        share = float(np.isin(verdicts, [COPY, WRONG_LANGUAGE, NO_TRANSLATION]).mean())
    return Noise(share, judged.doubt == LIKE_DECOYS and _have_unrelated_lengths(sample))


def _have_unrelated_lengths(sample: list[Strings]) -> bool:
    """Lines that are all of one length tell nothing, and do not count as unrelated."""
    lengths = np.log1p([line_keys(lines).lengths for lines in sample])
    return bool(np.cov(lengths, bias=True)[0, 1] < _UNRELATED_LENGTHS * lengths.std(axis=1).prod())
