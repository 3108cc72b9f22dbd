"""The pairs of a shard with their verdicts, as tables for people to read."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings
from smt_decoder.checks.findings import Places
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import KEPT, OUTCOMES
from spark_smt.corpus.sharding import Shard, first_lines

_EXAMPLES = 5
_EXAMPLE_LETTERS = 200
_SHARDS_WITH_EXAMPLES = 8


def pair_table(raw: Workspace, shard: Shard, lines: Array) -> pa.Table:
    """Return the source and the target of some of a shard's lines."""
    sides = "source", "target"
    return pa.table({s: raw.load_strings(shard.file(f"raw-{s}")).take(lines) for s in sides})


def dropped_pairs(
    raw: Workspace, shard: Shard, first_line: int, verdicts: Array, places: Places
) -> pa.Table:
    """Return the file, line, reason, source and target of each pair that is left out."""
    lines = np.flatnonzero(verdicts != KEPT)
    files, numbers = places.find(first_line + lines)
    texts = pair_table(raw, shard, lines)
    columns = {"file": as_strings(places.names).take(files), "line": numbers}
    columns["reason"] = as_strings(OUTCOMES).take(verdicts[lines])
    return pa.table(columns | {side: texts[side] for side in texts.column_names})


def examples_of(
    raw: Workspace, judged: Workspace, shards: Sequence[Shard], places: Places
) -> list[dict[str, Any]]:
    """Return a few dropped pairs for each reason, from all over the corpus."""
    numbered = list(zip(first_lines(shards), shards, strict=True))
    rows = pa.concat_tables(
        dropped_pairs(raw, shard, first, judged.load(shard.file("verdicts"))[0], places)
        for first, shard in numbered[:: 1 + len(shards) // _SHARDS_WITH_EXAMPLES]
    )
    examples = []
    for reason in OUTCOMES:
        group = rows.filter(pc.field("reason") == reason)
        spread = np.linspace(0, len(group), min(len(group), _EXAMPLES), endpoint=False)
        for row in group.take(spread.astype(np.int64)).to_pylist():
            examples.append(row | {s: row[s][:_EXAMPLE_LETTERS] for s in ("source", "target")})
    return examples
