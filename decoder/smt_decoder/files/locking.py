"""One writer for each output. The lock is a file that says who holds it.

The operating system releases the lock of a process that has died. Where it has no locks, as in
S3, the holder renews a lease instead, which runs out.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from smt_decoder.files.holder import Holder, busy, this_process
from smt_decoder.files.lease import leased
from smt_decoder.files.storage import Location, PathLike, json_object, locate
from smt_decoder.files.writing import clear_abandoned, hidden_sibling, refusal_as_bad_input


@contextmanager
def locked(output: PathLike) -> Iterator[None]:
    """Hold a folder that is about to be written, and clear the drafts of runs that were killed."""
    place = locate(output).resolve()
    if isinstance(place, Path) and place.is_dir() and not os.access(place.parent, os.W_OK):
        yield  # nothing can replace it
        return
    hidden_sibling(place, "lock")  # refuses a place that cannot be written
    with holding(place.parent / f".{place.name}.lock", output):
        clear_abandoned(place.parent, held_output=place.name)
        if isinstance(place, Path):
            clear_abandoned(place)
        yield


@contextmanager
def holding(file: Location, output: PathLike) -> Iterator[None]:
    """Hold `output` through a lock on `file`, or through a lease where it cannot be locked."""
    if not isinstance(file, Path) or (descriptor := _lock(file, output)) is None:
        with ExitStack() as stack:
            with refusal_as_bad_input():
                stack.enter_context(leased(file, output))
            yield
        return
    try:
        with suppress(OSError):  # on a full disk the lock still holds, with no name on it
            os.ftruncate(descriptor, 0)
            os.write(descriptor, json.dumps(this_process()).encode())
        yield
    finally:
        with suppress(OSError):
            file.unlink()
        os.close(descriptor)


def _lock(file: Path, output: PathLike) -> int | None:
    """Return the descriptor of the locked file, or None where the file system has no locks."""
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
                raise busy(output, _holder_of(file)) from None
            return None
        # The last holder deletes the file, maybe after it was opened here.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), file.stat()):
                return descriptor
        os.close(descriptor)


def _holder_of(locked_file: Path) -> Holder:
    """Read who holds a lock, for the message alone: it is held, whatever the file says."""
    with suppress(OSError):
        return json_object(locked_file.read_bytes())
    return {}
