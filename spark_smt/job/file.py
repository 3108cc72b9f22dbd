"""Read and check a job file: the TOML file that says what a job trains, tunes and tests."""

import glob
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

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
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.model.folder import ModelFolder
from spark_smt.alignment.parameters import SIDES
from spark_smt.config.choices import choices_of
from spark_smt.config.components import HIERO, given_factors
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.corpus.text_rules import search_defaults, with_rules
from spark_smt.job.document import Document
from spark_smt.job.sections import (
    Checks,
    Corpus,
    Dev,
    Keep,
    Mixing,
    Rows,
    Sparse,
    Terms,
    Test,
    Top,
    Train,
    TwoColumns,
    Units,
)
from spark_smt.job.tracking import Tracking
from spark_smt.stages.inputs import OPTIONAL_FILES

Section = TypeVar("Section")

FORMAT_VERSION = 8


class Job:
    """A job file, checked whole when it is opened. `JobReader` reads the files that it names."""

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
        self.mix = self._optional("mix", Mixing)
        with self.explained():
            self.output = self.place(top.output)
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
        self.corpora = self._sections("corpus", Corpus)
        self.dev = self._optional("dev", Dev)
        self.sparse = self._optional("sparse", Sparse)
        self.tests = self._sections("test", Test)
        self.glossary = self._optional("glossary", Terms)
        self.memory = self._optional("memory", Units)
        self.bans = self._optional("bans", TwoColumns)
        self.updates = top.updates
        self.tuning = self._optional("tune", TuningSettings) or TuningSettings()
        self.protection = self._optional("protection", ProtectionSettings) or ProtectionSettings()
        self.checks = self._optional("checks", Checks) or Checks()
        self.keep = self._optional("keep", Keep) or Keep()
        self.tracking = self._optional("mlflow", Tracking)
        self.has_both_directions = top.both_directions
        self.per = next((corpus.per for corpus in self.corpora if corpus.per), None)
        self._read_settings()
        self._check_across_sections()
        self._check_per()
        if self.has_both_directions:
            self._check_both_directions()

    @property
    def has_several_models(self) -> bool:
        return self.has_both_directions or self.per is not None

    @property
    def has_common_model(self) -> bool:
        """Whether there is a corpus without `per`."""
        return not all(corpus.per for corpus in self.corpora)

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
        self.training_files = {key: train.pop(key) for key in OPTIONAL_FILES if key in train}
        with self.explained("train"):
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
                spark["work_dir"] = self.place(spark["work_dir"])
            self.spark = SparkSettings(**spark)

    def _check_across_sections(self) -> None:
        error = self._document.error
        if self.dev and not self.tunes:
            raise error("a dev set has no effect with tune = false", "dev")
        with self.explained("protection"):
            self.protection.require_effect(not self.text.tokenized, not self.text.spoken)
        if self.sparse and not self.dev:
            raise error("the other weights must be tuned first. Add a [dev] section", "sparse")
        if self.mix and not (self.mix.input or self.dev):
            raise error("there is no text to mix for. Add input, or a [dev] section", "mix")
        if self.mix:
            with self.explained("mix"):
                require_combinable([*choices_of(vars(self.settings)), "mix"])
        names = [test.name.lower() for test in self.tests]
        for index, test in enumerate(self.tests):
            if names[index] in names[:index]:
                problem = f"the name {test.name!r} is taken. Give each its own name"
                raise error(problem, "test", index)

    def _check_per(self) -> None:
        """Check the sections that share their rows among models."""
        error = self._document.error
        text = self.text
        if self.has_several_models and not (text.source_lang and text.target_lang):
            raise error("its models are named by their languages. Add source_lang and target_lang")
        sections: dict[str, Sequence[Rows | None]] = {
            "corpus": self.corpora,
            "dev": [self.dev],
            "test": self.tests,
        }
        for name, all_of_name in sections.items():
            for index, section in enumerate(all_of_name):
                if section and section.per not in (None, self.per):
                    problem = "per must name the same column here as in each [[corpus]] that has it"
                    raise error(problem, name, index, "per")
        if not self.per:
            return
        with self.explained("train"):
            if self.has_common_model:
                require_combinable([*choices_of(vars(self.settings)), "adapt"])
            elif by_line := {"alignments", "target_trees"} & self.training_files.keys():
                raise InputError(f"{min(by_line)} go line for line with one corpus. Leave per out")

    def _check_both_directions(self) -> None:
        """Refuse what holds for one direction only."""
        error = self._document.error
        if self.text.source_lang == self.text.target_lang:
            raise error("the two directions would have one name. Give two languages")
        sets = filter(None, [self.dev, *self.tests])
        is_one_way = dict.fromkeys(self.training_files, True) | {
            "spoken": self.text.spoken,
            "[mix]": bool(self.mix),
            "a side with factors": any(given_factors(self.settings, side) for side in SIDES),
            "a set with trees or document ids": any(one.is_annotated for one in sets),
        }
        for name, is_given in is_one_way.items():
            if is_given:
                problem = f"{name} is for one direction. Leave it out, or write a job for each"
                raise error(problem, key="both_directions")

    def _rules_to_mix_with(self) -> int | None:
        """Return the text rules of the first model to mix with. `JobReader` reports any fault."""
        if self.mix and not self._top.tokenized:
            with suppress(InputError):
                return ModelFolder(self.place(self.mix.model[0])).manifest.text.rules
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

    def paths(self, names: Sequence[str]) -> list[Location] | None:
        """Locate files or globs. With none, return None."""
        return list(map(self.pattern, names)) or None

    def pattern(self, name: str) -> Location:
        """Locate a file or glob. A bracket in the name of the job's own folder is no part of it."""
        place = self.place(name)
        if isinstance(place, Path) and re.search(r"[*?[]", name) and not place.exists():
            return Path(glob.escape(str(self.path.parent)), _expanded(Path(name)))
        return place

    def place(self, name: str) -> Location:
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
