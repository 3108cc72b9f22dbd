"""Notice that someone has edited an output, so that writing it again does not undo their work.

The checksum of each output is noted as it is written. A translated folder carries those of its
files with it. That of any other file is kept in the cache folder, so no litter is left beside it.
"""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from smt_decoder.base.errors import InputError
from smt_decoder.files.outputs import folders_above, read_if_allowed
from smt_decoder.files.storage import (
    Location,
    PathLike,
    file_status,
    json_object,
    locate,
)
from smt_decoder.files.writing import write_json

CHECKSUMS_FILE = ".spark-smt-checksums.json"
_FORMAT = {"format": "spark-smt-checksums", "format_version": 1}


class Checksums:
    """The checksums that some outputs had when they were written, as one file lists them.

    Their names there are their paths from `folder`, or without one their full paths.
    """

    def __init__(self, file: Location, folder: Location | None) -> None:
        self._file = file
        self._prefix = "" if folder is None else f"{_spelled(folder).rstrip('/')}/"
        self._listed = _listed_in(file)

    @classmethod
    def of_folder(cls, folder: Location) -> "Checksums":
        """Return those that a folder carries, which may be none yet."""
        return cls(folder.resolve() / CHECKSUMS_FILE, folder.resolve())

    @classmethod
    def of_file(cls, file: Location) -> "Checksums":
        """Return those of a folder that holds the file, or else the file's entry in the cache."""
        from smt_decoder.base.jit import cache_folder  # which --help must not wait for

        for folder in folders_above(file.resolve()):
            if (checksums := cls.of_folder(folder)).knows(file):
                return checksums
        key = hashlib.sha256(os.fsencode(str(file.resolve()))).hexdigest()
        return cls(cache_folder() / "outputs" / key[:2] / key[2:32], None)

    def knows(self, file: Location) -> bool:
        """Tell whether a checksum of this file has been noted."""
        return self._name(file) in self._listed

    def is_foreign(self, file: Location) -> bool:
        """Tell whether a file holds anything, and that is not what was written there."""
        status = file_status(file)
        is_empty = status is None or status.st_size == 0
        return not is_empty and checksum(file) != self._listed.get(self._name(file))

    def note(self, file: Location, digest: str) -> None:
        """Note the checksum of what has been written to a file."""
        self._listed[self._name(file)] = digest

    def save(self) -> None:
        """Write the list. A cache that has no room for it is no reason to fail."""
        content = _FORMAT | {"files": dict(sorted(self._listed.items()))}
        if self._prefix:
            write_json(self._file, content)
            return
        with suppress(OSError, InputError):
            write_json(self._file, content)
            _forget_deleted(Path(str(self._file.parent)))

    def _name(self, file: Location) -> str:
        return _spelled(file).removeprefix(self._prefix)


def _spelled(place: Location) -> str:
    return str(place.resolve()).replace(os.sep, "/")


def _listed_in(file: Location) -> dict[str, str]:
    listed = json_object(read_if_allowed(file)).get("files")
    return listed if isinstance(listed, dict) else {}


def _forget_deleted(folder: Path) -> None:
    """Delete the entries, in one part of the cache, whose local files are gone."""
    for entry in folder.glob("[!.]*"):
        places = map(locate, _listed_in(entry))
        if all(isinstance(place, Path) and not place.exists() for place in places):
            entry.unlink()


def checksum(content: Location | bytes) -> str:
    """Return the SHA-256 of a file or of bytes."""
    if isinstance(content, bytes):
        return hashlib.sha256(content).hexdigest()
    with content.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def require_unedited(file: Location, checksums: Checksums) -> None:
    """Refuse a file that was written as an output, and has changed since."""
    if checksums.knows(file) and checksums.is_foreign(file):
        raise InputError(
            f"{file} has been edited since it was written, and the edits would be lost. "
            "Name another output, or give --overwrite"
        )


@contextmanager
def sparing_edits(output: PathLike | None, overwrite: bool) -> Iterator[None]:
    """Guard a block that writes `output`: refuse an edited file first, and note the new one."""
    if not output or output == "-":
        yield
        return
    file = locate(output)
    checksums = Checksums.of_file(file)
    if not overwrite:
        require_unedited(file, checksums)
    yield
    if file_status(file):
        checksums.note(file, checksum(file))
        checksums.save()
