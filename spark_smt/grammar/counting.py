"""Count rules: within some sentences, and then within a bucket of targets."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from spark_smt.cluster.rows import group_hashes, mixed
from spark_smt.grammar.rows import (
    NUMBER_COLUMNS,
    SENTENCES,
    column,
    rule_keys,
    side_length,
    source_keys,
    target_keys,
    variant_keys,
)
from spark_smt.phrases.counted import Distinct


class Merged(NamedTuple):
    """The distinct rules of some sentences. Rules that differ in their inner links stay apart."""

    places: Array  # among the extracted rows
    counts: Array
    sources: Array  # hashes
    targets: Array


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


def count_rules(rows: Array, counts: Array, min_count: Array) -> Distinct:
    """Count all rules of some targets, and keep those that enough sentences have."""
    sources, targets = source_keys(rows), target_keys(rows)
    keys = rule_keys(rows, sources, targets)
    rules = group_hashes(keys)
    firsts = rules.first_rows
    sums = np.bincount(rules.of_row, counts).astype(np.float64)  # an empty bucket gives integers
    sentences = rules.sums(column(rows, SENTENCES))
    longest = side_length(rows)
    symbols = np.count_nonzero(rows[:, longest : 2 * longest], axis=1)[firsts]
    is_kept = sentences >= min_count.take(symbols - 1, mode="clip")

    of_kept = np.flatnonzero(is_kept[rules.of_row])
    kept = _with_commonest_links(rows[of_kept], counts[of_kept], keys[of_kept])
    column(kept, SENTENCES)[:] = sentences[is_kept]
    kept = np.pad(kept, ((0, 0), (0, NUMBER_COLUMNS)))
    return Distinct(sources[firsts], targets[firsts], sums, sentences, is_kept, kept)


def _with_commonest_links(rows: Array, counts: Array, keys: Array) -> Array:
    """Return one row for each rule, in the order of their first rows."""
    variants = group_hashes(hashes := variant_keys(rows, keys))
    firsts = variants.first_rows
    rules = group_hashes(keys[firsts]).of_row
    # The hash decides a tie, so that shards do not.
    order = np.lexsort((hashes[firsts], -np.bincount(variants.of_row, counts), rules))
    return rows[firsts[order[np.diff(rules[order], prepend=-1) > 0]]]
