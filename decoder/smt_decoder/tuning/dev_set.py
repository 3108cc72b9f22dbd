"""Read the text to tune on, decode it, and turn its n-best lists into candidates."""

from typing import Protocol

import numpy as np

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import progress
from smt_decoder.base.strings import Sentences
from smt_decoder.components.features.feature_set import TUNED, Weights
from smt_decoder.config.settings import SearchSettings
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import PathLike
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.matching import matched, read_texts
from smt_decoder.formats.bitext.parallel import ReferencedText, read_referenced
from smt_decoder.formats.bitext.wmt import REFERENCE
from smt_decoder.formats.interface import InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.search.common.interface import Request
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.guarding import Guard
from smt_decoder.search.loading import load_decoder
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
    """Read a dev set's lines and references, and refuse one that has no text."""
    lines, references = read_referenced(source, reference, corpus, choice, encoding)
    if not all(any(map(str.strip, text)) for text in (lines, *references)):
        raise InputError(
            f"{source or corpus} or a reference has only empty lines. Tune on real sentences"
        )
    return lines, references


def read_references(paths: Paths | None, count: int, encoding: str | None) -> list[list[str]]:
    """Read the references of `count` items that are not lines of a file, such as lattices."""
    if paths is None:
        raise InputError("tuning needs translations to aim at. Give --reference")
    texts = read_texts(paths, REFERENCE, encoding)
    references = matched(texts).references
    for text, lines in zip(texts, references, strict=True):
        if len(lines) != count:
            raise InputError(
                f"{text.name} has {len(lines)} lines, but the input has {count}. "
                "Give a line for each"
            )
        if not any(map(str.strip, lines)):
            raise InputError(f"{text.name} has only empty lines. Tune on real sentences")
    return references


class Decoding(Protocol):
    """Translates a dev set under any weights.

    Attributes:
        weights: The features that score its translations, with the model's weights.
    """

    weights: Weights

    def candidates(self, weights: Array, label: str) -> tuple[list[str], Pool]:
        """Return each line's best translation, and the n-best lists as a pool."""


class DevDecoder:
    """The `Decoding` of this process.

    Unless `cached`, only what the dev set needs is compiled, and nothing stays in the cache.
    """

    def __init__(
        self,
        model: ModelFolder,
        text: tuple[InputLike, list[list[str]]],
        metric: str,
        preprocessor: Preprocessor,
        threads: int,
        cached: bool,
        search: SearchSettings,
    ) -> None:
        lines, references = text
        self._items = as_input(lines)
        self._preprocessor = preprocessor
        self._source = preprocessor.source(lines)
        only_for = None if cached else self._source
        self._decoder = load_decoder(model, search, preprocessor.needs, threads, only_for)
        self.weights = self._decoder.weights(self._source)
        self._judge = Judge(references, metric, preprocessor, threads)

    def candidates(
        self, weights: Array, label: str, share: slice | None = None
    ) -> tuple[list[str], Pool]:
        """Decode all lines, or only a `share` of them."""
        items = self._items[share] if share else self._items
        source = self._preprocessor.source(items) if share else self._source
        with progress(label, len(source.lines), "lines") as report:
            request = Request(self.weights._replace(values=weights), report, _NBEST, distinct=True)
            lists = self._decoder.decode(source, request)
        best = lists.take(lists.offsets[:-1])
        guard = Guard(self._preprocessor, self._decoder)
        texts = guard.mend(items, source, best, request._replace(nbest=1)).best_texts()
        return texts, _as_pool(lists, self._judge.of_lines(share) if share else self._judge)


def _as_pool(lists: NBestLists, judge: Judge) -> Pool:
    # Copies cost too much for any tuned weights to choose more of them than the best has.
    copies = lists.features[:, -1]
    usable = copies == np.repeat(copies[lists.offsets[:-1]], np.diff(lists.offsets))
    offsets = offsets_of(usable)[lists.offsets]
    ids, words = lists.translations
    candidates = Sentences(ids.take(np.flatnonzero(usable)), words)
    return judge.pool(candidates, lists.features[usable, TUNED], offsets)
