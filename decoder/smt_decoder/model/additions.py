"""What a model has been given since its training: pairs to count, terms and bans."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.model.schema import ADDED_TABLES, SCHEMAS

# Each takes about 10 KB of memory once it is counted. More are better trained with the corpus.
MOST_ADDED_PAIRS = 200_000


class Additions(NamedTuple):
    """The rows of the tables in `ADDED_TABLES`. The pairs are in the order of their adding."""

    pairs: pa.Table
    terms: pa.Table
    bans: pa.Table

    @property
    def tables(self) -> dict[str, pa.Table]:
        """The tables by their names, or none if all are empty."""
        return dict(zip(ADDED_TABLES, self, strict=True)) if any(map(len, self)) else {}

    @property
    def counted_pairs(self) -> pa.Table:
        """The pairs that have links. Any other is a correction that only answers its own source."""
        return self.pairs.filter(pc.field("links").is_valid())

    @property
    def has_counts(self) -> bool:
        return self.pairs["links"].null_count < len(self.pairs)

    def numbered(self, rows: pa.Table) -> pa.Table:
        """Give further rows of `added_pairs` the next ids."""
        first = 1 + (pc.max(self.pairs["id"]).as_py() or 0)
        return rows.set_column(0, "id", pa.array(first + np.arange(len(rows))))

    def with_pairs(self, rows: pa.Table) -> "Additions":
        return self._replace(pairs=pa.concat_tables([self.pairs, rows]))

    def with_bans(self, sources: Sequence[str], targets: Sequence[str]) -> "Additions":
        rows = pa.concat_tables([self.bans, rows_of("bans", source=sources, target=targets)])
        return self._replace(bans=rows.group_by(rows.column_names, use_threads=False).aggregate([]))


NO_ADDITIONS = Additions(*(SCHEMAS[name].empty_table() for name in ADDED_TABLES))


def rows_of(table: str, **columns: Any) -> pa.Table:
    """Make rows of a table. A column that is not given is null."""
    nulls = pa.nulls(len(columns["source"]))
    schema = SCHEMAS[table]
    return pa.table([columns.get(name, nulls) for name in schema.names], schema.names).cast(schema)
