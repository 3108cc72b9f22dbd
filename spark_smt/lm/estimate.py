"""The Spark jobs that estimate the language model.

The first counts n-grams. In the second, each bucket sends its share of every history's sums to the
bucket that holds the history as an n-gram, and gets the totals back. The driver holds the unigrams.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import join_words
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.schema import lm_spelling
from smt_decoder.model.writer import write_part
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import (
    bucket_count,
    buckets_of,
    combine_repeats,
    hash_rows,
    pack,
    route,
    scatter,
    unpack,
)
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vocabulary import FIRST_WORD
from spark_smt.lm.counts import (
    HISTORY_SUMS,
    Level,
    adjust_counts,
    count_counts,
    padded,
    row_width,
    sum_histories,
    windows,
)
from spark_smt.lm.smoothing import (
    FALLBACK_DISCOUNTS,
    backoff_weights,
    estimate_discounts,
    interpolate,
    unigram_probabilities,
)


@dataclass(frozen=True)
class _Plan:
    """What every task of the jobs needs to know."""

    corpus: Corpus
    order: int
    buckets: int
    table: str

    @property
    def width(self) -> int:
        return row_width(self.order)

    @property
    def key(self) -> tuple[int, int]:
        """The range of columns that chooses an n-gram's bucket: its last two words."""
        return self.width - 2, self.width

    def levels(self, bucket: int) -> list[Level]:
        names = (f"{self.table}-level-{n}-{bucket}" for n in range(self.order))
        return [Level(*self.corpus.work.load(name)) for name in names]


