"""The shapes of job as DataFrames of pickled blocks, for Spark Connect, which has no RDDs.

Only `range`, `mapInArrow`, `repartition` and `collect` are used. Serverless clusters allow no
caching, and Spark 3.5 has no way to name a row's partition.
"""

import pickle
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import groupby
from typing import Any, NamedTuple
from uuid import uuid4

import pyarrow as pa
from pyspark import cloudpickle
from pyspark.errors import PySparkException
from pyspark.sql import DataFrame, SparkSession

from smt_decoder.base.progress import progress
from spark_smt.cluster.background import cancellable
from spark_smt.cluster.connect import setting_of
from spark_smt.cluster.jobs import Item, Jobs, Reduce, Reducer, job_failure
from spark_smt.cluster.partition_keys import partition_keys
from spark_smt.cluster.shuffling import Blocks

# gRPC limits a message to 128 MB, so a large block takes several rows.
_PIECE_BYTES = 8 << 20
_SCHEMA = "key int, bucket int, sender int, block int, piece int, data binary"
# The sender of a row without data, which makes sure that each bucket's reducer runs.
_NOBODY = -1
_MOST_SLOTS = 1 << 20

Batches = Iterable[pa.RecordBatch]


class _Row(NamedTuple):
    """A piece of a pickled block. In sorted rows, each block's pieces follow one another."""

    bucket: int
    sender: int
    block: int  # counts the blocks of its sender
    piece: int
    data: Any


class FrameJobs(Jobs):
    """Jobs on a SparkSession."""

    def __init__(self, session: SparkSession) -> None:
        self._session = session

    @cached_property
    def slots(self) -> int:
        # A range has a partition for each core, unless it is told otherwise.
        partitions = self._session.range(_MOST_SLOTS).selectExpr("spark_partition_id() AS number")
        count = partitions.selectExpr("max(number) + 1")
        return self._rows("Waiting for executors", count, tasks=1)[0][0]

    def setting(self, key: str) -> str | None:
        return setting_of(self._session, key)

    def _shuffle(
        self,
        label: str,
        mapper: Callable[[Item], Blocks],
        items: Sequence[Item],
        steps: list[Reduce],
    ) -> list[Any]:
        frame = self._mapped(partial(_map_item, mapper), items, steps[0].buckets)
        for step, following in zip(steps, [*steps[1:], None], strict=True):
            function = step.function if following else partial(_as_result, step.function)
            task = partial(_reduce_task, function, following.buckets if following else None)
            frame = frame.repartition(step.buckets, "key").mapInArrow(task, _SCHEMA)  # type: ignore[arg-type]
        return self._results(label, frame, len(items) + sum(step.buckets for step in steps))

    def _map(self, label: str, function: Callable[[Item], Any], items: Sequence[Item]) -> list[Any]:
        mapper = partial(_as_result, partial(_map_item, function))
        return self._results(label, self._mapped(mapper, items, None), len(items))

    def _mapped(
        self, mapper: Callable[[int, Any], Blocks], items: Sequence[Item], buckets: int | None
    ) -> DataFrame:
        """Return a frame of the mappers' blocks, with one partition for each item."""
        # Each task gets all items, but unpickles only its own.
        task = partial(_map_task, mapper, [cloudpickle.dumps(item) for item in items], buckets)
        numbers = self._session.range(len(items), numPartitions=max(1, len(items)))
        return numbers.mapInArrow(task, _SCHEMA)  # type: ignore[arg-type]

    def _results(self, label: str, frame: DataFrame, tasks: int) -> list[Any]:
        """Run a frame of results, and return them in the order of their tasks."""
        rows = sorted(_Row(*row[1:]) for row in self._rows(label, frame, tasks))
        return [result for _, result in _blocks_of(rows)]

    def _rows(self, label: str, frame: DataFrame, tasks: int) -> list[Any]:
        """Collect a frame, showing its progress. A failure becomes a one-line error."""
        try:
            with self._cancelled_on_interrupt(), self._watched(label, tasks):
                return frame.collect()
        except PySparkException as error:
            raise job_failure(label, str(error)) from error

    @contextmanager
    def _cancelled_on_interrupt(self) -> Iterator[None]:
        self._session.addTag(tag := f"spark-smt-{uuid4().hex}")

        def cancel_job() -> None:
            with suppress(PySparkException):
                self._session.interruptTag(tag)

        try:
            with cancellable(cancel_job):
                yield
        finally:
            self._session.removeTag(tag)

    @contextmanager
    def _watched(self, label: str, tasks: int) -> Iterator[None]:
        """Show the progress, which Connect reports from Spark 4.0 on."""
        if not hasattr(self._session, "registerProgressHandler"):
            yield
            return
        thread = threading.current_thread()
        with progress(label, tasks, "tasks") as report:

            def handler(stages: Any, **_: Any) -> None:
                if threading.current_thread() is thread:  # it hears of every thread's jobs
                    report(min(tasks, sum(stage.num_completed_tasks for stage in stages or ())))

            self._session.registerProgressHandler(handler)  # type: ignore[arg-type]
            try:
                yield
            finally:
                self._session.removeProgressHandler(handler)  # type: ignore[arg-type]


