"""Read and check a job file: the TOML file that says what a job trains, tunes and tests."""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from smt_decoder.base.errors import InputError
from smt_decoder.config.combinations import require_combinable
from smt_decoder.config.searches import Ability, require_abilities
from smt_decoder.config.settings import (
    ProtectionSettings,
    SearchSettings,
    TextSettings,
    TuningSettings,
    search_for,
)
from smt_decoder.files.decoding import require_encoding
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.formats.annotated import annotated
from smt_decoder.formats.bitext.parallel import ReferencedText, read_referenced
from smt_decoder.formats.documents.files import read_document
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import read_manifest
from smt_decoder.preprocessing.glossary.entries import Entries, Glossary, read_entries
from smt_decoder.tuning.dev_set import read_dev_set
from spark_smt.config.choices import choices_of
from spark_smt.config.components import HIERO
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.corpus.given import GivenCorpus
from spark_smt.corpus.text_rules import search_defaults, with_rules
from spark_smt.job.document import Document
from spark_smt.job.own_pairs import read_own_pairs
from spark_smt.job.sections import (
    Checks,
    Corpus,
    Dev,
    Keep,
    Mixing,
    Referenced,
    Sparse,
    Terms,
    Test,
    Top,
    Train,
    TwoColumns,
)
from spark_smt.plan import Config, HeldOutSet
from spark_smt.stages.inputs import OPTIONAL_FILES, Inputs, optional_files

Section = TypeVar("Section")

FORMAT_VERSION = 6


class Mix(NamedTuple):
    """The [mix] section, once it has been read."""

    models: list[ModelFolder]  # besides the one that the job trains
    lines: list[str]  # whose closeness to each corpus decides the shares


