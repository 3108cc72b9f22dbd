"""What runs the filter on each file of a table."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import Protocol, TypeVar

from smt_decoder.base.arrays import Array
from smt_decoder.base.progress import progress
from smt_decoder.components.filtering import Shared

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers(Protocol):
    """Threads, or Spark's tasks. For those, functions and items must be fit to pickle."""

    def map(
        self, label: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Call the function on each item, and return the results in order."""

    def share(self, arrays: Sequence[Array]) -> Shared:
        """Return a small function with which any worker gets the arrays."""


class Threads:
    """The `Workers` of this process."""

    def __init__(self, count: int) -> None:
        self._count = count

    def map(
        self, label: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        context = copy_context()  # which has this thread's leases
        results = []
        with (
            ThreadPoolExecutor(self._count) as pool,
            progress(label, len(items), "files") as report,
        ):
            for result in pool.map(lambda item: context.copy().run(function, item), items):
                results.append(result)
                report(len(results))
        return results

    def share(self, arrays: Sequence[Array]) -> Shared:
        return lambda: arrays
