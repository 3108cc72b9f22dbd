"""The Spark job that learns the target's word classes, and the text as those classes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from smt_decoder.arrays import Array, Ragged
from smt_decoder.strings import Strings, as_strings
from spark_smt.classes.exchange import cluster
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import combine_repeats, group_rows, pack, unpack
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vocabulary import FIRST_WORD
from spark_smt.lm.counts import windows

# One task clusters, so it gets a sample: its time and memory then do not grow with the corpus.
_SAMPLED_SHARDS = 16


@dataclass(frozen=True)
class ClassText(Corpus):
    """The target side, with each word replaced by its class."""

    size: int

    def sentences(self, shard: Shard, side: str) -> Ragged:
        words = super().sentences(shard, side)
        return words.with_values(self._classes()[words.values])

    def words(self, side: str) -> Strings:
        names = as_strings(pa.array(np.arange(self.size)))
        return pa.concat_arrays([super().words(side)[:FIRST_WORD], names])

    def as_table(self) -> pa.Table:
        classes = self.words("target").take(self._classes()[FIRST_WORD:])
        return pa.table({"word": super().words("target")[FIRST_WORD:], "class": classes})

    def _classes(self) -> Array:
        return self.work.load_shared("word-classes")[0]


def learn_classes(jobs: Jobs, corpus: Corpus, size: int) -> ClassText:
    sample = corpus.shards[:: -(-len(corpus.shards) // _SAMPLED_SHARDS)]
    reduce = Reduce(1, partial(_cluster, corpus, size))
    jobs.map_reduce("Learning word classes", partial(_count_bigrams, corpus), sample, reduce)
    return ClassText(**vars(corpus), size=size)


def _count_bigrams(corpus: Corpus, shard: Shard) -> Blocks:
    rows = windows(corpus.sentences(shard, "target"), 2, 2)
    rows[rows < FIRST_WORD] = 0  # both ends of a sentence are one boundary
    yield 0, pack(rows, combine_repeats(rows))


def _cluster(corpus: Corpus, size: int, _: int, blocks: list[tuple[int, Any]]) -> None:
    rows = unpack(blocks, 3)
    groups, words = group_rows(rows, 0, 2), len(corpus.words("target"))
    classes = cluster(rows[groups.first_rows, :2], groups.sums(rows[:, 2]), words, size)
    corpus.work.save("word-classes", classes + np.int32(FIRST_WORD))
