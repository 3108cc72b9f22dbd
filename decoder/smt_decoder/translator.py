"""Translate text with a model folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, overload

import numpy as np

from smt_decoder.arrays import Ragged
from smt_decoder.errors import InputError, require_range
from smt_decoder.files.reading import require_same_length
from smt_decoder.files.storage import PathLike
from smt_decoder.glossary.entries import GlossaryLike
from smt_decoder.progress import progress
from smt_decoder.search.choosing import load_decoder
from smt_decoder.search.decoder import Decoder
from smt_decoder.search.lists import NBestLists
from smt_decoder.search.tracing import segments, word_links
from smt_decoder.settings import MOST_NBEST, SearchSettings, thread_count
from smt_decoder.text.codec import Source, TextCodec, open_with_glossary

# Bounds the memory that results take while they are still arrays.
_TRANSLATIONS_PER_BATCH = 100_000


@dataclass(frozen=True)
class Translation:
    """One entry of an n-best list. The last three attributes are None without `trace`.

    Attributes:
        text: The translation as `Translator.translate` would give it.
        tokens: The same in the model's own words, set apart by spaces.
        score: The model score: the weighted features, and -100 for each copied word.
        features: Feature values by their names in Moses, such as "LM0".
        source_tokens: The line that was translated, with its tokens set apart by spaces.
        segments: For each phrase, in the order of `tokens`: its start and end in `source_tokens`,
            then in `tokens`. Positions count from 0, and ends are excluded.
        alignment: The word links, each as a position in `source_tokens` and one in `tokens`.
    """

    text: str
    tokens: str
    score: float
    features: dict[str, tuple[float, ...]]
    source_tokens: str | None = None
    segments: tuple[tuple[int, int, int, int], ...] | None = None
    alignment: tuple[tuple[int, int], ...] | None = None


class _Batch(NamedTuple):
    source: Source
    lists: NBestLists
    tokens: list[str]
    texts: list[str]


class Translator:
    """A loaded model. Any number of threads may use it at once.

    The first use of a model compiles it into the cache folder. Later ones map that into memory.

    Args:
        model: The model folder, as a path or a URI.
        only_for: Compile only what these lines need, and keep nothing in the cache.
            They translate exactly as with the whole model; any other line is refused.
        tokenized: Split the input on spaces and change nothing, in input or output.
        glossary: Terms whose translations are required, or in soft mode offered.
        markup: Obey spans such as `<n translation="house||home">Haus</n>` in the input.
        search: Replaces the model's own search settings.
        threads: Threads for loading and for each call; by default one per core.
    """

    def __init__(
        self,
        model: PathLike,
        *,
        only_for: Sequence[str] | None = None,
        tokenized: bool = False,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        search: SearchSettings | None = None,
        threads: int | None = None,
    ) -> None:
        self._threads = thread_count(threads)
        folder, entries = open_with_glossary(model, glossary)
        self._codec = TextCodec(folder, tokenized, entries, markup)
        self._loaded_for = None if only_for is None else frozenset(_as_lines(only_for))
        selection = None if only_for is None else self._codec.encode_source(only_for)
        make = load_decoder(
            folder, self._codec, search or folder.manifest.search, self._threads, selection
        )
        self._features, self._decoder = folder.features, make(folder.weights)

    @overload
    def translate(self, lines: str) -> str: ...  # type: ignore[overload-overlap]

    @overload
    def translate(self, lines: Sequence[str]) -> list[str]: ...

    def translate(self, lines: Sequence[str]) -> str | list[str]:
        """Return one translation for each line. One string gives one, with as many lines."""
        if isinstance(lines, str):
            return "\n".join(self.translate(lines.split("\n")))
        return [text for batch in self._batches(lines, 1, False) for text in batch.texts]

    def nbest(
        self, lines: Sequence[str], n: int, *, distinct: bool = False, trace: bool = False
    ) -> list[list[Translation]]:
        """Return, for each line, up to `n` derivations, best first.

        The first is what `translate` gives, so with `mbr` it may not have the highest score.

        Args:
            lines: A list of lines.
            n: The most entries for each.
            distinct: Leave out derivations that read like a better one. `mbr` implies it.
            trace: Also give each entry's source tokens, phrase segmentation and word alignment.
        """
        require_range("the length of the n-best list", n, 1, MOST_NBEST)
        return self._lists(self._batches(lines, n, distinct), trace)

    def force(self, lines: Sequence[str], translations: Sequence[str]) -> list[Translation | None]:
        """Return the best derivation of each given translation, traced, or None if there is none.

        The search is exact, within the limits on reordering and the table limit. Case is ignored.
        A score above that of `nbest`'s first entry shows a search error.
        """
        require_same_length(("the source", len(lines)), ("its translation", len(translations)))
        lists = self._lists(self._batches(lines, 1, False, _as_lines(translations)), trace=True)
        return [entries[0] if entries else None for entries in lists]

    def _lists(self, batches: Iterator[_Batch], trace: bool) -> list[list[Translation]]:
        lists = []
        for batch in batches:
            found = batch.lists
            features = map(self._features.named, found.features[:, :-1])
            columns = batch.texts, batch.tokens, found.scores.tolist(), features
            entries = list(map(Translation, *columns, *(self._traces(batch) if trace else ())))
            lists += [entries[start:end] for start, end in pairwise(found.offsets)]
        return lists

    def _batches(
        self, lines: Sequence[str], n: int, distinct: bool, forced: list[str] | None = None
    ) -> Iterator[_Batch]:
        lines = _as_lines(lines)
        if self._loaded_for is not None and not self._loaded_for.issuperset(lines):
            raise InputError("a line was not in only_for. Load the model again without only_for")
        step, done = _TRANSLATIONS_PER_BATCH // n, 0
        with progress("Translating", len(lines), "lines") as report:

            def report_in_batch(count: int) -> None:
                report(done + count)

            while batch := lines[done : done + step]:
                source = self._codec.encode_source(batch)
                arguments = source, self._threads, report_in_batch, n, distinct
                if forced is None:
                    lists = self._decoder.decode(*arguments)
                elif isinstance(self._decoder, Decoder):
                    wanted = self._codec.encode_reference(forced[done : done + step])
                    lists = self._decoder.decode(*arguments, wanted)
                else:
                    raise InputError("only phrases can be forced. Leave the word-based search out")
                tokens = lists.translations.lines()
                texts = self._codec.decode(lists.spelled(), _for_each_entry(batch, lists))
                yield _Batch(source, lists, tokens.to_pylist(), texts)
                done += step

    def _traces(self, batch: _Batch) -> tuple[list[Any], ...]:
        sources = _for_each_entry(batch.source.typed.lines().to_pylist(), batch.lists)
        links = word_links(batch.lists.steps, batch.lists.links)
        return sources, _as_tuples(segments(batch.lists.steps)), _as_tuples(links)


def _for_each_entry(lines: list[str], lists: NBestLists) -> list[str]:
    return np.repeat(np.array(lines, object), np.diff(lists.offsets)).tolist()


def _as_tuples(rows: Ragged) -> list[tuple[Any, ...]]:
    items = tuple(zip(*rows.values.T.tolist(), strict=True))
    return [items[start:end] for start, end in pairwise(rows.offsets.tolist())]


def _as_lines(lines: Sequence[str]) -> list[str]:
    if isinstance(lines, str):
        raise TypeError("expected a list of lines, not one string: put it in a list")
    return list(lines)
