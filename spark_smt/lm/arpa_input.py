"""The Spark job that turns a large ARPA file into a table. The driver only streams its lines.

Each n-gram goes to the bucket of its hash, and so does its history. There, repeats are found, and
the histories that pruning took out; a second shuffle passes on the histories of those in turn.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Ragged
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import (
    Strings,
    as_strings,
    from_utf8_bytes,
    hash_texts,
    utf8_bytes,
)
from smt_decoder.files.fields import Lines
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part
from smt_decoder.moses import arpa
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import routes_of
from spark_smt.cluster.shuffling import Blocks
from spark_smt.cluster.workspace import Workspace
from spark_smt.sizing import bucket_count

_BLOCKS_PER_TASK = 8  # of a few megabytes each


@dataclass(frozen=True)
class _Plan:
    """What every task of the job needs to know."""

    path: str
    work: Workspace
    order: int
    buckets: int


def write_arpa_as_table(
    jobs: Jobs, work: Workspace, path: Location, encoding: str | None
) -> list[Part]:
    """Write the rows that `read_arpa` would give as the table "lm" in `work`."""
    blocks: list[tuple[int, int]] = []
    unigrams = []
    count = 0
    reader = arpa.NgramLines(path, encoding)
    for n, lines in reader:
        work.save(f"arpa-lines-{len(blocks)}", lines.numbers, *utf8_bytes(lines.texts))
        blocks.append((len(blocks), n))
        count += len(lines.numbers)
        if n == 1:
            unigrams.append(arpa.parse_ngrams(lines, n)["ngram"])
    words = as_strings(pa.chunked_array(map(as_strings, unigrams), pa.large_string()))
    work.save("arpa-words", index_keys(hash_texts(words))[0].slots)
    added = arpa.missing_markers(path, words)
    plan = _Plan(str(path), work, reader.order, bucket_count(2 * count))
    tasks = [blocks[n : n + _BLOCKS_PER_TASK] for n in range(0, len(blocks), _BLOCKS_PER_TASK)]
    # A shuffle's mapper cannot pass an error on, so the lines are checked in a job of their own.
    jobs.map("Checking n-grams", partial(_parse, plan), tasks)
    parts = jobs.map_reduce(
        "Reading n-grams",
        partial(_send, plan, added),
        tasks,
        Reduce(plan.buckets, partial(_gather, plan)),
        Reduce(plan.buckets, partial(_write, plan)),
    )
    work.remove("arpa-")
    return parts


def _save(work: Workspace, name: str, rows: pa.Table) -> None:
    with pa.ipc.new_stream(sink := pa.BufferOutputStream(), rows.schema) as stream:
        stream.write_table(rows)
    work.save(name, np.frombuffer(sink.getvalue(), np.uint8))


def _load(work: Workspace, name: str) -> pa.Table:
    return pa.ipc.open_stream(pa.py_buffer(work.load(name)[0])).read_all()


def _parse(plan: _Plan, blocks: list[tuple[int, int]]) -> None:
    vocabulary = KeyIndex(*plan.work.load_shared("arpa-words"))
    tables = []
    for number, n in blocks:
        numbers, *texts = plan.work.load(f"arpa-lines-{number}")
        lines = Lines(plan.path, numbers, from_utf8_bytes(Ragged(*texts)))
        tables.append(arpa.parse_ngrams(lines, n))
        arpa.require_known_words(plan.path, tables[-1], n, vocabulary)
    _save(plan.work, f"arpa-rows-{blocks[0][0]}", pa.concat_tables(tables))


def _scattered(plan: _Plan, rows: Any, ngrams: Strings) -> list[Any]:
    """Return for each bucket its share of a table or an array, by the hashes of the `ngrams`."""
    routes = routes_of(hash_texts(ngrams), plan.buckets)
    return [rows.take(routes.row(bucket)) for bucket in range(plan.buckets)]


def _send(plan: _Plan, added: pa.Table, blocks: list[tuple[int, int]]) -> Blocks:
    rows = _load(plan.work, f"arpa-rows-{blocks[0][0]}")
    if blocks[0][0] == 0:
        rows = pa.concat_tables([rows, added])
    rows = rows.combine_chunks()
    histories = pc.unique(arpa.histories_of(rows["ngram"]))
    shares = _scattered(plan, rows, rows["ngram"]), _scattered(plan, histories, histories)
    return enumerate(zip(*shares, strict=True))


def _gather(plan: _Plan, bucket: int, blocks: list[tuple[int, Any]]) -> Blocks:
    """Save a bucket's n-grams and histories. Send on every beginning of a missing history."""
    rows = pa.concat_tables(rows for _, (rows, _) in blocks)
    histories = pc.unique(pa.concat_arrays([histories for _, (_, histories) in blocks]))
    _save(plan.work, f"arpa-bucket-{bucket}", rows)
    plan.work.save_strings(f"arpa-histories-{bucket}", histories)
    beginnings = [arpa.histories_of(arpa.absent_from(rows, histories))]
    while len(beginnings[-1]):
        beginnings.append(pc.unique(arpa.histories_of(beginnings[-1])))
    further = pa.concat_arrays(beginnings)
    return enumerate(_scattered(plan, further, further))


def _write(plan: _Plan, bucket: int, blocks: list[tuple[int, Strings]]) -> Part:
    rows = _load(plan.work, f"arpa-bucket-{bucket}")
    arpa.require_no_repeats(plan.path, rows)
    histories = [plan.work.load_strings(f"arpa-histories-{bucket}"), *(more for _, more in blocks)]
    rows = arpa.with_histories(rows.drop_columns("line"), pa.concat_arrays(histories), plan.order)
    return write_part(plan.work.folder, "lm", bucket, rows)
