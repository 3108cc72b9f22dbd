"""A cache of the translations that a document has used.

It holds each content word's first translation, from a first pass over the document. So all lines of
the second pass can be searched at once.
"""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, find_key, index_keys, mix
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import to_numpy
from smt_decoder.components.features.context.interface import (
    ContextFeature,
    LinkedPhrases,
    Scored,
    word_hashes,
)
from smt_decoder.components.features.context.sparse import pair_keys, word_pairs
from smt_decoder.model.folder import ModelFolder

# A more frequent word, among all tokens, is a function word. Its translation should vary.
_HIGHEST_SHARE = 1e-3
_MOST_FUNCTION_WORDS = 0.1  # of the vocabulary, which matters in a tiny corpus


class Cache(NamedTuple):
    function_words: Array  # of both sides, and 0
    documents: Array  # [line]
    slots: Array  # by a document with a source word
    targets: Array
    lines: Array  # where each was first used

    def filled(self, documents: Array, translations: LinkedPhrases) -> "Cache":
        """Return the cache of a batch, given a translation of each of its lines."""
        pairs = word_pairs(translations)
        pairs = pairs.filter(np.isin(pairs.values, self.function_words).sum(axis=1) == 0)
        lines = pairs.row_of_each_value()
        index, numbers = index_keys(
            pair_keys(np.column_stack([documents[lines], pairs.values[:, 0]]))
        )
        firsts = np.unique(numbers, return_index=True)[1]
        return Cache(
            self.function_words, documents, index.slots, pairs.values[firsts, 1], lines[firsts]
        )


class DocumentCache(ContextFeature):
    """The number of words that are translated as they first were in their document."""

    name = "DocumentCache0"
    default_weights = (1.0,)
    is_relative_to_lm = True
    reads_positions = False

    def load(self, model: ModelFolder) -> Cache:
        """Return an empty cache."""
        words = [np.zeros(1, np.int64)]
        for side in ("source", "target"):
            vocabulary = model.read_table(f"{side}_vocabulary")
            counts = to_numpy(vocabulary["count"])
            frequent = np.argsort(-counts, kind="stable")[: int(_MOST_FUNCTION_WORDS * len(counts))]
            frequent = frequent[counts[frequent] > _HIGHEST_SHARE * counts.sum()]
            words.append(word_hashes(vocabulary["word"].take(frequent)))
        nothing = np.zeros(0, np.int64)
        slots = index_keys(nothing)[0].slots
        return Cache(np.concatenate(words), nothing, slots, nothing, nothing.astype(np.int32))

    def score(self, loaded: Cache, phrases: LinkedPhrases) -> Scored:
        return Scored(_score(loaded, word_pairs(phrases), phrases.line))


@kernel
def _score(cache: Cache, pairs: Ragged, line: int) -> Array:
    values = np.zeros((len(pairs.offsets) - 1, 1), np.float32)
    if len(cache.targets) == 0:
        return values
    document = mix(SEED, cache.documents[line])
    for option in range(len(values)):
        for index in range(pairs.offsets[option], pairs.offsets[option + 1]):
            entry = find_key(cache.slots, mix(document, pairs.values[index, 0]))
            if entry >= 0 and cache.lines[entry] < line:
                values[option, 0] += cache.targets[entry] == pairs.values[index, 1]
    return values
