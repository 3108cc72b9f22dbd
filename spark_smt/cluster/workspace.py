"""Work files that the driver and the tasks share. Each appears whole or not at all."""

import io
import os
import socket
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, from_utf8_bytes, utf8_bytes
from smt_decoder.files.fencing import DELETING_THREADS, in_threads
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file

# The mark, the version and the length of the rest of the header.
_PREAMBLE = 10
_CHECKSUM_BYTES = 4
_FILES_AT_ONCE = 16


@dataclass(frozen=True)
class Workspace:
    """A folder of named files of arrays.

    A file is a run of arrays in numpy's .npy format, each padded to keep the next aligned, and
    then a CRC-32 of its name and content. A name always has the same content, even if a task that
    writes it runs twice.
    """

    folder: Location

    @staticmethod
    def is_own(name: str) -> bool:
        """Tell a file of arrays by its path in the folder. All other files have a suffix."""
        return "." not in name and "/" not in name

    def is_whole(self, name: str) -> bool:
        """Read a file, and compare it with the checksum at its end."""
        content = memoryview((self.folder / name).read_bytes())
        checksum = zlib.crc32(content[:-_CHECKSUM_BYTES], zlib.crc32(name.encode()))
        return content[-_CHECKSUM_BYTES:] == checksum.to_bytes(_CHECKSUM_BYTES)

    def save(self, name: str, *arrays: Array) -> None:
        """Write the arrays as one file."""
        if isinstance(file := self.folder / name, RemotePath):
            _write(content := io.BytesIO(), name, arrays)
            file.upload(content)
        else:
            with new_file(file, durable=False) as stream:
                _write(stream, name, arrays)

    def load(self, name: str) -> list[Array]:
        """Return a file's arrays, mapped if it is local. Changing one does not change the file."""
        if isinstance(file := self.folder / name, RemotePath):
            return _parse(np.frombuffer(bytearray(file.read_bytes()), np.uint8))
        return _parse(np.memmap(file, np.uint8, "c").view(np.ndarray))

    def load_shared(self, name: str) -> list[Array]:
        """Load a file that many tasks read. An executor fetches a remote one only once."""
        if not isinstance(self.folder, RemotePath):
            return self.load(name)
        from pyspark import TaskContext

        # Spark names the executor's own folders here, and deletes them at the end.
        scratch = os.environ.get("SPARK_LOCAL_DIRS", "").split(",")[0]
        if not (TaskContext.get() and os.access(scratch, os.W_OK)):
            return _parse(np.frombuffer(bytearray(_recent_content(self.folder / name)), np.uint8))
        copies = Path(scratch, self.folder.name)
        if not (copies / name).exists():
            with new_file(copies / name, durable=False) as stream:
                stream.write((self.folder / name).read_bytes())
        return Workspace(copies).load(name)

    def load_all_shared(self, names: Sequence[str]) -> Iterator[list[Array]]:
        """Do the same for each of many files. Remote ones are fetched several at a time."""
        for_each = in_threads if isinstance(self.folder, RemotePath) else map
        for first in range(0, len(names), _FILES_AT_ONCE):
            yield from for_each(self.load_shared, names[first : first + _FILES_AT_ONCE])

    def load_ragged(self, name: str) -> Ragged:
        return Ragged(*self.load(name))

    def load_shared_ragged(self, name: str) -> Ragged:
        return Ragged(*self.load_shared(name))

    def save_strings(self, name: str, texts: Strings) -> None:
        self.save(name, *utf8_bytes(texts))

    def load_strings(self, name: str) -> Strings:
        return from_utf8_bytes(self.load_ragged(name))

    def remove(self, *prefixes: str) -> None:
        """Delete the files whose names start with any of the prefixes."""
        files = [file for file in self.folder.iterdir() if file.name.startswith(prefixes)]
        in_threads(lambda file: file.unlink(), files, DELETING_THREADS)


def require_reachable(folders: tuple[Location, ...], _task: int = 0) -> None:
    """Refuse to go on if the machine of this task does not see one of the folders."""
    for folder in folders:
        if not folder.is_dir():
            raise InputError(
                f"the executor on {socket.gethostname()} cannot reach {folder}. Put the model and "
                "--work-dir on storage that all machines share, such as s3:// or hdfs://"
            )


@lru_cache(maxsize=8)
def _recent_content(file: RemotePath) -> bytes:
    """The driver reads the same few files in step after step, and each request takes time."""
    return file.read_bytes()


def _write(stream: BinaryIO, name: str, arrays: tuple[Array, ...]) -> None:
    checksum = zlib.crc32(name.encode())
    for array in arrays:
        # numpy's own writer would not say that the disk is full.
        array = np.ascontiguousarray(array)
        npy.write_array_header_1_0(header := io.BytesIO(), npy.header_data_from_array_1_0(array))
        padding = bytes(-array.nbytes % npy.ARRAY_ALIGN)
        for piece in (header.getvalue(), array.reshape(-1).view(np.uint8).data, padding):
            stream.write(piece)
            checksum = zlib.crc32(piece, checksum)
    stream.write(checksum.to_bytes(_CHECKSUM_BYTES))


def _parse(content: Array) -> list[Array]:
    """Return the arrays in a file's bytes, as views that copy nothing."""
    arrays = []
    position = 0
    while position < len(content) - _CHECKSUM_BYTES:
        length = int.from_bytes(content[position + _PREAMBLE - 2 : position + _PREAMBLE], "little")
        header = content[position : position + _PREAMBLE + length].tobytes()
        array: Array = np.ndarray(*_shape_and_type(header), content, position + len(header))
        position += len(header) + array.nbytes + -array.nbytes % npy.ARRAY_ALIGN
        arrays.append(array)
    return arrays


@lru_cache(maxsize=1 << 12)
def _shape_and_type(header: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    """Parse a header. That is slow, and one task after another opens the same files."""
    npy.read_magic(stream := io.BytesIO(header))
    shape, _, dtype = npy.read_array_header_1_0(stream)
    return shape, dtype
