"""For each target word, a logistic regression on the source's bag of words (Mauser et al. 2009)."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import find_key, index_keys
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


class _Model(NamedTuple):
    sources: Array  # slots. The bias is the weight of no word
    targets: Array  # slots
    rows: Ragged  # [source]: target words
    weights: Array  # for each of those
    target_count: int


class SentenceWords(ContextFeature):
    """The log probability that the target words occur, and the words with no classifier."""

    name = "SentenceWords0"
    default_weights = (0.15, -0.2)
    is_relative_to_lm = True
    values_per_word = (-1.0, 0.0)
    reads_positions = False

    def load(self, model: ModelFolder) -> _Model:
        rows = model.read_table("sentence_words")
        sources, source_numbers = index_keys(word_hashes(rows["source"]))
        targets, target_numbers = index_keys(word_hashes(rows["target"]))
        groups = group_positions(source_numbers, int(source_numbers.max(initial=-1)) + 1)
        return _Model(
            sources.slots,
            targets.slots,
            groups.with_values(target_numbers[groups.values]),
            to_numpy(rows["weight"])[groups.values],
            int(target_numbers.max(initial=-1)) + 1,
        )

    def score(self, loaded: _Model, phrases: LinkedPhrases) -> Scored:
        return Scored(_score(loaded, phrases, np.unique(np.append(phrases.sentence, 0))))

    def row_filters(self, model: ModelFolder, words: Strings) -> dict[str, RowFilter]:
        """Each classifier keeps its bias, so that the same target words have one."""
        return {"sentence_words": only_words("source", words)}


@kernel
def _score(model: _Model, phrases: LinkedPhrases, bag: Array) -> Array:
    logits = np.zeros(model.target_count, np.float32)
    for word in bag:
        source = find_key(model.sources, word)
        if source >= 0:
            for entry in range(model.rows.offsets[source], model.rows.offsets[source + 1]):
                logits[model.rows.values[entry]] += model.weights[entry]
    words = phrases.words
    values = np.zeros((len(words.offsets) - 1, 2), np.float32)
    for option in range(len(values)):
        for word in words.values[words.offsets[option] : words.offsets[option + 1]]:
            target = find_key(model.targets, word)
            if target >= 0:
                values[option, 0] -= np.log1p(np.exp(-max(logits[target], -30.0)))
            else:
                values[option, 1] += 1
    return values
