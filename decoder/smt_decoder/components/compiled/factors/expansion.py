"""Take source phrases along a decoding path, whose steps multiply their partial translations."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, ranges
from smt_decoder.components.compiled.factors.mappings import MappingTable, best_of_each, key_of

# Of one source phrase, by the sum of their scores: after each step, and at the end of a path.
MOST_PARTIAL = 1000
MOST_COMPLETE = 100
_UNSET = 0


class Partials(NamedTuple):
    """Translations that may still lack some factors."""

    owners: Array  # the source phrase, ascending
    first_rows: Array  # in the path's first table, which has the links
    lengths: Array
    factors: Array  # [translation, position, factor]: a hash, or _UNSET
    scores: Array  # [translation, score], of the steps so far

    def take(self, chosen: Array) -> "Partials":
        return Partials(*(field[chosen] for field in self))

    def best(self, limit: int) -> "Partials":
        return self.take(best_of_each(self.owners, self.scores.sum(axis=1), limit))


def expand(tables: Sequence[MappingTable], keys: Sequence[Array], factor_count: int) -> Partials:
    """Return the complete translations of some phrases.

    `keys` has, for each phrase table among `tables`, the hash of each phrase as it spells them.
    """
    first, *others = tables
    choices = first.rows_of(keys[0])
    rows = choices.values
    lengths = first.targets.lengths[rows]
    shape = len(rows), lengths.max(initial=0), factor_count
    empty = Partials(
        choices.row_of_each_value(), rows, lengths, np.zeros(shape, np.int64), first.scores[rows]
    )
    partials = _filled(empty, first, rows, np.zeros_like(lengths), lengths)
    further_keys = iter(keys[1:])
    for table in others:
        width = ((0, 0), (0, table.scores.shape[1]))
        partials = partials._replace(scores=np.pad(partials.scores, width))
        if table.mapping.generates:
            for position in range(shape[1]):
                partials = _generated(partials, table, position).best(MOST_PARTIAL)
        else:
            partials = _translated(partials, table, next(further_keys)).best(MOST_PARTIAL)
    return partials.best(MOST_COMPLETE)


def _translated(partials: Partials, table: MappingTable, keys: Array) -> Partials:
    """Pair each partial translation with each row for its phrase that is as long."""
    choices = table.rows_of(keys[partials.owners])
    origins = choices.row_of_each_value()
    fits = table.targets.lengths[choices.values] == partials.lengths[origins]
    rows = choices.values[fits]
    partials = partials.take(origins[fits])
    partials.scores[:, -table.scores.shape[1] :] = table.scores[rows]
    return _filled(partials, table, rows, np.zeros_like(partials.lengths), partials.lengths)


def _generated(partials: Partials, table: MappingTable, position: int) -> Partials:
    """Give the token at one position each of its generations. A shorter translation stays."""
    is_long = partials.lengths > position
    choices = table.rows_of(key_of(partials.factors[:, position, table.mapping.inputs]))
    choices = choices.filter(is_long[choices.row_of_each_value()])
    partials = partials.take(np.repeat(np.arange(len(is_long)), choices.lengths + ~is_long))
    is_long = partials.lengths > position
    rows = np.zeros(len(is_long), np.int64)
    rows[is_long] = choices.values
    partials.scores[is_long, -table.scores.shape[1] :] += table.scores[choices.values]
    return _filled(partials, table, rows, np.full(len(rows), position), is_long.astype(np.int64))


def _filled(
    partials: Partials, table: MappingTable, rows: Array, starts: Array, counts: Array
) -> Partials:
    """Write `counts` tokens of each one's row from `starts` on. Drop those that disagree."""
    tokens = ranges(np.zeros_like(counts), counts)
    owners, steps = tokens.row_of_each_value(), tokens.values
    given = table.targets.values[table.targets.offsets[rows[owners]] + steps]
    places = owners[:, None], (starts[owners] + steps)[:, None], np.array(table.mapping.outputs)
    earlier = partials.factors[places]
    partials.factors[places] = given
    disagreeing = owners[((earlier != _UNSET) & (earlier != given)).any(axis=1)]
    return partials.take(np.delete(np.arange(len(rows)), disagreeing))
