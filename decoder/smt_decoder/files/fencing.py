"""A run that has lost its lease changes nothing more: writes and deletions ask here first."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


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


def check_leases() -> None:
    """Raise if a lease is lost. Call this before any change: it usually costs no request."""
    for lease in held_leases():
        lease.check()


def confirm_leases() -> None:
    """Renew the leases, or raise. Call this before publishing, or deleting finished work."""
    for lease in held_leases():
        lease.renew()
