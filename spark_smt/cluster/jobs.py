"""The shapes of Spark job that every stage uses: a map, and a map followed by shuffles.

A record is a block of arrays, never a word or a phrase. A reducer gets its blocks in the order
of their senders, so sums do not depend on the workers or on which task ends first.
"""

import re
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple, TypeVar
from uuid import uuid4

from py4j.protocol import Py4JError
from pyspark import RDD, SparkContext

from smt_decoder.errors import InputError, SetupError
from smt_decoder.progress import progress

Item = TypeVar("Item")
Result = TypeVar("Result")
# Blocks, each with the bucket that it goes to; or, on arrival, the task that it came from.
Blocks = Iterable[tuple[int, Any]]
# Called as function(bucket, [(sender, block), ...]).
Reducer = Callable[[int, list[tuple[int, Any]]], Any]


class Reduce(NamedTuple):
    """A shuffle into `buckets` tasks."""

    buckets: int
    function: Reducer


class Jobs:
    def __init__(self, context: SparkContext) -> None:
        self._context, self._local_folder = context, context.getConf().get("spark.local.dir", "")

    @property
    def slots(self) -> int:
        """How many tasks can run at once."""
        return self._context.defaultParallelism

    def map(
        self, label: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """One task for each item. An `InputError` in a task is raised here as it is."""
        tasks = self._context.parallelize(items, len(items))
        results = self._collect(label, tasks.map(partial(_or_input_error, function)), len(items))
        for result in results:
            if isinstance(result, InputError):
                raise result
        return results

    def map_reduce(
        self, label: str, mapper: Callable[[Item], Blocks], items: Sequence[Item], *steps: Reduce
    ) -> list[Any]:
        """Each step yields blocks for the next one. The last one's results are returned."""
        data: RDD[Any] = self._context.parallelize(items, len(items)).flatMap(mapper)
        for step in steps:
            reduce = partial(_reduce, step.function, step is steps[-1])
            data = _shuffle(data, step.buckets).mapPartitionsWithIndex(reduce)
        results = self._collect(label, data, len(items) + sum(step.buckets for step in steps))
        data.cleanShuffleDependencies()  # else the files stay until the JVM collects garbage
        return results

    @contextmanager
    def shuffled(
        self, label: str, mapper: Callable[[Item], Blocks], items: Sequence[Item], buckets: int
    ) -> Iterator[Callable[[range, Reducer], list[Any]]]:
        """Yield a function that reduces some buckets. The mappers run at its first call alone."""
        data = _shuffle(self._context.parallelize(items, len(items)).flatMap(mapper), buckets)
        mappers = [len(items)]

        def reduce(chosen: range, function: Reducer) -> list[Any]:
            results = data.mapPartitionsWithIndex(partial(_reduce, function, True))
            return self._collect(label, results, len(chosen) + (mappers or [0]).pop(), chosen)

        yield reduce
        data.cleanShuffleDependencies()

    def _collect(
        self, label: str, data: RDD[Any], tasks: int, only: range | None = None
    ) -> list[Any]:
        try:
            with self._watched(label, tasks):
                return self._context.runJob(data, iter, list(only)) if only else data.collect()
        except Py4JError as error:
            cause = cause_of(str(error), self._local_folder)
            raise SetupError(f"{label} failed on Spark ({cause[:900]}). See Spark's log") from error

    @contextmanager
    def _watched(self, label: str, tasks: int) -> Iterator[None]:
        group, tracker, ended = uuid4().hex, self._context.statusTracker(), threading.Event()

        def finished_tasks() -> int:
            jobs = filter(None, map(tracker.getJobInfo, tracker.getJobIdsForGroup(group)))
            stages = (tracker.getStageInfo(stage) for job in jobs for stage in job.stageIds)
            return sum(stage.numCompletedTasks for stage in stages if stage)

        def watch() -> None:
            with progress(label, tasks, "tasks") as report:
                while not ended.wait(0.5):
                    try:
                        report(finished_tasks())
                    except Py4JError:
                        return  # the job's own thread reports a lost JVM

        watcher = threading.Thread(target=watch, daemon=True)
        names = ("spark.jobGroup.id", "spark.job.description")
        previous = [self._context.getLocalProperty(name) for name in names]
        for name, value in zip(names, (group, label), strict=True):
            self._context.setLocalProperty(name, value)
        watcher.start()
        try:
            yield
        except KeyboardInterrupt:
            self._context.cancelJobGroup(group)
            raise
        finally:
            ended.set()
            watcher.join()
            for name, before in zip(names, previous, strict=True):
                self._context.setLocalProperty(name, before)  # type: ignore[arg-type]


def cause_of(trace: str, local_folder: str) -> str:
    """Python's error names the file that found no room, and Java's does not."""
    causes = re.findall(r"^(?:Caused by: )?([\w.]+(?:Error|Exception): .*)", trace, re.MULTILINE)
    if "No space left" in trace and not any("[Errno" in cause for cause in causes):
        return f"No space left on device, for its shuffle files in {local_folder or 'its folders'}"
    return causes[0] if causes else trace.strip().partition("\n")[0]


def _or_input_error(function: Callable[[Item], Result], item: Item) -> Result | InputError:
    try:
        return function(item)
    except InputError as error:
        return error


def _shuffle(blocks: RDD[Any], buckets: int) -> RDD[Any]:
    return blocks.mapPartitionsWithIndex(_with_sender).partitionBy(buckets, int)


def _with_sender(sender: int, blocks: Blocks) -> Blocks:
    return ((bucket, (sender, block)) for bucket, block in blocks)


def _reduce(function: Reducer, is_last: bool, bucket: int, arrivals: Blocks) -> Iterable[Any]:
    result = function(bucket, sorted((block for _, block in arrivals), key=lambda b: b[0]))
    return [result] if is_last else result
