"""manifest.json: what a model is, how it was made, and which files belong to it."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, TypeVar, get_origin, get_type_hints

from smt_decoder.base.errors import InputError
from smt_decoder.config.settings import (
    OPTIMIZERS,
    SearchSettings,
    TextSettings,
    require_effect,
    search_for,
)
from smt_decoder.files.storage import Location, read_if_present
from smt_decoder.files.writing import write_json
from smt_decoder.model.features import Features
from smt_decoder.model.schema import ALIGNER_TABLES
from smt_decoder.text.negation import Polarity
from smt_decoder.text.style import Style

MANIFEST_FILE = "manifest.json"
FORMAT_NAME = "spark-smt-model"
FORMAT_VERSION = 6
# The longest source phrase that the decoder looks up; Moses has the same default.
MAX_SOURCE_WORDS = 20

Record = TypeVar("Record")


@dataclass(frozen=True)
class Part:
    """One Parquet file, in the folder that is named after its table."""

    file: str
    rows: int
    bytes: int
    sha256: str


@dataclass(frozen=True, kw_only=True)
class AlignerNotes:
    """What a word aligner needs besides its tables. A list has the source's value first."""

    name: str
    model: str  # whose posteriors it gives
    seed: str  # from whose links Models 3 and 4 climb
    stem_length: int
    max_length: int
    max_ratio: float
    symmetrize: str
    posterior_threshold: float
    cut_threshold: float | None
    tension: list[float]  # of the diagonal
    lengths: list[float]  # for each target word: the source words, and their variance
    spontaneous: list[float]  # p1, of Models 3 to 6 alone
    linker: dict | None = None  # type: ignore[type-arg]  # what was learned from gold links

    def __post_init__(self) -> None:
        is_fertile = self.model in ("Model 3", "Model 4", "Model 5", "Model 6")
        simple = ("Model 1", "Model 2", "HMM")
        is_known = is_fertile or self.model in (*simple, "anymalign", "cooccurrence")
        if not (
            is_known
            and self.seed in simple
            and self.stem_length >= 0
            and len(self.tension) == len(self.lengths) == 2
            and len(self.spontaneous) == (2 if is_fertile else 0)
            and all(0 < value < 1e6 for value in self.tension + self.lengths)
            and all(0 < value < 1 for value in self.spontaneous)
        ):
            raise ValueError("bad aligner")

    @property
    def needs_newest_format(self) -> bool:
        return bool(self.linker) or self.model in ("Model 5", "Model 6")

    def stored(self) -> dict[str, Any]:
        """Leave out an unused option, which an older release would refuse."""
        return {n: value for n, value in asdict(self).items() if n != "linker" or value}


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a filter has assumed. The model lacks what only a search beyond them would use."""

    distortion_limit: int
    table_limit: int
    quantize: bool  # this and the weights decide which translations are within the table limit
    weights: str  # their identity


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The content of a model's manifest.json."""

    text: TextSettings
    search: SearchSettings
    features: Features
    optimizer: str  # that `tune` uses unless it is told another
    longest_source_phrase: int
    tables: dict[str, list[Part]]
    aligner: AlignerNotes | None = None  # if its tables are there
    style: Style = field(default_factory=Style)  # of the target corpus
    polarity: Polarity | None = None  # if it was trained on raw text
    limits: Limits | None = None  # if it was filtered within them
    # For people to read: the settings, input fingerprints and counts behind the tables.
    provenance: dict[str, Any] = field(default_factory=dict)

    def rows(self, table: str) -> int:
        """Return the number of rows in a table."""
        return sum(part.rows for part in self.tables[table])

    @property
    def pairs_and_ngrams(self) -> tuple[int, int]:
        """The number of phrase pairs, and that of the n-grams in all language models."""
        return self.rows(self.features.main_table), sum(map(self.rows, self.features.lm_tables))

    @property
    def identity(self) -> str:
        """A hash of the tables and settings that decide translations, without the provenance."""
        tables = {name: [part.sha256 for part in parts] for name, parts in self.tables.items()}
        values = [tables, self.text.stored(), self.search.stored(), self.features.stored()]
        if self.text.rules > 1:
            values.append(self.style.stored())
        if self.polarity:
            values.append(asdict(self.polarity))
        return identity_of(*values)

    def search_with(self, changes: Mapping[str, Any]) -> SearchSettings:
        """Return the model's own search settings with some changed. Refuse what has no effect."""
        settings = search_for(replace(self.search, **changes), self.features.main_table)
        require_effect(settings, list(changes))
        return settings

    def write(self, folder: Location) -> None:
        """Write the oldest format that can hold the model, so that older releases may open it."""
        content = asdict(self) | {"text": self.text.stored(), "search": self.search.stored()}
        content |= {"features": self.features.stored(), "style": self.style.stored()}
        for name in ("limits", "polarity"):
            if not content[name]:
                del content[name]
        is_plain = not (self.features.rewriting or self.features.factors)
        version = 3 if is_plain and not self.features.is_hierarchical else 4
        content["aligner"] = self.aligner and self.aligner.stored()
        if self.features.context or (self.aligner and self.aligner.needs_newest_format):
            version = 5
        if self.polarity or self.text.rules > 2:
            version = FORMAT_VERSION
        if version == 3 and self.text.rules == 1 and not (self.limits or self.search.quantize):
            version = 2
            del content["style"]
        write_json(
            folder / MANIFEST_FILE, {"format": FORMAT_NAME, "format_version": version, **content}
        )


