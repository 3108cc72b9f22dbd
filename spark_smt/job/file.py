"""Read and check a job file: the TOML file that says what a job trains, tunes and tests."""

import glob
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.checks.findings import KINDS
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.config.searches import Ability, require_abilities
from smt_decoder.config.settings import (
    ALL_METRICS,
    ProtectionSettings,
    SearchSettings,
    TextSettings,
    TuningSettings,
    search_for,
)
from smt_decoder.files.decoding import require_encoding
from smt_decoder.files.reading import find_files
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.formats.annotated import annotated
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import (
    ReferencedText,
    find_bitexts,
    read_referenced,
    require_use_of_columns,
)
from smt_decoder.formats.documents.files import read_document
from smt_decoder.formats.interface import Input, InputLike
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import read_manifest
from smt_decoder.preprocessing.glossary.entries import Entries, Glossary, read_entries
from smt_decoder.tuning.dev_set import read_dev_set
from spark_smt.config.settings import HIERO, SPARSE_ITERATIONS, SparkSettings, TrainingSettings
from spark_smt.corpus.text_rules import search_defaults, with_rules
from spark_smt.job.sections import Document, keys_of
from spark_smt.stages.inputs import OPTIONAL_FILES, Inputs

FORMAT_VERSION = 6
_GATE_METRICS = ("BLEU", "chrF", "chrF++")
_Files = Sequence[str]
_TOP_LEVEL_KEYS = {
    "format_version": int,
    "output": str,
    "text_rules": int,
    **dict.fromkeys(["source_lang", "target_lang", "encoding"], str),
    **dict.fromkeys(["tokenized", "spoken"], bool),
    **dict.fromkeys(["corpus", "test"], list[dict] | dict),  # type: ignore[type-arg]
    **dict.fromkeys(["train", "dev", "sparse", "search", "glossary", "protection"], dict),
    **dict.fromkeys(["tune", "checks"], dict | bool),
    **dict.fromkeys(["mix", "keep", "spark"], dict),
}
_ONE_FILE_KEYS = {"file": _Files, "columns": list[str | int]}
_CORPUS_KEYS = {"source": _Files, "target": _Files, **_ONE_FILE_KEYS}
_HELD_OUT_KEYS = {"source": str, "reference": _Files, **_ONE_FILE_KEYS}
_DEV_KEYS = {**_HELD_OUT_KEYS, "source_trees": _Files, "document_ids": str}
_UNMIXABLE = (
    *("grammar", "source_factors", "target_factors"),
    *("split_source", "split_target", "back_off", "source_order"),
)


class HeldOutSet(NamedTuple):
    """The pairs of a [dev], [sparse] or [[test]] section, once they have been read."""

    text: ReferencedText
    source: InputLike  # the text's lines, with any trees or documents
    to_check: HeldOut

    @property
    def annotations(self) -> dict[str, str]:
        """The digest of its trees or documents, if it has any, by what a stage calls that."""
        is_annotated = isinstance(self.source, Input)
        return {"the file of trees or documents": repr(self.source)} if is_annotated else {}


class Mix(NamedTuple):
    """The [mix] section, once it has been read."""

    models: list[ModelFolder]  # besides the one that the job trains
    lines: list[str]  # whose closeness to each corpus decides the shares


@dataclass(frozen=True)
class Keep:
    """The [keep] section: how much of earlier runs stays."""

    versions: int = 3
    work: int = 2
    summaries: int = 30

    def __post_init__(self) -> None:
        for name, count in vars(self).items():
            require_range(name, count, 1)


@dataclass(frozen=True)
class Checks:
    """The [checks] section: the kinds of warning that refuse the model, even if it is mended."""

    refuse: Sequence[str] = ()

    def __post_init__(self) -> None:
        kinds = [self.refuse] if isinstance(self.refuse, str) else self.refuse
        for kind in kinds:
            require_choice("kind of warning", kind, (*KINDS, "all"))
        object.__setattr__(self, "refuse", KINDS if "all" in kinds else tuple(kinds))


