"""The folder of checkpoints. Whoever writes there holds the output's lock.

A stage's files are in NAME-FINGERPRINT-TOKEN/. It counts as done once NAME-FINGERPRINT.json lists
them. The token keeps the last tasks of a run that was killed out of the next run's folder.
"""

import json
import re
import secrets
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from smt_decoder.files.fencing import confirm_leases, in_threads
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import (
    Location,
    PathLike,
    entries,
    files_inside,
    locate,
    read_if_present,
)
from smt_decoder.files.writing import make_folder, remove, write_json
from smt_decoder.model.manifest import identity_of, sha256_of
from spark_smt.checkpoints.checksums import UNREAD, damaged_among, known_checksums
from spark_smt.checkpoints.digests import Digests
from spark_smt.cluster.jobs import Jobs

Record = dict[str, Any]
_PLANS = "plans.json"
_DIGESTS = "digests.json"
# The driver checks a stage of up to so many files itself.
MOST_FILES_FOR_THE_DRIVER = 1000
_FILES_PER_TASK = 16
_KEY = re.compile(r"(.+)-[0-9a-f]{20}")


class Saved(NamedTuple):
    """The content of a finished stage's marker."""

    folder: str
    inputs: dict[str, Any]
    record: Record  # what the stage returned
    files: dict[str, str]  # each one's checksum
    finished: float

    @classmethod
    def parse(cls, marker: bytes) -> "Saved | None":
        """Return None if the marker is damaged."""
        with suppress(ValueError, TypeError):
            *content, checksum = json.loads(marker)
            return cls(*content) if checksum == identity_of(content) else None
        return None


class Store:
    """Saves, checks and deletes the checkpoints in one folder.

    Attributes:
        jobs: If it is set, this starts Spark, whose tasks then check the files of a large stage.
    """

    def __init__(self, folder: Location) -> None:
        self.folder = folder
        self.digests = Digests(folder / _DIGESTS)
        self.jobs: Callable[[], Jobs] | None = None

    @classmethod
    def of(cls, output: PathLike, work_dir: PathLike | None) -> "Store":
        """Return the store of an output: beside it, or in `work_dir`.

        There its name has a hash of the output's path, so outputs of one name may share a
        `work_dir`.
        """
        place = locate(output).resolve()
        name = f".{place.name}.checkpoints"
        if work_dir is None:
            return cls(place.parent / name)
        return cls(locate(work_dir).resolve() / f"{name}-{identity_of(str(place))[:8]}")

    def new_folder(self, key: str) -> Location:
        """Make an empty folder, with a random token in its name, for one attempt at a stage."""
        make_folder(folder := self.folder / f"{key}-{secrets.token_hex(4)}", self.folder)
        return folder

    def save(self, key: str, folder: Location, inputs: dict[str, Any], record: Record) -> Saved:
        """Mark a stage as done, with the checksums of its files."""
        names = []
        for name in files_inside(folder):
            if name.rpartition("/")[2].startswith("."):  # the draft of a task that was killed
                remove(folder / name)
            else:
                names.append(name)
        files = known_checksums(folder, names, record)
        unread = [name for name in names if files[name] == UNREAD]
        if unread and isinstance(folder, RemotePath):
            # Its files are whole and durable already, so the work is safe before they are read.
            self._mark(key, folder, inputs, record, files)
        files |= zip(unread, in_threads(sha256_of, [folder / name for name in unread]), strict=True)
        return self._mark(key, folder, inputs, record, files)

    def _mark(
        self,
        key: str,
        folder: Location,
        inputs: dict[str, Any],
        record: Record,
        files: dict[str, str],
    ) -> Saved:
        """Write a stage's marker, with a checksum of its own content."""
        # Through JSON, so that a result is the same whether it is new or was found.
        content = json.loads(json.dumps([folder.name, inputs, record, files, time.time()]))
        write_json(self.marker(key), [*content, identity_of(content)])
        return Saved(*content)

    def marker(self, key: str) -> Location:
        """Return the path of the file that marks a stage as done."""
        return self.folder / f"{key}.json"

    def state(self, key: str) -> Location:
        """Return the path of a file where a long stage may note how far it has come."""
        return self.folder / f"{key}.state"

    def load(self, key: str) -> Saved | None:
        """Read a stage's marker. Return None if the stage is not done, or the marker is damaged."""
        return Saved.parse(read_if_present(self.marker(key)) or b"")

    def damaged_files(self, saved: Saved) -> list[Location]:
        """List a stage's files that are missing or differ. An unreadable file raises its error."""
        check = partial(damaged_among, folder := self.folder / saved.folder)
        files = list(saved.files.items())
        shares = [files[n : n + _FILES_PER_TASK] for n in range(0, len(files), _FILES_PER_TASK)]
        if self.jobs and len(files) > MOST_FILES_FOR_THE_DRIVER:
            damaged = self.jobs().map("Checking a checkpoint", check, shares)
        else:
            damaged = in_threads(check, shares)
        return [folder / name for names in damaged for name in names]

    def latest(self, name: str) -> Saved | None:
        """Return the newest checkpoint of the stage `name`, under any fingerprint."""
        checkpoints = (self.load(key) for key in self.keys() if key.rpartition("-")[0] == name)
        return max(filter(None, checkpoints), key=lambda saved: saved.finished, default=None)

    def keys(self) -> list[str]:
        """List the keys of all stages that have a marker."""
        names = [entry.name for entry in entries(self.folder)]
        return [name[:-5] for name in names if name[-5:] == ".json" and _KEY.fullmatch(name[:-5])]

    def keep(self, plan: list[str], count: int, in_use: Sequence[Location] = ()) -> None:
        """Delete all but the checkpoints of `plan` and of the last other plans, `count` in all.

        The folders `in_use` stay too.
        """
        plans = [sorted(plan)]
        stored = read_if_present(self.folder / _PLANS)
        with suppress(ValueError, TypeError):
            earlier = json.loads(stored or b"")
            plans += [list(map(str, other)) for other in earlier if not set(other) <= set(plan)]
        make_folder(self.folder, self.folder)
        kept = {_PLANS, _DIGESTS, *(folder.name for folder in in_use)}
        keys = list({key for keys in plans[:count] for key in keys})
        for key, saved in zip(keys, in_threads(self.load, keys), strict=True):
            kept |= {self.marker(key).name, self.state(key).name, saved.folder if saved else ""}
        obsolete = [entry for entry in entries(self.folder) if entry.name not in kept]
        if obsolete:
            confirm_leases()
        # A marker goes before its folder, or a kill would leave one that lists missing files.
        for entry in sorted(obsolete, key=lambda entry: entry.suffix != ".json"):
            if not remove(entry) and entry.suffix == ".json":
                break
        write_json(self.folder / _PLANS, plans[:count])