def write_language_model(
    jobs: Jobs, corpus: Corpus, order: int, draft: Location, table: str = "lm"
) -> list[Part]:
    """Estimate a model of the target text, write it as `table` in `draft`, and return its parts."""
    plan = _Plan(corpus, order, bucket_count(corpus.tokens["target"] * (order + 1) // 3), table)
    reduce = Reduce(plan.buckets, partial(_count_ngrams, plan))
    results = jobs.map_reduce("Counting n-grams", partial(_windows, plan), corpus.shards, reduce)
    unigram_counts = np.zeros(len(corpus.words("target")), np.int64)
    for _, words, counts in results:
        unigram_counts[words] += counts
    statistics = sum(counted for counted, _, _ in results)
    discounts = _discounts([count_counts(unigram_counts), *statistics[1:]], table == "lm")
    unigrams = unigram_probabilities(unigram_counts, discounts[0])
    corpus.work.save(f"{plan.table}-smoothing", discounts, unigrams)
    parts: list[Part] = jobs.map_reduce(
        "Smoothing n-grams",
        partial(_send_histories, plan),
        range(plan.buckets),
        Reduce(plan.buckets, partial(_total_histories, plan)),
        Reduce(plan.buckets, partial(_write_ngrams, plan, draft)),
    )
    corpus.work.remove(f"{plan.table}-")
    return parts


def _discounts(statistics: list[Array], is_of_words: bool) -> Array:
    """Estimate each order's discounts from its counts of counts, or fall back on fixed ones.

    Only a model of words warns of that. Classes are too few for any to be rare, so for them the
    fallback is expected.
    """
    estimates = [estimate_discounts(counted) for counted in statistics]
    failed = [str(n) for n, estimate in enumerate(estimates, 1) if estimate is None]
    if failed and is_of_words:
        log.warning(
            "The text is too small or repetitive for Kneser-Ney discounts of order %s: "
            "using 0.5, 1 and 1.5",
            ", ".join(failed),
        )
    return np.stack([FALLBACK_DISCOUNTS if amounts is None else amounts for amounts in estimates])


def _windows(plan: _Plan, shard: Shard) -> Blocks:
    rows = windows(plan.corpus.sentences(shard, "target"), plan.order, plan.width)
    return scatter(rows, plan.key, plan.buckets, only=combine_repeats(rows))


def _count_ngrams(plan: _Plan, bucket: int, blocks: list[Any]) -> tuple[Array, Array, Array]:
    """Save a bucket's adjusted counts and its shares of the histories' sums.

    Return each order's counts of counts, and this bucket's unigrams with its share of their counts.
    """
    work = plan.corpus.work
    levels = adjust_counts(unpack(blocks, plan.width + 1), plan.order)
    for n, level in enumerate(levels):
        work.save(f"{plan.table}-level-{n}-{bucket}", *level)
    histories, rows_of_ngrams = sum_histories(levels, plan.width)
    routes = route(histories, plan.key, plan.buckets)
    work.save(f"{plan.table}-histories-{bucket}", histories, rows_of_ngrams, *routes)
    statistics = np.stack([count_counts(level.counts) for level in levels])
    return statistics, levels[0].words[:, 0], levels[0].counts


def _send_histories(plan: _Plan, bucket: int) -> Blocks:
    """Send a bucket's share of each history's sums to the bucket that holds it as an n-gram."""
    histories, _, *routes = plan.corpus.work.load(f"{plan.table}-histories-{bucket}")
    return ((owner, pack(histories, Ragged(*routes).row(owner))) for owner in range(plan.buckets))


def _ngrams_to_write(plan: _Plan, bucket: int, levels: list[Level], unigrams: Array) -> list[Array]:
    """Return the words of the n-grams that a bucket writes, as one matrix for each order."""
    words = np.flatnonzero(unigrams).astype(np.int32)[:, None]
    owners = buckets_of(hash_rows(padded(words, 2), 0, 2), plan.buckets)
    return [words[owners == bucket], *(level.words for level in levels[1:])]


def _total_histories(plan: _Plan, bucket: int, blocks: list[tuple[int, Any]]) -> Blocks:
    """Add up the shares of each history's sums, and save the backoff weights that they give.

    Each sender gets the totals back, in the order in which it asked.
    """
    rows = unpack(blocks, plan.width + HISTORY_SUMS)
    width = plan.width
    histories, numbers = index_keys(hash_rows(rows, 0, width))
    # The spare last row, of zeros, stands for an n-gram that is no history.
    sums = [np.bincount(numbers, column, len(rows) + 1) for column in rows[:, width:].T]
    totals = np.column_stack(sums).astype(np.int32)
    discounts, unigrams = plan.corpus.work.load_shared(f"{plan.table}-smoothing")
    bucket_ngrams = _ngrams_to_write(plan, bucket, plan.levels(bucket), unigrams)
    backoffs = []
    for n, words in enumerate(bucket_ngrams[:-1], 1):
        history_numbers = histories.find(hash_rows(padded(words, width), 0, width))
        backoffs.append(backoff_weights(totals.take(history_numbers, axis=0), discounts[n]))
    backoffs.append(np.full(len(bucket_ngrams[-1]), np.nan))
    plan.corpus.work.save(f"{plan.table}-backoffs-{bucket}", _log10(backoffs))
    asked = Ragged(numbers.astype(np.int64), offsets_of([block.rows for _, block in blocks]))
    return [(sender, pack(totals, asked.row(index))) for index, (sender, _) in enumerate(blocks)]


def _write_ngrams(plan: _Plan, draft: Location, bucket: int, blocks: list[tuple[int, Any]]) -> Part:
    """Interpolate a bucket's probabilities, given its histories' totals, and write its part."""
    work = plan.corpus.work
    levels = plan.levels(bucket)
    _, rows_of_ngrams, sent, _ = work.load(f"{plan.table}-histories-{bucket}")
    answer_of_row = np.empty_like(sent)
    answer_of_row[sent] = np.arange(len(sent))
    history_sums = unpack(blocks, HISTORY_SUMS).take(answer_of_row[rows_of_ngrams], axis=0)
    discounts, unigrams = work.load_shared(f"{plan.table}-smoothing")
    bucket_ngrams = _ngrams_to_write(plan, bucket, levels, unigrams)
    probabilities = [unigrams[bucket_ngrams[0][:, 0]]]
    lower = unigrams[levels[0].words[:, 0]]
    for level, amounts in zip(levels[1:], discounts[1:], strict=True):
        sums, history_sums = np.split(history_sums, [len(level.counts)])
        lower = interpolate(level, sums, amounts, lower)
        probabilities.append(lower)
    (backoffs,) = work.load(f"{plan.table}-backoffs-{bucket}")
    words = plan.corpus.words("target")
    spelled = pa.concat_arrays([words[:FIRST_WORD], lm_spelling(words[FIRST_WORD:])])
    orders = np.repeat(np.arange(1, plan.order + 1, dtype=np.int8), list(map(len, bucket_ngrams)))
    ids = Ragged(np.concatenate([ngrams.ravel() for ngrams in bucket_ngrams]), offsets_of(orders))
    columns = {
        "n": orders,
        "ngram": join_words(ids, spelled),
        "log10_probability": _log10(probabilities),
        "log10_backoff": pa.array(backoffs, mask=np.isnan(backoffs)),
    }
    return write_part(draft, plan.table, bucket, pa.table(columns))


def _log10(parts: list[Array]) -> Array:
    return np.log10(np.concatenate(parts)).astype(np.float32)
