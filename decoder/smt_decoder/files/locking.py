"""One writer for each output. The lock is a file that says who holds it.

The operating system releases the lock of a process that has died. Where it has no locks, as in
S3, the holder renews a lease instead, which runs out.
"""

import getpass
import json
import os
import re
import secrets
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from smt_decoder.errors import BusyError
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.files.writing import hidden_sibling, new_file, remove

_LEASE_SECONDS, _RENEWAL_SECONDS, _SETTLING_SECONDS = 120, 15, 0.5


@contextmanager
def locked(output: PathLike) -> Iterator[None]:
    """Hold a folder that is about to be written, and clear the drafts of runs that were killed."""
    place = locate(output).resolve()
    if isinstance(place, Path) and place.is_dir() and not os.access(place.parent, os.W_OK):
        yield  # nothing can replace it
        return
    hidden_sibling(place, "lock")  # refuses a place that cannot be written
    with holding(place.parent / f".{place.name}.lock", output):
        for entry in place.parent.iterdir():
            if re.fullmatch(rf"\.{re.escape(place.name)}\.(draft|work)-[0-9a-f]{{8}}", entry.name):
                remove(entry)
        yield


@contextmanager
def holding(file: Location, output: PathLike) -> Iterator[None]:
    if not isinstance(file, Path) or (descriptor := _lock(file, output)) is None:
        with _lease(file, output):
            yield
        return
    try:
        with suppress(OSError):  # on a full disk the lock still holds, with no name on it
            os.ftruncate(descriptor, 0)
            os.write(descriptor, json.dumps(_this_process()).encode())
        yield
    finally:
        remove(file)
        os.close(descriptor)


def _lock(file: Path, output: PathLike) -> int | None:
    """None where the file system has no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                raise _busy(output, _holder(file)) from None
            return None
        # The last holder deletes the file, maybe after it was opened here.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), file.stat()):
                return descriptor
        os.close(descriptor)


@contextmanager
def _lease(file: Location, output: PathLike) -> Iterator[None]:
    own, ended = _this_process() | {"token": secrets.token_hex(8)}, threading.Event()

    def write() -> None:
        with new_file(file) as stream:
            stream.write(json.dumps(own | {"renewed": time.time()}).encode())

    def is_ours() -> bool:
        return _holder(file).get("token") == own["token"]

    def renew() -> None:
        while not ended.wait(_RENEWAL_SECONDS):
            with suppress(OSError):
                if is_ours():
                    write()

    if _is_alive(holder := _holder(file)):
        raise _busy(output, holder)
    write()
    time.sleep(_SETTLING_SECONDS)  # of two that start together, the later write wins
    if not is_ours():
        raise _busy(output, _holder(file))
    (renewing := threading.Thread(target=renew, daemon=True)).start()
    try:
        yield
    finally:
        ended.set()
        renewing.join()
        if is_ours():
            remove(file)


def _is_alive(holder: dict[str, Any]) -> bool:
    if time.time() - holder.get("renewed", 0) > _LEASE_SECONDS:
        return False
    if holder.get("processes") == _process_table() and sys.platform == "linux":
        return Path("/proc", str(holder.get("pid"))).exists()
    return True


def _process_table() -> str:
    """Containers may share a host name, but not their process ids."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    return secrets.token_hex(8)


def _this_process() -> dict[str, Any]:
    user = "an unnamed user"
    with suppress(KeyError, OSError):
        user = getpass.getuser()
    return {
        "user": user,
        "host": socket.gethostname(),
        "pid": os.getpid(),
        "processes": _process_table(),
        "since": time.strftime("%Y-%m-%d %H:%M:%S %Z"),
    }


def _holder(file: Location) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        return dict(json.loads(file.read_bytes()))
    return {}


def _busy(output: PathLike, holder: dict[str, Any]) -> BusyError:
    who = "another run"
    with suppress(KeyError):
        who = "process {pid} of {user} on {host}, since {since}".format(**holder)
    return BusyError(f"{output} is held by {who}. Wait for it to end, or stop it")
