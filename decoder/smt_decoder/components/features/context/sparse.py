"""Sparse features (Chiang et al. 2008), of linked words and of words that are inserted or dropped.

`tune-sparse` learns their weights. To the other features they are one score.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, find_key, index_keys, mix
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, to_numpy
from smt_decoder.components.features.context.filtering import RowFilter, only_words
from smt_decoder.components.features.context.interface import (
    ContextFeature,
    LinkedPhrases,
    Scored,
    word_hashes,
)
from smt_decoder.model.folder import ModelFolder


class SparseWeights(NamedTuple):
    slots: Array
    weights: Array

    @classmethod
    def of(cls, pairs: Array, weights: Array) -> "SparseWeights":
        """`pairs` is [feature, side]: the hashes of its words."""
        index, numbers = index_keys(pair_keys(pairs))
        return cls(index.slots, np.bincount(numbers, weights).astype(np.float64))


class SparseWords(ContextFeature):
    """The sum of the weights of an option's pairs of words."""

    name = "Sparse0"
    default_weights = (1.0,)
    reads_positions = False

    def load(self, model: ModelFolder) -> SparseWeights:
        rows = model.read_table("sparse_weights")
        pairs = np.column_stack([word_hashes(rows[side]) for side in ("source", "target")])
        return SparseWeights.of(pairs, to_numpy(rows["weight"]))

    def score(self, loaded: SparseWeights, phrases: LinkedPhrases) -> Scored:
        return Scored(_score(loaded, word_pairs(phrases)))

    def row_filters(self, model: ModelFolder, words: Strings) -> dict[str, RowFilter]:
        return {"sparse_weights": only_words("source", words)}


@kernel
def word_pairs(phrases: LinkedPhrases) -> Ragged:
    """List each phrase's linked words as [pair, side]. An unlinked word is paired with 0."""
    sources, words, links = phrases.sources, phrases.words, phrases.links
    pairs = np.zeros((len(sources.values) + len(words.values) + len(links.values), 2), np.int64)
    offsets = np.zeros(len(words.offsets), np.int64)
    linked_in = np.full(len(phrases.sentence), -1)
    count = 0
    for phrase in range(len(offsets) - 1):
        for word in range(words.offsets[phrase], words.offsets[phrase + 1]):
            pairs[count, 1] = words.values[word]
            for position in links.values[links.offsets[word] : links.offsets[word + 1]]:
                pairs[count, 0] = phrases.sentence[position]
                pairs[count, 1] = words.values[word]
                linked_in[position] = phrase
                count += 1
            count += links.offsets[word] == links.offsets[word + 1]
        for position in sources.values[sources.offsets[phrase] : sources.offsets[phrase + 1]]:
            if linked_in[position] != phrase:
                pairs[count, 0] = phrases.sentence[position]
                count += 1
        offsets[phrase + 1] = count
    return Ragged(pairs[:count], offsets)


@kernel
def pair_keys(rows: Array) -> Array:
    """Hash each row of a matrix, such as a pair of words."""
    keys = np.full(len(rows), SEED)
    for row in range(len(rows)):
        for word in rows[row]:
            keys[row] = mix(keys[row], word)
    return keys


@kernel
def _score(model: SparseWeights, pairs: Ragged) -> Array:
    keys = pair_keys(pairs.values)
    values = np.zeros((len(pairs.offsets) - 1, 1), np.float32)
    for option in range(len(values)):
        for key in keys[pairs.offsets[option] : pairs.offsets[option + 1]]:
            number = find_key(model.slots, key)
            if number >= 0:
                values[option, 0] += model.weights[number]
    return values
