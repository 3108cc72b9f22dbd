"""The Spark jobs that build the phrase table: a shuffle by target phrase, then one by source."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import (
    bucket_count,
    buckets_of,
    combine_repeats,
    hash_rows,
    pack,
    scatter,
    unpack,
)
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.phrases.columns import as_table
from spark_smt.phrases.extract import EXTRACTED_COLUMNS, extract_pairs
from spark_smt.phrases.lexicon_job import load_lexicon
from spark_smt.phrases.pruning import Pruning
from spark_smt.phrases.score import COUNTED_COLUMNS, ScoredPairs, count_pairs, score_pairs
from spark_smt.phrases.significance import SignificanceTest
from spark_smt.phrases.smoothing import count_counts
from spark_smt.settings import TrainingSettings


@dataclass(frozen=True)
class _Plan:
    """What every task of the jobs needs to know."""

    corpus: Corpus
    settings: TrainingSettings
    buckets: int
    pruning: Pruning
    draft: Location

    @property
    def longest(self) -> int:
        return self.settings.max_phrase_length

    @property
    def test(self) -> SignificanceTest:
        return SignificanceTest(self.corpus, self.longest, self.buckets)


def write_phrases(
    jobs: Jobs, corpus: Corpus, settings: TrainingSettings, pruning: Pruning, draft: Location
) -> list[Part]:
    """Extract, score and prune the phrase pairs, write them to `draft`, and return the parts.

    `write_lexicon` must have run first.
    """
    # A source token starts fewer phrase pairs than this on average.
    buckets = bucket_count(corpus.tokens["source"] * settings.max_phrase_length * 2 // 3)
    plan = _Plan(corpus, settings, buckets, pruning, draft)
    parts: list[Part] = jobs.map_reduce(
        "Extracting and scoring phrases",
        partial(_extract, plan),
        corpus.pair_shards,
        Reduce(buckets, partial(_count, plan)),
        Reduce(buckets, partial(_score, plan)),
    )
    if pruning.significance is not None:
        parts = plan.test.run(jobs, partial(_write_significant, plan))
        corpus.work.remove("scored-")
    if not any(part.rows for part in parts):
        if max(pruning.min_count) > 1 or pruning.significance is not None:
            raise InputError("pruning left no phrase pair. Lower --min-count or --significance")
        raise InputError("the links allow no phrase pair. Check the alignments and their settings")
    return parts


def _extract(plan: _Plan, shard: Shard) -> Blocks:
    rows = extract_pairs(*plan.corpus.aligned(shard), plan.longest)
    return scatter(rows, (0, plan.longest), plan.buckets, only=combine_repeats(rows))


def _count(plan: _Plan, _: int, blocks: list[tuple[int, Any]]) -> Blocks:
    """Count the pairs of one bucket of target phrases, and send them on by source phrase.

    Of a pair that is too rare, only its source's hash and its count go on, for the source's total.
    Every bucket also gets the counts of counts.
    """
    longest = plan.longest
    min_count = np.array(plan.pruning.min_count)
    pairs = count_pairs(unpack(blocks, 2 * longest + EXTRACTED_COLUMNS), longest, min_count)
    places = np.cumsum(pairs.is_kept) - 1
    statistics = count_counts(pairs.counts)
    routes = 2 * buckets_of(pairs.sources, plan.buckets) + pairs.is_kept
    sent = group_positions(routes, 2 * plan.buckets)
    for bucket in range(plan.buckets):
        rare = sent.row(2 * bucket)
        frequent = places[sent.row(2 * bucket + 1)]
        rare_counts = pairs.counts[rare].astype(np.min_scalar_type(min_count.max()))
        yield bucket, (pack(pairs.rows, frequent), pairs.sources[rare], rare_counts, statistics)


def _score(plan: _Plan, bucket: int, blocks: list[tuple[int, Any]]) -> Part | None:
    """Score one bucket of source phrases. Write its part, or save it for the significance test."""
    packed, hashes, counts, statistics = zip(*(block for _, block in blocks), strict=True)
    longest = plan.longest
    limit = plan.pruning.max_translations
    rows = unpack(list(enumerate(packed)), 2 * longest + COUNTED_COLUMNS)
    dropped = (np.concatenate(hashes), np.concatenate(counts))
    lexicon = load_lexicon(plan.corpus)
    pairs = score_pairs(rows, longest, dropped, np.sum(statistics, axis=0), lexicon, limit)
    if plan.pruning.significance is None:
        return _write(plan, bucket, pairs)
    plan.corpus.work.save(f"scored-{bucket}", *pairs)
    sources, targets = (hash_rows(pairs.rows, start, start + longest) for start in (longest, 0))
    plan.test.submit(bucket, sources, targets)
    return None


def _write_significant(plan: _Plan, bucket: int, significance: Array) -> Part:
    """Write those of a bucket's saved pairs that pass the significance test."""
    pairs = ScoredPairs(*plan.corpus.work.load(f"scored-{bucket}"))
    return _write(plan, bucket, pairs.only(significance > plan.pruning.significance))


def _write(plan: _Plan, bucket: int, pairs: ScoredPairs) -> Part:
    table = as_table(pairs, plan.settings, plan.corpus.words("source"), plan.corpus.words("target"))
    return write_part(plan.draft, "phrases", bucket, table)
