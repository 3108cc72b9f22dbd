"""Translate text with a model."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain, islice, pairwise
from typing import Any, Self, TypeVar, overload

import numpy as np

from smt_decoder.base.arrays import Ragged
from smt_decoder.base.display import MOST_ROWS, first_rows, shown, table
from smt_decoder.base.errors import InputError, require_range
from smt_decoder.base.progress import progress
from smt_decoder.base.reviewing import reason_of
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.checks.source_text import SourceChecks, StreamChecks
from smt_decoder.components.features.feature_set import TUNED, FeatureSet
from smt_decoder.config.arguments import Cells, checked
from smt_decoder.config.searches import require_abilities
from smt_decoder.config.settings import (
    GRAPH_SIZE,
    MOST_NBEST,
    ProtectionSettings,
    SearchSettings,
    SpeechSettings,
    search_for,
)
from smt_decoder.files.reading import require_same_length
from smt_decoder.files.storage import PathLike
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.documents.job import DocumentJob
from smt_decoder.formats.interface import Input, TextLines
from smt_decoder.formats.recognized import Recognized
from smt_decoder.formats.speech.subtitles import as_srt
from smt_decoder.formats.speech.transcripts import one_recording
from smt_decoder.learner import Learner
from smt_decoder.learning.preparing import paired_lines
from smt_decoder.learning.saving import save_updated
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import GlossaryLike, as_published, read_entries
from smt_decoder.preprocessing.memories import MemoryLike
from smt_decoder.preprocessing.source import Source
from smt_decoder.recipe import Loaded, Recipe
from smt_decoder.search.common.graph_files import new_graphs
from smt_decoder.search.common.interface import Request
from smt_decoder.search.common.lists import NBestLists
from smt_decoder.search.common.restoring import as_text
from smt_decoder.search.common.tracing import derivations, segments, unknown_positions, word_links
from smt_decoder.search.guarding import Guard, Guarded

Result = TypeVar("Result")

# Bounds the memory that results take while they are still arrays.
_TRANSLATIONS_PER_BATCH = 100_000
_GRAPHS_PER_BATCH = 1000
_EMPTY_TRACES: dict[str, Any] = {
    "source_tokens": "",
    "segments": (),
    "alignment": (),
    "unknown": (),
}


@dataclass(frozen=True)
class Translation:
    """One entry of an n-best list. From `source_tokens` to `unknown` it needs `trace`.

    Attributes:
        text: The translation as `Translator.translate` would give it.
        tokens: The same in the model's own words, set apart by spaces.
        score: The model score: the weighted features, and -100 for each copied word.
        features: Feature values by their names in Moses, such as "LM0".
        source_tokens: The line, or the lattice's path, that was translated, with its tokens set
            apart by spaces.
        segments: For each phrase, in the order of `tokens`: its start and end in `source_tokens`,
            then in `tokens`. Positions count from 0, and ends are excluded. Where a model splits
            or reorders the source, such spans may overlap.
        alignment: The word links, each as a position in `source_tokens` and one in `tokens`.
        derivation: Of a hierarchical model, the tree of its rules, in brackets. Its `segments` are
            the runs of words between gaps, each with the source span of its whole rule.
        unknown: The positions in `tokens` of the words that were copied for lack of a translation.
        untranslated: If no translation kept the line's facts, what they got wrong. `text` is then
            the line itself, with no tokens, and the only entry of its list.
    """

    text: str
    tokens: str
    score: float
    features: dict[str, tuple[float, ...]]
    source_tokens: str | None = None
    segments: tuple[tuple[int, int, int, int], ...] | None = None
    alignment: tuple[tuple[int, int], ...] | None = None
    derivation: str | None = None
    unknown: tuple[int, ...] | None = None
    untranslated: str | None = None

    def _repr_html_(self) -> str:
        values = vars(self) | {"score": f"{self.score:.7g}", "features": features_for_moses(self)}
        return table((), [row for row in values.items() if row[1] is not None])


def features_for_moses(entry: Translation) -> str:
    """Spell the features as in an n-best list of Moses."""
    return " ".join(
        f"{name}= {' '.join(f'{value:.7g}' for value in values)}"
        for name, values in entry.features.items()
    )


@checked
class Translator:
    """A loaded model. Any number of threads may use it at once.

    The first use of a model compiles it into the cache folder. Later ones map that into memory.

    It pickles with its settings, weights, glossary and memory, but without the model's tables.
    Another process loads those once, at its first use, and refuses them if they were replaced.

    Args:
        model: The model's folder or zip file, as a path or a URI.
        only_for: Compile only what these lines need, and keep nothing in the cache.
            They translate exactly as with the whole model; any other line is refused.
        tokenized: Split the input on spaces and change nothing, in input or output.
        glossary: Terms whose translations are required, or in soft mode offered.
        markup: Obey spans such as `<n translation="house||home">Haus</n>` in the input.
        search: Replaces the model's own search settings.
        speech: The clean-up of spoken language, and the cutting of long lines.
        protection: Further text that comes through unchanged.
        memory: TMX files or other corpora, or a mapping. A line or sentence that is in it gets
            that translation, and similar ones use its phrases.
        encoding: Of the memory's and the glossary's files, if they have no byte order mark.
        threads: Threads for loading and for each call; by default one per core.
        checks: Refuse a text that is in another language, or that the model was not filtered for.
    """

    def __init__(
        self,
        model: PathLike,
        *,
        only_for: Cells | Input | None = None,
        tokenized: bool = False,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        search: SearchSettings | None = None,
        speech: SpeechSettings | None = None,
        protection: ProtectionSettings | None = None,
        memory: MemoryLike | None = None,
        encoding: str | None = None,
        threads: int | None = None,
        checks: bool = True,
    ) -> None:
        folder = ModelFolder(model)
        recipe = Recipe.of(
            folder,
            only_for=None if only_for is None else _with_each_line(only_for),
            tokenized=tokenized,
            glossary=glossary,
            markup=markup,
            search=search,
            speech=speech,
            protection=protection,
            memory=memory,
            encoding=encoding,
            threads=threads,
        )
        self.__setstate__((recipe, checks, False))
        self._loaded = recipe.load(folder)

    def __getstate__(self) -> tuple[Recipe, bool, bool]:
        return self._learner.recipe(self._recipe), self._has_checks, self._is_stream

    def __setstate__(self, state: tuple[Recipe, bool, bool]) -> None:
        self._recipe, self._has_checks, self._is_stream = state
        self._learner = Learner()

    def __copy__(self) -> Self:
        translator = self._variant(self._recipe, self._loaded, self._is_stream)
        translator._learner = self._learner.copy()
        return translator

    def __repr__(self) -> str:
        return f"Translator({str(self._recipe.path)!r})"

    def _repr_html_(self) -> str:
        recipe, manifest = self._recipe, self._loaded.folder.manifest
        source, target = (language or "unknown" for language in self._languages)
        own = vars(manifest.search).items()
        changes = [item for item in vars(self._search).items() if item not in own]
        rows = {
            "model": recipe.path,
            "languages": f"{source} → {target}",
            "size": "{:,} phrase pairs, {:,} n-grams".format(*manifest.pairs_and_ngrams),
            "search": ", ".join([self._search.method, *(f"{k}={v}" for k, v in changes)]),
            "glossary": recipe.glossary and f"{len(recipe.glossary.sources):,} entries",
            "memory": recipe.memory and f"{len(recipe.memory.sources):,} units",
        }
        return table(("Translator", ""), [row for row in rows.items() if row[1]])

    @property
    def keeps_tags(self) -> bool:
        """Whether tags in a line come through around their words, as they do for raw text."""
        return self._preprocessor.keeps_tags

    @property
    def source_checks(self) -> SourceChecks:
        return self._loaded.source_checks

    def with_glossary(self, glossary: GlossaryLike) -> Self:
        """Return a translator with more terms, which shares this one's tables and corrections.

        They replace any that are spelled alike. With a glossary already, they take its mode.
        """
        if self._recipe.only_for is not None:
            raise InputError("a model with only_for takes no more terms. Give them as it is loaded")
        added = read_entries(glossary, *self._languages)
        assert added is not None
        preprocessor = self._preprocessor.with_terms(added)
        require_abilities(self._search.method, preprocessor.needs)
        earlier = self._recipe.glossary
        recipe = replace(self._recipe, glossary=earlier.updated(added) if earlier else added)
        loaded = self._loaded._replace(preprocessor=preprocessor)
        return self._variant(recipe, loaded, self._is_stream)

    def for_stream(self) -> Self:
        """Return a translator whose calls are checked as the parts of one text, in their order."""
        return self._variant(self._recipe, self._loaded, is_stream=True)

    def learn(self, sources: str | Cells, targets: str | Cells) -> None:
        """Learn corrections, which this translator uses from its next sentence on.

        Each source then comes back as it was corrected, and similar sentences use its phrases.
        Later corrections count for more, and the weights adapt. `save` keeps all that.

        Args:
            sources: One string, or any sequence or column of them.
            targets: Their translations. A string of several lines needs as many on both sides.
        """
        if self._recipe.only_for is not None:
            raise InputError("a model with only_for cannot learn. Load it whole")
        if lines := paired_lines(sources, targets):
            self._learner.learn(self._recipe, self._loaded, *lines)

    def ban(self, sources: str | Cells, targets: str | Cells) -> None:
        """Never again translate a phrase in some way, nor use a longer phrase pair that does so.

        Args:
            sources: One phrase, or any sequence or column of them. Case is ignored.
            targets: The wrong translation of each.
        """
        if lines := paired_lines(sources, targets):
            self._learner.ban(self._loaded, *lines)

    def save(self, output: PathLike, *, overwrite: bool = False) -> None:
        """Write a model with this translator's corrections, weights, bans, glossary and memory.

        Args:
            output: The folder to write, which may be the model's own.
            overwrite: Replace even an unrelated model.
        """
        recipe = self._learner.recipe(self._recipe)
        additions = recipe.additions or self._loaded.folder.additions
        if glossary := self._preprocessor.glossary:
            additions = additions._replace(terms=as_published(glossary.entries))
        save_updated(replace(recipe, additions=additions).open(), output, overwrite)

    @overload
    def translate(self, lines: str) -> str: ...  # type: ignore[overload-overlap]

    @overload
    def translate(self, lines: None) -> None: ...

    @overload
    def translate(self, lines: Sequence[str] | Input) -> list[str]: ...

    @overload
    def translate(self, lines: Cells) -> list[str | None]: ...

    def translate(self, lines: str | Cells | Input | None) -> object:
        """Return one translation for a string, or a list of them for any sequence or column.

        Each string is translated line by line. A null, which is None, NaN or NA, gives None.
        What `read_recognized` gave may stand for the lines, here and in `nbest`.
        A line whose facts no search can keep comes back as it is, as an `Untranslated` string. So
        does a string that has such a line.
        """
        if lines is None:
            return None
        if isinstance(lines, str):
            return self._translate_cells([lines])[0]
        if isinstance(lines, Input):
            texts: list[Any] = self._texts(self._checked(lines))
        else:
            texts = self._translate_cells(lines)
        return shown(texts, partial(_texts_as_html, _first_sources(lines)))

    @overload
    def nbest(
        self,
        lines: Sequence[str] | Input,
        n: int,
        *,
        distinct: bool = ...,
        trace: bool = ...,
        graph_output: PathLike | None = ...,
        graph_size: int | None = ...,
    ) -> list[list[Translation]]: ...

    @overload
    def nbest(
        self, lines: Cells, n: int, *, distinct: bool = ..., trace: bool = ...
    ) -> list[list[Translation] | None]: ...

    def nbest(
        self,
        lines: Cells | Input,
        n: int,
        *,
        distinct: bool = False,
        trace: bool = False,
        graph_output: PathLike | None = None,
        graph_size: int | None = None,
    ) -> object:
        """Return, for each line, up to `n` derivations, best first.

        The first is what `translate` gives, so with `mbr` it may not have the highest score.

        Args:
            lines: Any sequence or column of lines. A null gives None.
            n: The most entries for each.
            distinct: Leave out derivations that read like a better one. `mbr` implies it.
            trace: Also give each entry's source tokens, phrase segmentation and word alignment.
            graph_output: A folder for each line's search graph, in OpenFst's text form.
            graph_size: The phrases that a graph keeps for each source word; by default 10.
        """
        require_range("the length of the n-best list", n, 1, MOST_NBEST)
        lists = self._nbest(self._checked(lines), n, distinct, trace, graph_output, graph_size)
        return shown(_with_nulls(lists, lines), partial(_lists_as_html, _first_sources(lines)))

    def _nbest(
        self,
        items: Input,
        n: int,
        distinct: bool,
        trace: bool,
        graph_output: PathLike | None,
        graph_size: int | None,
    ) -> list[list[Translation]]:
        if graph_output is None:
            if graph_size is not None:
                raise InputError("--graph-size has no effect without --graph-output. Leave it out")
            batches = self._batches(items, n, distinct)
            return [one for _, batch, features in batches for one in _lists(batch, features, trace)]
        require_range("--graph-size", size := GRAPH_SIZE if graph_size is None else graph_size, 1)
        lists = []
        with new_graphs(graph_output) as writer:
            for first, batch, features in self._batches(items, n, distinct, size):
                for numbers, _, found, _, _ in batch.attempts:
                    writer.add([first + n for n in numbers], found.graphs, found.translations.words)
                lists += _lists(batch, features, trace)
        return lists

    def translate_document(
        self,
        source: PathLike,
        output: PathLike,
        *,
        input_format: str | None = None,
        encoding: str | None = None,
        overwrite: bool = False,
    ) -> None:
        """Translate a file into one of the same format, or a folder into a folder.

        Args:
            source: A document such as an XLIFF, HTML, DOCX, JSON or text file, or a folder.
            output: The file or folder to write. A folder's other files are copied there.
            input_format: As for `read_document`. In a folder, only files of it are translated.
            encoding: Of files with no byte order mark, in place of the one that they declare.
            overwrite: Replace even a translation that someone has corrected.
        """
        job = DocumentJob(
            source,
            output,
            self._languages,
            input_format,
            encoding,
            overwrite,
            checks=self._has_checks,
            require_language=self.source_checks.require_language,
        )
        stream = self.for_stream()
        job.run(lambda segments: stream.translate(TextLines(segments)), self.keeps_tags)

    def subtitles(self, speech: Recognized) -> str:
        """Return the translation of one recording, from CTM or audio, as an SRT file's text."""
        self._checked(speech)
        recording = one_recording(speech)
        max_words = self._preprocessor.speech.max_words
        texts = self._texts(recording.one_for_each_segment(max_words))
        return as_srt(recording.segments(max_words), texts)

    def force(self, lines: Cells | Input, translations: Cells) -> list[Translation | None]:
        """Return the best derivation of each given translation, traced, or None if there is none.

        The search is exact, within the limits on reordering and the table limit. Case is ignored.
        A score above that of `nbest`'s first entry shows a search error.
        """
        if isinstance(lines, Recognized):
            raise InputError("only text can be forced. Give the recogniser's best guess")
        require_same_length(("the source", len(lines)), ("its translation", len(translations)))
        found: list[Translation | None] = []
        items = self._checked(lines)
        for batch, guard, source, request in self._requests(items, _TRANSLATIONS_PER_BATCH):
            wanted = guard.preprocessor.target_pieces(_as_input(translations)[batch].best_guesses())
            lists = guard.decoder.decode(source, request._replace(forced=wanted))
            texts = as_text(lists, source, guard.preprocessor)
            entries = _entries(source, lists, texts, request.weights.features, trace=True)
            bounds = pairwise(lists.offsets.tolist())
            found += [entries[start] if end > start else None for start, end in bounds]
        return _with_nulls(_with_nulls(found, lines), translations)

    @cached_property
    def _loaded(self) -> Loaded:
        """The model. A translator that was unpickled loads it only here."""
        return self._recipe.loaded

    @cached_property
    def _check(self) -> Callable[[Input], None]:
        checks = self.source_checks
        return StreamChecks(checks).check if self._is_stream else checks.check

    @property
    def _preprocessor(self) -> Preprocessor:
        return self._loaded.preprocessor

    @property
    def _languages(self) -> Languages:
        return Languages.of(self._loaded.folder.manifest.text)

    @property
    def _search(self) -> SearchSettings:
        folder = self._loaded.folder
        return search_for(self._recipe.search or folder.manifest.search, folder.features.main_table)

    def _variant(self, recipe: Recipe, loaded: Loaded, is_stream: bool) -> Self:
        translator = object.__new__(type(self))
        translator.__setstate__((recipe, self._has_checks, is_stream))
        translator._loaded = loaded
        translator._learner = self._learner
        return translator

    def _translate_cells(self, cells: Cells) -> list[str | None]:
        split = [[] if cell is None else cell.split("\n") for cell in cells]
        texts = iter(self._texts(self._checked(list(chain.from_iterable(split)))))
        return [joined_lines(list(islice(texts, len(lines)))) if lines else None for lines in split]

    def _checked(self, lines: Cells | Input) -> Input:
        """Refuse input that the model was not loaded for, or that it would ruin."""
        items = _as_input(lines)
        if (only_for := self._loaded.only_for) is not None and not only_for >= items.identities():
            raise InputError("a line was not in only_for. Load the model again without only_for")
        items.require_language(self._languages.source)
        if self._has_checks:
            self._check(items)
        return items

    def _texts(self, items: Input) -> list[str]:
        return [text for _, batch, _ in self._batches(items) for text in batch.best_texts()]

    def _batches(
        self, items: Input, n: int = 1, distinct: bool = False, graph_size: int = 0
    ) -> Iterator[tuple[int, Guarded, FeatureSet]]:
        """Take the input through preprocessing, the search and back, a batch at a time.

        Each batch comes with the number of its first line, and the features that scored it.
        """
        size = min(_TRANSLATIONS_PER_BATCH // n, _GRAPHS_PER_BATCH if graph_size else len(items))
        for batch, guard, source, request in self._requests(items, size):
            request = request._replace(nbest=n, distinct=distinct, graph_size=graph_size)
            yield (
                batch.start,
                guard.translate(items[batch], source, request),
                request.weights.features,
            )

    def _requests(self, items: Input, size: int) -> Iterator[tuple[slice, Guard, Source, Request]]:
        """Preprocess batches of up to `size` items, and show the progress of their searches.

        All of them see what had been learned when the first began.
        """
        with (
            progress("Translating", len(items), "lines") as report,
            self._learner.reading(self._loaded) as loaded,
        ):
            guard = Guard(loaded.preprocessor, loaded.decoder)
            for batch in items.batches(min(max(size, 1), items.largest_batch)):
                source = guard.preprocessor.source(items[batch])
                in_batch = partial(_report_from, report, batch.start)
                yield batch, guard, source, Request(guard.decoder.weights(source), in_batch)


def translator_of(recipe: Recipe, checks: bool) -> Translator:
    """Return a translator that shares the model which this process has loaded for a recipe."""
    translator = object.__new__(Translator)
    translator.__setstate__((recipe, checks, False))
    return translator


def joined_lines(texts: list[str]) -> str:
    """Join the translations of a string's lines. It is `Untranslated` if any of them is."""
    if len(texts) == 1:
        return texts[0]
    reason = next(filter(None, map(reason_of, texts)), None)
    return Untranslated("\n".join(texts), reason) if reason else "\n".join(texts)


def _as_input(lines: Cells | Input) -> Input:
    """An empty line stands in for each null, so that the others keep their numbers."""
    return lines if isinstance(lines, Input) else TextLines([line or "" for line in lines])


def _with_each_line(cells: Cells | Input) -> Input:
    """Add the lines of each string that has several, since `translate` takes them apart."""
    if isinstance(cells, Input):
        return cells
    lines = [line for cell in cells if cell and "\n" in cell for line in cell.split("\n")]
    return _as_input([*cells, *lines])


def _with_nulls(results: Sequence[Result], lines: Cells | Input) -> list[Result | None]:
    """Put None in place of the result of each null."""
    if isinstance(lines, Input):
        return list(results)
    return [None if line is None else one for line, one in zip(lines, results, strict=True)]


def _first_sources(lines: Cells | Input) -> Cells:
    """Return the sources that a notebook shows."""
    first = lines[:MOST_ROWS]
    return first.best_guesses() if isinstance(first, Input) else first


def _texts_as_html(sources: Cells, texts: list[Any]) -> str:
    pairs = enumerate(zip(sources, texts, strict=False))
    rows = ((n, source, text, reason_of(text)) for n, (source, text) in pairs)
    return first_rows(("", "source", "translation", "not translated"), rows, len(texts))


def _lists_as_html(sources: Cells, lists: list[Any]) -> str:
    rows = (
        (n, None if rank else source, entry.text, entry.score, entry.untranslated)
        for n, (source, entries) in enumerate(zip(sources, lists, strict=False))
        for rank, entry in enumerate(entries or ())
    )
    count = sum(len(entries or ()) for entries in lists)
    return first_rows(("", "source", "translation", "score", "not translated"), rows, count)


def _report_from(report: Callable[[int], None], first: int, done: int) -> None:
    report(first + done)


def _lists(batch: Guarded, features: FeatureSet, trace: bool) -> list[list[Translation]]:
    """Return each line's entries, without those that have changed a fact."""
    lists = {}
    for lines, source, found, texts, faults in batch.attempts:
        entries = _entries(source, found, texts, features, trace)
        for line, bounds in zip(lines, pairwise(found.offsets.tolist()), strict=True):
            lists[line] = [entries[entry] for entry in range(*bounds) if entry not in faults]
    for line, text in batch.untranslated.items():
        zeros = features.named(np.zeros(len(batch.attempts[0].lists.features[0, TUNED])))
        entry = Translation(text, "", 0.0, zeros, untranslated=text.reason)
        lists[line] = [replace(entry, **_EMPTY_TRACES) if trace else entry]
    return list(lists.values())


def _entries(
    source: Source, lists: NBestLists, texts: list[str], features: FeatureSet, trace: bool
) -> list[Translation]:
    tokens = lists.translations.lines().to_pylist()
    values = map(features.named, lists.features[:, TUNED])
    traces = _traces(source, lists) if trace else ()
    return list(map(Translation, texts, tokens, lists.scores.tolist(), values, *traces))


def _traces(source: Source, lists: NBestLists) -> tuple[list[Any], ...]:
    """Return the source tokens, the segments, the word links, any tree and the unknown words."""
    sources = lists.sources.lines() if lists.sources else source.typed.lines().take(lists.lines)
    traces = sources.to_pylist(), _as_tuples(segments(lists)), _as_tuples(word_links(lists))
    trees = derivations(lists)
    unknown = unknown_positions(lists)
    positions = tuple(unknown.values.tolist())
    return (
        *traces,
        [None] * len(sources) if trees is None else trees.to_pylist(),
        [positions[start:end] for start, end in pairwise(unknown.offsets.tolist())],
    )


def _as_tuples(rows: Ragged) -> list[tuple[Any, ...]]:
    items = tuple(zip(*rows.values.T.tolist(), strict=True))
    return [items[start:end] for start, end in pairwise(rows.offsets.tolist())]