@dataclass(frozen=True)
class Test:
    """The settings of one [[test]] section."""

    name: str = "test"
    metrics: Sequence[str] = ("BLEU", "chrF")
    lowercase: bool = False
    gate: str = "BLEU"  # the metric by which a model is refused
    max_drop: float | None = None
    max_bleu_drop: float | None = None

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,59}", self.name):
            raise InputError(f"{self.name!r} cannot name a folder. Use letters, digits, _ . and -")
        metrics = [self.metrics] if isinstance(self.metrics, str) else self.metrics
        for metric in metrics:
            require_choice("metric", metric, ALL_METRICS)
        require_choice("metric for the gate", self.gate, _GATE_METRICS)
        object.__setattr__(self, "metrics", tuple(dict.fromkeys(["BLEU", *metrics, self.gate])))
        if self.max_bleu_drop is not None and (self.gate != "BLEU" or self.max_drop is not None):
            raise InputError("max_bleu_drop is max_drop for a gate on BLEU. Give just max_drop")
        if self.limit is not None:
            require_range(self.limit_key, self.limit, -100, 100)

    @property
    def limit(self) -> float | None:
        """By how much the gate's metric may fall, if that is fixed."""
        return self.max_drop if self.max_bleu_drop is None else self.max_bleu_drop

    @property
    def limit_key(self) -> str:
        return "max_drop" if self.max_bleu_drop is None else "max_bleu_drop"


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
        self._top = top = document.checked(document.content, _TOP_LEVEL_KEYS)
        for key, example in (("output", 'output = "model"'), ("corpus", "a [[corpus]] section")):
            if not top.get(key):
                raise document.error(f"{key} is missing. Add {example}")
        with self.explained():
            self.output = self._place(top["output"])
            self.encoding = top.get("encoding")
            require_encoding(self.encoding)
            self.text = TextSettings(
                **_pop_keys(top, "source_lang", "target_lang", "tokenized", "spoken")
            )
        self._mix = self._sections("mix", {"model": _Files, "input": _Files})
        with self.explained():
            self.text = with_rules(self.text, top.get("text_rules", self._rules_to_mix_with()))
        # Each of these is a section, or a switch in its place.
        self.tunes, self.has_checks = (top.get(key) is not False for key in ("tune", "checks"))
        self._corpora = self._sections("corpus", _CORPUS_KEYS)
        self._dev = self._sections("dev", _DEV_KEYS)
        self._sparse = self._sections("sparse", _HELD_OUT_KEYS | {"iterations": int})
        self._tests = self._sections("test", _DEV_KEYS | keys_of(Test))
        self._glossary = self._sections("glossary", _ONE_FILE_KEYS | {"mode": str})
        for section in self._glossary:
            with self.explained("glossary"):
                require_choice("mode", section.get("mode", "hard"), ("hard", "soft"))
        self._read_settings()
        self._read_sparse_settings()
        if self._mix:
            self._check_mix(self._mix[0])
        self._read_tests()

    def inputs(self) -> Inputs:
        """Find the files that training reads: the corpora, and those that [train] names."""
        bitexts = []
        for index, corpus in enumerate(self._corpora):
            with self.explained("corpus", index):
                source = self._paths(corpus, "source")
                target = self._paths(corpus, "target")
                both_sides = self._paths(corpus, "file")
                bitexts += find_bitexts(source, target, both_sides, self._choice(corpus))
        with self.explained("train"):
            paths = {key: self._paths(self._training_files, key) for key in OPTIONAL_FILES}
            others: dict[str, Any] = {key: find_files(p) for key, p in paths.items() if p}
            return Inputs(bitexts, self.encoding, **others, checks=self.has_checks)

    def read_dev(self) -> HeldOutSet | None:
        """Read the dev set, or return None if there is no [dev] section."""
        with self.explained("dev"):
            return self._held_out(self._dev[0], read_dev_set) if self._dev else None

    def read_sparse(self) -> HeldOutSet | None:
        """Read the pairs for the sparse features, or return None if there is no such section."""
        with self.explained("sparse"):
            return self._held_out(self._sparse[0], read_dev_set) if self._sparse else None

    def read_mix(self, dev: HeldOutSet | None) -> Mix | None:
        """Open the models to mix with, or return None if there is no [mix] section."""
        if not self._mix:
            return None
        from smt_decoder.tools.mixing import require_mixable

        section = self._mix[0]
        with self.explained("mix"):
            names = [section["model"]] if isinstance(section["model"], str) else section["model"]
            models = [ModelFolder(self._place(name)) for name in names]
            require_mixable(models)
            if models[0].manifest.text.unlearned != self.text:
                raise InputError(
                    f"{models[0].path} has other languages or text rules than this job. "
                    "Train both alike"
                )
            if files := self._paths(section, "input"):
                return Mix(models, read_document(files, encoding=self.encoding))
            assert dev
            return Mix(models, dev.text[0])

    def read_glossary(self) -> Entries | None:
        """Read the glossary's entries, or return None if there is no [glossary] section."""
        if not self._glossary:
            return None
        section = self._glossary[0]
        columns = list(map(str, section["columns"])) if "columns" in section else None
        with self.explained("glossary"):
            files = self._paths(section, "file") or []
            soft = section.get("mode") == "soft"
            glossary = Glossary(files, soft=soft, columns=columns, encoding=self.encoding)
            return read_entries(glossary, self.text.source_lang, self.text.target_lang)

    def read_tests(self) -> Iterator[tuple[Test, HeldOutSet]]:
        """Yield the settings of each test set, with its source and references."""
        for index, (test, section) in enumerate(zip(self.tests, self._tests, strict=True)):
            with self.explained("test", index):
                pairs = self._held_out(section, read_referenced)
            yield test, pairs

    @contextmanager
    def explained(self, section: str = "", index: int = 0) -> Iterator[None]:
        """Reword an `InputError` from the block for a job, and add its place in the job file."""
        try:
            yield
        except InputError as error:
            raise self._document.error(in_job_words(error), section, index) from None

    def _read_settings(self) -> None:
        extra = {"recipe": str, **dict.fromkeys(OPTIONAL_FILES, _Files)}
        train = self._section("train", keys_of(TrainingSettings) | extra)
        tune = self._section("tune", keys_of(TuningSettings))
        search = self._section("search", keys_of(SearchSettings))
        keep = self._section("keep", keys_of(Keep))
        spark = self._section("spark", keys_of(SparkSettings) | {"work_dir": str, "conf": dict})
        self._training_files = _pop_keys(train, *OPTIONAL_FILES)
        with self.explained("train"):
            if "alignments" in self._training_files:  # they replace a recipe's links
                train.setdefault("symmetrize", TrainingSettings.symmetrize)
            self.settings = TrainingSettings.recipe(train.pop("recipe", "default"), **train)
        with self.explained("tune"):
            self.tuning = TuningSettings(**tune)
        if self._dev and not self.tunes:
            raise self._document.error("a dev set has no effect with tune = false", "dev")
        with self.explained("search"):
            given = SearchSettings(**search_defaults(self.text, self.settings) | search)
            self.search = search_for(given, self.settings.grammar == HIERO)
            require_abilities(self.search.method, [Ability.FILTERED_MODELS])  # as a job filters
        protection = self._section("protection", keys_of(ProtectionSettings))
        with self.explained("protection"):
            self.protection = ProtectionSettings(**protection)
            self.protection.require_effect(not self.text.tokenized, not self.text.spoken)
        checks = self._section("checks", keys_of(Checks))
        with self.explained("checks"):
            self.checks = Checks(**checks)
        with self.explained("keep"):
            self.keep = Keep(**keep)
        with self.explained("spark"):
            self.spark = SparkSettings(
                master=spark.get("master"),
                work_dir=self._place(spark["work_dir"]) if "work_dir" in spark else None,
                conf=dict(_properties(spark.get("conf", {}))),
            )

    def _read_sparse_settings(self) -> None:
        self.sparse_iterations = (self._sparse or [{}])[0].get("iterations", SPARSE_ITERATIONS)
        with self.explained("sparse"):
            require_range("iterations", self.sparse_iterations, 1, 100)
            if self._sparse and not self._dev:
                raise InputError("the other weights must be tuned first. Add a [dev] section")
            if self._sparse and self.settings.grammar == HIERO:
                raise InputError("a hierarchical model has no sparse features. Leave it out")

    def _rules_to_mix_with(self) -> int | None:
        """Return the text rules of the first model to mix with. `read_mix` reports any fault."""
        names = self._mix[0].get("model") if self._mix else None
        if not names or self.text.tokenized:
            return None
        with suppress(InputError):
            return read_manifest(
                self._place(names if isinstance(names, str) else names[0])
            ).text.rules
        return None

    def _check_mix(self, section: dict[str, Any]) -> None:
        with self.explained("mix"):
            if not section.get("model"):
                raise InputError("model is missing. Name the trained models to mix with")
            if not section.get("input") and not self._dev:
                raise InputError("there is no text to mix for. Add input, or a [dev] section")
            for name in _UNMIXABLE:
                if getattr(self.settings, name) != getattr(TrainingSettings, name):
                    raise InputError(
                        f"a model with {name} cannot be mixed. Train with the default recipe"
                    )

    def _read_tests(self) -> None:
        self.tests: list[Test] = []
        for index, section in enumerate(self._tests):
            with self.explained("test", index):
                test = Test(**_pop_keys(section, *keys_of(Test)))
                if test.name.lower() in [other.name.lower() for other in self.tests]:
                    raise InputError(f"the name {test.name!r} is taken. Give each its own name")
                self.tests.append(test)

    def _sections(self, name: str, keys: dict[str, Any]) -> list[dict[str, Any]]:
        """Return a checked copy of each section of this name. There may be none, or several."""
        content = self._top.get(name, [])
        if isinstance(content, bool):
            return []
        tables = content if isinstance(content, list) else [content]
        return [self._document.checked(table, keys, name, n) for n, table in enumerate(tables)]

    def _section(self, name: str, keys: dict[str, Any]) -> dict[str, Any]:
        return (self._sections(name, keys) or [{}])[0]

    def _choice(self, section: dict[str, Any]) -> Choice:
        columns = list(map(str, section["columns"])) if "columns" in section else None
        choice = Choice(self.text.source_lang, self.text.target_lang, columns)
        require_use_of_columns(choice, section.get("file"))
        return choice

    def _held_out(self, section: dict[str, Any], read: Callable[..., ReferencedText]) -> HeldOutSet:
        source, documents = (
            self._pattern(section[key]) if key in section else None
            for key in ("source", "document_ids")
        )
        reference, file, trees = (
            self._paths(section, key) for key in ("reference", "file", "source_trees")
        )
        text = read(source, reference, file, self._choice(section), self.encoding)
        return HeldOutSet(
            text,
            annotated(text[0], trees, documents, self.encoding),
            HeldOut.of(text, source, reference, file),
        )

    def _paths(self, section: dict[str, Any], key: str) -> list[Location] | None:
        if (names := section.get(key)) is None:
            return None
        return [self._pattern(name) for name in ([names] if isinstance(names, str) else names)]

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


def _pop_keys(table: dict[str, Any], *keys: str) -> dict[str, Any]:
    """Remove those of `keys` that the table has, and return them with their values."""
    return {key: table.pop(key) for key in keys if key in table}


def _properties(table: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Flatten Spark's properties, as TOML reads spark.executor.cores as tables inside tables."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _properties(value, f"{prefix}{key}.")
        else:
            yield prefix + key, str(value).lower() if isinstance(value, int | float) else value
