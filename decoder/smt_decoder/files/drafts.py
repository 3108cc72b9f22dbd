"""Tell the drafts and scratch folders of killed runs from those that are in use.

A run locks each of its drafts, and the operating system releases the locks of a process that has
died. Other machines may not see a lock, so a draft's name also says which machine made it.
"""

import hashlib
import os
import re
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from smt_decoder.files.holder import this_machine
from smt_decoder.files.storage import Location, entries, files_inside

DRAFT_NAME = re.compile(r"\.(?P<output>.+)\.(?P<purpose>draft|work|previous)-(?P<tag>[0-9a-f]{8})")
# A draft whose lock cannot be asked is abandoned once nothing in it has changed for so long.
_IDLE_SECONDS = 7 * 24 * 3600


def draft_name(output: Location, purpose: str) -> str:
    """Make a hidden name for a draft. Its tag is random, after this machine's if it is local."""
    tag = secrets.token_hex(4)
    if isinstance(output, Path):
        tag = _machine_tag() + tag[4:]
    return f".{output.name}.{purpose}-{tag}"


@cache
def _machine_tag() -> str:
    return hashlib.sha256(this_machine().encode()).hexdigest()[:4]


@contextmanager
def in_use(draft: Path) -> Iterator[bool]:
    """Mark a new folder as in use. Yield False if another run has cleared it away already."""
    if sys.platform == "win32":
        yield True
        return
    try:
        descriptor = os.open(draft, os.O_RDONLY)
    except FileNotFoundError:
        yield False
        return
    try:
        with open_file_in_use(draft, descriptor) as is_there:
            yield is_there
    finally:
        os.close(descriptor)


@contextmanager
def open_file_in_use(draft: Path, descriptor: int) -> Iterator[bool]:
    """Do what `in_use` does for an open file. The mark stays even if the file is closed."""
    if sys.platform == "win32":
        yield True
        return
    import fcntl

    holder = os.dup(descriptor)
    try:
        with suppress(OSError):  # some file systems have no locks
            fcntl.flock(holder, fcntl.LOCK_EX)
        yield draft.exists()
    finally:
        os.close(holder)


def abandoned_drafts(folder: Location, held_output: str | None = None) -> Iterator[Location]:
    """Yield the drafts in a folder that no run will finish. Delete each before taking the next.

    `held_output` names an output that the caller has locked, so that no other run has a draft of
    it, on any machine.
    """
    for entry in entries(folder):
        if not (name := DRAFT_NAME.fullmatch(entry.name)):
            continue
        # A run was killed while it replaced this folder, so there is no other copy.
        if name["purpose"] == "previous" and not (folder / name["output"]).exists():
            continue
        with suppress(OSError), _asking(entry) as is_locked:
            has_died = is_locked is False and name["tag"].startswith(_machine_tag())
            if not is_locked and (has_died or name["output"] == held_output or _is_idle(entry)):
                yield entry


@contextmanager
def _asking(draft: Location) -> Iterator[bool | None]:
    """Yield whether a draft is locked, or None if that is unknown. Nobody locks it meanwhile."""
    if sys.platform == "win32" or not isinstance(draft, Path) or draft.is_symlink():
        yield None
        return
    import fcntl

    descriptor = os.open(draft, os.O_RDONLY | os.O_NONBLOCK)
    try:
        is_locked: bool | None = False
        try:
            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            is_locked = True if isinstance(error, BlockingIOError) else None
        yield is_locked
    finally:
        os.close(descriptor)


def _is_idle(draft: Location) -> bool:
    places = [draft / name for name in files_inside(draft)] if draft.is_dir() else []
    if isinstance(draft, Path) or not places:  # a remote folder has no time of its own
        places.insert(0, draft)
    return all(time.time() - place.stat().st_mtime_ns / 1e9 > _IDLE_SECONDS for place in places)
