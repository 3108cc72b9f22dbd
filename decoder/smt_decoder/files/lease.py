"""A lock for places that have none: a file that its holder keeps rewriting.

Another run may take a lease that has not changed for `LEASE_SECONDS`. It measures that on its own
clock, since the holder's may be wrong. Each write is conditional on the version that was just
read, where the store can do that, so of two runs only one succeeds.
"""

import json
import math
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from smt_decoder.base.errors import BusyError, StoreUnavailableError
from smt_decoder.base.progress import log
from smt_decoder.files.fencing import fenced_by, held_leases
from smt_decoder.files.holder import Holder, busy, described, is_running, this_process
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.remote.retrying import attempt_once
from smt_decoder.files.storage import Location, PathLike, json_object, read_if_present
from smt_decoder.files.writing import new_file

Result = TypeVar("Result")

LEASE_SECONDS = 120
_RENEWAL_SECONDS = 10
_POLL_SECONDS = 1
# A lease that has run out by its holder's clock is still watched for so long,
_LEAST_WATCH_SECONDS = 25
# unless it is older than clocks can differ by. S3 refuses a client whose clock is this wrong.
_CLOCK_SKEW_SECONDS = 900
# Where writes are unconditional, the later of two wins. This is the time for it to arrive.
_SETTLING_SECONDS = 0.5


@contextmanager
def leased(file: Location, output: PathLike) -> Iterator[None]:
    """Hold `output` through the lease in `file`. Once it is lost, this thread's writes fail."""
    lease = Lease(file, output)
    ended = threading.Event()
    renewer = threading.Thread(target=lease.keep_renewing, args=[ended], daemon=True)
    lease.acquire()
    renewer.start()
    try:
        with fenced_by(*held_leases(), lease):
            yield
    finally:
        ended.set()
        renewer.join()
        with suppress(OSError):  # then it runs out by itself
            lease.release()


class Lease:
    """One run's claim on a lease file."""

    def __init__(self, file: Location, output: PathLike) -> None:
        self._file = file
        self._output = output
        self._holder = this_process() | {"token": secrets.token_hex(8)}
        self._renewed_at = -math.inf
        self._loss: str | None = None
        self._renewing = threading.Lock()

    def acquire(self) -> None:
        """Take the lease. Wait for one that may be dead; raise `BusyError` for a live one."""
        first_seen: Holder | None = None
        watched_since = math.inf
        while True:
            # Counted up to the request, since a slow reply shows the lease as it was earlier.
            watched = time.monotonic() - watched_since
            holder, version = self._retry(self._read)
            if self._is_ours(holder):
                return
            if holder and first_seen and holder != first_seen:
                raise busy(self._output, holder)
            if not holder or _has_ended(holder, watched):
                self._retry(lambda: self._claim(holder, version))  # noqa: B023
                time.sleep(_SETTLING_SECONDS)
            elif is_running(holder):
                raise busy(self._output, holder)
            else:
                if first_seen is None:
                    first_seen = holder
                    watched_since = time.monotonic()
                    log.info(
                        "%s is leased to %s. Waiting up to %d s for a sign of life",
                        self._output,
                        described(holder),
                        LEASE_SECONDS,
                    )
                time.sleep(_POLL_SECONDS)

    def check(self) -> None:
        """Renew the lease if half its time has passed. Raise `BusyError` if it is lost."""
        if self._loss or self._age() > LEASE_SECONDS / 2:
            self.renew()

    def renew(self) -> None:
        """Rewrite the lease now. Raise `BusyError` if it is lost."""
        self._retry(self._renew_once)

    def keep_renewing(self, ended: threading.Event) -> None:
        """Renew until `ended` is set. A failed attempt is repeated at the next poll."""
        with suppress(BusyError):
            while not ended.wait(_POLL_SECONDS):
                if self._age() > _RENEWAL_SECONDS:
                    with suppress(OSError):
                        attempt_once(self._renew_once)

    def release(self) -> None:
        """Delete the file, unless another run has taken it."""

        def delete_if_ours() -> None:
            if self._is_ours(self._read()[0]):
                self._file.unlink()

        self._retry(delete_if_ours)

    def _claim(self, holder: Holder, version: str | None) -> None:
        """Write the lease, if `holder` still has it.

        Without conditional writes, a late retry would otherwise evict a live run.
        """
        if self._read()[0] == holder:
            self._write(version)

    def _renew_once(self) -> None:
        with self._renewing:
            if not self._loss:
                holder, version = self._read()
                if self._is_ours(holder):
                    self._write(version)
                    return
                self._loss = (
                    f"this run has lost its lease on {self._output} to {described(holder)}, "
                    "so it has stopped and changes nothing more. Let that run finish"
                )
            raise BusyError(self._loss)

    def _read(self) -> tuple[Holder, str | None]:
        """Return the holder, which is empty if there is none, and the file's version."""
        if not isinstance(self._file, RemotePath):
            return json_object(read_if_present(self._file)), None
        try:
            content, version = self._file.download()
        except FileNotFoundError:
            return {}, None
        return json_object(content), version

    def _write(self, version: str | None) -> None:
        started = time.monotonic()
        content = json.dumps(self._holder | {"renewed": time.time()}).encode()
        with fenced_by():
            if not isinstance(self._file, RemotePath):
                with new_file(self._file) as stream:
                    stream.write(content)
            elif not self._file.write_if(content, version):
                # The next attempt reads who wrote. It may have been a late request of our own.
                raise StoreUnavailableError(f"{self._file} changes before it can be written")
        self._renewed_at = started

    def _is_ours(self, holder: Holder) -> bool:
        return holder.get("token") == self._holder["token"]

    def _age(self) -> float:
        return time.monotonic() - self._renewed_at

    def _retry(self, action: Callable[[], Result]) -> Result:
        return self._file.retry(action) if isinstance(self._file, RemotePath) else action()


def _has_ended(holder: Holder, watched_seconds: float) -> bool:
    """Whether a lease that has been seen unchanged for `watched_seconds` may be taken."""
    renewed = holder.get("renewed")
    age = time.time() - renewed if isinstance(renewed, int | float) else 0
    return (
        is_running(holder) is False
        or watched_seconds > LEASE_SECONDS
        or (age > LEASE_SECONDS and watched_seconds > _LEAST_WATCH_SECONDS)
        or age > LEASE_SECONDS + _CLOCK_SKEW_SECONDS
    )
