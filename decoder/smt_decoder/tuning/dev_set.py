"""The text to tune on: decode it, judge the result, and turn its n-best lists into candidates."""

import numpy as np

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import progress
from smt_decoder.base.strings import Sentences
from smt_decoder.bitext.columns import Choice
from smt_decoder.bitext.parallel import ReferencedText, read_referenced
from smt_decoder.files.reading import Paths, find_files, read_text
from smt_decoder.files.storage import PathLike
from smt_decoder.model.features import LATTICE
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.codec import Input, TextCodec, as_text
from smt_decoder.search.choosing import load_decoder
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.settings import SearchSettings
from smt_decoder.tuning.judge import Judge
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


def read_references(paths: Paths | None, count: int, encoding: str | None) -> list[list[str]]:
    """For so many items that are not lines of a file."""
    if paths is None:
        raise InputError("tuning needs translations to aim at. Give --reference")
    references = []
    for path in find_files(paths):
        references.append(lines := read_text(path, encoding))
        if len(lines) != count:
            raise InputError(
                f"{path} has {len(lines)} lines, but the input has {count}. Give a line for each"
            )
        if not any(map(str.strip, lines)):
            raise InputError(f"{path} has only empty lines. Tune on real sentences")
    return references


class DevSet:
    """A dev set with a loaded model, which translates it under any weights."""

    def __init__(
        self,
        model: ModelFolder,
        text: tuple[Input, list[list[str]]],
        metric: str,
        codec: TextCodec,
        threads: int,
        cached: bool,
        search: SearchSettings,
    ) -> None:
        self._lines = as_text(text[0])
        self._codec = codec
        self._threads = threads
        self._source = self._codec.encode_source(text[0])
        self._decoder = load_decoder(
            model, codec, search, threads, None if cached else self._source
        )
        if self._source.graphs:
            model.use_features(LATTICE)
        self._judge = Judge(text[1], metric, codec, threads)

    def decode(self, weights: Array, label: str) -> tuple[dict[str, float], Pool]:
        """sacrebleu's BLEU and metric of the best translations, and the lists as candidates."""
        decoder = self._decoder(weights, bool(self._source.graphs))
        with progress(label, len(self._lines), "lines") as report:
            lists = decoder.decode(self._source, self._threads, report, _NBEST, distinct=True)
        best = self._codec.decode(lists.spelled(lists.offsets[:-1]), self._lines)
        return self._judge.scores(best), self._as_pool(lists)

    def _as_pool(self, lists: NBestLists) -> Pool:
        # Copies cost too much for any tuned weights to choose more of them than the best has.
        copies = lists.features[:, -1]
        usable = copies == np.repeat(copies[lists.offsets[:-1]], np.diff(lists.offsets))
        offsets = offsets_of(usable)[lists.offsets]
        ids, words = lists.translations
        candidates = Sentences(ids.take(np.flatnonzero(usable)), words)
        return self._judge.pool(candidates, lists.features[usable, :-1], offsets)
