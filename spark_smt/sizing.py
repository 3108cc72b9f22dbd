"""How many tasks each job gets. These numbers come from the data alone, never from the cluster.

So a task's memory is the same for any corpus, and the tables are the same with any workers.
"""

import math
from collections.abc import Sequence
from typing import TypeVar

from spark_smt.cluster.shuffling import MOST_DIRECT
from spark_smt.config.aligner import LEAST_SAMPLED_PAIRS
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.sharding import Shard

# Sets the memory of a reduce task.
ROWS_PER_BUCKET = 1_000_000
# The distinct word pairs of a shard, for each source token: under Model 1, and once they are few.
_PAIRS_PER_TOKEN = 5
_SPARSE_PAIRS_PER_TOKEN = 1
# At most this share of its senders' word pairs is left once a relay has added them up.
_LEFT_BY_RELAYS = 0.2
# Word pairs and phrase pairs' records are small, so a task can take more of them than of rows.
_PAIRS_PER_ROW = 4
RECORDS_PER_ROW = 1.5

Item = TypeVar("Item")


def bucket_count(rows: float) -> int:
    """Return the number of buckets for so many rows.

    It is at least two, so that small data takes the same path, and even, to keep two cores busy.
    """
    return 2 * max(1, math.ceil(rows / (2 * ROWS_PER_BUCKET)))


def spread_over(shards: Sequence[Item], count: int) -> list[Item]:
    """Return up to `count` shards, evenly spaced."""
    count = min(count, len(shards))
    return [shards[(2 * n + 1) * len(shards) // (2 * count)] for n in range(count)]


def sampled(shards: Sequence[Shard], share: float) -> list[Shard]:
    """Return the shards that an early round of EM sees."""
    least = math.ceil(LEAST_SAMPLED_PAIRS / shards[0].lines)
    return spread_over(shards, max(least, math.ceil(share * len(shards))))


def pair_table_parts(tokens: int, senders: int, is_sparse: bool) -> int:
    """Return the number of parts for the word pairs of so many source tokens."""
    pairs = tokens * (_SPARSE_PAIRS_PER_TOKEN if is_sparse else _PAIRS_PER_TOKEN)
    # Relays must have room for all pairs of their group, and buckets for what the relays leave.
    share = max(min(1, MOST_DIRECT / senders), _LEFT_BY_RELAYS)
    return bucket_count(pairs * share / _PAIRS_PER_ROW)


def lexicon_parts(source_tokens: int) -> int:
    """A shard has a distinct pair of linked words for about every fourth token."""
    return bucket_count(source_tokens / 8)


def target_phrase_buckets(source_tokens: int, longest: int) -> int:
    """A source token starts fewer phrase pairs than half their longest length, on average."""
    return bucket_count(source_tokens * longest / 2 / RECORDS_PER_ROW)


def rules_per_token(settings: TrainingSettings) -> float:
    """Estimate the rules that a source token starts, from Europarl's under the usual limits."""
    usual = TrainingSettings
    by_gaps = (settings.rule_span / usual.rule_span) ** (1 + settings.rule_gaps)
    by_symbols = settings.rule_symbols / usual.rule_symbols
    return (3, 10, 20)[settings.rule_gaps] * by_gaps * by_symbols * (1 + settings.loose_rules)


def rule_buckets(source_tokens: int, settings: TrainingSettings) -> int:
    return bucket_count(source_tokens * rules_per_token(settings))


def source_phrase_buckets(kept_pairs: int, rare_pairs: int) -> int:
    """A pair that is kept becomes a wide row of the table. Of a rare one, only a hash is left."""
    return bucket_count(2 * kept_pairs + rare_pairs / 4)


def ngram_buckets(target_tokens: int, order: int) -> int:
    """The higher the order, the more distinct n-grams end at a token."""
    return bucket_count(target_tokens * (order + 1) / 3)
