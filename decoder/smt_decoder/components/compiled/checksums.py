"""Notice damage to the files of a cache entry, without reading them all at each start.

Any write changes a file's times, and no program can set its change time back. So a file is read
whole only if its status differs from the recorded one. Decay on the disk leaves no such trace.
Against that, each start reads a few blocks, other ones each time, and `verify` reads all.
"""

import json
import random
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

_BLOCK_BYTES = 1 << 18
# They take a few milliseconds to read.
_SAMPLED_BLOCKS = 32


class _Record(NamedTuple):
    status: list[int]
    checksums: list[int]  # one for each block


def record_checksums(folder: Path) -> None:
    """Note the present content of a folder's files, in a file beside the folder."""
    records = {
        file.name: _Record(_status(file), _checksums(file, _blocks(file)))
        for file in folder.iterdir()
    }
    _write(folder, records)


def has_checksums(folder: Path) -> bool:
    return folder.exists() and _record_file(folder).exists()


def is_sound(folder: Path, *, reads_all: bool = False) -> bool:
    """Tell whether a folder's files are as they were recorded. The caller holds their lock."""
    try:
        stored = json.loads(_record_file(folder).read_bytes())
        recorded = {name: _Record(*record) for name, record in stored.items()}
        present = {file.name: _status(file) for file in folder.iterdir()}
    except (OSError, ValueError, TypeError, AttributeError):
        return False
    if present.keys() != recorded.keys():
        return False
    touched = [name for name in present if present[name] != recorded[name].status]
    total = sum(len(record.checksums) for record in recorded.values())
    step = max(1, total // _SAMPLED_BLOCKS)
    chance = random.Random()  # not the module's, which a program may have seeded
    for name, (_, checksums) in recorded.items():
        file = folder / name
        is_read_whole = reads_all or name in touched
        part = slice(None) if is_read_whole else slice(chance.randrange(step), None, step)
        try:
            if _checksums(file, _blocks(file)[part]) != checksums[part]:
                return False
        except OSError:
            return False
    if touched:  # but only copied, or given another owner
        _write(folder, {name: recorded[name]._replace(status=present[name]) for name in present})
    return True


def _record_file(folder: Path) -> Path:
    return folder.with_name("checksums.json")


def _write(folder: Path, records: dict[str, _Record]) -> None:
    draft = _record_file(folder).with_suffix(".draft")
    draft.write_text(json.dumps(records))
    draft.replace(_record_file(folder))


def _status(file: Path) -> list[int]:
    status = file.stat()
    return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]


def _blocks(file: Path) -> range:
    """Return where each block of a file starts."""
    return range(0, file.stat().st_size, _BLOCK_BYTES)


def _checksums(file: Path, starts: Iterable[int]) -> list[int]:
    checksums = []
    with file.open("rb") as stream:
        for start in starts:
            stream.seek(start)
            checksums.append(zlib.crc32(stream.read(_BLOCK_BYTES)))
    return checksums
