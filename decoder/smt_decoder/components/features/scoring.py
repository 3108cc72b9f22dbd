"""The features as the phrase-based kernels see them, for ranking, searching and n-best lists."""

from typing import Any, NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.jit import inline
from smt_decoder.components.compiled.ngram_model import NgramModel
from smt_decoder.components.compiled.phrase_table import COPY, LOWEST_SCORE, PhraseRows
from smt_decoder.components.features.distortion import Distortion
from smt_decoder.components.features.feature_set import FeatureSet, Weights
from smt_decoder.components.features.glossary import SoftGlossary
from smt_decoder.components.features.language_model import LanguageModel
from smt_decoder.components.features.penalties import PhrasePenalty, UnknownWordPenalty, WordPenalty
from smt_decoder.components.features.registry import ALL_STATEFUL
from smt_decoder.components.features.reordering import LexicalReordering
from smt_decoder.components.features.stateful import Scorer, Scorers
from smt_decoder.components.features.translation_model import TranslationModel


class Weighting(NamedTuple):
    """The weights, and the offsets that their feature set gave to each kind of feature."""

    weights: Array
    reordering: int  # the scores of all reordering models follow one another
    distortion: int
    lm: int  # so do the language models
    words: int
    phrases: int
    columns: Array  # for each column of `PhraseRows.scores`
    unknown_words: int
    word_guess: float  # the weighted `values_per_word` of all features
    norm: float


def weighting_of(weights: Weights) -> Weighting:
    offsets = weights.features.offsets
    guesses = (
        np.dot(weights.values[weights.features.place(feature.name)], feature.values_per_word)
        for feature in weights.features
        if feature.values_per_word
    )
    return Weighting(
        weights.values,
        reordering=min(offsets(LexicalReordering), default=0),
        distortion=min(offsets(Distortion), default=0),
        lm=offsets(LanguageModel)[0],
        words=offsets(WordPenalty)[0],
        phrases=offsets(PhrasePenalty)[0],
        columns=np.array(offsets(TranslationModel, SoftGlossary), np.int64),
        unknown_words=offsets(UnknownWordPenalty)[0],
        word_guess=float(sum(guesses)),
        norm=weights.norm,
    )


class Scoring(NamedTuple):
    """All that one thread's search scores a translation with."""

    table: PhraseRows
    lm: NgramModel
    weighting: Weighting
    scorers: Scorers  # of the stateful features
    stateful_values: Array  # a whole vector of features, of which each scorer's `values` is a view
    slots: int  # in a hypothesis's state: one for each language model, then the scorers'
    has_scorers: bool
    option_values: Array  # [option, score]: of the features of context that have no state
    option_offsets: Array  # [score]


def new_scoring(
    table: PhraseRows, lm: NgramModel, features: FeatureSet, weighting: Weighting
) -> Scoring:
    """Make a thread's scoring, and give each stateful feature its slots, but no data yet."""
    values = np.zeros(features.size)
    slots = len(lm.start_states)
    scorers: list[Scorer | None] = []
    for feature in ALL_STATEFUL:
        if feature.name in features:
            place = features.place(feature.name)
            end = slots + feature.slots
            scorers.append(Scorer(None, slots, end, weighting.weights[place], values[place]))
            slots = end
        else:
            scorers.append(None)
    no_values = np.zeros((0, 0), np.float32), np.zeros(0, np.int64)
    return Scoring(table, lm, weighting, tuple(scorers), values, slots, any(scorers), *no_values)


def with_context(scoring: Scoring, data: dict[str, Any], values: Array, offsets: Array) -> Scoring:
    """Return the scoring of one sentence, given the results of the features of context."""
    scorers = tuple(
        scorer._replace(data=data[feature.name]) if scorer else None
        for feature, scorer in zip(ALL_STATEFUL, scoring.scorers, strict=True)
    )
    return scoring._replace(scorers=scorers, option_values=values, option_offsets=offsets)


@inline
def add_phrase_features(values: Array, at: Weighting, table: PhraseRows, row: int) -> None:
    """Add the scores of a row of the table, or of a copied word, that need no neighbour."""
    values[at.phrases] += 1
    if row == COPY:
        values[at.words] -= 1
        values[at.unknown_words] += LOWEST_SCORE
    else:
        values[at.words] -= table.words.offsets[row + 1] - table.words.offsets[row]
        for column in range(table.scores.shape[1]):
            values[at.columns[column]] += table.scores[row, column]


@inline
def phrase_score(at: Weighting, table: PhraseRows, row: int) -> float:
    """Return the weighted sum of what `add_phrase_features` adds."""
    weights = at.weights
    if row == COPY:
        return weights[at.phrases] - weights[at.words] + weights[at.unknown_words] * LOWEST_SCORE
    words = table.words.offsets[row + 1] - table.words.offsets[row]
    total = weights[at.phrases] - weights[at.words] * words
    for column in range(table.scores.shape[1]):
        total += weights[np.uint64(at.columns[column])] * table.scores[row, column]
    return total
