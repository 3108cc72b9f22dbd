"""The Spark job that builds the lexicon from the shards' links."""

from functools import partial
from typing import Any

import numpy as np

from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_table
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.phrases.lexicon import Lexicon, WordPairs, add_word_pairs, build_lexicon, count_links

_SHARDS_PER_BUCKET = 32


def write_lexicon(jobs: Jobs, corpus: Corpus, draft: Location) -> list[Part]:
    """Count all links, write the model's lexicon table to `draft`, and return its parts.

    The lexicon is also saved in the workspace, for `load_lexicon`.
    """
    shards = corpus.pair_shards
    reduce = Reduce(1 + len(shards) // _SHARDS_PER_BUCKET, _add_links)
    mapper = partial(_count_links, corpus, reduce.buckets)
    pairs = add_word_pairs(jobs.map_reduce("Counting links", mapper, shards, reduce))
    lexicon, table = build_lexicon(pairs, corpus.words("source"), corpus.words("target"))
    corpus.work.save("word-pairs", *lexicon)
    return write_table(draft, "lexicon", table)


def load_lexicon(corpus: Corpus) -> Lexicon:
    """Load the lexicon that `write_lexicon` left in the workspace."""
    return Lexicon(*corpus.work.load_shared("word-pairs"))


def _count_links(corpus: Corpus, buckets: int, shard: Shard) -> Blocks:
    keys, counts = count_links(*corpus.aligned(shard))
    for bucket in range(buckets):
        chosen = np.flatnonzero(keys % buckets == bucket)
        yield bucket, WordPairs(keys[chosen], counts[chosen])


def _add_links(_: int, blocks: list[tuple[int, Any]]) -> WordPairs:
    return add_word_pairs([block for _, block in blocks])
