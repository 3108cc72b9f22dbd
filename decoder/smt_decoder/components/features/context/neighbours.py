"""A log-linear model of a phrase's translation, given the words and classes around it.

Each source phrase has its own (Carpuat and Wu 2007). The score is the logarithm of how much
likelier the context makes a translation, so it is 0 for a phrase that has no model.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import SEED, find_key, index_keys, mix
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, as_strings, hash_texts, hash_words, to_numpy
from smt_decoder.components.features.context.filtering import RowFilter, only_words
from smt_decoder.components.features.context.interface import (
    ContextFeature,
    LinkedPhrases,
    Scored,
    word_hashes,
)
from smt_decoder.components.features.context.sparse import pair_keys
from smt_decoder.model.folder import ModelFolder

LONGEST_SOURCE = 3
# Before the phrase, and after it.
PLACES = (-2, -1, 1, 2)
PRIOR, WORD, CLASS = KINDS = ("prior", "word", "class")
_MOST_TRANSLATIONS = 256
# The rank is the translation's place among the priors of its source.
_WEIGHT = np.dtype([("target", np.int64), ("weight", np.float32), ("rank", np.int32)])


class _Model(NamedTuple):
    contexts: Array  # slots, by the hash of a source phrase with a kind, a place and what is there
    weights: Ragged
    words: Array  # slots
    classes: Array  # the hash of each word's class


class Neighbours(ContextFeature):
    """How much likelier the words around a source phrase make its translation."""

    name = "Neighbours0"
    default_weights = (0.3,)
    is_relative_to_lm = True

    def load(self, model: ModelFolder) -> _Model:
        rows = model.read_table("neighbours")
        sources, targets = (
            phrase_keys(hash_words(as_strings(rows[side]))) for side in ("source", "target")
        )
        kinds = to_numpy(pc.index_in(rows["kind"], as_strings(KINDS)).fill_null(-1))
        places = to_numpy(rows["place"]).astype(np.int64)
        index, numbers = index_keys(
            _context_keys(sources, kinds.astype(np.int64), places, word_hashes(rows["context"]))
        )
        groups = group_positions(numbers, int(numbers.max(initial=-1)) + 1)
        weights = np.empty(len(rows), _WEIGHT)
        weights["target"] = targets
        weights["weight"] = to_numpy(rows["weight"])
        weights["rank"] = _ranks(sources, targets, groups, kinds == KINDS.index(PRIOR))
        classes = model.read_table("neighbour_classes")
        return _Model(
            index.slots,
            groups.with_values(weights[groups.values]),
            index_keys(hash_texts(as_strings(classes["word"])))[0].slots,
            word_hashes(classes["class"]),
        )

    def score(self, loaded: _Model, phrases: LinkedPhrases) -> Scored:
        return Scored(_score(loaded, phrases))

    def row_filters(self, model: ModelFolder, words: Strings) -> dict[str, RowFilter]:
        in_text = only_words("source", words), only_words("context", words)
        return {
            "neighbours": partial(_may_apply, *in_text),
            "neighbour_classes": only_words("word", words),
        }


def _ranks(sources: Array, targets: Array, groups: Ragged, is_prior: Array) -> Array:
    """Return the place of each row's prior in its group, or a place past all if it has none."""
    places = np.empty(len(sources), np.int64)
    places[groups.values] = np.arange(len(sources)) - groups.offsets[groups.row_of_each_value()]
    pairs = index_keys(pair_keys(np.column_stack([sources, targets])))[1]
    ranks = np.full(len(sources), _MOST_TRANSLATIONS)
    ranks[pairs[is_prior]] = places[is_prior]
    return ranks[pairs]


def _may_apply(has_source: RowFilter, has_context: RowFilter, rows: pa.Table) -> Array:
    return has_source(rows) & (has_context(rows) | to_numpy(pc.not_equal(rows["kind"], WORD)))


@kernel
def phrase_keys(phrases: Ragged) -> Array:
    """Hash each row of words."""
    keys = np.full(len(phrases.offsets) - 1, SEED)
    for row in range(len(keys)):
        for word in phrases.values[phrases.offsets[row] : phrases.offsets[row + 1]]:
            keys[row] = mix(keys[row], word)
    return keys


@inline
def _context_key(source: int, kind: int, place: int, context: int) -> int:
    return mix(mix(mix(source, kind), place), context)


@kernel
def _context_keys(sources: Array, kinds: Array, places: Array, contexts: Array) -> Array:
    keys = np.empty(len(sources), np.int64)
    for row in range(len(keys)):
        keys[row] = _context_key(sources[row], kinds[row], places[row], contexts[row])
    return keys


@kernel
def _score(model: _Model, phrases: LinkedPhrases) -> Array:
    sources = phrases.sources
    targets = phrase_keys(phrases.words)
    values = np.zeros((len(targets), 1), np.float32)
    gains = np.zeros(_MOST_TRANSLATIONS)
    priors = model.weights.values[:0]
    previous = sources.values[:0]
    log_total = 0.0
    for option in range(len(targets)):
        positions = sources.values[sources.offsets[option] : sources.offsets[option + 1]]
        if not 0 < len(positions) <= LONGEST_SOURCE:
            continue
        if (
            len(previous) != len(positions)
            or previous[0] != positions[0]
            or previous[-1] != positions[-1]
        ):
            previous = positions
            source = SEED
            for position in positions:
                source = mix(source, phrases.sentence[position])
            first, end = _weights_of(model, _context_key(source, 0, 0, 0))
            priors = model.weights.values[first:end][:_MOST_TRANSLATIONS]
            log_total = _add_gains(model, source, phrases.sentence, positions, priors, gains)
        values[option, 0] = -log_total
        for index in range(len(priors)):
            if priors[index].target == targets[option]:
                values[option, 0] += gains[index]
    return values


@inline
def _weights_of(model: _Model, key: int) -> tuple[int, int]:
    """Return the bounds of a context's weights."""
    number = find_key(model.contexts, key)
    if number < 0:
        return 0, 0
    return model.weights.offsets[number], model.weights.offsets[number + 1]


@inline
def _add_gains(
    model: _Model, source: int, sentence: Array, positions: Array, priors: Array, gains: Array
) -> float:
    """Sum each translation's weights into `gains`. Return the logarithm of the normaliser."""
    if len(priors) == 0:
        return 0.0
    gains[: len(priors)] = 0
    for place in PLACES:
        position = (positions[0] if place < 0 else positions[-1]) + place
        word = sentence[position] if 0 <= position < len(sentence) else 0
        number = find_key(model.words, word)
        word_class = model.classes[number] if number >= 0 else word
        for kind, context in ((1, word), (2, word_class)):
            first, end = _weights_of(model, _context_key(source, kind, place, context))
            for entry in model.weights.values[first:end]:
                if entry.rank < len(priors):
                    gains[entry.rank] += entry.weight
    total = 1.0  # of which what the priors leave goes to all other translations
    for index in range(len(priors)):
        total += priors[index].weight * (np.exp(gains[index]) - 1)
    return np.log(max(total, 1e-6))
