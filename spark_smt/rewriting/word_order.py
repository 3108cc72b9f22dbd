"""The order of the source's words in their translations, and the corpus in another order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, ranges
from smt_decoder.base.jit import kernel
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard

UNLINKED = -1.0


class Ranked(NamedTuple):
    """A shard's source in whole words."""

    words: Ragged
    ranks: Array  # [token]: the mean position of its links in the target, or UNLINKED


@dataclass(frozen=True)
class WholeWords:
    """A linked corpus, seen in whole words even if its source was split."""

    whole: Corpus
    linked: Corpus

    def ranked(self, shard: Shard) -> Ranked:
        words = self.whole.sentences(shard, "source")
        pieces = self.linked.first_pieces("source", words)
        source, _, links = self.linked.aligned(shard)
        linked = source.offsets[links.row_of_each_value()] + (links.values >> LINK_SHIFT)
        tokens = np.repeat(np.arange(len(words.values)), np.diff(pieces))[linked]
        counts = np.bincount(tokens, minlength=len(words.values))
        sums = np.bincount(tokens, links.values & LINK_MASK, len(words.values))
        return Ranked(words, np.where(counts > 0, sums / np.maximum(counts, 1), UNLINKED))

    def save_in_order(self, shard: Shard, order: Array, with_links: bool) -> None:
        """Save a shard's source, with its words in the given order of positions."""
        pieces = self.linked.first_pieces("source", self.whole.sentences(shard, "source"))
        source, _, links = self.linked.aligned(shard)
        moved = ranges(pieces[order], pieces[order + 1]).values
        work = self.linked.work
        work.save(shard.file("source"), source.values[moved], source.offsets)
        if not with_links:
            return
        places = np.empty(len(moved), np.int64)
        places[moved] = np.arange(len(moved))
        rows = links.row_of_each_value().astype(np.int64)
        starts = source.offsets[rows]
        positions = places[starts + (links.values >> LINK_SHIFT)] - starts
        keys = np.sort(rows << 32 | positions << LINK_SHIFT | links.values & LINK_MASK)
        work.save(shard.file("links"), keys.astype(np.int32), links.offsets)  # without the rows


@kernel
def kendall_taus(ranks: Ragged) -> Array:
    """Return the sum of the rows' Kendall's tau, and the number of rows that have one.

    Tau is 1 if the ranks rise and -1 if they fall. Pairs that tie or are unlinked do not count.
    """
    result = np.zeros(2)
    for row in range(len(ranks.offsets) - 1):
        rising = falling = 0
        for later in range(ranks.offsets[row], ranks.offsets[row + 1]):
            for earlier in range(ranks.offsets[row], later):
                if ranks.values[earlier] != UNLINKED and ranks.values[later] != UNLINKED:
                    rising += ranks.values[earlier] < ranks.values[later]
                    falling += ranks.values[earlier] > ranks.values[later]
        if rising + falling:
            result[0] += (rising - falling) / (rising + falling)
            result[1] += 1
    return result


def mean_tau(sums: list[Array]) -> float:
    """Combine results of `kendall_taus`. With no pair of words, nothing is out of order."""
    total, rows = np.sum(sums, axis=0)
    return float(total / rows) if rows else 1.0
