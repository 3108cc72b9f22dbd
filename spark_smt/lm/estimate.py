"""The Spark jobs that estimate the language model.

The first counts n-grams. Unigrams and hot n-grams are in many buckets, so their counts are added up
in a further step, and the driver saves them. In the second job, each bucket sends its share of
every history's sums to the bucket that holds the history as an n-gram, and gets the totals back.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import from_utf8_bytes, prefixed
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.schema import lm_spelling
from smt_decoder.model.writer import write_part
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import in_buckets, pack_by_bucket, routes_of, unpack
from spark_smt.cluster.shuffling import Mail, one_row
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vocabulary import FIRST_WORD
from spark_smt.hot_keys import HotKeys, find_hot_keys
from spark_smt.lm.counts import (
    Level,
    adjust_counts,
    count_counts,
    counted_windows,
    ending_hashes,
    ngram_hashes,
    row_width,
    with_keys,
    word_hashes,
)
from spark_smt.lm.histories import add_sums, pack_sums, sum_histories, unpack_sums
from spark_smt.lm.smoothing import (
    FALLBACK_DISCOUNTS,
    backoff_weights,
    estimate_discounts,
    interpolate,
    unigram_probabilities,
)
from spark_smt.sizing import ngram_buckets

_BUCKETS_PER_ADDER = 32
_FIELDS = len(Level._fields)


@dataclass(frozen=True)
class _Plan:
    """What every task of the jobs needs to know."""

    corpus: Corpus
    order: int
    buckets: int
    table: str
    words: int
    hot: HotKeys

    @property
    def adders(self) -> int:
        return shared_count_adders(self.buckets)

    def shared_numbers(self, n: int, level: Level) -> Array:
        """Number a level's hot n-grams after the unigrams, in such a way that the order shows."""
        return self.words + (n - 1) * len(self.hot.hashes) + level.hot[:, 1]

    def smoothing(self) -> list[Array]:
        """Return the discounts, the unigrams' probabilities, and the counts by `shared_numbers`."""
        return self.corpus.work.load_shared(f"{self.table}-smoothing")

    def levels(self, bucket: int) -> list[Level]:
        """Load a bucket's n-grams, with the whole counts of the hot ones."""
        arrays = self.corpus.work.load(f"{self.table}-levels-{bucket}")
        levels = [Level(*arrays[n : n + _FIELDS]) for n in range(0, len(arrays), _FIELDS)]
        shared_counts = self.smoothing()[2]
        for n, level in enumerate(levels, 1):
            level.counts[level.hot[:, 0]] = shared_counts[self.shared_numbers(n, level)]
        return levels

    def unigrams(self, bucket: int) -> Array:
        """Return the words whose unigrams a bucket writes."""
        words = np.arange(bucket, self.words, self.buckets, dtype=np.int32)
        return words[self.smoothing()[1][words] > 0]


def write_language_model(
    jobs: Jobs, corpus: Corpus, order: int, draft: Location, table: str = "lm"
) -> list[Part]:
    """Estimate a model of the target text, write it as `table` in `draft`, and return its parts."""
    words = corpus.words("target")
    hot = find_hot_keys(jobs, partial(ending_keys, corpus, order), corpus.shards)
    buckets = ngram_buckets(corpus.tokens["target"], order)
    plan = _Plan(corpus, order, buckets, table, len(words), hot)
    results = jobs.exchange(
        "Counting n-grams",
        partial(_send_windows, plan),
        corpus.shards,
        Reduce(plan.buckets, partial(_count_ngrams, plan)),
        Reduce(plan.adders, _add_shared_counts),
    )
    shared_counts = np.zeros(len(words) + order * len(hot.hashes), np.int64)
    for numbers, counts, _ in results:
        shared_counts[numbers] = counts
    unigram_counts = shared_counts[: len(words)]
    statistics = sum(counted for _, _, counted in results)
    statistics += list(map(count_counts, shared_counts[len(words) :].reshape(order, -1)))
    discounts = _discounts([count_counts(unigram_counts), *statistics[1:]], table == "lm")
    unigrams = unigram_probabilities(unigram_counts, discounts[0])
    corpus.work.save(f"{table}-smoothing", discounts, unigrams, shared_counts)
    spelled = pa.concat_arrays([words[:FIRST_WORD], lm_spelling(words[FIRST_WORD:])])
    corpus.work.save_strings(f"{table}-words", spelled)
    parts: list[Part] = jobs.exchange(
        "Smoothing n-grams",
        partial(_send_histories, plan),
        range(plan.buckets),
        Reduce(plan.buckets, partial(_total_histories, plan)),
        Reduce(plan.buckets, partial(_write_ngrams, plan, draft)),
    )
    corpus.work.remove(f"{table}-")
    return parts


def shared_count_adders(buckets: int) -> int:
    """Return the number of tasks that add up the counts of unigrams and hot n-grams."""
    return 1 + buckets // _BUCKETS_PER_ADDER


def ending_keys(corpus: Corpus, order: int, shard: Shard) -> Array:
    """Hash every ending that could be hot, of each window that a shard sends."""
    rows = counted_windows(corpus.sentences(shard, "target"), order)
    return np.concatenate([np.zeros(0, np.int64), *ending_hashes(rows, order - 1)[1:]])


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


