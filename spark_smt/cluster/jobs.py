"""The three shapes of Spark job that every stage uses.

A record is a block of arrays, never a word or a phrase. A reducer gets its blocks in the order
of their senders, so sums do not depend on the workers or on which task ends first.
`RddJobs` runs the shapes on a SparkContext, and `FrameJobs` over Spark Connect.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any, NamedTuple, TypeVar

from smt_decoder.base.errors import InputError, SetupError

Item = TypeVar("Item")
Result = TypeVar("Result")
# Blocks, each with the bucket that it goes to; or, on arrival, the task that it came from.
Blocks = Iterable[tuple[int, Any]]
# Called as function(bucket, [(sender, block), ...]).
Reducer = Callable[[int, list[tuple[int, Any]]], Any]
# Called as reduce(buckets, function). It returns the function's result for each of those buckets.
ReduceSome = Callable[[range, Reducer], list[Any]]


class Reduce(NamedTuple):
    """A shuffle into `buckets` tasks."""

    buckets: int
    function: Reducer


class Jobs(ABC):
    """Runs functions as Spark's tasks. A `label` names a job in logs and errors."""

    @property
    @abstractmethod
    def slots(self) -> int:
        """The number of tasks that can run at once."""

    def map(
        self, label: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Run one task for each item. An `InputError` in a task is raised here as it is."""
        results = self._map(label, partial(_or_input_error, function), items)
        for result in results:
            if isinstance(result, InputError):
                raise result
        return results

    @abstractmethod
    def map_reduce(
        self, label: str, mapper: Callable[[Item], Blocks], items: Sequence[Item], *steps: Reduce
    ) -> list[Any]:
        """Run `mapper` on each item, then shuffle and reduce its blocks once for each step.

        Each step yields blocks for the next one. The last one's results are returned, by bucket.
        """

    @abstractmethod
    def shuffled(
        self, label: str, mapper: Callable[[Item], Blocks], items: Sequence[Item], buckets: int
    ) -> AbstractContextManager[ReduceSome]:
        """Yield a function that reduces some buckets, each at most once.

        The mappers run at its first call alone.
        """

    @abstractmethod
    def _map(self, label: str, function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
        """Run one task for each item, and return the results in order."""


def job_failure(label: str, trace: str, local_folder: str = "") -> SetupError:
    """Turn the traceback of a failed job into one line."""
    cause = cause_of(trace, local_folder)
    is_not_installed = re.search(r"No module named '?(spark_smt|smt_decoder)", trace)
    remedy = (
        "Install spark-smt for the executors' Python" if is_not_installed else "See Spark's log"
    )
    return SetupError(f"{label} failed on Spark ({cause[:900]}). {remedy}")


def cause_of(trace: str, local_folder: str) -> str:
    """Find the first error in a traceback."""
    causes = re.findall(r"^(?:Caused by: )?([\w.]+(?:Error|Exception): .*)", trace, re.MULTILINE)
    # Python's error names the file that found no room, and Java's does not.
    if "No space left" in trace and not any("[Errno" in cause for cause in causes):
        return f"No space left on device, for its shuffle files in {local_folder or 'its folders'}"
    # A store's error names the file, and follows the library's error that caused it.
    causes.sort(key=lambda cause: not cause.startswith("smt_decoder.base.errors."))
    return causes[0] if causes else trace.strip().partition("\n")[0]


def _or_input_error(function: Callable[[Item], Result], item: Item) -> Result | InputError:
    try:
        return function(item)
    except InputError as error:
        return error
