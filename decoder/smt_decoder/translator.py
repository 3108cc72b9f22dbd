"""Translate text with a model folder."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple, overload

import numpy as np

from smt_decoder.base.arrays import Ragged
from smt_decoder.base.errors import InputError, require_range
from smt_decoder.base.progress import progress
from smt_decoder.files.reading import require_same_length
from smt_decoder.files.storage import PathLike
from smt_decoder.glossary.entries import GlossaryLike
from smt_decoder.inputs.lattices.lattices import Lattices
from smt_decoder.inputs.recognized import Recognized
from smt_decoder.inputs.speech.recognizer import require_language
from smt_decoder.inputs.speech.subtitles import as_srt
from smt_decoder.inputs.speech.transcripts import Transcripts
from smt_decoder.model.features import LATTICE, Features
from smt_decoder.preprocessing.codec import Input, Source, TextCodec, as_text, open_with_glossary
from smt_decoder.search.choosing import load_decoder
from smt_decoder.search.common.graph_files import new_graphs
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.tracing import segments, word_links
from smt_decoder.search.phrase.decoder import Decoder
from smt_decoder.settings import (
    GRAPH_SIZE,
    MOST_NBEST,
    SearchSettings,
    SpeechSettings,
    thread_count,
)

# Bounds the memory that results take while they are still arrays.
_TRANSLATIONS_PER_BATCH = 100_000
_GRAPHS_PER_BATCH = 1000


@dataclass(frozen=True)
class Translation:
    """One entry of an n-best list. The last three attributes are None without `trace`.

    Attributes:
        text: The translation as `Translator.translate` would give it.
        tokens: The same in the model's own words, set apart by spaces.
        score: The model score: the weighted features, and -100 for each copied word.
        features: Feature values by their names in Moses, such as "LM0".
        source_tokens: The line, or the lattice's path, that was translated, with its tokens set
            apart by spaces.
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
    """One batch's input, its n-best lists, and their entries as tokens and as text."""

    source: Source
    lists: NBestLists
    features: Features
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
        speech: The clean-up of spoken language, and the cutting of long lines.
        threads: Threads for loading and for each call; by default one per core.
    """

    def __init__(
        self,
        model: PathLike,
        *,
        only_for: Input | None = None,
        tokenized: bool = False,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        search: SearchSettings | None = None,
        speech: SpeechSettings | None = None,
        threads: int | None = None,
    ) -> None:
        self._threads = thread_count(threads)
        folder, entries = open_with_glossary(model, glossary)
        self._codec = TextCodec(folder, tokenized, entries, markup, speech)
        self._language = folder.manifest.text.source_lang
        self._loaded_for = (
            None if only_for is None else _identities(only_for := _as_input(only_for))
        )
        selection = None if only_for is None else self._codec.encode_source(only_for)
        self._make_decoder = load_decoder(
            folder, self._codec, search or folder.manifest.search, self._threads, selection
        )
        self._for_text = folder.features, self._make_decoder(folder.weights)
        self._for_lattices = folder.other_features(LATTICE)

    @overload
    def translate(self, lines: str) -> str: ...  # type: ignore[overload-overlap]

    @overload
    def translate(self, lines: Input) -> list[str]: ...

    def translate(self, lines: Input) -> str | list[str]:
        """Return one translation for each line. One string gives one, with as many lines.

        What `read_recognized` gave may stand for the lines, here and in `nbest`.
        """
        if isinstance(lines, str):
            return "\n".join(self.translate(lines.split("\n")))
        return [text for batch in self._batches(lines, 1, distinct=False) for text in batch.texts]

    def nbest(
        self,
        lines: Input,
        n: int,
        *,
        distinct: bool = False,
        trace: bool = False,
        graph_output: PathLike | None = None,
        graph_size: int | None = None,
    ) -> list[list[Translation]]:
        """Return, for each line, up to `n` derivations, best first.

        The first is what `translate` gives, so with `mbr` it may not have the highest score.

        Args:
            lines: A list of lines.
            n: The most entries for each.
            distinct: Leave out derivations that read like a better one. `mbr` implies it.
            trace: Also give each entry's source tokens, phrase segmentation and word alignment.
            graph_output: A folder for each line's search graph, in OpenFst's text form.
            graph_size: The phrases that a graph keeps for each source word; by default 10.
        """
        require_range("the length of the n-best list", n, 1, MOST_NBEST)
        if graph_output is None:
            if graph_size is not None:
                raise InputError("--graph-size has no effect without --graph-output. Leave it out")
            return self._lists(self._batches(lines, n, distinct), trace)
        require_range("--graph-size", size := GRAPH_SIZE if graph_size is None else graph_size, 1)
        lists = []
        with new_graphs(graph_output) as writer:
            for batch in self._batches(lines, n, distinct, graph_size=size):
                writer.add(batch.lists.graphs, batch.lists.translations.words)
                lists += self._lists([batch], trace)
        return lists

    def subtitles(self, speech: Recognized) -> str:
        """Return the translation of one recording, from CTM or audio, as an SRT file's text."""
        self._check(speech)
        segments = self._codec.segments(speech)
        if isinstance(speech, Transcripts) and len(set(speech.recordings.tolist())) > 1:
            raise InputError("subtitles are for one recording, and the input has several. Split it")
        batches = self._batches(segments.texts.to_pylist(), 1, distinct=False, is_checked=True)
        return as_srt(segments, [text for batch in batches for text in batch.texts])

    def force(self, lines: Sequence[str], translations: Sequence[str]) -> list[Translation | None]:
        """Return the best derivation of each given translation, traced, or None if there is none.

        The search is exact, within the limits on reordering and the table limit. Case is ignored.
        A score above that of `nbest`'s first entry shows a search error.
        """
        if isinstance(lines, Recognized):
            raise InputError("only text can be forced. Give the recogniser's best guess")
        require_same_length(("the source", len(lines)), ("its translation", len(translations)))
        lists = self._lists(
            self._batches(lines, 1, distinct=False, forced=_as_lines(translations)), trace=True
        )
        return [entries[0] if entries else None for entries in lists]

    def _lists(self, batches: Iterable[_Batch], trace: bool) -> list[list[Translation]]:
        lists = []
        for batch in batches:
            found = batch.lists
            features = map(batch.features.named, found.features[:, :-1])
            columns = batch.texts, batch.tokens, found.scores.tolist(), features
            entries = list(map(Translation, *columns, *(self._traces(batch) if trace else ())))
            lists += [entries[start:end] for start, end in pairwise(found.offsets)]
        return lists

    def _check(self, lines: Input) -> None:
        if self._loaded_for is not None and not self._loaded_for >= _identities(lines):
            raise InputError("a line was not in only_for. Load the model again without only_for")
        if isinstance(lines, Transcripts):
            require_language(lines.language, self._language)

    def _batches(
        self,
        lines: Input,
        n: int,
        distinct: bool,
        forced: list[str] | None = None,
        graph_size: int = 0,
        is_checked: bool = False,
    ) -> Iterator[_Batch]:
        lines = _as_input(lines)
        features, decoder = self._for_text
        if not is_checked:
            self._check(lines)
        if isinstance(lines, Lattices):
            features = self._for_lattices[0]
            decoder = self._make_decoder(self._for_lattices[1], for_lattices=True)
        step = _TRANSLATIONS_PER_BATCH // n
        done = 0
        if graph_size or isinstance(lines, Lattices):
            step = min(step, _GRAPHS_PER_BATCH)
        with progress("Translating", len(lines), "lines") as report:

            def report_in_batch(count: int) -> None:
                report(done + count)

            while batch := lines[done : done + step]:
                source = self._codec.encode_source(batch)
                arguments = source, self._threads, report_in_batch, n, distinct
                if isinstance(decoder, Decoder):
                    wanted = forced and self._codec.encode_reference(forced[done : done + step])
                    lists = decoder.decode(*arguments, wanted or None, graph_size)
                elif forced is None and not graph_size:
                    lists = decoder.decode(*arguments)
                else:
                    what = "have a graph" if graph_size else "be forced"
                    raise InputError(f"only phrases can {what}. Leave the word-based search out")
                tokens = lists.translations.lines()
                texts = self._codec.decode(lists.spelled(), _for_each_entry(as_text(batch), lists))
                yield _Batch(source, lists, features, tokens.to_pylist(), texts)
                done += step

    def _traces(self, batch: _Batch) -> tuple[list[Any], ...]:
        if paths := batch.lists.sources:
            sources = paths.lines().to_pylist()
        else:
            sources = _for_each_entry(batch.source.typed.lines().to_pylist(), batch.lists)
        links = word_links(batch.lists.steps, batch.lists.links)
        return sources, _as_tuples(segments(batch.lists.steps)), _as_tuples(links)


def _for_each_entry(lines: Sequence[str], lists: NBestLists) -> list[str]:
    return np.repeat(np.array(lines, object), np.diff(lists.offsets)).tolist()


def _as_tuples(rows: Ragged) -> list[tuple[Any, ...]]:
    items = tuple(zip(*rows.values.T.tolist(), strict=True))
    return [items[start:end] for start, end in pairwise(rows.offsets.tolist())]


def _as_lines(lines: Sequence[str]) -> list[str]:
    if isinstance(lines, str):
        raise TypeError("expected a list of lines, not one string: put it in a list")
    return list(lines)


def _as_input(lines: Input) -> Input:
    return lines if isinstance(lines, Recognized) else _as_lines(lines)


def _identities(lines: Input) -> frozenset[object]:
    return frozenset([lines] if isinstance(lines, Recognized) else lines)
