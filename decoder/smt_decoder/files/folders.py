"""A folder of data files, as Spark and Hive write it: its files, and its partition columns."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from smt_decoder.base.errors import InputError, StoreRefusedError
from smt_decoder.files.storage import Location, entries

_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
# What writers leave beside their data, and a glob such as * would match.
_MARK = re.compile(
    r"_SUCCESS|_corrections|_temporary|_(common_|spark_)?metadata|_(committed|started)_.*|.*_\$folder\$"
)
# In a folder where a server keeps corrections, of which there may be none yet.
STORE_MARK = "_corrections"
_LOGS = {"_delta_log": "Delta", ".hoodie": "Hudi"}


def is_mark(place: Location) -> bool:
    return bool(_MARK.fullmatch(place.name))


def data_files(folder: Location) -> list[Location]:
    """List the files at any depth, in the order of their paths, less hidden ones and marks."""
    names = _local_names(folder) if isinstance(folder, Path) else folder.files_inside()
    paths = sorted(name.split("/") for name in names)
    for parts in paths:
        for depth, name in enumerate(parts):
            if kind := _LOGS.get(name) or (_is_iceberg_metadata(name) and "Iceberg"):
                root = parts[: depth - (kind == "Iceberg")] if depth else []
                raise _refusal(folder / "/".join(root), kind)
    _require_outside_table(folder)
    return [folder / "/".join(parts) for parts in paths if not any(map(_is_hidden, parts))]


def is_empty_store(place: Location) -> bool:
    """Tell whether a place is a server's folder of corrections, and holds none."""
    return place.is_dir() and (place / STORE_MARK).is_file() and not data_files(place)


def require_outside_tables(files: Iterable[Location]) -> None:
    """Refuse Parquet files that were named one by one, or by a glob, but belong to a table."""
    for folder in dict.fromkeys(file.parent for file in files if file.suffix == ".parquet"):
        _require_outside_table(folder)


def partition_of(file: Location) -> dict[str, str | None]:
    """Return the columns that a file has from folders like client=acme, by name in lower case."""
    folders = (file.absolute() if isinstance(file, Path) else file.path).parent.parts
    named = (folder.partition("=") for folder in folders if "=" in folder[1:])
    return {
        unquote(name).lower(): None if value in ("", _NULL_PARTITION) else unquote(value)
        for name, _, value in named
    }


def are_partitioned(files: Iterable[Location], columns: Iterable[str]) -> bool:
    """Tell whether every file has all of these columns from its folders."""
    names = {column.lower() for column in columns}
    return not names or all(names <= partition_of(file).keys() for file in files)


def _local_names(folder: Path) -> Iterator[str]:
    """Hidden folders are named but not entered, since a writer may be at work in them."""
    for entry in folder.iterdir():
        if entry.is_dir() and not _is_hidden(entry.name):
            yield from (f"{entry.name}/{name}" for name in _local_names(entry))
        else:
            yield entry.name


def _is_hidden(name: str) -> bool:
    return name[:1] == "." or (name[:1] == "_" and "=" not in name) or bool(_MARK.fullmatch(name))


def _is_iceberg_metadata(name: str) -> bool:
    return bool(re.fullmatch(r"(v\d+|\d+-[0-9a-f-]{36})(\.gz)?\.metadata\.json(\.gz)?", name))


def _require_outside_table(folder: Location) -> None:
    """Look for a table's log in and above a folder, as far up as a table's own folders go."""
    folder = folder.resolve()
    # One may be allowed to read a folder, but not what is around it.
    with suppress(PermissionError, StoreRefusedError):
        # Delta may spread its files over folders of two characters, and Iceberg over ones of bits.
        while re.fullmatch(r".+=.*|[A-Za-z0-9]{2}|[01]{4,8}", folder.name) and not _log_in(folder):
            folder = folder.parent
        if kind := _log_in(folder):
            raise _refusal(folder, kind)
        beside = entries(folder.parent / "metadata") if folder.name == "data" else []
        if any(_is_iceberg_metadata(file.name) for file in beside):
            raise _refusal(folder.parent, "Iceberg")


def _log_in(folder: Location) -> str | None:
    if "=" in folder.name:
        return None
    return next((kind for name, kind in _LOGS.items() if (folder / name).is_dir()), None)


def _refusal(folder: Location, kind: str) -> InputError:
    return InputError(
        f"{folder} is a table of {kind}'s, whose files also hold deleted and replaced rows. "
        "Let Spark read it: name it as a job's `table`, or give train() its DataFrame"
    )
