"""Read a model folder."""

import hashlib

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from smt_decoder.errors import InputError
from smt_decoder.files.storage import Location, PathLike, RemotePath, locate
from smt_decoder.model.manifest import read_manifest
from smt_decoder.model.schema import UNKNOWN, all_columns, schema_of
from smt_decoder.model.weights import read_weights
from smt_decoder.strings import Strings, as_strings


class ModelFolder:
    """A model whose files are all there, each with the size that the manifest gives."""

    def __init__(self, path: PathLike) -> None:
        self.path = locate(path)
        self.manifest = read_manifest(self.path)
        self.features = self.manifest.features
        versions: list[object] = [self.features]
        for table, parts in self.manifest.tables.items():
            for file, part in zip(self.files(table), parts, strict=True):
                if not file.is_file():
                    raise InputError(f"{file} is missing. Copy the whole model folder again")
                if (status := file.stat()).st_size != part.bytes:
                    raise _damaged(file, f"{status.st_size} bytes instead of {part.bytes}")
                versions.append((part.sha256, status.st_mtime_ns))
        # Changes with any table, even one that was edited behind the manifest's back.
        self.fingerprint = hashlib.sha256(repr(versions).encode()).hexdigest()[:24]
        self.weights = read_weights(self.path, self.features)

    def files(self, table: str) -> list[Location]:
        return [self.path / table / part.file for part in self.manifest.tables[table]]

    def read_table(self, table: str) -> pa.Table:
        return pa.concat_tables(read_part(file, table) for file in self.files(table))

    def classes_of(self, words: Strings) -> Strings:
        """Target words as a language model of classes sees them."""
        rows = self.read_table("word_classes")
        return as_strings(rows["class"].take(pc.index_in(words, rows["word"])).fill_null(UNKNOWN))


def read_part(file: Location, table: str, columns: list[str] | None = None) -> pa.Table:
    """Read one file of a table, checking the checksum of each page."""
    source = pa.BufferReader(file.read_bytes()) if isinstance(file, RemotePath) else file
    try:
        with pq.ParquetFile(source, page_checksum_verification=True) as parquet:
            schema = schema_of(table, columns or all_columns(table, parquet.schema_arrow.names))
            return parquet.read(schema.names, use_threads=False).cast(schema)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise _damaged(file, str(error).splitlines()[0]) from None


def _damaged(file: Location, cause: str) -> InputError:
    return InputError(f"{file} is damaged ({cause}). Copy the model again")
