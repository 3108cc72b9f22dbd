"""The Spark job that builds tables of word pairs.

Each mapper counts one item, such as a shard. Each reducer adds up and prunes the rows of a range of
source words.

A table goes from the reducers to the next mappers through the workspace, so the driver never holds
it, and no job's lineage reaches back to an earlier one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from spark_smt.alignment.cells import (
    Cells,
    PairCounts,
    add_tables,
    add_totals,
    prune,
    rows_between,
    sum_cells,
)
from spark_smt.alignment.estimate import Estimate, load_pairs, save_pairs
from spark_smt.alignment.parameters import SIDES
from spark_smt.cluster.jobs import Blocks, Jobs
from spark_smt.cluster.rows import bucket_count
from spark_smt.cluster.workspace import Workspace

_ITEMS_PER_SUMS_BUCKET = 32


class Counted(NamedTuple):
    """What one mapper has counted."""

    cells: list[Cells]  # for each table
    sums: Any  # arrays to add up, in tuples and lists
    totals: list[Array] | None = None  # of each side's words, unless the table's sums are those


class Tables(NamedTuple):
    """The totals and sizes of the tables that the job has written."""

    totals: list[list[Array]]  # [table][side]
    sums: Any
    parts: int
    shuffled_pairs: int
    kept_pairs: int


@dataclass(frozen=True)
class _Plan:
    """What every task of the job needs to know."""

    count: Callable[[Any], Counted]
    before: Estimate
    work: Workspace
    bounds: list[int]


def count_pairs(
    jobs: Jobs,
    label: str,
    count: Callable[[Any], Counted],
    items: Sequence[Any],
    before: Estimate,
    work: Workspace,
) -> Tables:
    """Run `count` on each item, then sum and prune the tables of word pairs into `work`.

    The dictionary's counts are added to each table.
    """
    parts = bucket_count(before.shuffled_pairs // 4)
    bounds = _word_ranges(before.frequencies("source") / len(items), parts)
    plan = _Plan(count, before, work, bounds)
    buckets = parts + (len(items) - 1) // _ITEMS_PER_SUMS_BUCKET + 1
    with jobs.shuffled(label, partial(_count, plan), list(enumerate(items)), buckets) as reduce:
        # Pruning needs every word's total, so those buckets go first.
        partial_sums = reduce(range(parts, buckets), _add_blocks)
        totals, sums = _add_blocks(0, list(enumerate(partial_sums)))
        for index, side_totals in enumerate(totals):
            add_totals(load_pairs(before.stems, "dictionary"), *side_totals)
            work.save(f"totals-{index}", *side_totals)
        results = reduce(range(parts), partial(_add_and_prune, plan))
    return Tables(totals, sums, parts, *np.sum(results, axis=0).tolist())


def _word_ranges(tokens_per_item: Array, parts: int) -> list[int]:
    """Return the bounds of `parts` ranges of source words with about equally many word pairs."""
    # A frequent word keeps meeting the same words.
    pairs = np.cumsum(tokens_per_item / (1 + tokens_per_item) ** 0.35)
    inner = np.searchsorted(pairs, pairs[-1] * np.arange(1, parts) / parts).tolist()
    return [0, *inner, len(pairs)]


def _count(plan: _Plan, item: tuple[int, Any]) -> Blocks:
    """Count one numbered item. Yield its tables for each range of words, and then its sums."""
    counted = plan.count(item[1])
    sizes = [len(plan.before.frequencies(side)) for side in SIDES]
    totals = [list(map(np.zeros, sizes)) for _ in counted.cells]
    for part, (first, end) in enumerate(pairwise(plan.bounds)):
        tables = [sum_cells(cells, first, end, sizes[1]) for cells in counted.cells]
        for table, side_totals in zip(tables, totals, strict=True):
            add_totals(table, *side_totals)
        yield part, tables
    bucket = len(plan.bounds) - 1 + item[0] // _ITEMS_PER_SUMS_BUCKET
    yield bucket, [[counted.totals] if counted.totals else totals, counted.sums]


def _add_blocks(_: int, blocks: list[tuple[int, Any]]) -> Any:
    return _sum_nested([block for _, block in blocks])


def _sum_nested(values: Sequence[Any]) -> Any:
    """Add up values of one structure: arrays, in any nesting of lists and named tuples."""
    if isinstance(first := values[0], np.ndarray):
        return sum(values[1:], first.copy())
    inner = list(map(_sum_nested, zip(*values, strict=True)))
    return first._make(inner) if hasattr(first, "_make") else inner


def _add_and_prune(plan: _Plan, part: int, blocks: list[tuple[int, Any]]) -> tuple[int, int]:
    """Sum, prune and save one range of each table. Return how many pairs came and were kept."""
    received = kept = 0
    prior = rows_between(load_pairs(plan.before.stems, "dictionary"), *plan.bounds[part : part + 2])
    for index, tables in enumerate(zip(*(tables for _, tables in blocks), strict=True)):
        source_totals, target_totals = plan.work.load_shared(f"totals-{index}")
        added: PairCounts = add_tables([*tables, prior], len(target_totals))
        table = prune(added, source_totals, target_totals)
        save_pairs(plan.work, f"table-{index}-{part}", table)
        received += sum(len(t.counts) for t in tables)
        kept += len(table.counts)
    return received, kept
