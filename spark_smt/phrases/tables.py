"""The Spark jobs that build the phrase table.

The first extracts the pairs and counts them by target phrase. The second gathers them by source
phrase, asks the lexicon's parts for the word pairs inside them, and writes the table.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import in_buckets, pack, routes_of, unpack
from spark_smt.cluster.shuffling import Mail, joined_rows
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.hot_keys import HotKeys, find_hot_keys
from spark_smt.phrases.columns import as_table
from spark_smt.phrases.counting import (
    COUNTED_COLUMNS,
    by_target,
    count_pairs,
    fill_in_hot_targets,
    possible_keys,
)
from spark_smt.phrases.extract import extract_pairs
from spark_smt.phrases.front_coding import decoded
from spark_smt.phrases.lexicon import lexical_weights, word_pairs_inside
from spark_smt.phrases.lexicon_job import StoredLexicon
from spark_smt.phrases.pruning import Pruning
from spark_smt.phrases.score import ScoredPairs, SourcePairs, with_source_totals
from spark_smt.phrases.significance import SignificanceTest
from spark_smt.phrases.smoothing import count_counts
from spark_smt.sizing import source_phrase_buckets, target_phrase_buckets


class _Sums(NamedTuple):
    """What counting a bucket tells the driver."""

    kept_pairs: int
    count_counts: Array
    hot_sums: Array  # see `CountedPairs`


@dataclass(frozen=True)
class _Scoring:
    """What every task of the second job needs to know."""

    corpus: Corpus
    settings: TrainingSettings
    pruning: Pruning
    lexicon: StoredLexicon
    buckets: int
    count_counts: Array
    hot_totals: Array
    draft: Location

    @property
    def longest(self) -> int:
        return self.settings.max_phrase_length

    @property
    def test(self) -> SignificanceTest:
        return SignificanceTest(self.corpus, self.longest, self.buckets)


def write_phrases(
    jobs: Jobs,
    corpus: Corpus,
    lexicon: StoredLexicon,
    settings: TrainingSettings,
    pruning: Pruning,
    draft: Location,
) -> list[Part]:
    """Extract, score and prune the phrase pairs, write them to `draft`, and return the parts."""
    longest = settings.max_phrase_length
    shards = corpus.pair_shards
    hot = find_hot_keys(jobs, partial(target_keys, corpus, longest), shards)
    counters = target_phrase_buckets(corpus.tokens["source"], longest)
    sums: list[_Sums] = jobs.exchange(
        "Extracting phrases",
        partial(_extract, corpus, longest, hot, counters),
        shards,
        Reduce(counters, partial(_count, corpus, longest, np.array(pruning.min_count), hot)),
    )
    statistics = np.sum([bucket.count_counts for bucket in sums], axis=0)
    kept_pairs = sum(bucket.kept_pairs for bucket in sums)
    hot_totals = np.zeros((len(hot.hashes), 2), np.int64)
    for bucket in sums:
        hot_totals[bucket.hot_sums[:, 0]] += bucket.hot_sums[:, 1:]
    buckets = source_phrase_buckets(kept_pairs, int(statistics.sum()) - kept_pairs)
    plan = _Scoring(corpus, settings, pruning, lexicon, buckets, statistics, hot_totals, draft)
    parts: list[Part] = jobs.exchange(
        "Scoring phrases",
        partial(_send_by_source, plan),
        range(counters),
        Reduce(buckets, partial(_gather, plan), partial(_combine, plan)),
        Reduce(lexicon.parts, lexicon.answer),
        Reduce(buckets, partial(_score, plan)),
    )
    corpus.work.remove("counted-", "gathered-")
    if pruning.significance is not None:
        parts = plan.test.run(jobs, partial(_write_significant, plan))
        corpus.work.remove("scored-")
    if not any(part.rows for part in parts):
        if max(pruning.min_count) > 1 or pruning.significance is not None:
            raise InputError("pruning left no phrase pair. Lower --min-count or --significance")
        raise InputError("the links allow no phrase pair. Check the alignments and their settings")
    return parts


def target_keys(corpus: Corpus, longest: int, shard: Shard) -> Array:
    """Return the keys of a shard's records that could be hot."""
    return possible_keys(extract_pairs(*corpus.aligned(shard), longest))


