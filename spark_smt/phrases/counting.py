"""Count phrase pairs: within a shard, and then within a bucket of target phrases."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import LOOK_AHEAD
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import kernel
from smt_decoder.model.reordering import EVENTS
from spark_smt.cluster.rows import Groups, buckets_of, group_hashes, in_buckets, mixed, routes_of
from spark_smt.cluster.shuffling import Mail
from spark_smt.corpus.weights import added_weights
from spark_smt.hot_keys import HotKeys
from spark_smt.phrases.counted import Distinct, reaches_min_count
from spark_smt.phrases.front_coding import front_coded
from spark_smt.phrases.records import (
    COUNT,
    LINKS_HIGH,
    LINKS_LOW,
    Records,
    hash_beginnings,
    hash_details,
    inner_links,
    links_and_orientations,
    source_lengths,
    unpacked,
)

# A counted pair keeps its words, links and count where an extracted one has them. Its `numbers` lie
# around that count, and the counts of the reordering events follow.
NUMBERS = slice(COUNT - 1, COUNT + 2)
EVENT_COUNTS = NUMBERS.stop
COUNTED_COLUMNS = EVENT_COUNTS + EVENTS
# In a corpus with weights, a pair's `numbers` are float32 instead, in so many columns at its end.
WEIGHT_COLUMNS = 3
# The first bytes of a target phrase, about three words, choose its bucket.
_KEY_BYTES = 4


def equal_records(records: Records) -> Groups:
    """Group the records that agree in their phrases, their links and their orientations."""
    everything = np.arange(len(records.starts))
    return group_hashes(hash_details(records, with_orientations=True, chosen=everything))


def possible_keys(records: Records) -> Array:
    """List the beginning of each distinct record's target, and the whole if that is longer."""
    firsts = equal_records(records).first_rows
    beginnings = hash_beginnings(records.data, records.starts[firsts], _KEY_BYTES)
    targets = records.targets[firsts]
    return np.concatenate([beginnings, targets[targets != beginnings]])


def bucket_keys(records: Records, chosen: Array, hot: HotKeys) -> Array:
    """Return the hashes that choose the records' buckets: those of their targets' beginnings.

    If a beginning is hot, the whole target decides. If that is hot too, so does the source.
    """
    keys = hash_beginnings(records.data, records.starts[chosen], _KEY_BYTES)
    if len(hot.hashes):
        split = np.flatnonzero(hot.find(keys) >= 0)
        targets, sources = records.targets[chosen[split]], records.sources[chosen[split]]
        keys[split] = hot.dealt_out(targets, sources)
    return keys


def by_target(records: Records, hot: HotKeys, buckets: int, weights: Array | None = None) -> Mail:
    """Merge a shard's equal records. Return each bucket's coded bytes, and their decoded size.

    If the records have `weights`, a third column has those of the merged ones.
    """
    groups = equal_records(records)
    firsts = groups.first_rows
    keys = bucket_keys(records, firsts, hot)
    starts = records.starts.take(firsts)
    coded, sizes = front_coded(
        records.data, starts, groups.sums(), buckets_of(keys, buckets), buckets
    )
    mail = [coded, Ragged(sizes, np.arange(buckets + 1))]
    if weights is not None:
        merged = added_weights(groups, weights).astype(np.float32)
        mail.append(in_buckets(merged, routes_of(keys, buckets)))
    return mail


def count_pairs(
    records: Records, longest: int, min_count: Array, weights: Array | None = None
) -> Distinct:
    """Count the distinct pairs among the records of a bucket, which may have `weights`."""
    pairs = group_hashes(mixed(records.targets, records.sources))
    occurrences = pairs.sums(records.counts).astype(np.int32)
    if weights is not None:
        weights = added_weights(pairs, weights)
    lengths = source_lengths(records.data, records.starts[pairs.first_rows])
    is_kept = reaches_min_count(occurrences, weights, lengths, min_count)
    kept = np.flatnonzero(is_kept)
    rows = unpacked(records, pairs.first_rows[kept], longest, 2 * longest + COUNTED_COLUMNS)
    of_kept = np.flatnonzero(is_kept.take(pairs.of_row))
    variants = group_hashes(hash_details(records, with_orientations=False, chosen=of_kept))
    variant_counts = variants.sums(records.counts[of_kept])[variants.of_row]
    places = (np.cumsum(is_kept, dtype=np.int32) - 1).take(pairs.of_row.take(of_kept))
    _add_details(rows, records, of_kept, places, variant_counts)
    sources, targets = records.sources[pairs.first_rows], records.targets[pairs.first_rows]
    if weights is None:
        return Distinct(sources, targets, occurrences, occurrences, is_kept, rows)
    rows[:, 2 * longest + COUNT] = occurrences[kept]
    rows = np.pad(rows, ((0, 0), (0, WEIGHT_COLUMNS)))
    return Distinct(sources, targets, weights, occurrences, is_kept, rows)


@kernel
def _add_details(
    rows: Array, records: Records, chosen: Array, places: Array, variant_counts: Array
) -> None:
    """Add the reordering events of the `chosen` records to the rows at their `places`.

    Each row also gets its most frequent inner links. `variant_counts` has, for each record, how
    often its pair has those very links.
    """
    words = rows.shape[1] - COUNTED_COLUMNS
    best_counts = np.zeros(len(rows), np.int64)
    for index in range(len(chosen)):
        ahead = min(index + LOOK_AHEAD, len(chosen) - 1)
        prefetch(rows, places[ahead] * rows.shape[1] + words)
        prefetch(rows, (places[ahead] + 1) * rows.shape[1] - 1)
        place = places[index]
        row = rows[place]
        bits, orientations = links_and_orientations(records.data, records.starts[chosen[index]])
        # The bits decide a tie, so that shards do not.
        if (variant_counts[index], bits) > (best_counts[place], inner_links(row, words // 2)):
            best_counts[place] = variant_counts[index]
            row[words + LINKS_LOW] = bits
            row[words + LINKS_HIGH] = bits >> 32
        for first in range(0, EVENTS, 4):
            event = first + (orientations >> first // 2 & 3)
            row[words + EVENT_COUNTS + event] += records.counts[chosen[index]]
