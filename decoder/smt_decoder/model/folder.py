"""Read a model, from its folder or from its zip file."""

import hashlib
import math
import stat
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq

from smt_decoder.base.errors import InputError, is_failed_io
from smt_decoder.config.components import ADDITIONS
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import Location, PathLike, file_status, locate, read_if_present
from smt_decoder.model.additions import NO_ADDITIONS, Additions
from smt_decoder.model.manifest import read_manifest, sha256_of
from smt_decoder.model.packed import is_named_as_packed, open_packed
from smt_decoder.model.schema import ADDED_TABLES, all_columns, schema_of
from smt_decoder.model.weights import read_weight_lines

# In a version that a job has published, beside the model's own files.
VERSION_FILE = "version.json"
CURRENT = "current"
VERSIONS = "versions"


def locate_model(name: PathLike) -> Location:
    """Return the folder of a model's files: the one that is named, or the one inside a zip."""
    place = current_version(named := locate(name))
    is_zip = is_named_as_packed(named) or is_named_as_packed(place)
    return open_packed(place) if is_zip and file_status(place) else place


def current_version(place: Location) -> Location:
    """Follow a job's link once, so that all files come from one version.

    A remote store has no links, so there it is a file that names the version.
    """
    if not isinstance(place, RemotePath):
        return place.resolve() if _is_link(place) else place
    if place.name == CURRENT and (target := read_if_present(place)) is not None:
        return place.parent / target.decode(errors="replace").strip()
    return place


def _is_link(path: Path) -> bool:
    """Unlike `Path.is_symlink`, raise an error that leaves the answer open."""
    try:
        return stat.S_ISLNK(path.lstat().st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False


class Reader(NamedTuple):
    """One part of a table. `read` takes the names of columns, and perhaps a number of rows."""

    rows: int
    read: Callable[..., pa.Table]

    @classmethod
    def of(cls, table: pa.Table) -> "Reader":
        """Stand in for a part with rows that are in memory."""
        return cls(len(table), lambda columns, rows=None: table.select(columns).slice(0, rows))


class ModelFolder:
    """An opened model, whose files are all there with the sizes that the manifest gives.

    It never changes: the weights are those that it had when it was opened.
    """

    def __init__(self, path: PathLike) -> None:
        self.path = locate_model(path)
        self.manifest = read_manifest(self.path)
        self.features = self.manifest.features
        versions: list[object] = [self.features]
        for table, parts in self.manifest.tables.items():
            for file, part in zip(self.files(table), parts, strict=True):
                if (status := file_status(file)) is None:
                    raise InputError(f"{file} is missing. Copy the whole model folder again")
                if status.st_size != part.bytes:
                    raise _damaged(file, f"{status.st_size} bytes instead of {part.bytes}")
                if table not in ADDED_TABLES:
                    versions.append((part.sha256, status.st_mtime_ns))
        # Changes with any trained table, even one that was edited behind the manifest's back.
        self.fingerprint = hashlib.sha256(repr(versions).encode()).hexdigest()[:24]
        self.weight_lines = read_weight_lines(self.path)

    @property
    def choices(self) -> list[str]:
        """What the model has, for the check in `config/combinations.py`."""
        return self.features.choices + ["added_pairs"] * self.additions.has_counts

    @cached_property
    def additions(self) -> Additions:
        """What the model has been given since its training."""
        if ADDITIONS not in self.manifest.components:
            return NO_ADDITIONS
        return Additions(*map(self.read_table, ADDED_TABLES))

    def with_additions(self, additions: Additions) -> "ModelFolder":
        """Return the model with other additions, which are only in memory."""
        changed = copy(self)
        changed.additions = additions
        return changed

    @property
    def is_filtered(self) -> bool:
        return "filtered_for" in self.manifest.provenance

    @property
    def filtered_lines(self) -> float:
        """The number of lines that a job has filtered the model for, or else infinity."""
        texts = self.manifest.provenance.get("filtered_for") or [{}]
        return sum(text.get("lines", math.inf) for text in texts)

    @property
    def is_published(self) -> bool:
        """Whether this is a version in a job's output, and not just a copy of one."""
        is_described = file_status(self.path / VERSION_FILE) is not None
        return is_described and self.path.resolve().parent.name == VERSIONS

    def damaged_files(self, digest: Callable[[Location], str] = sha256_of) -> list[Location]:
        """List the files of tables that differ from their checksums."""
        files = [file for table in self.manifest.tables for file in self.files(table)]
        listed = [part.sha256 for parts in self.manifest.tables.values() for part in parts]
        with ThreadPoolExecutor() as pool:
            found = pool.map(digest, files)
        return [
            file for file, *sums in zip(files, listed, found, strict=True) if len(set(sums)) > 1
        ]

    def files(self, table: str) -> list[Location]:
        return [self.path / table / part.file for part in self.manifest.tables[table]]

    def readers(self, table: str) -> list[Reader]:
        """Return a reader for each file of a table."""
        parts = zip(self.files(table), self.manifest.tables[table], strict=True)
        return [Reader(part.rows, partial(read_part, file, table)) for file, part in parts]

    def read_table(self, table: str) -> pa.Table:
        return pa.concat_tables(read_part(file, table) for file in self.files(table))

    def held(self, table: str) -> Callable[..., pa.Table]:
        """Return what reads some columns of a table later, even if the folder is gone by then."""
        contents = {file: _content(file) for file in self.files(table)}
        return lambda columns=None: pa.concat_tables(
            read_part(file, table, columns, content=content) for file, content in contents.items()
        )


def _content(file: Location) -> pa.Buffer:
    if isinstance(file, RemotePath):
        return pa.py_buffer(file.read_bytes())
    with pa.memory_map(str(file)) as mapped:
        return mapped.read_buffer()


def read_part(
    file: Location,
    table: str,
    columns: list[str] | None = None,
    rows: int | None = None,
    content: pa.Buffer | None = None,
) -> pa.Table:
    """Read one file of a table, or its first `rows`, checking the checksum of each page."""
    if content is None and isinstance(file, RemotePath):
        content = _content(file)
    source = file if content is None else pa.BufferReader(content)
    try:
        with pq.ParquetFile(source, page_checksum_verification=True) as parquet:
            schema = schema_of(table, columns or all_columns(table, parquet.schema_arrow.names))
            if rows:
                batches = parquet.iter_batches(rows, columns=schema.names, use_threads=False)
                return pa.Table.from_batches([next(batches)]).cast(schema)
            return parquet.read(schema.names, use_threads=False).cast(schema)
    except (OSError, ValueError, pa.ArrowException) as error:
        if is_failed_io(error):
            raise
        raise _damaged(file, str(error).splitlines()[0]) from None


def _damaged(file: Location, cause: str) -> InputError:
    return InputError(f"{file} is damaged ({cause}). Copy the model again")
