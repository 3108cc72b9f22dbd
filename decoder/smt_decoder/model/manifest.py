"""manifest.json: what a model is, how it was made, and which files belong to it."""

import hashlib
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.config.components import ADDITIONS, COMPONENTS
from smt_decoder.config.settings import (
    OPTIMIZERS,
    SearchSettings,
    TextSettings,
    require_effect,
    search_for,
)
from smt_decoder.config.validation import typed
from smt_decoder.files.storage import Location, read_if_present
from smt_decoder.files.writing import write_json
from smt_decoder.model.features import Features
from smt_decoder.model.migrations import MODEL_VERSION, upgraded_manifest
from smt_decoder.model.schema import ADDED_TABLES, ALIGNER_TABLES
from smt_decoder.text.negation import Polarity
from smt_decoder.text.style import Style

MANIFEST_FILE = "manifest.json"
FORMAT_NAME = "spark-smt-model"
# The longest source phrase that the decoder looks up; Moses has the same default.
MAX_SOURCE_WORDS = 20


class NewerModelError(InputError):
    """A model is sound, but was made by a later release."""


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
    model: str  # the last one that was trained, which gives the posteriors
    seed: str  # the model whose links Models 3 and 4 start to climb from
    stem_length: int
    max_length: int
    max_ratio: float
    symmetrize: str
    posterior_threshold: float
    cut_threshold: float | None
    tension: list[float]  # how closely Model 2's diagonal form keeps to the diagonal
    lengths: list[float]  # for each target word: the source words, and their variance
    spontaneous: list[float]  # the null word's probability p1; only Models 3 to 6 have it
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


@dataclass(frozen=True, kw_only=True)
class Limits:
    """What a filter has assumed. The model lacks what only a search beyond them would use."""

    distortion_limit: int
    table_limit: int
    quantize: bool  # this and the weights decide which translations are within the table limit
    weights: str  # a hash of the weights


@dataclass(frozen=True, kw_only=True)
class Manifest:
    """The content of a model's manifest.json."""

    text: TextSettings
    search: SearchSettings
    features: Features
    optimizer: str  # the one that `tune` uses by default
    longest_source_phrase: int
    tables: dict[str, list[Part]]
    aligner: AlignerNotes | None = None  # if its tables are there
    style: Style = field(default_factory=Style)  # how the target corpus writes its marks
    polarity: Polarity | None = None  # if it was trained on raw text
    limits: Limits | None = None  # if it was filtered within them
    # For people to read: the settings, input fingerprints and counts behind the tables.
    provenance: dict[str, Any] = field(default_factory=dict)

    def rows(self, table: str) -> int:
        """Return the number of rows in a table."""
        return sum(part.rows for part in self.tables[table])

    @property
    def components(self) -> list[str]:
        """The names of the model's components, in the order of the registry."""
        is_added_to = ADDED_TABLES[0] in self.tables
        further = {"negation": self.polarity, "aligner": self.aligner, ADDITIONS: is_added_to}
        return [
            name for name in COMPONENTS if name in self.features.components or further.get(name)
        ]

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

    @property
    def trained(self) -> "Manifest":
        """The same without what the model was given after its training."""
        tables = {name: parts for name, parts in self.tables.items() if name not in ADDED_TABLES}
        return replace(self, tables=tables)

    def search_with(self, changes: Mapping[str, Any]) -> SearchSettings:
        """Return the model's own search settings with some changed. Refuse what has no effect."""
        settings = search_for(replace(self.search, **changes), self.features.main_table)
        require_effect(settings, list(changes))
        return settings

    def write(self, folder: Location) -> None:
        content = asdict(self) | {"text": self.text.stored(), "search": self.search.stored()}
        content |= {"features": self.features.stored(), "style": self.style.stored()}
        heading = {"format": FORMAT_NAME, "format_version": MODEL_VERSION}
        write_json(folder / MANIFEST_FILE, heading | {"components": self.components} | content)


def read_manifest(folder: Location) -> Manifest:
    """Read and check a folder's manifest. Refuse one that is absent, damaged or too new."""
    path = folder / MANIFEST_FILE
    if (stored := read_if_present(path)) is None:
        if folder.is_file():
            raise InputError(f"{folder} is not a model. Name a folder, or a file that ends in .zip")
        cause = f"it has no {MANIFEST_FILE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not a model: {cause}. Make one with train or import")
    try:
        content = json.loads(stored)
        if content["format"] != FORMAT_NAME:
            raise ValueError("it is another program's file")
        version = content["format_version"]
        problem = f"format version {version}, and this release reads up to {MODEL_VERSION}"
        if version <= MODEL_VERSION:
            content = upgraded_manifest(content)
            unknown = [name for name in content["components"] if name not in COMPONENTS]
            if not unknown:
                return _parse(content)
            problem = f"the component {unknown[0]}, which this release lacks"
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error!r}). Copy the model again") from None
    raise NewerModelError(f"{path} has {problem}. Upgrade spark-smt")


def _parse(content: dict[str, Any]) -> Manifest:
    features = typed(Features, content["features"])
    if content["optimizer"] not in OPTIMIZERS:
        raise ValueError("bad optimizer")
    aligner = typed(AlignerNotes, content["aligner"]) if content.get("aligner") else None
    further = ALIGNER_TABLES * bool(aligner) + ADDED_TABLES * (ADDITIONS in content["components"])
    tables = read_parts(content["tables"], features.tables + further)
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
        polarity=Polarity.parse(content["polarity"]) if content.get("polarity") else None,
        limits=typed(Limits, content["limits"]) if content.get("limits") else None,
        provenance=dict(content["provenance"]),
    )


def read_parts(listed: dict[str, Any], names: list[str]) -> dict[str, list[Part]]:
    """Parse the stored lists of the named tables' files. Raise `ValueError` for a bad list."""
    tables = {name: [typed(Part, part) for part in listed[name]] for name in names}
    for name, parts in tables.items():
        if not parts or not all(re.fullmatch(r"[\w-]+\.parquet", part.file) for part in parts):
            raise ValueError(f"bad list of files for {name}")
    return tables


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