def _extract(corpus: Corpus, longest: int, hot: HotKeys, buckets: int, shard: Shard) -> Mail:
    return by_target(extract_pairs(*corpus.aligned(shard), longest), hot, buckets)


def _count(
    corpus: Corpus, longest: int, min_count: Array, hot: HotKeys, bucket: int, mail: Mail
) -> _Sums:
    """Count and save the pairs of one bucket of target phrases.

    Of a pair that is too rare, only its source's hash and its count stay, for the source's total.
    """
    records = decoded(mail[0].values, int(mail[1].values.sum()))
    sources, counts, is_kept, rows, hot_sums = count_pairs(records, longest, min_count, hot)
    others = np.flatnonzero(~is_kept & (counts > 1))
    corpus.work.save(
        f"counted-{bucket}",
        *pack(rows, np.arange(len(rows))),
        sources.compress(is_kept),
        sources.compress(~is_kept & (counts == 1)),
        np.column_stack([sources[others], counts[others]]),
    )
    return _Sums(len(rows), count_counts(counts), hot_sums)


def _send_by_source(plan: _Scoring, counter: int) -> Mail:
    """Send what one bucket has counted, as the columns of `SourcePairs` with its rows packed."""
    data, offsets, sources, singles, others = plan.corpus.work.load(f"counted-{counter}")
    routes = routes_of(sources, plan.buckets)
    packed = joined_rows(Ragged(data, offsets), routes.values)
    return [
        Ragged(packed.values, packed.offsets[routes.offsets]),
        in_buckets(singles, routes_of(singles, plan.buckets)),
        in_buckets(others, routes_of(others[:, 0], plan.buckets)),
    ]


def _hopeful_pairs(plan: _Scoring, mail: Mail) -> SourcePairs:
    packed, singles, others = (column.values for column in mail)
    pairs = SourcePairs(unpack(packed, 2 * plan.longest + COUNTED_COLUMNS), singles, others)
    return pairs.without_hopeless(plan.longest, plan.pruning.max_translations)


def _combine(plan: _Scoring, mail: Mail) -> list[Array]:
    """Prune on the way, or the bucket of a frequent word would get millions of rows."""
    rows, *dropped = _hopeful_pairs(plan, mail)
    return [pack(rows, np.arange(len(rows))).values, *dropped]


def _gather(plan: _Scoring, bucket: int, mail: Mail) -> Mail:
    """Save a bucket's pairs with their sources' totals, and ask for the word pairs inside them."""
    rows, *of_sources = with_source_totals(_hopeful_pairs(plan, mail), plan.longest)
    fill_in_hot_targets(rows, plan.longest, plan.hot_totals)
    asked = plan.lexicon.question(word_pairs_inside(rows, plan.longest))
    plan.corpus.work.save(f"gathered-{bucket}", rows, *of_sources, asked.values)
    return [asked]


def _score(plan: _Scoring, bucket: int, answers: Mail) -> Part | None:
    """Score one bucket of source phrases. Write its part, or save it for the significance test."""
    rows, sources, totals, partners, asked = plan.corpus.work.load(f"gathered-{bucket}")
    lexical = lexical_weights(rows, plan.longest, plan.lexicon.of_answers(asked, answers))
    pairs = ScoredPairs(rows, totals, partners, lexical, plan.count_counts)
    pairs = pairs.best(sources, plan.longest, plan.pruning.max_translations)
    if plan.pruning.significance is None:
        return _write(plan, bucket, pairs)
    plan.corpus.work.save(f"scored-{bucket}", *pairs)
    plan.test.submit(bucket, pairs.rows)
    return None


def _write_significant(plan: _Scoring, bucket: int, significance: Array) -> Part:
    """Write those of a bucket's saved pairs that pass the significance test."""
    pairs = ScoredPairs(*plan.corpus.work.load(f"scored-{bucket}"))
    return _write(plan, bucket, pairs.only(significance > plan.pruning.significance))


def _write(plan: _Scoring, bucket: int, pairs: ScoredPairs) -> Part:
    table = as_table(pairs, plan.settings, plan.corpus.words("source"), plan.corpus.words("target"))
    return write_part(plan.draft, "phrases", bucket, table)
