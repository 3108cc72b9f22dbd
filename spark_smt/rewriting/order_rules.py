"""The Spark jobs that extract reordering rules from the links, and unfold the corpus by them."""

from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, as_strings, join_words
from smt_decoder.preprocessing.learned.order_rules import LONGEST_RULE, find_patterns, pattern_keys
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import (
    add_repeats,
    combine_repeats,
    hash_rows,
    in_buckets,
    pack_by_bucket,
    routes_of,
    unpack,
    words_of_rows,
)
from spark_smt.cluster.shuffling import Mail
from spark_smt.corpus.sharding import Shard
from spark_smt.rewriting.word_order import UNLINKED, Ranked, WholeWords

# A rule is a row: its classes plus one, its order plus one, both padded with 0, and its count.
_WIDTH = 2 * LONGEST_RULE + 1
_LEAST_COUNT = 4
_LEAST_PROBABILITY = 0.15
_MOST_RULES = 500_000
_SHARDS_PER_BUCKET = 16


def learn_order_rules(jobs: Jobs, text: WholeWords) -> pa.Table:
    """Return the table `order_rules`. The workspace must have each word's `source-classes`.

    A rule's probability is its count over that of its classes, in any order of the target.
    """
    shards = text.whole.pair_shards
    work = text.linked.work
    buckets = 1 + len(shards) // _SHARDS_PER_BUCKET
    reduce = Reduce(buckets, partial(_add_rules, _MOST_RULES // buckets))
    send = partial(_send_rules, text, buckets)
    rules = np.vstack(jobs.exchange("Extracting reordering rules", send, shards, reduce))
    classes, orders = (_part_of(rules, first) for first in (0, LONGEST_RULE))
    patterns, numbers = index_keys(pattern_keys(classes))
    work.save("patterns", *patterns)
    send = partial(_send_patterns, text, buckets)
    reduce = Reduce(buckets, partial(_add_patterns, len(rules)))
    counted = jobs.exchange("Counting the rules' patterns", send, shards, reduce)
    totals = np.zeros(len(rules))
    for found, counts in counted:
        totals[found] = counts
    work.remove("patterns")
    columns = {
        "classes": _as_text(classes),
        "order": _as_text(orders),
        "count": rules[:, -1],
        "probability": rules[:, -1] / totals[numbers],
    }
    table = pa.table(columns).filter(columns["probability"] >= _LEAST_PROBABILITY)
    return table.sort_by(
        [("count", "descending"), ("classes", "ascending"), ("order", "ascending")]
    )


def unfolded_order(classes: Array, ranked: Ranked, rule_keys: KeyIndex) -> Array:
    """Return a shard's positions with each rule applied just where the links bear it out.

    The phrase table then has the phrases of the paths that the rules offer. `rule_keys` index the
    hashes of `keys_of_rules`.
    """
    rules, starts = _extracted(classes, ranked)
    orders = _part_of(rules, LONGEST_RULE)
    applied = np.flatnonzero(rule_keys.find(keys_of_rules(_part_of(rules, 0), orders)) >= 0)
    orders = orders.take(applied)
    firsts = np.repeat(starts[applied], orders.lengths)
    order = np.arange(len(ranked.ranks))
    order[np.sort(firsts + orders.values)] = firsts + orders.values
    return order


def keys_of_rules(classes: Ragged, orders: Ragged) -> Array:
    return pattern_keys(classes.with_values(classes.values * LONGEST_RULE + orders.values))


def _extracted(classes: Array, ranked: Ranked) -> tuple[Array, Array]:
    return extract_rules(ranked.words.with_values(classes[ranked.words.values]), ranked.ranks)


@kernel
def extract_rules(classes: Ragged, ranks: Array) -> tuple[Array, Array]:
    """Return a row and a first token for each shortest run that the links permute within itself.

    A word with no link moves with the next word that has one.
    """
    rules = np.zeros((len(ranks) // 2, _WIDTH), np.int32)
    starts = np.empty(len(rules), np.int64)
    filled = np.empty(len(ranks))
    lowest_after = np.empty(len(ranks))
    count = 0
    for row in range(len(classes.offsets) - 1):
        start = classes.offsets[row]
        end = classes.offsets[row + 1]
        rank = lowest = np.inf
        for token in range(end - 1, start - 1, -1):
            rank = filled[token] = rank if ranks[token] == UNLINKED else ranks[token]
            lowest_after[token] = lowest
            lowest = min(lowest, rank)
        highest = -np.inf
        for last in range(start, end):
            highest = max(highest, filled[last])
            if highest > lowest_after[last]:
                continue
            if 0 < last - start < LONGEST_RULE:
                for token in range(start, last + 1):
                    place = 0
                    for other in range(start, last + 1):
                        is_tied = filled[other] == filled[token]
                        place += other < token if is_tied else filled[other] < filled[token]
                    rules[count, token - start] = 1 + classes.values[token]
                    rules[count, LONGEST_RULE + place] = 1 + token - start
                rules[count, _WIDTH - 1] = 1
                starts[count] = start
                count += 1
            start = last + 1
    return rules[:count], starts[:count]


def _classes_of_words(text: WholeWords) -> Array:
    return text.linked.work.load_shared("source-classes")[1]


def _send_rules(text: WholeWords, buckets: int, shard: Shard) -> Mail:
    rules, _ = _extracted(_classes_of_words(text), text.ranked(shard))
    rules = rules[combine_repeats(rules)]
    return [pack_by_bucket(rules, routes_of(hash_rows(rules, 0, _WIDTH - 1), buckets))]


def _add_rules(most: int, _: int, mail: Mail) -> Array:
    rules = add_repeats(unpack(mail[0].values, _WIDTH))
    rules = rules[rules[:, -1] >= _LEAST_COUNT]
    return rules[np.argsort(-rules[:, -1], kind="stable")[:most]]


def _send_patterns(text: WholeWords, buckets: int, shard: Shard) -> Mail:
    words = text.whole.sentences(shard, "source")
    (slots,) = text.linked.work.load_shared("patterns")
    _, patterns = find_patterns(words.with_values(_classes_of_words(text)[words.values]), slots)
    numbers, counts = np.unique(patterns, return_counts=True)
    routes = routes_of(hash_rows(numbers[:, None].astype(np.int32), 0, 1), buckets)
    return [in_buckets(numbers, routes), in_buckets(counts, routes)]


def _add_patterns(size: int, _: int, mail: Mail) -> tuple[Array, Array]:
    counts = np.bincount(mail[0].values, mail[1].values, size)
    return np.flatnonzero(counts), counts[counts > 0]


def _part_of(rules: Array, first: int) -> Ragged:
    """Return the classes or the orders of some rules, by the first column of those."""
    rows = words_of_rows(np.ascontiguousarray(rules), first, first + LONGEST_RULE)
    return rows.with_values(rows.values.astype(np.int64) - 1)


def _as_text(numbers: Ragged) -> Strings:
    names = as_strings(pa.array(np.arange(numbers.values.max(initial=0) + 1)))
    return join_words(numbers.with_values(numbers.values.astype(np.int32)), names)
