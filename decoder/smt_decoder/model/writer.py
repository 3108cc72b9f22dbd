"""Write a model folder. It is built under a hidden name and renamed when it is whole."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from smt_decoder.errors import InputError
from smt_decoder.files.reading import PathLike
from smt_decoder.files.writing import new_file, replace_folder, scratch_folder
from smt_decoder.model.manifest import FORMAT_NAME, MANIFEST_FILE, Part, sha256_of
from smt_decoder.model.schema import SCHEMAS
from smt_decoder.model.weights import WEIGHTS_FILE

ROWS_PER_PART = 1_000_000


@contextmanager
def new_model(path: PathLike) -> Iterator[Path]:
    """Yield a draft folder, which replaces the model at `path` if the block succeeds."""
    _require_replaceable(Path(path))
    place = Path(path).resolve()
    with scratch_folder(place, "draft") as draft:
        yield draft
        _require_replaceable(place)
        replace_folder(draft, place)


def write_part(folder: Path, table: str, index: int, rows: pa.Table) -> Part:
    """Write one file of a table. A task that runs twice writes the same file, whole."""
    schema = SCHEMAS[table]
    file = folder / table / f"part-{index:05d}.parquet"
    with new_file(file) as stream:
        pq.write_table(
            rows.select(schema.names).cast(schema),
            stream,
            compression="zstd",
            # For the other columns a dictionary costs more time than it saves space.
            use_dictionary=["alignment"],
            write_statistics=False,
            write_page_checksum=True,
        )
    return Part(file.name, rows.num_rows, file.stat().st_size, sha256_of(file))


def write_table(folder: Path, table: str, rows: pa.Table) -> list[Part]:
    """Write a table that is all in memory. An empty one still gets a file, for its columns."""
    return [
        write_part(folder, table, index, rows.slice(start, ROWS_PER_PART))
        for index, start in enumerate(range(0, max(1, len(rows)), ROWS_PER_PART))
    ]


def _require_replaceable(path: Path) -> None:
    """Only an empty folder, or one that holds a model and nothing else, may be replaced."""
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path} is a file. Name a new or empty folder for the model")
    if path.resolve() == Path.cwd():
        raise InputError(f"{path} is the current folder. Name a folder inside it for the model")
    names = {entry.name for entry in path.iterdir()}
    manifest = path / MANIFEST_FILE
    if manifest.is_file() and FORMAT_NAME.encode() in manifest.read_bytes():
        names -= {MANIFEST_FILE, WEIGHTS_FILE, *SCHEMAS}
    if names:
        raise InputError(
            f"{path} holds {min(names)}, which is not part of a model. "
            "Move it, or name a new or empty folder"
        )
