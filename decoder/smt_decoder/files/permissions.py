"""What replaces a file or a folder is open to nobody who could not use the old one."""

import os
import shutil
import stat
from contextlib import suppress
from pathlib import Path

_EVERYTHING = 0o777


def mode_of(path: Path) -> int:
    """Return the permission bits of a file or a folder."""
    return stat.S_IMODE(path.stat().st_mode)


def take_permissions(new: Path, old: Path, at_most: int = 0o7777) -> None:
    """Give `new` the owner, group, access list and mode of `old`, without bits beyond `at_most`.

    If the group cannot be kept, the new one may do no more than everyone may.
    """
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode) & at_most
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):  # only root can give a file away
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    if new.stat().st_gid != status.st_gid:
        mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    else:
        with suppress(OSError):
            before = new.stat()
            shutil.copystat(old, new)  # for the access list
            os.utime(new, ns=(before.st_atime_ns, before.st_mtime_ns))
    with suppress(OSError):  # some file systems have no modes
        new.chmod(mode)


def take_own_permissions(folder: Path, old: Path, at_most: int = 0o7777) -> None:
    """Do what `take_permissions` does, for a folder that its owner must be able to fill."""
    take_permissions(folder, old, at_most)
    with suppress(OSError):
        folder.chmod(mode_of(folder) | stat.S_IRWXU)


def take_draft_permissions(draft: Path, old: Path) -> None:
    """Open a draft folder only to those who may read all that is in `old`."""
    take_own_permissions(draft, old, _allowed_inside(old))


def take_folder_permissions(new: Path, old: Path) -> None:
    """Give a folder, and each thing in it, the permissions of its counterpart in `old`.

    What has no counterpart is closed to those who could not read all of `old`.
    """
    allowed = _allowed_inside(old)
    for entry in new.rglob("*"):
        counterpart = old / entry.relative_to(new)
        if counterpart.exists() and counterpart.is_dir() == entry.is_dir():
            take_permissions(entry, counterpart)
        elif mode_of(entry) & ~allowed:
            with suppress(OSError):
                entry.chmod(mode_of(entry) & allowed)
    take_permissions(new, old)


def _allowed_inside(folder: Path) -> int:
    """Return a mask without the group, or the others, if they cannot read something inside."""
    common = _EVERYTHING
    for entry in folder.rglob("*"):
        with suppress(FileNotFoundError):
            common &= mode_of(entry)
    for_group = 0 if common & stat.S_IRGRP else stat.S_IRWXG
    for_others = 0 if common & stat.S_IROTH else stat.S_IRWXO
    return 0o7777 & ~for_group & ~for_others
