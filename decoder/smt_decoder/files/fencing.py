"""A run that has lost its lease changes nothing more: writes and deletions ask here first."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# Most of their time goes in waiting for a disk or a store.
FILE_THREADS = 16
# A deletion holds no data, and a run deletes thousands of files.
DELETING_THREADS = 64


class Fence(Protocol):
    """A lease, as those who write under it see it. Both methods raise once it is lost."""

    def check(self) -> None:
        """Ask the store only if the lease is so old that another run could have taken it."""

    def renew(self) -> None:
        """Ask the store in any case."""


_held: ContextVar[tuple[Fence, ...]] = ContextVar("held", default=())


@contextmanager
def fenced_by(*fences: Fence) -> Iterator[None]:
    """Make this thread's changes depend on these leases, in place of any earlier ones."""
    token = _held.set(fences)
    try:
        yield
    finally:
        _held.reset(token)


def held_leases() -> tuple[Fence, ...]:
    """Return the leases that this thread's changes depend on."""
    return _held.get()


def in_threads(
    function: Callable[[Item], Result], items: Iterable[Item], threads: int = FILE_THREADS
) -> list[Result]:
    """Work on several files at once, under this thread's leases. An error cancels the rest."""
    leases = held_leases()

    def fenced(item: Item) -> Result:
        with fenced_by(*leases):
            return function(item)

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(fenced, items))


def check_leases() -> None:
    """Raise if a lease is lost. Call this before any change: it usually costs no request."""
    for lease in held_leases():
        lease.check()


def confirm_leases() -> None:
    """Renew the leases, or raise. Call this before publishing, or deleting finished work."""
    for lease in held_leases():
        lease.renew()
