"""The text to tune on: decode it, judge the result, and turn its n-best lists into candidates."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.arrays import Array, Ragged, offsets_of
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import ReferencedText, read_referenced
from smt_decoder.errors import InputError
from smt_decoder.evaluation.scoring import lowercase_score
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike
from smt_decoder.hashing import index_keys
from smt_decoder.model.folder import ModelFolder
from smt_decoder.progress import progress
from smt_decoder.search.choosing import load_decoder
from smt_decoder.search.lists import NBestLists
from smt_decoder.settings import METRICS, SearchSettings
from smt_decoder.strings import Sentences, hash_texts
from smt_decoder.text.codec import TextCodec
from smt_decoder.tuning.matches import References
from smt_decoder.tuning.objectives import (
    as_letters,
    bleu_statistics,
    chrf_statistics,
    ter_statistics,
)
from smt_decoder.tuning.pool import Pool

_NBEST = 100


def read_dev_set(
    source: PathLike | None,
    reference: Paths | None,
    corpus: Paths | None,
    choice: Choice,
    encoding: str | None,
) -> ReferencedText:
    lines, references = read_referenced(source, reference, corpus, choice, encoding)
    if not all(any(map(str.strip, text)) for text in (lines, *references)):
        raise InputError(
            f"{source or corpus} or a reference has only empty lines. Tune on real sentences"
        )
    return lines, references


class DevSet:
    def __init__(
        self,
        model: ModelFolder,
        text: ReferencedText,
        metric: str,
        codec: TextCodec,
        threads: int,
        cached: bool,
        search: SearchSettings,
    ) -> None:
        self._lines, self._references = text
        self._metric, self._threads = metric, threads
        self._codec = codec
        self._source = self._codec.encode_source(self._lines)
        self._decoder = load_decoder(
            model, codec, search, threads, None if cached else self._source
        )
        self._answers = self._codec.encode_reference([line for one in text[1] for line in one])

    def decode(self, weights: Array, label: str) -> tuple[dict[str, float], Pool]:
        """sacrebleu's BLEU and metric of the best translations, and the lists as candidates."""
        decoder = self._decoder(weights)
        with progress(label, len(self._lines), "lines") as report:
            lists = decoder.decode(self._source, self._threads, report, _NBEST, distinct=True)
        best = self._codec.decode(lists.spelled(lists.offsets[:-1]), self._lines)
        names = {"BLEU", self._metric}
        return {n: lowercase_score(n, best, self._references) for n in names}, self._as_pool(lists)

    def _as_pool(self, lists: NBestLists) -> Pool:
        # Copies cost too much for any tuned weights to choose more of them than the best has.
        copies = lists.features[:, -1]
        usable = copies == np.repeat(copies[lists.offsets[:-1]], np.diff(lists.offsets))
        offsets = offsets_of(usable)[lists.offsets]
        ids, words = lists.translations
        return Pool(
            np.ascontiguousarray(lists.features[usable, :-1].T, np.float32),
            self._statistics(Sentences(ids.take(np.flatnonzero(usable)), words), offsets),
            offsets,
            METRICS.index(self._metric),
        )

    def _statistics(self, candidates: Sentences, offsets: Array) -> Array:
        """On the model's own tokens, in lower case."""
        answers, count = self._answers, len(self._lines)
        if self._metric == "chrF":
            own, theirs = map(_lowercase_letters, (candidates, answers))
            word_counts = answers.ids.lengths.reshape(-1, count)
            return chrf_statistics(own, offsets, References(theirs, count), word_counts)
        known, folded = index_keys(hash_texts(pc.utf8_lower(answers.words)))
        references = References(answers.ids.with_values(folded[answers.ids.values]), count)
        numbers = known.find(hash_texts(pc.utf8_lower(candidates.words)))
        hypotheses = candidates.ids.with_values(numbers[candidates.ids.values])
        if self._metric == "TER":
            return ter_statistics(hypotheses, offsets, references, self._threads)
        return bleu_statistics(hypotheses, offsets, references)


def _lowercase_letters(sentences: Sentences) -> Ragged:
    return as_letters(sentences.ids, pc.utf8_lower(sentences.words).to_pylist())