class Job:
    """A job file, checked whole when it is opened. The files that it names are read on request."""

    def __init__(self, path: PathLike) -> None:
        self.path = locate(path)
        self._document = document = Document(self.path)
        version = document.content.get("format_version")
        if type(version) is int and version > FORMAT_VERSION:
            problem = (
                f"this release reads job files up to version {FORMAT_VERSION}. Upgrade spark-smt"
            )
            raise document.error(problem, key="format_version")
        self._top = top = Top(**document.checked(document.content, Top))
        for key, example in (("output", 'output = "model"'), ("corpus", "a [[corpus]] section")):
            if not getattr(top, key):
                raise document.error(f"{key} is missing. Add {example}")
        self._mix = self._optional("mix", Mixing)
        with self.explained():
            self.output = self._place(top.output)
            self.encoding = top.encoding
            require_encoding(self.encoding)
            text = TextSettings(
                source_lang=top.source_lang,
                target_lang=top.target_lang,
                tokenized=top.tokenized,
                spoken=top.spoken,
            )
            rules = self._rules_to_mix_with() if top.text_rules is None else top.text_rules
            self.text = with_rules(text, rules)
        self.tunes = top.tune is not False
        self.has_checks = top.checks is not False
        self._corpora = self._sections("corpus", Corpus)
        self._dev = self._optional("dev", Dev)
        self.sparse = self._optional("sparse", Sparse)
        self.tests = self._sections("test", Test)
        self._glossary = self._optional("glossary", Terms)
        self.tuning = self._optional("tune", TuningSettings) or TuningSettings()
        self.protection = self._optional("protection", ProtectionSettings) or ProtectionSettings()
        self.checks = self._optional("checks", Checks) or Checks()
        self.keep = self._optional("keep", Keep) or Keep()
        self._read_settings()
        self._check_across_sections()

    def config(self, other_sets: Sequence[HeldOutSet]) -> Config:
        """Find the files to train on, and read the dev set and the glossary."""
        config = Config(
            inputs=self._inputs(),
            text=self.text,
            settings=self.settings,
            search=self.search,
            tuning=self.tuning if self.tunes else None,
            spark=self.spark,
            dev=self.read_dev(),
            other_sets=other_sets,
            is_judged_on_dev=not self.tests,
            glossary=self._read_glossary(),
            protection=self.protection,
        )
        if config.holds_pairs_out:
            return replace(config, earlier_pairs=read_own_pairs(self.output, self.text))
        return config

    def read_dev(self) -> HeldOutSet | None:
        """Read the dev set, or return None if there is no [dev] section."""
        with self.explained("dev"):
            return self._held_out(self._dev, read_dev_set) if self._dev else None

    def read_sparse(self) -> HeldOutSet | None:
        """Read the pairs for the sparse features, or return None if there is no such section."""
        with self.explained("sparse"):
            return self._held_out(self.sparse, read_dev_set) if self.sparse else None

    def read_mix(self, dev: HeldOutSet | None) -> Mix | None:
        """Open the models to mix with, or return None if there is no [mix] section."""
        if not self._mix:
            return None
        from smt_decoder.tools.merging.mixing import require_mixable

        with self.explained("mix"):
            models = [ModelFolder(self._place(name)) for name in self._mix.model]
            require_mixable(models)
            if models[0].manifest.text.unlearned != self.text:
                raise InputError(
                    f"{models[0].path} has other languages or text rules than this job. "
                    "Train both alike"
                )
            if files := self._paths(self._mix.input):
                return Mix(models, read_document(files, encoding=self.encoding))
            assert dev
            return Mix(models, dev.text[0])

    def read_tests(self) -> Iterator[tuple[Test, HeldOutSet]]:
        """Yield the settings of each test set, with its source and references."""
        for index, test in enumerate(self.tests):
            with self.explained("test", index):
                pairs = self._held_out(test, read_referenced)
            yield test, pairs

    @contextmanager
    def explained(self, section: str = "", index: int = 0) -> Iterator[None]:
        """Reword an `InputError` from the block for a job, and add its place in the job file."""
        try:
            yield
        except InputError as error:
            raise self._document.error(in_job_words(error), section, index) from None

    def _read_settings(self) -> None:
        """Read the sections whose defaults depend on other keys, or that have paths."""
        checked = self._document.checked
        train = checked(self._top.train or {}, TrainingSettings, Train, section="train")
        self._training_files = {key: train.pop(key) for key in OPTIONAL_FILES if key in train}
        with self.explained("train"):
            if "alignments" in self._training_files:  # they replace a recipe's links
                train.setdefault("symmetrize", TrainingSettings.symmetrize)
            self.settings = TrainingSettings.recipe(train.pop("recipe", "default"), **train)
        search = checked(self._top.search or {}, SearchSettings, section="search")
        with self.explained("search"):
            given = SearchSettings(**search_defaults(self.text, self.settings) | search)
            self.search = search_for(
                given, "rules" if self.settings.grammar == HIERO else "phrases"
            )
            require_abilities(self.search.method, [Ability.FILTERED_MODELS])  # as a job filters
        spark = dict(self._top.spark or {})
        if isinstance(spark.get("conf"), dict):
            spark["conf"] = dict(_properties(spark["conf"]))
        spark = checked(spark, SparkSettings, section="spark")
        with self.explained("spark"):
            if "work_dir" in spark:
                spark["work_dir"] = self._place(spark["work_dir"])
            self.spark = SparkSettings(**spark)

    def _check_across_sections(self) -> None:
        error = self._document.error
        if self._dev and not self.tunes:
            raise error("a dev set has no effect with tune = false", "dev")
        with self.explained("protection"):
            self.protection.require_effect(not self.text.tokenized, not self.text.spoken)
        if self.sparse and not self._dev:
            raise error("the other weights must be tuned first. Add a [dev] section", "sparse")
        if self._mix and not (self._mix.input or self._dev):
            raise error("there is no text to mix for. Add input, or a [dev] section", "mix")
        if self._mix:
            with self.explained("mix"):
                require_combinable([*choices_of(vars(self.settings)), "mix"])
        names = [test.name.lower() for test in self.tests]
        for index, test in enumerate(self.tests):
            if names[index] in names[:index]:
                problem = f"the name {test.name!r} is taken. Give each its own name"
                raise error(problem, "test", index)

    def _rules_to_mix_with(self) -> int | None:
        """Return the text rules of the first model to mix with. `read_mix` reports any fault."""
        if self._mix and not self._top.tokenized:
            with suppress(InputError):
                return read_manifest(self._place(self._mix.model[0])).text.rules
        return None

    def _sections(self, name: str, kind: type[Section]) -> list[Section]:
        """Make a `kind` of each section of this name. There may be none, or several."""
        content = getattr(self._top, name)
        if content is None or isinstance(content, bool):
            return []
        sections = []
        for index, table in enumerate([content] if isinstance(content, dict) else content):
            values = self._document.checked(table, kind, section=name, index=index)
            with self.explained(name, index):
                sections.append(kind(**values))
        return sections

    def _optional(self, name: str, kind: type[Section]) -> Section | None:
        return next(iter(self._sections(name, kind)), None)

    def _inputs(self) -> Inputs:
        """Find the files that training reads: the corpora, and those that [train] names."""
        bitexts = []
        for index, corpus in enumerate(self._corpora):
            with self.explained("corpus", index):
                sides = self._paths(corpus.source), self._paths(corpus.target)
                bitexts += self._given(*sides, corpus).bitexts()
        with self.explained("train"):
            paths = {key: self._paths(names) for key, names in self._training_files.items()}
            return Inputs(bitexts, self.encoding, **optional_files(paths), checks=self.has_checks)

    def _read_glossary(self) -> Entries | None:
        if not (terms := self._glossary):
            return None
        with self.explained("glossary"):
            glossary = Glossary(
                self._paths(terms.file) or [],
                soft=terms.mode == "soft",
                columns=terms.column_names,
                encoding=self.encoding,
            )
            return read_entries(glossary, self.text.source_lang, self.text.target_lang)

    def _held_out(self, section: Referenced, read: Callable[..., ReferencedText]) -> HeldOutSet:
        source = None if section.source is None else self._pattern(section.source)
        pairs = self._given(source, self._paths(section.reference), section).read(read)
        if not isinstance(section, Dev):
            return HeldOutSet.of(pairs)
        trees = self._paths(section.source_trees)
        documents = None if section.document_ids is None else self._pattern(section.document_ids)
        lines = annotated(pairs.text[0], trees, documents, self.encoding)
        return HeldOutSet(pairs.text, lines, pairs)

    def _given(
        self, source: Paths | None, target: Paths | None, section: TwoColumns
    ) -> GivenCorpus:
        both = self._paths(section.file)
        return GivenCorpus(source, target, both, self.text, section.column_names, self.encoding)

    def _paths(self, names: Sequence[str]) -> list[Location] | None:
        return list(map(self._pattern, names)) or None

    def _pattern(self, name: str) -> Location:
        """Locate a file or glob. A bracket in the name of the job's own folder is no part of it."""
        place = self._place(name)
        if isinstance(place, Path) and re.search(r"[*?[]", name) and not place.exists():
            return Path(glob.escape(str(self.path.parent)), _expanded(Path(name)))
        return place

    def _place(self, name: str) -> Location:
        """Locate a path. A relative one starts at the job file's folder."""
        place = locate(name)
        if isinstance(place, Path) and not (place := _expanded(place)).is_absolute():
            joined = self.path.parent / name
            return joined.parent.resolve() / joined.name if ".." in place.parts else joined
        return place


def in_job_words(error: InputError | str) -> str:
    """Reword an error or a warning for a job, which has keys where a command has flags."""
    text = (
        str(error)
        .replace("--corpus", "file")
        .replace("give --no-checks", "set checks = false")
        .replace("give --clean strict", 'set clean = "strict"')
        .replace("--glossary-columns", "--columns")
        .replace("--columns SOURCE TARGET", "columns")
    )
    text = text.replace("--encoding windows-1252", 'encoding = "windows-1252"')
    # The added space lets a flag at the very start match too.
    reworded = re.sub(
        r"(?<= )--([a-z][a-z0-9-]+)", lambda flag: flag[1].replace("-", "_"), f" {text}"
    )
    return reworded[1:]


def _expanded(path: Path) -> Path:
    return path.expanduser() if path.parts[:1] == ("~",) else path


def _properties(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten Spark's properties, as TOML reads spark.executor.cores as tables inside tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _properties(value, f"{prefix}{key}.")
        else:
            yield prefix + key, str(value).lower() if isinstance(value, int | float) else value
