"""The keys of a job file, besides those of the settings that Python and the flags share."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, make_dataclass
from typing import Any

from smt_decoder.base.errors import InputError, require_choice, require_range
from smt_decoder.checks.findings import KINDS
from smt_decoder.config.settings import ALL_METRICS
from spark_smt.config.settings import SPARSE_ITERATIONS
from spark_smt.stages.inputs import OPTIONAL_FILES

_GATE_METRICS = ("BLEU", "chrF", "chrF++")
Table = dict[str, Any]


@dataclass(frozen=True)
class Top:
    """The keys before the first section, and the sections themselves."""

    format_version: int | None = None
    output: str = ""
    source_lang: str | None = None
    target_lang: str | None = None
    tokenized: bool = False
    spoken: bool = False
    text_rules: int | None = None
    encoding: str | None = None
    both_directions: bool = False
    updates: bool = True
    corpus: Sequence[Table] | Table = ()
    test: Sequence[Table] | Table = ()
    tune: Table | bool = True
    checks: Table | bool = True
    train: Table | None = None
    dev: Table | None = None
    sparse: Table | None = None
    search: Table | None = None
    glossary: Table | None = None
    memory: Table | None = None
    bans: Table | None = None
    protection: Table | None = None
    mix: Table | None = None
    keep: Table | None = None
    spark: Table | None = None
    mlflow: Table | None = None


# What [train] has besides the fields of `TrainingSettings`.
Train = make_dataclass("Train", [("recipe", str), *((n, Sequence[str]) for n in OPTIONAL_FILES)])


@dataclass(frozen=True)
class TwoColumns:
    """Files that hold both languages."""

    file: Sequence[str] = ()
    columns: Sequence[str | int] | None = None

    @property
    def column_names(self) -> list[str] | None:
        return None if self.columns is None else list(map(str, self.columns))


@dataclass(frozen=True)
class Rows(TwoColumns):
    """Pairs in files, in a catalogue's table or in a query's result, and which of them to take."""

    table: str | None = None
    query: str | None = None
    where: str | None = None
    per: str | None = None  # the column by whose values the rows are shared among models


@dataclass(frozen=True)
class Corpus(Rows):
    """A [[corpus]] section."""

    source: Sequence[str] = ()
    target: Sequence[str] = ()
    weight: str | None = None


@dataclass(frozen=True)
class Terms(TwoColumns):
    """The [glossary] section."""

    mode: str = "hard"
    publish: bool = False

    def __post_init__(self) -> None:
        require_choice("mode", self.mode, ("hard", "soft"))


@dataclass(frozen=True)
class Units:
    """The [memory] section."""

    file: Sequence[str] = ()


@dataclass(frozen=True)
class Referenced(Rows):
    """A source with its references."""

    source: str | None = None
    reference: Sequence[str] = ()


@dataclass(frozen=True)
class Dev(Referenced):
    """The [dev] section."""

    source_trees: Sequence[str] = ()
    document_ids: str | None = None

    def __post_init__(self) -> None:
        if self.is_annotated and (self.per or self.table or self.query):
            raise InputError(
                "trees and document ids go line for line with one file. "
                "Leave per, table and query out"
            )

    @property
    def is_annotated(self) -> bool:
        return bool(self.source_trees or self.document_ids)


@dataclass(frozen=True)
class Sparse(Referenced):
    """The [sparse] section."""

    iterations: int = SPARSE_ITERATIONS

    def __post_init__(self) -> None:
        require_range("iterations", self.iterations, 1, 100)
        if self.per:
            raise InputError("per has no effect here. Leave it out")


@dataclass(frozen=True)
class Mixing:
    """The [mix] section."""

    model: Sequence[str] = ()
    input: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.model:
            raise InputError("model is missing. Name the trained models to mix with")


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
        for kind in self.refuse:
            require_choice("kind of warning", kind, (*KINDS, "all"))
        if "all" in self.refuse:
            object.__setattr__(self, "refuse", KINDS)


@dataclass(frozen=True)
class Test(Dev):
    """A [[test]] section."""

    name: str = "test"
    metrics: Sequence[str] = ("BLEU", "chrF")
    lowercase: bool = False
    gate: str = "BLEU"  # the metric by which a model is refused
    max_drop: float | None = None
    max_bleu_drop: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,59}", self.name):
            raise InputError(f"{self.name!r} cannot name a folder. Use letters, digits, _ . and -")
        for metric in self.metrics:
            require_choice("metric", metric, ALL_METRICS)
        require_choice("metric for the gate", self.gate, _GATE_METRICS)
        metrics = dict.fromkeys(["BLEU", *self.metrics, self.gate])
        object.__setattr__(self, "metrics", tuple(metrics))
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
