"""The shapes of Spark job that every stage uses: a map, and a map followed by shuffles.

Spark moves parcels of arrays, never a word or a phrase. A reducer gets its rows in the order of
their senders, so sums do not depend on the workers or on which task ends first.
`RddJobs` runs the shapes on a SparkContext, `LocalJobs` on a local one, and `FrameJobs` over
Spark Connect.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

from smt_decoder.base.errors import InputError, SetupError
from spark_smt.cluster.properties import is_local
from spark_smt.cluster.shuffling import (
    Blocks,
    Combiner,
    Mail,
    Route,
    as_blocks,
    as_mail,
    received,
)

Item = TypeVar("Item")
Result = TypeVar("Result")
# Called with its bucket, and with what has arrived there.
Reducer = Callable[[int, Any], Any]
Task = Callable[[Any], Any]
_CLUSTER_SLOTS = 64


class Reduce(NamedTuple):
    """A shuffle into `buckets` tasks. With `combine`, a row may come from a group of senders."""

    buckets: int
    function: Reducer
    combine: Combiner | None = None


class Jobs(ABC):
    """Runs functions as Spark's tasks. A `label` names a job in logs and errors."""

    @property
    @abstractmethod
    def present_slots(self) -> int:
        """The number of tasks that the executors of this moment can run at once."""

    @property
    def slots(self) -> int:
        """The number of tasks that may come to run at once. Divide work by this one.

        A cluster's executors may be yet to register. With dynamic allocation they come only while
        tasks wait, so work that was divided among the present ones would never get more.
        """
        if is_local(self.setting("spark.master") or ""):
            return self.present_slots
        return max(self.present_slots, _CLUSTER_SLOTS)

    @abstractmethod
    def setting(self, key: str) -> str | None:
        """Return a property of Spark, or None if it is not set."""

    def map(
        self, label: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Run one task for each item. An `InputError` in a task is raised here as it is."""
        return _or_raise(self._run(label, partial(_or_input_error, function), items, []))

    def exchange(
        self, label: str, mapper: Callable[[Item], Mail], items: Sequence[Item], *steps: Reduce
    ) -> list[Any]:
        """Run `mapper` on each item, then shuffle and reduce its mail once for each step.

        Each step returns mail for the next one. The last one's results are returned, by bucket, and
        an `InputError` in it is raised here as it is.
        """
        senders = [len(items), *(step.buckets for step in steps)]
        routes = [
            Route.of(count, step.buckets, step.combine is not None)
            for count, step in zip(senders, steps, strict=False)
        ]
        shuffles = []
        for step, route, onward in zip(steps, routes, [*routes[1:], None], strict=True):
            if route.relays:
                shuffles.append(Reduce(route.relays, partial(route.relay, step.combine)))
            shuffles.append(Reduce(step.buckets, partial(_reduce_mail, step.function, onward)))
        send = partial(_send_mail, mapper, routes[0])
        return _or_raise(self._run(label, send, list(enumerate(items)), shuffles))

    def map_reduce(
        self, label: str, mapper: Callable[[Item], Blocks], items: Sequence[Item], *steps: Reduce
    ) -> list[Any]:
        """Run an `exchange` of any objects: tasks yield `Blocks`, and get a list of them."""
        reducers = [
            Reduce(step.buckets, partial(_reduce_blocks, step.function, after and after.buckets))
            for step, after in zip(steps, [*steps[1:], None], strict=True)
        ]
        return self.exchange(
            label, partial(_map_blocks, mapper, steps[0].buckets), items, *reducers
        )

    @abstractmethod
    def _run(self, label: str, task: Task, items: Sequence[Any], steps: list[Reduce]) -> list[Any]:
        """Run a task for each item, and then each step. Return the last tasks' results in order.

        Each earlier task returns `Blocks`: exactly one for each bucket that it sends to. Every
        bucket gets at least one.
        """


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
    causes = re.findall(r"^(?:Caused by: )?([\w.]+(?:[Ee]rror|Exception): .*)", trace, re.MULTILINE)
    # Python's error names the file that found no room, and Java's does not.
    if "No space left" in trace and not any("[Errno" in cause for cause in causes):
        return f"No space left on device, for its shuffle files in {local_folder or 'its folders'}"
    # A store's error names the file, and follows the library's error that caused it.
    causes.sort(key=lambda cause: not cause.startswith("smt_decoder.base.errors."))
    return causes[0] if causes else trace.strip().partition("\n")[0]


def _send_mail(mapper: Callable[[Item], Mail], route: Route, numbered: tuple[int, Item]) -> Blocks:
    return route.send(numbered[0], mapper(numbered[1]))


def _reduce_mail(function: Reducer, onward: Route | None, bucket: int, parcels: list[Any]) -> Any:
    mail = received(parcels)
    parcels.clear()  # they are as large as the mail
    if onward:
        return onward.send(bucket, function(bucket, mail))
    return _or_input_error(partial(function, bucket), mail)


def _map_blocks(mapper: Callable[[Item], Blocks], buckets: int, item: Item) -> Mail:
    return as_mail(mapper(item), buckets)


def _reduce_blocks(function: Reducer, next_buckets: int | None, bucket: int, mail: Mail) -> Any:
    result = function(bucket, as_blocks(mail))
    return as_mail(result, next_buckets) if next_buckets else result


def _or_input_error(function: Callable[[Item], Result], item: Item) -> Result | InputError:
    try:
        return function(item)
    except InputError as error:
        return error


def _or_raise(results: list[Any]) -> list[Any]:
    for result in results:
        if isinstance(result, InputError):
            raise result
    return results
