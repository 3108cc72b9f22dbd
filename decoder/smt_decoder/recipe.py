"""All that another process needs to load the very same translator."""

import pickle
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, is_dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, Self

from smt_decoder.base.errors import InputError
from smt_decoder.checks.source_text import SourceChecks
from smt_decoder.config.settings import (
    ProtectionSettings,
    SearchSettings,
    SpeechSettings,
    thread_count,
)
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.first_run.calls import kind_of
from smt_decoder.first_run.helpers import expect_kernels
from smt_decoder.formats.interface import Input
from smt_decoder.learning.memories import with_memory
from smt_decoder.model.additions import Additions
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import Entries, GlossaryLike, read_entries
from smt_decoder.preprocessing.memories import Memory, MemoryLike, read_memory
from smt_decoder.search.common.interface import Decoder
from smt_decoder.search.loading import load_decoder

# A process keeps so many of the recipes that it is sent, each with its loaded model.
_KEPT_RECIPES = 8
_SETTINGS = {"search": SearchSettings, "speech": SpeechSettings, "protection": ProtectionSettings}


class Loaded(NamedTuple):
    """The parts of a translator. `only_for` has the identities of all that it may translate."""

    folder: ModelFolder
    preprocessor: Preprocessor
    source_checks: SourceChecks
    decoder: Decoder
    only_for: frozenset[object] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """A model as it was at one moment, with the options of its `Translator`.

    It names the tables, and holds all else: the weights, the glossary and the memory. A process
    that is sent the same recipe many times gets the same object, and so loads the model once.

    Attributes:
        path: The model's place. For a job's `current`, it is that of the version.
        identity: The digest of its tables and settings.
        trained_identity: The same without its additions.
        additions: If a translator has learned anything, all of its additions, the memory included.
    """

    path: Location
    identity: str
    trained_identity: str
    weight_lines: tuple[str, ...]
    glossary: Entries | None
    memory: Memory | None
    additions: Additions | None = None
    only_for: Input | None = None
    tokenized: bool = False
    markup: bool = False
    search: SearchSettings | None = None
    speech: SpeechSettings | None = None
    protection: ProtectionSettings | None = None
    threads: int | None = 1
    checks: bool = True

    @classmethod
    def of(
        cls,
        model: PathLike | ModelFolder,
        *,
        glossary: GlossaryLike | None = None,
        memory: MemoryLike | None = None,
        encoding: str | None = None,
        **options: Any,
    ) -> Self:
        """Note the model's present state, and read the glossary and the memory."""
        folder = model if isinstance(model, ModelFolder) else ModelFolder(model)
        languages = folder.manifest.text.source_lang, folder.manifest.text.target_lang
        return cls(
            path=folder.path.resolve(),
            identity=folder.manifest.identity,
            trained_identity=folder.manifest.trained.identity,
            weight_lines=folder.weight_lines,
            glossary=read_entries(glossary, *languages, encoding),
            memory=read_memory(memory, *languages, encoding),
            **options,
        )

    def stored(self) -> ModelFolder:
        """Open the model as it is stored. Refuse it if it has other tables by now."""
        folder = ModelFolder(self.path)
        is_same = folder.manifest.identity == self.identity
        if self.additions:  # which stand for any that it has
            is_same = folder.manifest.trained.identity == self.trained_identity
        if not is_same:
            raise InputError(
                f"{self.path} has been replaced by another model since it was opened. Open it again"
            )
        return folder

    def open(self, stored: ModelFolder | None = None) -> ModelFolder:
        """Open the model with the weights that it had, and with the memory and what was learned."""
        folder = stored or self.stored()
        folder.weight_lines = self.weight_lines
        if self.additions:
            return folder.with_additions(self.additions)
        if not self.memory:
            return folder
        text = folder.manifest.text
        if (
            self.tokenized
            or text.tokenized
            or text.spoken
            or (self.speech and self.speech.clean_up)
        ):
            raise InputError(
                "--memory is for raw, written text, not tokens or speech. Leave it out"
            )
        return with_memory(folder, self.memory, self.search)

    def preprocessor(self, folder: ModelFolder | None = None) -> Preprocessor:
        """Make the steps that come before the search."""
        return Preprocessor(
            folder or self.open(),
            tokenized=self.tokenized,
            glossary=self.glossary,
            markup=self.markup,
            speech=self.speech,
            protection=self.protection,
        )

    def load(self, stored: ModelFolder | None = None) -> Loaded:
        """Load the model. It may be open already, as `stored`."""
        folder = self.open(stored)
        threads = thread_count(self.threads)
        search = self.search or folder.manifest.search
        expect_kernels(kind_of(folder.features, search), threads)
        preprocessor = self.preprocessor(folder)
        checks = SourceChecks(folder, preprocessor)
        selection = identities = None
        if self.only_for is not None:
            selection = preprocessor.source(self.only_for)
            identities = self.only_for.identities() | {""}  # a null is searched as an empty line
        decoder = load_decoder(folder, search, preprocessor.needs, threads, selection)
        return Loaded(folder, preprocessor, checks, decoder, identities)

    @cached_property
    def loaded(self) -> Loaded:
        """The model, loaded at its first use in this process."""
        loaded = self.load()
        self.stored()  # it may have been replaced while it was read
        return loaded

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (type(self), self._packed)

    @cached_property
    def _packed(self) -> bytes:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return zlib.compress(pickle.dumps(values))


@lru_cache(maxsize=_KEPT_RECIPES)
def _unpacked(kind: type[Recipe], packed: bytes) -> Recipe:
    """Unpickle a recipe. It opens no file, as a process pool hangs if unpickling a task fails."""
    return kind(**pickle.loads(zlib.decompress(packed)))


def stored_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """Turn options of `Translator` into JSON values. Glossary and memory must have been read."""

    def stored(value: Any) -> Any:
        if isinstance(value, Entries | Memory):
            return value._asdict()
        return asdict(value) if is_dataclass(value) and not isinstance(value, type) else value

    return {name: stored(value) for name, value in options.items() if value is not None}


def restored_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `stored_options`. Any other value stays as it is."""
    options = dict(stored)
    for name in _SETTINGS.keys() & stored.keys():
        options[name] = _SETTINGS[name](**stored[name])
    if terms := stored.get("glossary"):
        sides = tuple(terms["sources"]), tuple(terms["targets"])
        options["glossary"] = Entries(*sides, terms["soft"])
    if units := stored.get("memory"):
        options["memory"] = Memory(tuple(units["sources"]), tuple(units["targets"]))
    return options
