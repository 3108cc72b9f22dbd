"""Count phrase pairs by target phrase, then by source phrase."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.jit import kernel
from smt_decoder.model.reordering import EVENTS
from spark_smt.cluster.rows import Groups, group_rows, hash_rows
from spark_smt.phrases.extract import COUNT, LINKS_HIGH, ORIENTATIONS, inner_links
from spark_smt.phrases.lexicon import Lexicon, lexical_weights
from spark_smt.phrases.pruning import among_the_best, frequent_enough

# A counted pair keeps its words, links and count where an extracted one has them. The target
# phrase's count replaces the orientations. Its number of distinct sources and the counts of the
# reordering events follow.
TARGET_COUNT = ORIENTATIONS
TARGET_PARTNERS = COUNT + 1
EVENT_COUNTS = COUNT + 2
COUNTED_COLUMNS = EVENT_COUNTS + EVENTS


class CountedPairs(NamedTuple):
    """All pairs of some target phrases. Only those that are frequent enough get a row."""

    sources: Array  # hashes
    counts: Array
    is_kept: Array
    rows: Array


def count_pairs(rows: Array, longest: int, min_count: Array) -> CountedPairs:
    """Count the distinct pairs among all the extracted rows of some target phrases."""
    words = 2 * longest
    row_counts = rows[:, 2 * longest + COUNT].astype(np.float64)
    pairs = group_rows(rows, 0, words)
    link_variants = group_rows(rows, 0, words + ORIENTATIONS)
    counts = pairs.sums(row_counts)
    distinct = rows.take(pairs.first_rows, axis=0)
    is_kept = frequent_enough(distinct[:, longest:words], counts, min_count)
    places = np.where(is_kept, np.cumsum(is_kept) - 1, -1)
    counted = np.zeros((np.count_nonzero(is_kept), words + COUNTED_COLUMNS), np.int32)
    _add_rows(counted, rows, places[pairs.of_row], link_variants, link_variants.sums(row_counts))
    targets = group_rows(distinct, 0, longest)
    counted[:, words + TARGET_COUNT] = targets.sums(counts)[targets.of_row[is_kept]]
    counted[:, words + TARGET_PARTNERS] = targets.sums()[targets.of_row[is_kept]]
    return CountedPairs(hash_rows(distinct, longest, words), counts, is_kept, counted)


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


def score_pairs(
    rows: Array,
    longest: int,
    dropped: tuple[Array, Array],
    count_counts: Array,
    lexicon: Lexicon,
    limit: int,
) -> ScoredPairs:
    """Score all the counted rows of some source phrases, and keep the `limit` best of each.

    `dropped` has the source's hash and the count of each pair that was too rare to be sent.
    """
    index, sources = index_keys(hash_rows(rows, longest, 2 * longest))
    counts = rows[:, 2 * longest + COUNT]
    # Shifted by one, for the dropped pairs whose source has no row.
    owners = np.concatenate([sources, index.find(dropped[0])]) + 1
    totals = np.bincount(owners, np.concatenate([counts, dropped[1]]))[1:].astype(np.int64)
    order = group_positions(sources, len(totals)).values
    rows = rows.take(order, axis=0)
    sources = sources[order]
    lexical = lexical_weights(rows, longest, lexicon)
    partners = np.bincount(owners)[1:]
    scored = ScoredPairs(rows, totals[sources], partners[sources], lexical, count_counts)
    return scored.only(among_the_best(sources, counts[order], lexical, limit)) if limit else scored


@kernel
def _add_rows(
    counted: Array, rows: Array, places: Array, link_variants: Groups, variant_counts: Array
) -> None:
    """Add each extracted row's count and reordering events to its pair's row of `counted`.

    `places` gives that row, or -1 for a pair that is too rare. `link_variants` groups the rows by
    their words and inner links.
    """
    words = counted.shape[1] - COUNTED_COLUMNS
    best_counts = np.zeros(len(counted), np.int64)
    for index in range(len(rows)):
        place = places[index]
        if place < 0:
            continue
        row = rows[index]
        total = counted[place]
        # Keep the most frequent inner links. The bits decide a tie, so that shards do not.
        variant_count = variant_counts[link_variants.of_row[index]]
        if (variant_count, inner_links(row, words // 2)) > (
            best_counts[place],
            inner_links(total, words // 2),
        ):
            best_counts[place] = variant_count
            for column in range(words + LINKS_HIGH + 1):
                total[column] = row[column]
        total[words + COUNT] += row[words + COUNT]
        for first in range(0, EVENTS, 4):
            event = first + (row[words + ORIENTATIONS] >> first // 2 & 3)
            total[words + EVENT_COUNTS + event] += row[words + COUNT]
