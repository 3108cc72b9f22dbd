"""The shapes of job as RDDs of pickled blocks, which the JVM only passes on."""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from py4j.protocol import Py4JError
from pyspark import RDD, SparkContext
from pyspark.errors import PySparkException

from smt_decoder.base.progress import progress
from spark_smt.cluster.background import cancellable
from spark_smt.cluster.jobs import Item, Jobs, Reduce, Reducer, job_failure
from spark_smt.cluster.shuffling import Blocks


class RddJobs(Jobs):
    """Jobs on a SparkContext."""

    def __init__(self, context: SparkContext) -> None:
        self._context = context
        self._local_folder = context.getConf().get("spark.local.dir", "")

    @property
    def slots(self) -> int:
        return self._context.defaultParallelism

    def setting(self, key: str) -> str | None:
        return self._context.getConf().get(key)

    def _shuffle(
        self,
        label: str,
        mapper: Callable[[Item], Blocks],
        items: Sequence[Item],
        steps: list[Reduce],
    ) -> list[Any]:
        data: RDD[Any] = self._context.parallelize(items, len(items)).flatMap(mapper)
        for step in steps:
            reduce = partial(_reduce, step.function, is_last=step is steps[-1])
            data = _by_bucket(data, step.buckets).mapPartitionsWithIndex(reduce)
        results = self._collect(label, data, len(items) + sum(step.buckets for step in steps))
        data.cleanShuffleDependencies()  # else the files stay until the JVM collects garbage
        return results

    def _map(self, label: str, function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
        tasks = self._context.parallelize(items, len(items))
        return self._collect(label, tasks.map(function), len(items))

    def _collect(self, label: str, data: RDD[Any], tasks: int) -> list[Any]:
        """Run an RDD. A failure becomes a one-line error."""
        try:
            with self._watched(label, tasks):
                return data.collect()
        except (Py4JError, PySparkException) as error:  # the latter once a SparkSession exists
            raise job_failure(label, str(error), self._local_folder) from error

    @contextmanager
    def _watched(self, label: str, tasks: int) -> Iterator[None]:
        """Put the block's jobs in a group, show their progress, and cancel them on Ctrl-C."""
        group = f"{threading.current_thread().name}-{uuid4().hex}"
        tracker = self._context.statusTracker()
        ended = threading.Event()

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
            with cancellable(partial(self._context.cancelJobGroup, group)):
                yield
        finally:
            ended.set()
            watcher.join()
            for name, before in zip(names, previous, strict=True):
                self._context.setLocalProperty(name, before)  # type: ignore[arg-type]


def _by_bucket(blocks: RDD[Any], buckets: int) -> RDD[Any]:
    """Send each block to the partition of its bucket, with the number of its sender."""
    return blocks.mapPartitionsWithIndex(_with_sender).partitionBy(buckets, int)


def _with_sender(sender: int, blocks: Blocks) -> Blocks:
    return ((bucket, (sender, block)) for bucket, block in blocks)


def _reduce(function: Reducer, bucket: int, arrivals: Blocks, *, is_last: bool) -> Iterable[Any]:
    """Call a reducer on a bucket's blocks, in the order of their senders."""
    result = function(bucket, sorted((block for _, block in arrivals), key=lambda b: b[0]))
    return [result] if is_last else result
