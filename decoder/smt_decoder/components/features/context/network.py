"""A feed-forward joint model (Devlin et al. 2014).

It predicts each target word from the words before it, and from the source words around its own. As
in the paper, it has one hidden layer whose inputs are summed from tables, and it is trained to need
no normalising. So a word costs a few hundred additions.
"""

from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import find_key, index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import to_numpy
from smt_decoder.components.features.context.interface import (
    ContextFeature,
    LinkedPhrases,
    Scored,
    affiliations,
    word_hashes,
)
from smt_decoder.components.features.context.vectors import SIZE, rectified_product
from smt_decoder.components.features.interface import Phrase, StatefulFeature
from smt_decoder.model.folder import ModelFolder

REACH = 4  # source words on each side
HISTORY = 3  # target words
HIDDEN = SIZE
EMBEDDING = 48
INPUTS = (2 * REACH + 1 + HISTORY) * EMBEDDING
# The first rows of a side's matrices: for no word, and for any word that is not listed.
NO_WORD, RARE_WORD, FIRST_LISTED = range(3)


class Network(NamedTuple):
    """The matrices, as they are stored."""

    source: Array  # [word, EMBEDDING]
    history: Array  # the same, for the target
    hidden: Array  # [INPUTS + 1, HIDDEN]: the window from the left, the history from the last, bias
    output: Array  # [word, HIDDEN + 1]: the last is the bias


class _Model(NamedTuple):
    source_words: Array  # slots
    target_words: Array
    source: Array
    hidden: Array
    by_history: Array  # [word, distance, HIDDEN]. The last word is the average of the frequent ones
    output: Array
    biases: Array


class _Sentence(NamedTuple):
    """A sentence's options. The arrays but `offsets` have a row for each of their target words."""

    model: _Model
    by_position: Array  # [source position, HIDDEN]
    offsets: Array
    words: Array
    positions: Array
    late_scores: Array  # [option]: of the words whose history is inside it


class JointNetwork(ContextFeature, StatefulFeature):
    """The log probability of the target words. Its state is the last of them, the latest first."""

    name = "JointNetwork0"
    default_weights = (0.4,)
    is_relative_to_lm = True
    values_per_word = (-2.0,)
    slots = HISTORY

    def load(self, model: ModelFolder) -> _Model:
        words = model.read_table("network_words")
        sides = (words.filter(pc.field("side") == side)["word"] for side in ("source", "target"))
        source, target = map(word_hashes, sides)
        shapes = (
            (FIRST_LISTED + len(source), EMBEDDING),
            (FIRST_LISTED + len(target), EMBEDDING),
            (INPUTS + 1, HIDDEN),
            (FIRST_LISTED + len(target), HIDDEN + 1),
        )
        rows = model.read_table("network_weights")
        matrices = []
        for name, shape in zip(Network._fields, shapes, strict=True):
            values = to_numpy(rows["weight"].filter(pc.equal(rows["matrix"], name)))
            if len(values) != np.prod(shape):
                raise InputError(f"{model.path}: the network is damaged. Copy the model again")
            matrices.append(values.reshape(shape))
        network = Network(*matrices)
        history = np.vstack([network.history, network.history[:100].mean(axis=0)])
        return _Model(
            index_keys(source)[0].slots,
            index_keys(target)[0].slots,
            network.source,
            network.hidden,
            _by_history(history, network.hidden),
            np.ascontiguousarray(network.output[:, :-1]),
            np.ascontiguousarray(network.output[:, -1]),
        )

    def score(self, loaded: _Model, phrases: LinkedPhrases) -> Scored:
        sentence, estimates = _prepare(loaded, phrases, affiliations(phrases))
        return Scored(estimates, sentence)

    @staticmethod
    @inline
    def start(data: _Sentence, state: Array) -> None:
        state[:] = NO_WORD

    @staticmethod
    @inline
    def extend(data: _Sentence, before: Array, after: Array, phrase: Phrase, values: Array) -> None:
        first, end = data.offsets[phrase.number], data.offsets[phrase.number + 1]
        last, second, third = before[0], before[1], before[2]
        for index in range(first, end):
            if index < first + HISTORY:
                values[0] += _word_score(data, index, last, second, third)
            last, second, third = data.words[index], last, second
        values[0] += data.late_scores[phrase.number]
        after[0], after[1], after[2] = last, second, third

    @staticmethod
    @inline
    def finish(data: _Sentence, state: Array, values: Array) -> None:
        """The end of the sentence is left to the language models."""


@inline
def _word_score(data: _Sentence, index: int, last: int, second: int, third: int) -> float:
    model = data.model
    window = data.by_position[data.positions[index]]
    one, two, three = (
        model.by_history[last, 0],
        model.by_history[second, 1],
        model.by_history[third, 2],
    )
    output = model.output[data.words[index]]
    return model.biases[data.words[index]] + rectified_product(window, one, two, three, output)


@inline
def _add_product(total: Array, vector: Array, matrix: Array) -> None:
    for row in range(len(vector)):
        factor = vector[row]
        weights = matrix[row]
        for unit in range(HIDDEN):
            total[unit] += factor * weights[unit]


@kernel
def _by_history(embeddings: Array, hidden: Array) -> Array:
    """Multiply in a fixed order. BLAS would round differently from one machine to the next."""
    result = np.zeros((len(embeddings), HISTORY, HIDDEN), np.float32)
    for word in range(len(embeddings)):
        for distance in range(HISTORY):
            weights = hidden[(2 * REACH + 1 + distance) * EMBEDDING :]
            _add_product(result[word, distance], embeddings[word], weights)
    return result


@kernel
def _row_numbers(slots: Array, words: Array) -> Array:
    rows = np.empty(len(words), np.int32)
    for index in range(len(words)):
        rows[index] = FIRST_LISTED + find_key(slots, words[index])  # which makes -1 `RARE_WORD`
    return rows


@kernel
def _prepare(model: _Model, phrases: LinkedPhrases, positions: Array) -> tuple[_Sentence, Array]:
    """Sum the source's part of the hidden layer. Also score each option after any history."""
    source = _row_numbers(model.source_words, phrases.sentence)
    by_position = np.empty((len(source), HIDDEN), np.float32)
    for centre in range(len(source)):
        by_position[centre] = model.hidden[INPUTS]
        for place in range(2 * REACH + 1):
            position = centre - REACH + place
            word = source[position] if 0 <= position < len(source) else NO_WORD
            _add_product(by_position[centre], model.source[word], model.hidden[place * EMBEDDING :])
    offsets = phrases.words.offsets
    words = _row_numbers(model.target_words, phrases.words.values)
    late_scores = np.zeros(len(offsets) - 1, np.float32)
    data = _Sentence(model, by_position, offsets, words, positions, late_scores)
    estimates = np.zeros((len(late_scores), 1), np.float32)
    for option in range(len(late_scores)):
        last = second = third = len(model.by_history) - 1
        for index in range(offsets[option], offsets[option + 1]):
            score = _word_score(data, index, last, second, third)
            estimates[option, 0] += score
            if index >= offsets[option] + HISTORY:
                late_scores[option] += score
            last, second, third = words[index], last, second
    return data, estimates
