"""The corrections that the server has acknowledged. They are kept as a corpus that jobs can read.

A memory's folder is like fr-en/memory=acme, and holds files of JSON Lines. A file is only ever
replaced whole, so a kill leaves no half line, and a reader sees none.
"""

import hashlib
import json
import re
import secrets
import threading
import time
from typing import Any, NamedTuple

from smt_decoder.base.errors import InputError, SetupError
from smt_decoder.files.folders import STORE_MARK
from smt_decoder.files.storage import Location, entries, json_object
from smt_decoder.files.writing import make_folder, new_file, remove

MOST_MEMORIES = 1000
MOST_CORRECTIONS = 50_000  # in each
_PER_FILE = 500
_FILE = re.compile(r"corrections-\d{6}\.jsonl")
_NAME = re.compile(r"[a-z0-9][a-z0-9_-]{0,59}")
_COLUMN = "memory"


def memory_name(key: str | None, name: str | None) -> str:
    """Name the memory of a request. That of one key is never another's, whatever it is called."""
    if name is not None and not _NAME.fullmatch(name):
        raise InputError("a memory's name has up to 60 small letters, digits, _ and -. Change it")
    owner = key and f"key.{hashlib.sha256(key.encode(errors='replace')).hexdigest()[:20]}"
    return ".".join(filter(None, [owner, name])) or "default"


class Correction(NamedTuple):
    id: str
    source: str
    target: str
    time: str


class Memory:
    """One memory's corrections, for one pair of languages. Hold its `lock` to use it.

    Attributes:
        deletions: How often any were deleted. While that stays the same, the list only grows.
    """

    def __init__(self, folder: Location, root: Location) -> None:
        self._folder = folder
        self._root = root
        self.lock = threading.RLock()
        self.deletions = 0
        files = sorted((file for file in entries(folder) if _FILE.fullmatch(file.name)), key=str)
        self._files = {file.name: _read(file) for file in files}

    def __len__(self) -> int:
        return sum(map(len, self._files.values()))

    @property
    def corrections(self) -> list[Correction]:
        """All of them, the oldest first."""
        return [one for own in self._files.values() for one in own]

    def add(self, sources: list[str], targets: list[str]) -> list[str]:
        """Store pairs of lines for good, all or none. Return their ids."""
        if len(self) + len(sources) > MOST_CORRECTIONS:
            raise InputError(
                f"a memory holds {MOST_CORRECTIONS:,} corrections. Delete some, or train with them"
            )
        now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime())
        pairs = zip(sources, targets, strict=True)
        added = [Correction(secrets.token_hex(8), *pair, now) for pair in pairs]
        name = max(self._files, default="")
        if not name or len(self._files[name]) >= _PER_FILE:
            name = f"corrections-{1 + int(re.sub(r'[^0-9]', '', name) or 0):06d}.jsonl"
        make_folder(self._folder, self._root)
        self._write(name, [*self._files.get(name, []), *added])
        return [one.id for one in added]

    def delete(self, id: str) -> bool:
        """Delete a correction for good, and tell whether there was one."""
        for name, own in self._files.items():
            if len(kept := [one for one in own if one.id != id]) < len(own):
                self._write(name, kept)
                self.deletions += 1
                return True
        return False

    def _write(self, name: str, corrections: list[Correction]) -> None:
        file = self._folder / name
        if not corrections:
            if not remove(file):
                raise SetupError(f"cannot delete {file}. Check its permissions")
            del self._files[name]
            return
        lines = (json.dumps(one._asdict(), ensure_ascii=False) for one in corrections)
        with new_file(file) as stream:
            stream.write("".join(f"{line}\n" for line in lines).encode())
        self._files[name] = corrections


class Store:
    """The memories in a folder, which only one server may hold."""

    def __init__(self, folder: Location, directions: list[str]) -> None:
        """Read all memories of some `directions`, such as fr-en, so that any damage shows now."""
        self._folder = folder
        self._lock = threading.Lock()
        self._memories: dict[tuple[str, str], Memory] = {}
        for direction in directions:
            make_folder(folder / direction, folder)
            (folder / direction / STORE_MARK).write_bytes(b"")
            for entry in entries(folder / direction):
                column, _, name = entry.name.partition("=")
                if column == _COLUMN:
                    self._memories[direction, name] = Memory(entry, folder)

    def find(self, direction: str, name: str) -> Memory | None:
        return self._memories.get((direction, name))

    def open(self, direction: str, name: str) -> Memory:
        """Return a memory, which is new unless it is there."""
        with self._lock:
            if (direction, name) not in self._memories:
                if len(self._memories) >= MOST_MEMORIES:
                    raise InputError(
                        f"the server holds {MOST_MEMORIES:,} memories. Use one of those"
                    )
                folder = self._folder / direction / f"{_COLUMN}={name}"
                self._memories[direction, name] = Memory(folder, self._folder)
            return self._memories[direction, name]


def _read(file: Location) -> list[Correction]:
    corrections = []
    for number, line in enumerate(file.read_bytes().split(b"\n"), 1):
        if not line.strip():
            continue
        record = json_object(line)
        values: list[Any] = [record.get(name) for name in Correction._fields]
        if not all(
            isinstance(value, str) and value.strip() and "\n" not in value for value in values
        ):
            raise InputError(f"{file}, line {number} is no correction. Mend or delete that line")
        corrections.append(Correction(*values))
    return corrections
