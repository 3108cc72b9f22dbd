"""The Spark job that learns word classes, and the target text as its classes."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.strings import Strings, as_strings
from spark_smt.classes.exchange import cluster
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import add_repeats, combine_repeats, pack, unpack
from spark_smt.cluster.shuffling import Mail, one_row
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
        """Return each word with its class, as the model stores them."""
        classes = self.words("target").take(self._classes()[FIRST_WORD:])
        return pa.table({"word": super().words("target")[FIRST_WORD:], "class": classes})

    def _classes(self) -> Array:
        return self.work.load_shared("word-classes")[0]


def learn_classes(jobs: Jobs, corpus: Corpus, size: int) -> ClassText:
    """Cluster the target words into `size` classes, and return the target text as classes."""
    classes = cluster_words(jobs, corpus, "target", size, np.arange(len(corpus.words("target"))))
    corpus.work.save("word-classes", classes + np.int32(FIRST_WORD))
    return ClassText(**vars(corpus), size=size)


def cluster_words(jobs: Jobs, corpus: Corpus, side: str, size: int, units: Array) -> Array:
    """Cluster one side into `size` classes on a sample of shards. Return each unit's class.

    `units` maps each word to what is clustered in its place: the word itself, or its stem.
    """
    corpus.work.save(f"units-{side}", units)
    shards = [shard for shard in corpus.shards if side in shard.sides]
    sample = shards[:: -(-len(shards) // _SAMPLED_SHARDS)]
    reduce = Reduce(1, partial(_cluster, int(units.max()) + 1, size))
    mapper = partial(_count_bigrams, corpus, side)
    (classes,) = jobs.exchange("Learning word classes", mapper, sample, reduce)
    corpus.work.remove("units-")
    return classes


def _count_bigrams(corpus: Corpus, side: str, shard: Shard) -> Mail:
    rows = windows(corpus.sentences(shard, side), 2, 2)
    rows[rows < FIRST_WORD] = 0  # both ends of a sentence are one boundary
    rows[:, :2] = corpus.work.load_shared(f"units-{side}")[0][rows[:, :2]]
    return [one_row(pack(rows, combine_repeats(rows)).values)]


def _cluster(units: int, size: int, _: int, mail: Mail) -> Array:
    rows = add_repeats(unpack(mail[0].values, 3))
    return cluster(rows[:, :2], rows[:, 2].astype(np.int64), units, size)
