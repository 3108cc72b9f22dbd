"""The Spark jobs of significance pruning (Johnson et al. 2007).

The test needs the number of sentence pairs that hold a source phrase, a target phrase, and both.
In the first job, the shards' target phrases meet the table's. In the second, each shard tells the
table's buckets its source phrases, gets their translations back, and counts where both occur.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions, offsets_of
from smt_decoder.base.hashing import index_keys
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import in_buckets, routes_of
from spark_smt.cluster.shuffling import Mail
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.phrases.occurrences import Occurrences, count_together, find_occurrences
from spark_smt.phrases.pruning import fisher_significance
from spark_smt.phrases.records import hash_phrases

Result = TypeVar("Result")


@dataclass(frozen=True)
class SignificanceTest:
    """Fisher's exact test of phrase pairs, on counts of the sentences that hold them."""

    corpus: Corpus
    longest: int
    buckets: int

    def submit(self, bucket: int, rows: Array) -> None:
        """Save the hashes of a task's pairs, to be tested. Their sources must be in `bucket`."""
        hashes = [hash_phrases(rows, start, start + self.longest) for start in (self.longest, 0)]
        self.corpus.work.save(f"test-pairs-{bucket}", *hashes)

    def run(self, jobs: Jobs, finish: Callable[[int, Array], Result]) -> list[Result]:
        """Call `finish(bucket, -log p of each of its pairs)` in a task for each bucket."""
        shards = self.corpus.pair_shards
        jobs.exchange(
            "Counting sentences",
            self._send_targets,
            [*range(self.buckets), *shards],
            Reduce(self.buckets, self._add_targets),
            Reduce(self.buckets, self._save_target_counts),
        )
        results: list[Result] = jobs.exchange(
            "Testing significance",
            partial(self._send_phrases, "source"),
            shards,
            Reduce(self.buckets, self._send_translations),
            Reduce(len(shards), self._count_together),
            Reduce(self.buckets, partial(self._test, finish)),
        )
        self.corpus.work.remove("test-")
        return results

    def _occurrences(self, shard: Shard, side: str) -> Occurrences:
        return find_occurrences(self.corpus.sentences(shard, side), self.longest)

    def _pairs(self, bucket: int) -> list[Array]:
        return self.corpus.work.load(f"test-pairs-{bucket}")

    def _to_owners(self, hashes: Array, counts: Array) -> Mail:
        routes = routes_of(hashes, self.buckets)
        return [in_buckets(hashes, routes), in_buckets(counts.astype(np.int32), routes)]

    def _send_phrases(self, side: str, shard: Shard) -> Mail:
        """Send each phrase of a shard, with its number of sentences, to the bucket that owns it."""
        _, hashes, sentences = self._occurrences(shard, side)
        return self._to_owners(hashes, sentences.lengths)

    def _send_targets(self, sender: int | Shard) -> Mail:
        """Send a shard's target phrases, or a bucket's, which count for nothing."""
        if isinstance(sender, Shard):
            return self._send_phrases("target", sender)
        targets = np.unique(self._pairs(sender)[1])
        return self._to_owners(targets, np.zeros(len(targets)))

    def _add_targets(self, _: int, mail: Mail) -> Mail:
        """Answer each bucket with the sentence counts of the target phrases that it has sent."""
        hashes, counts = mail
        offsets = hashes.offsets[: self.buckets + 1]
        index, numbers = index_keys(hashes.values[: offsets[-1]])
        totals = np.bincount(index.find(hashes.values) + 1, counts.values)[1:]
        return [Ragged(totals[numbers].astype(np.int64), offsets)]

    def _save_target_counts(self, bucket: int, answers: Mail) -> None:
        targets, numbers = np.unique(self._pairs(bucket)[1], return_inverse=True)
        counts = np.empty(len(targets), np.int64)
        counts[routes_of(targets, self.buckets).values] = answers[0].values
        self.corpus.work.save(f"test-targets-{bucket}", counts[numbers])

    def _send_translations(self, bucket: int, mail: Mail) -> Mail:
        """Save the sources' counts, and send each shard the pairs of its source phrases.

        If either phrase is in just one sentence, so is the pair, and no shard need count it.
        """
        hashes, counts = mail
        sources, targets = self._pairs(bucket)
        index, numbers = index_keys(sources)
        # Shifted by one, for the phrases that have no pair.
        found = index.find(hashes.values) + 1
        source_counts = np.bincount(found, counts.values).astype(np.int64)[numbers + 1]
        self.corpus.work.save(f"test-sources-{bucket}", source_counts)
        (target_counts,) = self.corpus.work.load(f"test-targets-{bucket}")
        in_doubt = np.flatnonzero((source_counts > 1) & (target_counts > 1))
        by_source = group_positions(numbers[in_doubt] + 1, len(sources) + 1)
        is_useful = by_source.lengths[found] > 0
        sent = by_source.take(found[is_useful])
        pairs = in_doubt[sent.values]
        offsets = sent.offsets[offsets_of(is_useful)[hashes.offsets]]
        columns = pairs.astype(np.int32), sources[pairs], targets[pairs]
        return [Ragged(column, offsets) for column in columns]

    def _count_together(self, number: int, mail: Mail) -> Mail:
        """Answer each bucket with those of its pairs that occur in a shard, and how often."""
        pairs, sources, targets = mail
        shard = self.corpus.pair_shards[number]
        sides = self._occurrences(shard, "source"), self._occurrences(shard, "target")
        counts = count_together(*sides, sources.values, targets.values)
        return [column.filter(counts > 0) for column in (pairs, pairs.with_values(counts))]

    def _test(self, finish: Callable[[int, Array], Result], bucket: int, mail: Mail) -> Result:
        """Add up the shards' joint counts, run Fisher's test, and hand the results to `finish`."""
        (sources,) = self.corpus.work.load(f"test-sources-{bucket}")
        (targets,) = self.corpus.work.load(f"test-targets-{bucket}")
        pairs, counts = mail
        both = np.maximum(np.bincount(pairs.values, counts.values, len(sources)), 1).astype(
            np.int64
        )
        return finish(bucket, fisher_significance(both, sources, targets, self.corpus.pairs))
