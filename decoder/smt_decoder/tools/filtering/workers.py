"""What runs the filter on each file of a table."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, TypeVar

from smt_decoder.base.arrays import Array
from smt_decoder.base.progress import progress
from smt_decoder.components.filtering import Shared
from smt_decoder.files.fencing import fenced_by, held_leases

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
        leases = held_leases()

        def fenced(item: Item) -> Result:
            with fenced_by(*leases):
                return function(item)

        results = []
        with (
            ThreadPoolExecutor(self._count) as pool,
            progress(label, len(items), "files") as report,
        ):
            for result in pool.map(fenced, items):
                results.append(result)
                report(len(results))
        return results

    def share(self, arrays: Sequence[Array]) -> Shared:
        return lambda: arrays
