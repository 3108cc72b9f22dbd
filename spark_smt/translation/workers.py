"""A model that each Python worker loads once, and the Spark job that translates shards with it."""

from collections.abc import Callable
from functools import lru_cache, partial
from random import Random
from typing import BinaryIO, NamedTuple, TypeVar

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.reviewing import UntranslatedLog, reasons_in
from smt_decoder.base.strings import as_strings, as_text_file
from smt_decoder.checks.source_text import SourceChecks
from smt_decoder.components.weights import model_identity
from smt_decoder.config.settings import ProtectionSettings, SearchSettings, SpeechSettings
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.formats.interface import Input, InputLike, as_input
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.glossary.entries import Entries, GlossaryLike, read_entries
from smt_decoder.preprocessing.memories import Memory, MemoryLike, read_memory
from smt_decoder.translator import Translation, Translator
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.shortfalls import python_megabytes
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.sharding import CutText, Shard

Result = TypeVar("Result")

# A few seconds of decoding.
LINES_PER_TASK = 500
_CHECKED_SHARDS = 50
_FEWEST_LINES_PER_TASK = 20
_TASKS_PER_SLOT = 2
# What compiling a model takes, or decoding with a compiled one. Most is mapped, and so shared.
_DECODER_MEGABYTES = 600
_BYTES_PER_ROW = 5


class SharedModel(NamedTuple):
    """A model's path and version, with the options of its `Translator`.

    It is small enough to send with each task. Workers on a machine map the same compiled files.
    """

    path: Location
    version: str
    tokenized: bool
    search: SearchSettings | None
    glossary: Entries | None
    markup: bool
    speech: SpeechSettings | None
    protection: ProtectionSettings | None
    memory: Memory | None
    checks: bool

    @classmethod
    def of(
        cls,
        path: PathLike,
        tokenized: bool = False,
        search: SearchSettings | None = None,
        glossary: GlossaryLike | None = None,
        markup: bool = False,
        speech: SpeechSettings | None = None,
        protection: ProtectionSettings | None = None,
        encoding: str | None = None,
        memory: MemoryLike | None = None,
        checks: bool = True,
    ) -> "SharedModel":
        """Note the model's present version, and read the glossary and the memory, on the driver."""
        model = ModelFolder(path)
        text = model.manifest.text
        entries = read_entries(glossary, text.source_lang, text.target_lang, encoding)
        return cls(
            model.path.resolve(),
            model_identity(model),
            tokenized,
            search,
            entries,
            markup,
            speech,
            protection,
            read_memory(memory, text.source_lang, text.target_lang, encoding),
            checks,
        )

    def preprocessor(self) -> Preprocessor:
        """Make the steps that come before the search."""
        options = self._asdict()
        del options["path"], options["version"], options["search"], options["checks"]
        return Preprocessor(ModelFolder(self.path), **options)

    def require_unchanged(self) -> None:
        if model_identity(ModelFolder(self.path)) != self.version:
            raise InputError(f"{self.path} has changed since the job began. Start the job again")

    def source_checks(self) -> SourceChecks:
        return SourceChecks(ModelFolder(self.path), self.preprocessor())

    def check(self, lines: InputLike) -> None:
        """Refuse a text, or a sample of it, on the driver. No task sees enough of it to judge."""
        if self.checks:
            self.source_checks().check(lines)


@lru_cache(maxsize=2)
def load(model: SharedModel) -> Translator:
    """Load a model once in each worker, and refuse it if it has changed since the job began."""
    options = model._asdict() | {"checks": False}
    del options["path"], options["version"]
    translator = Translator(model.path, **options, threads=1)
    model.require_unchanged()
    return translator


def load_for(model: SharedModel, part: InputLike) -> Translator:
    """Load a model in a task, and refuse a part of a text that it was not filtered for."""
    translator = load(model)
    if model.checks:
        translator.source_checks.require_filtered_for(part)
    return translator


def fits_executors(jobs: Jobs, model: ModelFolder) -> bool:
    """Tell whether a task has the memory to compile a model. If not, log what it would take."""
    needed = _DECODER_MEGABYTES + (sum(model.manifest.pairs_and_ngrams) * _BYTES_PER_ROW >> 20)
    if needed <= python_megabytes(jobs.setting):
        return True
    log.info(
        "The driver decodes, as a task would need %d MB. Raise spark.executor.memoryOverhead by "
        "that much for each core, and the executors will",
        needed,
    )
    return False


def in_shares(items: Input, slots: int) -> list[slice]:
    """Cut a dev or test set into runs of lines, enough of them to keep all executors busy."""
    size = -(-len(items) // (_TASKS_PER_SLOT * slots))
    return items.batches(min(max(_FEWEST_LINES_PER_TASK, size), LINES_PER_TASK))


def _map_shares(
    jobs: Jobs, translate: Callable[[Input], list[Result]], lines: InputLike
) -> list[Result]:
    items = as_input(lines)
    shares = [items[share] for share in in_shares(items, jobs.slots)]
    return [result for share in jobs.map("Translating", translate, shares) for result in share]


def best_derivations(jobs: Jobs, model: SharedModel, lines: InputLike) -> list[list[Translation]]:
    """Return what `Translator.nbest` gives for one entry with its trace, from the executors."""
    return _map_shares(jobs, partial(_best_derivations, model), lines)


def _best_derivations(model: SharedModel, lines: Input) -> list[list[Translation]]:
    return load_for(model, lines).nbest(lines, 1, trace=True)


def translate_lines(jobs: Jobs, model: SharedModel, lines: InputLike) -> list[str]:
    """Return what `Translator.translate` gives, from the executors."""
    return _map_shares(jobs, partial(_translations, model), lines)


def _translations(model: SharedModel, lines: Input) -> list[str]:
    return load_for(model, lines).translate(lines)


def translate_shards(
    jobs: Jobs, work: Workspace, model: SharedModel, text: CutText, stream: BinaryIO
) -> None:
    """Translate each shard in a task, and write the translations to `stream` in order."""
    shards = text.shards
    if model.checks:
        sample = Random(0).sample(shards, min(len(shards), _CHECKED_SHARDS))
        model.check([line for shard in sample for line in _lines_of(work, shard)])
    reasons = jobs.map("Translating", partial(_translate, work, model), shards)
    with UntranslatedLog() as left:
        for shard, of_shard in zip(shards, reasons, strict=True):
            stream.write(work.load(shard.file("translations"))[0].data)
            left.add(of_shard, partial(text.place, shard))


def _lines_of(work: Workspace, shard: Shard) -> list[str]:
    return work.load_strings(shard.file("raw-source")).to_pylist()


def _translate(work: Workspace, model: SharedModel, shard: Shard) -> list[tuple[int, str]]:
    """Save a shard's translations, and return its untranslated lines as `reasons_in` does."""
    source = _lines_of(work, shard)
    lines = load_for(model, source).translate(source)
    work.save(shard.file("translations"), as_text_file(as_strings(lines)))
    return reasons_in(lines)