def _send_windows(plan: _Plan, shard: Shard) -> Mail:
    rows = counted_windows(plan.corpus.sentences(shard, "target"), plan.order)
    rows, keys = with_keys(rows, plan.hot)
    return [pack_by_bucket(rows, routes_of(keys, plan.buckets))]


def _count_ngrams(plan: _Plan, bucket: int, mail: Mail) -> Mail:
    """Save a bucket's adjusted counts.

    Send on its shares of the counts of unigrams and hot n-grams, and the others' counts of counts.
    """
    rows = unpack(mail[0].values, row_width(plan.order) + 1)
    levels = adjust_counts(rows, plan.order, plan.hot, bucket, plan.buckets)
    plan.corpus.work.save(f"{plan.table}-levels-{bucket}", *(a for level in levels for a in level))
    numbers = [levels[0].words]
    counts = [levels[0].counts]
    statistics = []
    for n, level in enumerate(levels, 1):
        numbers.append(plan.shared_numbers(n, level).astype(np.int32))
        counts.append(level.counts[level.hot[:, 0]])
        statistics.append(count_counts(level.counts) - count_counts(counts[-1]))
    routes = group_positions(np.concatenate(numbers) % plan.adders, plan.adders)
    return [
        in_buckets(np.concatenate(numbers), routes),
        in_buckets(np.concatenate(counts), routes),
        one_row(np.array([statistics]), bucket % plan.adders, plan.adders),
    ]


def _add_shared_counts(_: int, mail: Mail) -> tuple[Array, Array, Array]:
    numbers, counts, statistics = (column.values for column in mail)
    distinct, places = np.unique(numbers, return_inverse=True)
    return distinct, np.bincount(places, counts), statistics.sum(axis=0)


def _send_histories(plan: _Plan, bucket: int) -> Mail:
    """Send a bucket's share of each history's sums to the bucket that holds it as an n-gram."""
    histories = sum_histories(plan.levels(bucket), plan.hot, plan.buckets)
    routes = group_positions(histories.owners, plan.buckets)
    answer_of_history = np.empty(len(routes.values), np.int32)
    answer_of_history[routes.values] = np.arange(len(routes.values), dtype=np.int32)
    plan.corpus.work.save(f"{plan.table}-answers-{bucket}", answer_of_history[histories.of_ngram])
    return [in_buckets(histories.hashes, routes), pack_sums(histories.sums, routes)]


def _total_histories(plan: _Plan, bucket: int, mail: Mail) -> Mail:
    """Add up the shares of each history's sums, and save the backoff weights that they give.

    Each sender gets the totals back, in the order in which it asked.
    """
    asked, packed = mail
    histories, numbers = index_keys(asked.values)
    totals = add_sums(
        unpack_sums(packed.values, len(numbers)), numbers, numbers.max(initial=-1) + 1
    )
    levels = plan.levels(bucket)[:-1]
    hashes = ngram_hashes(levels, word_hashes(levels[0].words))[1:] if levels else []
    backoffs = [
        backoff_weights(totals, histories.find(of_order), amounts)
        for of_order, amounts in zip(
            [word_hashes(plan.unigrams(bucket)), *hashes], plan.smoothing()[0][1:], strict=False
        )
    ]
    plan.corpus.work.save(f"{plan.table}-backoffs-{bucket}", np.zeros(0), *map(_log10, backoffs))
    return [pack_sums(totals, asked.with_values(numbers.astype(np.int64)))]


def _write_ngrams(plan: _Plan, draft: Location, bucket: int, answers: Mail) -> Part:
    """Interpolate a bucket's probabilities, given its histories' totals, and write its part."""
    work = plan.corpus.work
    levels = plan.levels(bucket)
    (histories,) = work.load(f"{plan.table}-answers-{bucket}")
    totals = unpack_sums(answers[0].values, histories.max(initial=-1) + 1)
    discounts, unigrams, _ = plan.smoothing()
    backoffs = [*work.load(f"{plan.table}-backoffs-{bucket}")[1:], None]
    words = from_utf8_bytes(Ragged(*work.load_shared(f"{plan.table}-words")))
    own_words = plan.unigrams(bucket)
    tables = [_rows(1, words.take(own_words), unigrams[own_words], backoffs[0])]
    ngrams = words.take(levels[0].words)
    probabilities = unigrams[levels[0].words]
    for n, level in enumerate(levels[1:], 2):
        of_level, histories = np.split(histories, [len(level.counts)])
        probabilities = interpolate(level, totals, of_level, discounts[n - 1], probabilities)
        ngrams = prefixed(words, level.words, ngrams, level.suffixes)
        tables.append(_rows(n, ngrams, probabilities, backoffs[n - 1]))
        if len(level.visitors):
            tables[-1] = tables[-1].take(np.delete(np.arange(len(ngrams)), level.visitors))
    return write_part(draft, plan.table, bucket, pa.concat_tables(tables))


def _rows(n: int, ngrams: pa.Array, probabilities: Array, backoffs: Array | None) -> pa.Table:
    """Return the table's rows for some n-grams. A backoff of NaN, or none at all, becomes null."""
    if backoffs is None:
        backoffs = np.full(len(ngrams), np.nan, np.float32)
    columns = {
        "n": np.full(len(ngrams), n, np.int8),
        "ngram": ngrams,
        "log10_probability": _log10(probabilities),
        "log10_backoff": pa.array(backoffs, mask=np.isnan(backoffs)),
    }
    return pa.table(columns)


def _log10(values: Array) -> Array:
    return np.log10(values).astype(np.float32)
