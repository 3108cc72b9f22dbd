"""The shapes of job on a local Spark, whose tasks all see the same disk.

Spark's shuffle would copy each parcel through two sockets and the JVM, which takes an eighth of a
run. Here a task writes its parcels into one file, and tells the driver where each of them lies.
"""

import os
import pickle
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyspark import SparkContext

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.files.fencing import in_threads
from smt_decoder.files.writing import new_file, remove
from spark_smt.cluster.jobs import Reduce, Reducer, Task
from spark_smt.cluster.properties import is_local
from spark_smt.cluster.rdd_jobs import RddJobs


def jobs_on(context: SparkContext) -> RddJobs:
    """Return the quickest way to run jobs on a context."""
    folder = context.getConf().get("spark.local.dir")
    # Only Spark spreads its files over several folders, or obeys the variable.
    has_one_folder = folder and "," not in folder and not os.environ.get("SPARK_LOCAL_DIRS")
    if has_one_folder and is_local(str(context.master)):
        return LocalJobs(context)
    return RddJobs(context)


class LocalJobs(RddJobs):
    """Runs each step as a Spark job of its own. The parcels lie in `spark.local.dir`."""

    def _collect(self, task: Task, items: Sequence[Any], steps: list[Reduce]) -> list[Any]:
        if not steps:
            return super()._collect(task, items, [])
        root = Path(tempfile.mkdtemp(prefix="parcels-", dir=self._local_folder)).absolute()
        try:
            for number, step in enumerate(steps):
                (folder := root / str(number)).mkdir()
                sent = super()._collect(partial(_send, task, folder), list(enumerate(items)), [])
                if number:
                    _empty(root / str(number - 1))
                task = partial(_receive, step.function, folder)
                items = _by_bucket(np.concatenate(sent), step.buckets)
            results = super()._collect(task, items, [])
            _empty(folder)
            return results
        finally:
            remove(root)


def _send(task: Task, folder: Path, numbered: tuple[int, Any]) -> Array:
    """Run a task, and save its parcels. Return [parcel, its bucket or sender or position]."""
    sender, item = numbered
    addresses = []
    with new_file(folder / str(sender), durable=False) as stream:
        for bucket, parcel in task(item):
            addresses.append((bucket, sender, stream.tell()))
            pickle.dump(parcel, stream, pickle.HIGHEST_PROTOCOL)
    return np.array(addresses, np.int64)


def _by_bucket(addresses: Array, buckets: int) -> list[tuple[int, Array]]:
    """Return each bucket with the senders and positions of its parcels, in the senders' order."""
    groups = group_positions(addresses[:, 0], buckets)
    return [(bucket, addresses[groups.row(bucket), 1:]) for bucket in range(buckets)]


def _receive(function: Reducer, folder: Path, item: tuple[int, Array]) -> Any:
    """Call a reducer on a bucket's parcels."""
    bucket, addresses = item
    parcels = []
    for sender, position in addresses.tolist():
        with open(f"{folder}/{sender}", "rb") as stream:  # noqa: PTH123  a Path costs as much
            stream.seek(position)
            parcels.append((sender, pickle.load(stream)))
    return function(bucket, parcels)


def _empty(folder: Path) -> None:
    """Delete files on all cores: freeing gigabytes of cached pages takes a while."""
    in_threads(Path.unlink, folder.iterdir())
