"""The Spark jobs of significance pruning (Johnson et al. 2007).

The test needs the number of sentence pairs that hold a source phrase, a target phrase, and both.
The first job counts phrases. In the second, each bucket of pairs asks the buckets that own its
targets for their counts, then asks the shards that may hold both phrases how often they do.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import index_keys
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import buckets_of
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.phrases.occurrences import Occurrences, count_together, find_occurrences
from spark_smt.phrases.pruning import fisher_significance

Result = TypeVar("Result")
# Shards are dealt into groups, and a phrase remembers its groups as the bits of a number.
_GROUPS = 63
_SIDES = ("source", "target")


@dataclass(frozen=True)
class SignificanceTest:
    """Fisher's exact test of phrase pairs, on counts of the sentences that hold them."""

    corpus: Corpus
    longest: int
    buckets: int

    def submit(self, bucket: int, sources: Array, targets: Array) -> None:
        """Save the hashes of a task's pairs, to be tested. Their sources must be in `bucket`."""
        self.corpus.work.save(f"test-pairs-{bucket}", np.stack([sources, targets]))

    def run(self, jobs: Jobs, finish: Callable[[int, Array], Result]) -> list[Result]:
        """Call `finish(bucket, -log p of each of its pairs)` in a task for each bucket."""
        shards = self.corpus.pair_shards
        jobs.map_reduce(
            "Counting sentences", self._count, shards, Reduce(self.buckets, self._add_counts)
        )
        results: list[Result] = jobs.map_reduce(
            "Testing significance",
            self._ask_targets,
            range(self.buckets),
            Reduce(self.buckets, self._answer_targets),
            Reduce(self.buckets, self._ask_shards),
            Reduce(min(_GROUPS, len(shards)), self._answer_shards),
            Reduce(self.buckets, partial(self._test, finish)),
        )
        self.corpus.work.remove("test-")
        return results

    def _occurrences(self, shard: Shard) -> list[Occurrences]:
        return [find_occurrences(self.corpus.sentences(shard, s), self.longest) for s in _SIDES]

    def _routes(self, hashes: Array) -> Ragged:
        """Return for each bucket the positions of the hashes that it owns."""
        return group_positions(buckets_of(hashes, self.buckets), self.buckets)

    def _count(self, shard: Shard) -> Blocks:
        """Send each phrase of a shard, with its number of sentences, to the bucket that owns it."""
        sides = [
            (hashes, sentences.lengths.astype(np.int32), self._routes(hashes))
            for _, hashes, sentences in self._occurrences(shard)
        ]
        for bucket in range(self.buckets):
            block = [
                (hashes[routes.row(bucket)], counts[routes.row(bucket)])
                for hashes, counts, routes in sides
            ]
            yield bucket, block

    def _add_counts(self, bucket: int, blocks: list[tuple[int, Any]]) -> None:
        """Save the hash, sentence count and groups of each phrase that is in several sentences."""
        for index, side in enumerate(_SIDES):
            hashes, counts = zip(*(block[index] for _, block in blocks), strict=True)
            bits = np.repeat([1 << shard % _GROUPS for shard, _ in blocks], list(map(len, hashes)))
            _, numbers = index_keys(keys := np.concatenate(hashes))
            totals = np.bincount(numbers, np.concatenate(counts)).astype(np.int64)
            distinct, groups = np.zeros((2, len(totals)), np.int64)
            distinct[numbers] = keys
            np.bitwise_or.at(groups, numbers, bits)
            repeated = np.stack([distinct, totals, groups])[:, totals > 1]
            self.corpus.work.save(f"test-{side}-{bucket}", repeated)

    def _look_up(self, side: str, bucket: int, asked: list[Array]) -> list[Array]:
        """Return [count or groups, phrase] for each array of hashes in `asked`.

        A phrase that occurs once has no groups: its pair occurs once too, so no shard need count
        it.
        """
        (repeated,) = self.corpus.work.load(f"test-{side}-{bucket}")
        index = index_keys(repeated[0])[0]
        answers = np.column_stack([repeated[1:], (1, 0)])
        return [answers[:, index.find(hashes)] for hashes in asked]

    def _pairs(self, bucket: int) -> Array:
        return self.corpus.work.load(f"test-pairs-{bucket}")[0]

    def _ask_targets(self, bucket: int) -> Blocks:
        """Send the hash of each pair's target phrase to the bucket that owns it."""
        routes = self._routes(targets := self._pairs(bucket)[1])
        return ((owner, targets[routes.row(owner)]) for owner in range(self.buckets))

    def _answer_targets(self, bucket: int, blocks: list[tuple[int, Any]]) -> Blocks:
        """Answer each sender with the counts and groups of the target phrases that it asked for."""
        senders, asked = zip(*blocks, strict=True)
        return zip(senders, self._look_up("target", bucket, list(asked)), strict=True)

    def _ask_shards(self, bucket: int, blocks: list[tuple[int, Any]]) -> Blocks:
        """Save each pair's counts, and send it to the groups of shards that hold both phrases."""
        pairs = self._pairs(bucket)
        (sources,) = self._look_up("source", bucket, [pairs[0]])
        targets = np.empty_like(pairs)
        targets[:, self._routes(pairs[1]).values] = np.hstack([answer for _, answer in blocks])
        groups = sources[1] & targets[1]
        self.corpus.work.save(f"test-counts-{bucket}", sources[0], targets[0], groups)
        for group in range(min(_GROUPS, len(self.corpus.pair_shards))):
            yield group, pairs.compress(groups >> group & 1, axis=1)

    def _answer_shards(self, group: int, blocks: list[tuple[int, Any]]) -> Blocks:
        """Answer each sender with how often its pairs occur together in one group of shards."""
        answers = [np.zeros(pairs.shape[1], np.int32) for _, pairs in blocks]
        for shard in self.corpus.pair_shards[group::_GROUPS]:
            source, target = self._occurrences(shard)
            for answer, (_, pairs) in zip(answers, blocks, strict=True):
                answer += count_together(source, target, np.ascontiguousarray(pairs))
        return zip((sender for sender, _ in blocks), answers, strict=True)

    def _test(
        self, finish: Callable[[int, Array], Result], bucket: int, blocks: list[tuple[int, Any]]
    ) -> Result:
        """Add up the groups' joint counts, run Fisher's test, and hand the results to `finish`."""
        sources, targets, groups = self.corpus.work.load(f"test-counts-{bucket}")
        both = (groups == 0).astype(np.int64)
        for group, answer in blocks:
            both[np.flatnonzero(groups >> group & 1)] += answer
        return finish(bucket, fisher_significance(both, sources, targets, self.corpus.pairs))
