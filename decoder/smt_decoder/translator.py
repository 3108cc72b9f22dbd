"""Translate text with a model folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from smt_decoder.errors import InputError, require_range
from smt_decoder.files.storage import PathLike
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import TUNED_FEATURES, by_feature
from smt_decoder.progress import progress
from smt_decoder.search.decoder import Decoder, NBestLists
from smt_decoder.search.tables import load_tables, load_tables_for
from smt_decoder.settings import MOST_NBEST, SearchSettings, thread_count
from smt_decoder.text.codec import TextCodec

# Bounds the memory that results take while they are still arrays.
_TRANSLATIONS_PER_BATCH = 100_000


@dataclass(frozen=True)
class Translation:
    """One entry of an n-best list.

    Attributes:
        text: The translation as `Translator.translate` would give it.
        tokens: The same in the model's own words, set apart by spaces.
        score: The model score: the weighted features, and -100 for each copied word.
        features: Feature values by their names in Moses, such as "LM0".
    """

    text: str
    tokens: str
    score: float
    features: dict[str, tuple[float, ...]]


class Translator:
    """A loaded model. Any number of threads may use it at once.

    The first use of a model compiles it into the cache folder. Later ones map that into memory.

    Args:
        model: The model folder, as a path or a URI.
        only_for: Compile only what these lines need, and keep nothing in the cache.
            They translate exactly as with the whole model; any other line is refused.
        tokenized: Split the input on spaces and change nothing, in input or output.
        search: Replaces the model's own search settings.
        threads: Threads for loading and for each call; by default one per core.
    """

    def __init__(
        self,
        model: PathLike,
        *,
        only_for: Sequence[str] | None = None,
        tokenized: bool = False,
        search: SearchSettings | None = None,
        threads: int | None = None,
    ) -> None:
        self._threads = thread_count(threads)
        folder = ModelFolder(model)
        self._codec = TextCodec(folder, tokenized)
        self._loaded_for = None if only_for is None else frozenset(_as_lines(only_for))
        if only_for is None:
            tables = load_tables(folder, self._threads)
        else:
            tables = load_tables_for(folder, self._codec.encode_source(only_for), self._threads)
        self._decoder = Decoder(tables, folder.weights, search or folder.manifest.search)

    def translate(self, lines: Sequence[str]) -> list[str]:
        """Return one translation for each line."""
        return [text for _, _, texts in self._batches(lines, 1) for text in texts]

    def nbest(self, lines: Sequence[str], n: int) -> list[list[Translation]]:
        """Return, for each line, up to `n` derivations, best first. Some may read the same."""
        require_range("the length of the n-best list", n, 1, MOST_NBEST)
        lists = []
        for result, tokens, texts in self._batches(lines, n):
            features = map(by_feature, result.features[:, :TUNED_FEATURES])
            entries = list(map(Translation, texts, tokens, result.scores.tolist(), features))
            lists += [entries[start:end] for start, end in pairwise(result.offsets)]
        return lists

    def _batches(
        self, lines: Sequence[str], n: int
    ) -> Iterator[tuple[NBestLists, list[str], list[str]]]:
        lines = _as_lines(lines)
        if self._loaded_for is not None and not self._loaded_for.issuperset(lines):
            raise InputError("a line was not in only_for. Load the model again without only_for")
        step, done = _TRANSLATIONS_PER_BATCH // n, 0
        with progress("Translating", len(lines), "lines") as report:

            def report_in_batch(count: int) -> None:
                report(done + count)

            while batch := lines[done : done + step]:
                source = self._codec.encode_source(batch)
                result = self._decoder.decode(source, self._threads, report_in_batch, n)
                tokens = result.translations.lines()
                origins = np.repeat(np.array(batch, object), np.diff(result.offsets)).tolist()
                yield result, tokens.to_pylist(), self._codec.decode(tokens, origins)
                done += step


def _as_lines(lines: Sequence[str]) -> list[str]:
    if isinstance(lines, str):
        raise TypeError("expected a list of lines, not one string: put it in a list")
    return list(lines)
