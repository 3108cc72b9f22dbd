"""Where tuning stands, kept so that a run that was stopped can go on."""

import hashlib
import io
import json
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from smt_decoder.base.jit import cache_folder, source_digest
from smt_decoder.files.storage import Location, read_if_present
from smt_decoder.files.writing import new_file, remove
from smt_decoder.tuning.pool import Pool

_KEPT_SECONDS = 30 * 24 * 3600


@dataclass
class Trial:
    """Weights that the dev set was translated with."""

    run: int
    weights: list[float]
    scores: dict[str, float]


@dataclass
class Standing:
    """The progress of tuning: the weights that it has tried, and those that come next."""

    start: list[float]
    upcoming: list[float]  # the weights to try next
    run: int = 0
    trials: list[Trial] = field(default_factory=list)


def cached_file(*all_that_decides: object) -> Path:
    """Return the checkpoint file in the cache for a tuning run with these inputs.

    Checkpoints that were given up long ago are deleted on the way.
    """
    folder = cache_folder() / "tuning"
    for file in folder.glob("*"):
        with suppress(OSError):
            if time.time() - file.stat().st_mtime > _KEPT_SECONDS:
                file.unlink()
    name = hashlib.sha256(repr((source_digest(__name__), all_that_decides)).encode())
    return folder / f"{name.hexdigest()[:24]}.npz"


class Checkpoint:
    """The file that holds tuning's progress and its pool of candidates."""

    def __init__(self, file: Location) -> None:
        self._file = file

    def load(self) -> tuple[Standing, Pool | None] | None:
        """Return the saved progress and pool, or None if the file is absent or damaged."""
        if (stored := read_if_present(self._file)) is None:
            return None
        damage = OSError, ValueError, EOFError, KeyError, BadZipFile
        with suppress(*damage), np.load(io.BytesIO(stored)) as saved:
            content = json.loads(saved["standing"].tobytes())
            standing = Standing(**content | {"trials": [Trial(**t) for t in content["trials"]]})
            if "metric" not in saved:
                return standing, None
            features, statistics, offsets, metric = (saved[name] for name in Pool._fields)
            return standing, Pool(features, statistics, offsets, int(metric))
        return None

    def save(self, standing: Standing, pool: Pool | None) -> None:
        """Replace the file, whole, with this progress and pool."""
        text = np.frombuffer(json.dumps(asdict(standing)).encode(), np.uint8)
        with new_file(self._file, durable=False) as stream:
            np.savez(stream, standing=text, **(pool._asdict() if pool else {}))

    def remove(self) -> None:
        remove(self._file)
