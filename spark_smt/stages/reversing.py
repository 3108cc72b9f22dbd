"""Read one direction's raw text and word links as those of the opposite direction."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from smt_decoder.base.arrays import Array, distinct_by_row
from smt_decoder.config.settings import TextSettings
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard

OTHER_SIDE = {"source": "target", "target": "source"}


def reversed_text(text: TextSettings) -> TextSettings:
    """Return the text settings of the opposite direction."""
    return replace(
        text,
        source_lang=text.target_lang,
        target_lang=text.source_lang,
        source_marks=text.target_marks,
        target_marks=text.source_marks,
    )


@dataclass(frozen=True)
class ReversedShards(Workspace):
    """A workspace of raw shards, which gives the target's lines for the source's and vice versa."""

    def load(self, name: str) -> list[Array]:
        return super().load("-".join(OTHER_SIDE.get(word, word) for word in name.split("-")))


def reverse_links(jobs: Jobs, corpus: Corpus, opposite: Corpus) -> None:
    """Save the links of `corpus`, given those of the same text in the `opposite` direction."""
    jobs.map("Reversing links", partial(_reverse_shard, corpus, opposite), corpus.pair_shards)


def _reverse_shard(corpus: Corpus, opposite: Corpus, shard: Shard) -> None:
    """Turn a shard's links round. A language has the same tokens as a source and as a target."""
    for side, other in OTHER_SIDE.items():
        ours, theirs = corpus.sentences(shard, side), opposite.sentences(shard, other)
        if not np.array_equal(ours.offsets, theirs.offsets):
            raise RuntimeError("the two directions differ in their tokens, so no link suits both")
    links = opposite.links.load_ragged(shard.file("links"))
    turned = (links.values & LINK_MASK) << LINK_SHIFT | links.values >> LINK_SHIFT
    by_pair = distinct_by_row(links.row_of_each_value(), turned, links.size)
    corpus.work.save(shard.file("links"), *by_pair)
