"""Checksums of files, remembered for as long as a file shows no sign of change."""

import hashlib
import secrets
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

import smt_decoder
import spark_smt
from smt_decoder.files.fencing import in_threads
from smt_decoder.files.reading import open_file
from smt_decoder.files.storage import Location, file_status, json_object, read_if_present
from smt_decoder.files.writing import write_json

# Within one tick of its file system's clock, a file could change again and keep its times.
_TICK_NANOSECONDS = 2 * 10**9


class Digests:
    """Gives files' SHA-256. It keeps them in the file `memory`, so unchanged files are not read."""

    def __init__(self, memory: Location) -> None:
        self._memory = memory
        self._earlier = json_object(read_if_present(memory))
        self._used: dict[str, Any] = {}
        self.given: dict[Location, str] = {}  # by those who wrote the files

    def __call__(self, file: Location) -> str:
        """Return a file's SHA-256. A pipe gets a random one, so that it matches nothing else."""
        if (signs := signs_of_change(file)) is None:
            return secrets.token_hex(32)
        key = f"{file.resolve()} {signs}"
        digest = self.given.get(file) or self._used.get(key) or self._earlier.get(key)
        is_settled = time.time_ns() - max(signs[1:]) > _TICK_NANOSECONDS
        if not isinstance(digest, str):
            with open_file(file) as stream:
                digest = hashlib.file_digest(stream, "sha256").hexdigest()
        if is_settled:
            self._used[key] = digest
        return digest

    def of_all(self, files: Iterable[Location]) -> list[str]:
        """Return the digests of the files, in order, reading several at once."""
        return in_threads(self, files)

    def save(self) -> None:
        """Store the digests that this run has used, and forget the others."""
        if self._used != self._earlier:
            write_json(self._memory, self._used)


def signs_of_change(file: Location) -> tuple[int, ...] | None:
    """Return a regular file's size and times, or None if there is no such file.

    Unlike the time of a write, that of a change of status cannot be set.
    """
    if (status := file_status(file)) is None:
        return None
    return status.st_size, status.st_mtime_ns, getattr(status, "st_ctime_ns", 0)


@cache
def program_digest() -> str:
    """Hash both packages' source, as another release may compute or store a stage otherwise."""
    folders = (Path(package.__path__[0]) for package in (smt_decoder, spark_smt))
    sources = (file.read_bytes() for folder in folders for file in sorted(folder.rglob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()
