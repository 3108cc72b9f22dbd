"""The Spark job that builds tables of word pairs.

Each mapper counts one item, such as a shard. Each reducer adds up and prunes one part of the rows,
and the same share of every other count, so the driver gets each sum just once.

A table goes from the reducers to the next mappers through the workspace, so the driver never holds
it, and no job's lineage reaches back to an earlier one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from spark_smt.alignment.cells import Cells, sum_cells
from spark_smt.alignment.estimate import Estimate
from spark_smt.alignment.word_rows import WordRows, as_part, mail_of, merged
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.shuffling import Mail
from spark_smt.cluster.workspace import Workspace

_COLUMNS = len(WordRows._fields)


class Counted(NamedTuple):
    """What one mapper has counted. Arrays by word have the source words, then the target words."""

    vocabularies: list[Array]  # the stems that its own numbers stand for
    cells: list[Cells]  # for each table
    sums: Array  # further counts, to add up
    word_sums: Array | None = None  # [word, n]: the same for each word
    totals: Array | None = None  # of each word, unless the table's sums are those


class Tables(NamedTuple):
    """The sums and sizes of the tables that the job has written."""

    totals: list[list[Array]]  # [table][side]
    word_sums: list[Array]  # [side]
    sums: Array
    parts: int
    kept_pairs: int


class _PartSums(NamedTuple):
    """What a reducer tells the driver."""

    words: list[Array]  # [table]
    word_sums: list[Array]
    sums: Array
    kept_pairs: int


@dataclass(frozen=True)
class _Plan:
    """What every task of the job needs to know."""

    count: Callable[[Any], Counted]
    before: Estimate
    work: Workspace
    parts: int


def count_pairs(
    jobs: Jobs,
    label: str,
    count: Callable[[Any], Counted],
    items: Sequence[Any],
    parts: int,
    before: Estimate,
    work: Workspace,
) -> Tables:
    """Run `count` on each item, then sum and prune the tables of word pairs into `work`.

    The dictionary's counts are added to each table.
    """
    plan = _Plan(count, before, work, parts)
    reduce = Reduce(parts, partial(_add_and_prune, plan), _combine)
    results: list[_PartSums] = jobs.exchange(label, partial(_count, plan), items, reduce)
    sizes = before.sizes
    by_table = []
    for table, first in enumerate(results[0].word_sums):
        joint = np.zeros((2 * max(sizes), first.shape[1]), np.float32)
        for result in results:
            joint[result.words[table]] = result.word_sums[table]
        by_table.append([joint[side::2][:size] for side, size in enumerate(sizes)])
    return Tables(
        totals=[[sums[:, 0] for sums in sides] for sides in by_table],
        word_sums=[sums[:, 1:] for sums in by_table[0]],
        sums=np.concatenate([result.sums for result in results]),
        parts=parts,
        kept_pairs=sum(result.kept_pairs for result in results),
    )


def _count(plan: _Plan, item: Any) -> Mail:
    """Count one item. The mail has the further sums, and then the `WordRows` of each table."""
    vocabularies, cells, sums, word_sums, totals = plan.count(item)
    frequencies = plan.before.frequencies_of(vocabularies)
    mail = [Ragged(sums.astype(np.float32), np.arange(plan.parts + 1) * len(sums) // plan.parts)]
    for index, table_cells in enumerate(cells):
        table = sum_cells(table_cells, len(vocabularies[1]))
        other_sums = word_sums if index == 0 else None
        mail += mail_of(table, vocabularies, frequencies, plan.parts, totals, other_sums)
    return mail


def _opened(mail: Mail) -> tuple[Array, list[WordRows]]:
    """Return the total of the senders' further sums, and their rows of each table."""
    shares, *columns = (column.values for column in mail)
    sums = shares.reshape(mail[0].size, len(shares) // mail[0].size).sum(axis=0, dtype=np.float64)
    return sums, [WordRows(*columns[n : n + _COLUMNS]) for n in range(0, len(columns), _COLUMNS)]


def _combine(mail: Mail) -> list[Array]:
    sums, tables = _opened(mail)
    return [sums.astype(np.float32), *(column for rows in tables for column in merged(rows))]


def _add_and_prune(plan: _Plan, part: int, mail: Mail) -> _PartSums:
    """Sum, prune and save one part of each table."""
    sums, tables = _opened(mail)
    prior = plan.before.dictionary()
    prior = prior.take(np.flatnonzero(prior.words % plan.parts == part))
    kept_pairs = 0
    for index, rows in enumerate(tables):
        if len(prior.words):
            padded = prior._replace(sums=np.pad(prior.sums, ((0, 0), (0, rows.sums.shape[1] - 1))))
            rows = WordRows(*map(np.concatenate, zip(rows, padded, strict=True)))
        tables[index] = merged(rows)
        table = as_part(tables[index], plan.parts)
        plan.work.save(f"table-{index}-{part}", *table)
        kept_pairs += len(table.counts)
    return _PartSums([rows.words for rows in tables], [r.sums for r in tables], sums, kept_pairs)
