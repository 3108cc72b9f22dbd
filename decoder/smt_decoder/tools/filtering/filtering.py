"""Smaller models for given input files."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.components.weights import stored_weights
from smt_decoder.config.combinations import require_usable
from smt_decoder.config.settings import ProtectionSettings, SpeechSettings, thread_count
from smt_decoder.files.locking import locked
from smt_decoder.files.reading import Paths, find_files
from smt_decoder.files.storage import Location, PathLike, is_inside, locate
from smt_decoder.files.writing import make_folder, scratch_folder
from smt_decoder.formats.documents.files import files_of, lines_to_filter_for
from smt_decoder.formats.documents.interface import Languages
from smt_decoder.formats.recognized import Recognized
from smt_decoder.learning.memories import with_memory
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import fingerprints
from smt_decoder.model.publishing import new_model
from smt_decoder.model.replacing import require_replaceable
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import GlossaryLike
from smt_decoder.preprocessing.memories import MemoryLike, read_memory
from smt_decoder.tools.filtering.tables import Target, write_filtered
from smt_decoder.tools.filtering.workers import Threads, Workers

# Takes the folders that the workers must reach.
OpenWorkers = Callable[[list[Location]], AbstractContextManager[Workers]]


def filter_model(
    model: PathLike,
    inputs: Paths | Recognized,
    output: PathLike,
    *,
    separately: bool = False,
    within_limits: bool = False,
    tokenized: bool = False,
    glossary: GlossaryLike | None = None,
    memory: MemoryLike | None = None,
    markup: bool = False,
    speech: SpeechSettings | None = None,
    protection: ProtectionSettings | None = None,
    input_format: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
    overwrite: bool = False,
) -> None:
    """Write a model that translates the lines of `inputs` exactly as `model` does.

    Args:
        model: The full model.
        inputs: Paths or globs of the text or documents that will be translated or tuned on, or
            what `read_recognized` gave.
        output: The folder to write. A filtered model of the same languages is replaced.
        separately: Write a model for each input file, into `output` under the file's name.
        within_limits: Keep only what the model's own distortion limit, table limit and weights
            can use. The result refuses higher limits, other weights and tuning.
        tokenized: Set it if the text will be translated with `tokenized`.
        glossary: The one that the text will be translated with, so that the language model keeps
            the words of its translations.
        memory: The one that the text will be translated with. The filtered model keeps it.
        markup: Set it if the text will be translated with `markup`.
        speech: The settings that the speech will be translated with.
        protection: The settings that the text will be translated with.
        input_format: As for `read_document`.
        encoding: Of the files that have no byte order mark; by default UTF-8.
        threads: By default one per core.
        overwrite: Replace any model at `output`.
    """
    Filtering(
        ModelFolder(model),
        inputs,
        output,
        separately=separately,
        within_limits=within_limits,
        tokenized=tokenized,
        glossary=glossary,
        memory=memory,
        markup=markup,
        speech=speech,
        protection=protection,
        input_format=input_format,
        encoding=encoding,
        overwrite=overwrite,
    ).run(threads=threads)


class Filtering:
    """A call of `filter_model`, whose input has been checked and read."""

    def __init__(
        self,
        full: ModelFolder,
        inputs: Paths | Recognized,
        output: PathLike,
        *,
        separately: bool,
        within_limits: bool,
        memory: MemoryLike | None,
        input_format: str | None,
        encoding: str | None,
        overwrite: bool,
        **options: Any,
    ) -> None:
        """`options` are those of `Preprocessor`."""
        text = full.manifest.text
        if units := read_memory(memory, text.source_lang, text.target_lang, encoding):
            full = with_memory(full, units)
        self._full = full
        self._within_limits = within_limits
        if within_limits:
            require_usable("within_limits", full.choices, full.path)
        stored_weights(full)  # refuses a bad weights.txt, which would only be copied
        preprocessor = Preprocessor(full, encoding=encoding, **options)
        place = locate(output)
        if isinstance(inputs, Recognized):
            if separately:
                raise InputError("--separately takes only text. Filter for each file in turn")
            if input_format:
                raise InputError("input_format has no effect on what has been read. Leave it out")
            origin = [{"name": repr(inputs)[1:-1]}]
            self._targets = [Target(preprocessor.source(inputs), place, origin)]
        else:
            reading = input_format, Languages.of(full.manifest.text), encoding
            self._targets = [
                Target(
                    preprocessor.source(lines_to_filter_for(files, *reading)),
                    folder,
                    fingerprints(files_of(files, *reading)),
                )
                for folder, files in _files_by_output(find_files(inputs), place, separately)
            ]
        for target in self._targets:
            if is_inside(target.folder, full.path):
                raise InputError(
                    f"{target.folder} is the full model, or inside it. Name another folder"
                )
            require_replaceable(target.folder, "filter", full.manifest.text, overwrite)
        if separately:
            make_folder(place, place)

    def run(self, open_workers: OpenWorkers | None = None, threads: int | None = None) -> None:
        """Write the models. Without `open_workers`, the threads do all of the work."""
        threads = thread_count(threads)
        with ExitStack() as stack:
            drafts = []
            for target in self._targets:
                stack.enter_context(locked(target.folder))
                drafts.append(target._replace(folder=stack.enter_context(new_model(target.folder))))
            exact = drafts
            if self._within_limits:
                exact = []
                for target in self._targets:
                    scratch = stack.enter_context(scratch_folder(target.folder.resolve(), "work"))
                    exact.append(target._replace(folder=scratch))
            folders = [self._full.path.resolve(), *(target.folder for target in exact)]
            with (
                open_workers(folders) if open_workers else nullcontext(Threads(threads)) as workers
            ):
                write_filtered(self._full, exact, workers)
            if self._within_limits:
                from smt_decoder.tools.filtering.limits import write_within_limits

                for first, draft in zip(exact, drafts, strict=True):
                    write_within_limits(ModelFolder(first.folder), draft, threads)


def _files_by_output(
    files: list[Location], output: Location, separately: bool
) -> list[tuple[Location, list[Location]]]:
    if not separately:
        return [(output, files)]
    names = [file.name for file in files]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two inputs are named {name}, as their models would be. Rename one")
    return [(output / file.name, [file]) for file in files]
