"""Gather counted phrase pairs by source phrase, and keep the best of each."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.hashing import index_keys
from spark_smt.phrases.pruning import among_the_best, may_be_among_the_best
from spark_smt.phrases.records import COUNT, hash_phrases


class SourcePairs(NamedTuple):
    """All pairs of some source phrases. Those that the table will lack count for the totals."""

    rows: Array  # counted
    singles: Array  # the source's hash of each dropped pair that was extracted once
    others: Array  # [pair, hash or count] of the other dropped pairs

    def without_hopeless(self, longest: int, limit: int) -> "SourcePairs":
        """Drop each pair whose source has `limit` more frequent ones, unless that is 0."""
        if not limit:
            return self
        hashes = hash_phrases(self.rows, longest, 2 * longest)
        counts = self.rows[:, 2 * longest + COUNT]
        is_kept = may_be_among_the_best(index_keys(hashes)[1], counts, limit)
        dropped = np.column_stack([hashes[~is_kept], counts[~is_kept]])
        rows = self.rows.compress(is_kept, axis=0)
        return SourcePairs(rows, self.singles, np.concatenate([self.others, dropped]))


class ScoredPairs(NamedTuple):
    """Phrase pairs with all that their scores need. The pairs of one source phrase are adjacent."""

    rows: Array  # counted
    source_counts: Array
    source_partners: Array
    lexical: Array  # see `lexical_weights`
    count_counts: Array  # of the whole table, unpruned

    def only(self, kept: Array) -> "ScoredPairs":
        """Return the pairs whose flag in `kept` is set."""
        return ScoredPairs(
            self.rows.compress(kept, axis=0),
            self.source_counts[kept],
            self.source_partners[kept],
            self.lexical.compress(kept, axis=1),
            self.count_counts,
        )

    def best(self, sources: Array, longest: int, limit: int) -> "ScoredPairs":
        """Keep the `limit` best pairs of each of the numbered `sources`, or all if that is 0."""
        counts = self.rows[:, 2 * longest + COUNT]
        return self.only(among_the_best(sources, counts, self.lexical, limit)) if limit else self


def with_source_totals(pairs: SourcePairs, longest: int) -> tuple[Array, Array, Array, Array]:
    """Sort the rows by source. Return them, and each one's source's number, count and partners."""
    index, sources = index_keys(hash_phrases(pairs.rows, longest, 2 * longest))
    size = sources.max(initial=-1) + 1
    # Shifted by one, for the dropped pairs whose source has no row.
    owners = np.concatenate([sources, index.find(pairs.others[:, 0].copy())]) + 1
    counts = np.concatenate([pairs.rows[:, 2 * longest + COUNT], pairs.others[:, 1]])
    singles = np.bincount(index.find(pairs.singles) + 1, minlength=size + 1)
    totals = (singles + np.bincount(owners, counts, size + 1))[1:].astype(np.int64)
    partners = (singles + np.bincount(owners, minlength=size + 1))[1:]
    order = group_positions(sources, size).values
    sources = sources[order]
    return pairs.rows.take(order, axis=0), sources, totals[sources], partners[sources]