def read_manifest(folder: Location) -> Manifest:
    """Read and check a folder's manifest. Refuse one that is absent, damaged or too new."""
    path = folder / MANIFEST_FILE
    if (stored := read_if_present(path)) is None:
        cause = f"it has no {MANIFEST_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a model: {cause}. Make one with train or import")
    try:
        content = json.loads(stored)
        if content["format"] != FORMAT_NAME:
            raise ValueError("it is another program's file")
        version = content["format_version"]
        if version <= FORMAT_VERSION:
            return _parse(content)
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Copy the model again") from None
    raise InputError(
        f"{path} has format version {version}, and this release reads up to {FORMAT_VERSION}. "
        "Upgrade spark-smt"
    )


def _parse(content: dict[str, Any]) -> Manifest:
    if content["format_version"] == 1:
        content = content | {"features": Features().stored(), "optimizer": "mert"}
    features = Features.parse(dict(content["features"]))
    if content["optimizer"] not in OPTIMIZERS:
        raise ValueError("bad optimizer")
    aligner = typed(AlignerNotes, content["aligner"]) if content.get("aligner") else None
    tables = read_parts(content["tables"], features.tables + (ALIGNER_TABLES if aligner else []))
    longest = content["longest_source_phrase"]
    if type(longest) is not int or not 1 <= longest <= MAX_SOURCE_WORDS:
        raise ValueError("bad longest_source_phrase")
    return Manifest(
        text=typed(TextSettings, content["text"]),
        search=typed(SearchSettings, content["search"]),
        features=features,
        optimizer=content["optimizer"],
        longest_source_phrase=longest,
        tables=tables,
        aligner=aligner,
        style=Style(**content.get("style", {})),
        polarity=Polarity.parse(content["polarity"]) if "polarity" in content else None,
        limits=typed(Limits, content["limits"]) if "limits" in content else None,
        provenance=dict(content["provenance"]),
    )


def read_parts(listed: dict[str, Any], names: list[str]) -> dict[str, list[Part]]:
    """Parse the stored lists of the named tables' files. Raise `ValueError` for a bad list."""
    tables = {name: [typed(Part, part) for part in listed[name]] for name in names}
    for name, parts in tables.items():
        if not parts or not all(re.fullmatch(r"[\w-]+\.parquet", part.file) for part in parts):
            raise ValueError(f"bad list of files for {name}")
    return tables


def typed(kind: type[Record], values: dict[str, Any]) -> Record:
    """Make a dataclass from stored values. Raise `ValueError` if one has the wrong type.

    A kernel would be compiled anew for 2.0 where it takes 2, or fail.
    """
    for name, hint in get_type_hints(kind).items():
        if name not in values:
            continue
        accepted = hint
        if get_origin(hint) is list:
            accepted = list
        elif hint in (float, float | None):
            accepted = hint | int
        value = values[name]
        if not isinstance(value, accepted) or isinstance(value, bool) != (hint is bool):
            raise ValueError(f"bad {name}")
    return kind(**values)


def identity_of(*values: object) -> str:
    """Return a short hash of values that JSON can hold, whatever the order of their keys."""
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:20]


def sha256_of(path: Location) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def fingerprints(
    paths: list[Location], digest: Callable[[Location], str] = sha256_of
) -> list[dict[str, Any]]:
    """Identify input files without naming a place on this machine. A pipe has only a name."""

    def fingerprint(path: Location) -> dict[str, Any]:
        if not path.is_file():
            return {"name": path.name}
        return {"name": path.name, "bytes": path.stat().st_size, "sha256": digest(path)}

    return [fingerprint(path) for path in paths]