def _map_item(function: Callable[[Any], Any], _: int, item: Any) -> Any:
    return function(item)


def _as_result(function: Callable[[int, Any], Any], task: int, argument: Any) -> Blocks:
    """Send a task's result to the driver, as one block under the task's own number."""
    return [(task, function(task, argument))]


def _map_task(
    mapper: Callable[[int, Any], Blocks], items: list[bytes], buckets: int | None, batches: Batches
) -> Batches:
    for batch in batches:
        for number in batch.column(0).to_pylist():
            yield from _send(number, mapper(number, pickle.loads(items[number])), buckets)


def _reduce_task(function: Reducer, next_buckets: int | None, batches: Batches) -> Batches:
    """Reduce the buckets of one partition, and yield their blocks as rows.

    A partition holds one bucket. It may hold several if Spark hashes in another way.
    """
    rows = sorted(row for batch in batches for row in _rows_of(batch))
    arrived = {bucket: _blocks_of(group) for bucket, group in groupby(rows, lambda row: row.bucket)}
    del rows  # the pickles are as large as the blocks
    for bucket in list(arrived):
        yield from _send(bucket, function(bucket, arrived.pop(bucket)), next_buckets)


def _send(sender: int, blocks: Blocks, buckets: int | None) -> Batches:
    """Turn a task's blocks into rows: for a shuffle into `buckets`, or else for the driver."""
    rows: list[_Row] = []
    if buckets and sender == 0:
        rows = [_Row(bucket, _NOBODY, 0, 0, b"") for bucket in range(buckets)]
    size = 0
    for number, (bucket, block) in enumerate(blocks):
        content = pickle.dumps(block, pickle.HIGHEST_PROTOCOL)
        for piece, start in enumerate(range(0, len(content), _PIECE_BYTES)):
            rows.append(_Row(bucket, sender, number, piece, content[start : start + _PIECE_BYTES]))
            size += len(rows[-1].data)
            if size >= _PIECE_BYTES:
                yield _batch_of(rows, buckets)
                rows = []
                size = 0
    if rows:
        yield _batch_of(rows, buckets)


def _batch_of(rows: list[_Row], buckets: int | None) -> pa.RecordBatch:
    """Make an Arrow batch of rows, each with the key that sends it to its bucket's partition."""
    *numbers, data = zip(*rows, strict=True)
    keys = partition_keys(buckets)[list(numbers[0])] if buckets else numbers[0]
    columns = [pa.array(column, pa.int32()) for column in (keys, *numbers)]
    return pa.record_batch([*columns, pa.array(data, pa.binary())], ["key", *_Row._fields])


def _rows_of(batch: pa.RecordBatch) -> Iterator[_Row]:
    numbers = (batch.column(name).to_pylist() for name in _Row._fields[:-1])
    return map(_Row, *numbers, (cell.as_buffer() for cell in batch.column("data")))


def _blocks_of(sorted_rows: Iterable[_Row]) -> list[tuple[int, Any]]:
    """Join the pieces of each block, and return the blocks with their senders."""
    return [
        (sender, pickle.loads(b"".join(row.data for row in pieces)))
        for (sender, _), pieces in groupby(sorted_rows, lambda row: (row.sender, row.block))
        if sender != _NOBODY
    ]
