"""Linked sentence pairs in the form that the features of context read."""

import numpy as np

from smt_decoder.base.arrays import Ragged, concatenate, group_positions
from smt_decoder.components.features.context.interface import LinkedPhrases
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard


def linked_pairs(corpus: Corpus, shards: list[Shard]) -> LinkedPhrases:
    """Return each pair as one phrase. The `sentence` is all of their sources, in a row."""
    source, target, links = (
        concatenate(list(parts)) for parts in zip(*map(corpus.aligned, shards), strict=True)
    )
    pairs = links.row_of_each_value()
    targets = target.offsets[pairs] + (links.values & LINK_MASK)
    by_word = group_positions(targets, len(target.values))
    positions = source.offsets[pairs] + (links.values >> LINK_SHIFT)
    return LinkedPhrases(
        source.values.astype(np.int64),
        source.with_values(np.arange(len(source.values))),
        target.with_values(target.values.astype(np.int64)),
        Ragged(positions[by_word.values], by_word.offsets),
    )
