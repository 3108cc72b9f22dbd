"""Count rules: within some sentences, then by their targets, and then by their sources."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.hashing import index_keys
from spark_smt.cluster.rows import group_hashes, mixed
from spark_smt.grammar.rows import (
    SENTENCES,
    column,
    rule_keys,
    side_length,
    source_keys,
    target_keys,
    variant_keys,
)
from spark_smt.hot_keys import HotKeys
from spark_smt.phrases.pruning import may_be_among_the_best

# The columns of `CountedRules.numbers`. A side's partners are its distinct rules.
COUNT, TARGET_COUNT, TARGET_PARTNERS = range(3)


class Merged(NamedTuple):
    """The distinct rules of some sentences. Rules that differ in their inner links stay apart."""

    places: Array  # among the extracted rows
    counts: Array
    sources: Array  # hashes
    targets: Array


class CountedRules(NamedTuple):
    """Some rules. Those that the table will lack still count for their sources' totals."""

    rows: Array
    numbers: Array
    dropped_sources: Array
    dropped_counts: Array

    def without_hopeless(self, limit: int) -> "CountedRules":
        """Drop each rule whose source has `limit` more frequent ones, unless that is 0."""
        if not limit:
            return self
        sources = source_keys(self.rows)
        is_kept = may_be_among_the_best(index_keys(sources)[1], column(self.rows, SENTENCES), limit)
        return CountedRules(
            self.rows.compress(is_kept, axis=0),
            self.numbers.compress(is_kept, axis=0),
            np.append(self.dropped_sources, sources[~is_kept]),
            np.append(self.dropped_counts, self.numbers[~is_kept, COUNT].astype(np.float32)),
        )


def merge_repeats(rows: Array, counts: Array) -> Merged:
    """Add up the extracted rules. The first row of each gets its number of sentences."""
    sources, targets = source_keys(rows), target_keys(rows)
    rules = rule_keys(rows, sources, targets)
    variants = group_hashes(variant_keys(rows, rules))
    places = variants.first_rows
    firsts_in_sentence = group_hashes(mixed(rules, column(rows, SENTENCES))).first_rows
    column(rows, SENTENCES)[places] = np.bincount(
        variants.of_row[firsts_in_sentence], minlength=len(places)
    )
    sums = np.bincount(variants.of_row, counts).astype(np.float32)
    return Merged(places, sums, sources[places], targets[places])


def bucket_keys(merged: Merged, hot: HotKeys) -> Array:
    """Return what chooses each rule's bucket: its target, and for a hot one its source too."""
    keys = merged.targets.copy()
    numbers = hot.find(keys)
    split = np.flatnonzero(numbers >= 0)
    keys[split] = mixed(keys[split], merged.sources[split] % hot.pieces[numbers[split]])
    return keys


def count_rules(
    rows: Array, counts: Array, min_count: Array, hot: HotKeys
) -> tuple[CountedRules, Array, Array]:
    """Count all rules of some targets, and keep those that enough sentences have.

    Also return each rule's number of sentences, and [hot key, count or partners]. The rules of a
    hot target have its number for a count and 0 for partners, until `fill_in_hot_targets`.
    """
    sources, targets = source_keys(rows), target_keys(rows)
    keys = rule_keys(rows, sources, targets)
    rules = group_hashes(keys)
    firsts = rules.first_rows
    sums = np.bincount(rules.of_row, counts)
    sentences = rules.sums(column(rows, SENTENCES))
    longest = side_length(rows)
    symbols = np.count_nonzero(rows[:, longest : 2 * longest], axis=1)[firsts]
    is_kept = sentences >= min_count.take(symbols - 1, mode="clip")

    of_kept = np.flatnonzero(is_kept[rules.of_row])
    kept = _with_commonest_links(rows[of_kept], counts[of_kept], keys[of_kept])
    column(kept, SENTENCES)[:] = sentences[is_kept]
    by_target = group_hashes(targets[firsts])
    totals = np.column_stack([np.bincount(by_target.of_row, sums), by_target.sums()])
    numbers = hot.find(targets[firsts[by_target.first_rows]])
    hot_sums = np.zeros((len(hot.hashes), 2))
    hot_sums[numbers[numbers >= 0]] = totals[numbers >= 0]
    totals[numbers >= 0] = np.column_stack([numbers, np.zeros_like(numbers)])[numbers >= 0]
    counted = CountedRules(
        kept,
        np.column_stack([sums[is_kept], totals[by_target.of_row[is_kept]]]),
        sources[firsts[~is_kept]],
        sums[~is_kept].astype(np.float32),
    )
    return counted, sentences, hot_sums


def _with_commonest_links(rows: Array, counts: Array, keys: Array) -> Array:
    """Return one row for each rule, in the order of their first rows."""
    variants = group_hashes(hashes := variant_keys(rows, keys))
    firsts = variants.first_rows
    rules = group_hashes(keys[firsts]).of_row
    # The hash decides a tie, so that shards do not.
    order = np.lexsort((hashes[firsts], -np.bincount(variants.of_row, counts), rules))
    return rows[firsts[order[np.diff(rules[order], prepend=-1) > 0]]]


def fill_in_hot_targets(numbers: Array, totals: Array) -> None:
    split = np.flatnonzero(numbers[:, TARGET_PARTNERS] == 0)
    numbers[split, TARGET_COUNT:] = totals[numbers[split, TARGET_COUNT].astype(np.int64)]


def by_source(rules: CountedRules) -> tuple[Array, Array, Array, Array]:
    """Sort rules by their source.

    Return their rows, their numbers, each one's source's number, and that source's count and
    partners.
    """
    index, sources = index_keys(source_keys(rules.rows))
    size = sources.max(initial=-1) + 1
    # Shifted by one, for the dropped rules whose source has no row.
    owners = np.append(sources, index.find(rules.dropped_sources)) + 1
    counts = np.append(rules.numbers[:, COUNT], rules.dropped_counts)
    totals = np.column_stack([np.bincount(owners, n, size + 1)[1:] for n in (counts, None)])
    order = group_positions(sources, size).values
    return rules.rows[order], rules.numbers[order], sources[order], totals[sources[order]]
