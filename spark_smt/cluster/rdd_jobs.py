"""The shapes of job as RDDs of pickled blocks, which the JVM only passes on."""

import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import uuid4

from py4j.protocol import Py4JError
from pyspark import RDD, SparkContext
from pyspark.errors import PySparkException

from smt_decoder.base.progress import progress
from spark_smt.cluster.background import cancellable
from spark_smt.cluster.jobs import Jobs, Reduce, Reducer, Task, job_failure
from spark_smt.cluster.shuffling import Blocks


class RddJobs(Jobs):
    """Jobs on a SparkContext."""

    def __init__(self, context: SparkContext) -> None:
        self._context = context
        self._local_folder = context.getConf().get("spark.local.dir", "")

    @property
    def present_slots(self) -> int:
        return self._context.defaultParallelism

    def setting(self, key: str) -> str | None:
        return self._context.getConf().get(key)

    def _run(self, label: str, task: Task, items: Sequence[Any], steps: list[Reduce]) -> list[Any]:
        try:
            with self._watched(label, len(items) + sum(step.buckets for step in steps)):
                return self._collect(task, items, steps)
        except (Py4JError, PySparkException) as error:  # the latter once a SparkSession exists
            raise job_failure(label, str(error), self._local_folder) from error

    def _collect(self, task: Task, items: Sequence[Any], steps: list[Reduce]) -> list[Any]:
        data: RDD[Any] = self._context.parallelize(items, len(items)).map(task)
        for step in steps:
            by_bucket = data.mapPartitionsWithIndex(_with_sender).partitionBy(step.buckets, int)
            data = by_bucket.mapPartitionsWithIndex(partial(_reduce, step.function))
        results = data.collect()
        if steps:
            data.cleanShuffleDependencies()  # else the files stay until the JVM collects garbage
        return results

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


def _with_sender(sender: int, results: Iterable[Blocks]) -> Blocks:
    return ((bucket, (sender, block)) for blocks in results for bucket, block in blocks)


def _reduce(function: Reducer, bucket: int, arrivals: Blocks) -> list[Any]:
    """Call a reducer on a bucket's blocks, in the order of their senders."""
    return [function(bucket, sorted((block for _, block in arrivals), key=lambda b: b[0]))]
