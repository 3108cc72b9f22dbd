"""A Spark DataFrame as a corpus. Its tasks save it as Parquet files, which stages then read.

So it is evaluated once, and its content decides whether a checkpoint still holds.
"""

import hashlib
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.parquet as pq

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.formats.bitext.parallel import BothSides
from spark_smt.cluster.workspace import require_reachable

if TYPE_CHECKING:
    from pyspark.sql import DataFrame

FRAME_NAME = "the DataFrame"
_COLUMNS = ["source", "target"]
_ROWS_PER_FILE = 100_000
_ROWS_PER_BATCH = 10_000
_SAVED = "partition int, number int, name string, sha256 string"


@dataclass(frozen=True)
class SavedFrame(BothSides):
    """The files of a DataFrame's rows, in order."""

    digests: dict[Location, str]


def is_frame(corpus: object) -> bool:
    """Tell whether this is a DataFrame of Spark or of Spark Connect, without importing either."""
    modules = (sys.modules.get(f"pyspark.sql{kind}.dataframe") for kind in ("", ".connect"))
    return any(module and isinstance(corpus, module.DataFrame) for module in modules)


def pair_columns(frame: "DataFrame", choice: Choice) -> "DataFrame":
    """Select the source and the target, by the same rules as in a Parquet file."""
    columns = {}
    for field in frame.schema:
        quoted = f"`{field.name.replace('`', '``')}`"
        for inner in getattr(field.dataType, "fields", ()):
            columns[f"{field.name}.{inner.name}"] = frame[quoted][inner.name], inner.dataType
        if not hasattr(field.dataType, "fields"):
            columns[field.name] = frame[quoted], field.dataType
    names = list(columns)
    chosen = []
    for position, side in zip(choice.require(names, FRAME_NAME), _COLUMNS, strict=True):
        column, kind = columns[names[position]]
        if kind.typeName() != "string":
            raise InputError(
                f"the column {names[position]!r} of {FRAME_NAME} holds {kind.simpleString()}. "
                "Give two columns of strings"
            )
        chosen.append(column.alias(side))
    return frame.select(*chosen)


def save_frame(pairs: "DataFrame", folder: Location) -> SavedFrame:
    """Have the executors write what `pair_columns` gave into `folder`."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    from spark_smt.cluster.batches import obstacle_to_batches
    from spark_smt.cluster.jobs import job_failure

    saved: Sequence[Any]
    try:
        if obstacle_to_batches(pairs.sparkSession):
            saved = pairs.rdd.mapPartitions(partial(_save_rows, folder)).collect()
        else:
            saved = pairs.mapInArrow(partial(_save_batches, folder), _SAVED).collect()
    except (Py4JError, PySparkException) as error:
        raise job_failure(f"Reading {FRAME_NAME}", str(error)) from error
    if not saved:
        raise InputError(f"{FRAME_NAME} holds no pair. Check how it was made")
    digests = {folder / name: digest for _, _, name, digest in sorted(saved)}
    return SavedFrame(list(digests), Choice(columns=_COLUMNS), digests)


def _save_rows(folder: Location, rows: Iterable[Any]) -> Iterator[tuple[int, int, str, str]]:
    remaining = iter(rows)
    batches = iter(lambda: list(islice(remaining, _ROWS_PER_BATCH)), [])
    columns = ([pa.array(c, pa.string()) for c in zip(*batch, strict=True)] for batch in batches)
    return _save_partition(folder, (pa.record_batch(pair, _COLUMNS) for pair in columns))


def _save_batches(folder: Location, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    kinds = pa.int32(), pa.int32(), pa.string(), pa.string()
    for row in _save_partition(folder, batches):
        columns = [pa.array([value], kind) for value, kind in zip(row, kinds, strict=True)]
        yield pa.record_batch(columns, ["partition", "number", "name", "sha256"])


def _save_partition(
    folder: Location, batches: Iterable[pa.RecordBatch]
) -> Iterator[tuple[int, int, str, str]]:
    """Write a task's rows. A name holds a checksum, since a second attempt may get other rows."""
    from pyspark import TaskContext

    task = TaskContext.get()
    assert task
    require_reachable((folder,))
    for number, rows in enumerate(_in_files(batches)):
        pq.write_table(rows, sink := pa.BufferOutputStream(), compression="lz4")
        digest = hashlib.sha256(content := sink.getvalue()).hexdigest()
        name = f"rows-{task.partitionId()}-{number}-{digest[:8]}.parquet"
        with new_file(folder / name, durable=False) as stream:
            stream.write(content)
        yield task.partitionId(), number, name, digest


def _in_files(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.Table]:
    waiting: list[pa.RecordBatch] = []
    for batch in filter(len, batches):
        waiting.append(batch)
        if sum(map(len, waiting)) >= _ROWS_PER_FILE:
            yield pa.Table.from_batches(waiting)
            waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)
