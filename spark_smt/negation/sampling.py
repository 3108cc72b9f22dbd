"""Read a sample of a linked corpus in whole words, and learn its negations."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.base.strings import Sentences
from smt_decoder.config.settings import TextSettings
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT
from smt_decoder.text.factors import factors_of
from smt_decoder.text.negation_seeds import seeds_of
from spark_smt.corpus.prepare import Corpus
from spark_smt.negation.learning import learn_polarity
from spark_smt.sizing import spread_over

_SAMPLED_SHARDS = 8


def polarity_of(
    whole: Corpus, linked: Corpus, text: TextSettings, factors: dict[str, int]
) -> dict[str, Any]:
    """Return a `Polarity` as it is stored.

    `linked` is the same corpus with its links, perhaps split into pieces of words. `factors` has
    the number of each side's factors.
    """
    shards = spread_over(whole.pair_shards, _SAMPLED_SHARDS)
    links = concatenate([linked.aligned(shard)[2] for shard in shards])
    texts, ends = [], []
    positions = {"source": links.values >> LINK_SHIFT, "target": links.values & LINK_MASK}
    for side, places in positions.items():
        ids = concatenate([whole.sentences(shard, side) for shard in shards])
        texts.append(Sentences(ids, factors_of(whole.words(side), factors[side])[0]))
        ends.append(_linked_words(linked, side, ids, links.with_values(places)))
    seeds = seeds_of(text.source_lang), seeds_of(text.target_lang)
    polarity = learn_polarity((texts[0], texts[1]), np.column_stack(ends), seeds)
    return asdict(replace(polarity, rare_below=polarity.rare_below * whole.pairs // links.size))


def _linked_words(linked: Corpus, side: str, words: Ragged, places: Ragged) -> Array:
    """Turn each link's position in its line, which may count pieces, into one among all words."""
    firsts = linked.first_pieces(side, words)
    pieces = firsts[words.offsets][places.row_of_each_value()] + places.values
    return np.searchsorted(firsts, pieces, "right") - 1
