"""A discriminative aligner, learned from a few gold links.

A small network decides on each possible link, from the generative models' posteriors there and
nearby, from spelling and position, and from which frequent words it joins.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Sentences, as_strings, to_numpy
from smt_decoder.links.symmetrize import links_above
from spark_smt.alignment.gold import Links
from spark_smt.alignment.link_features import FEATURES, Evidence, candidates, gather_evidence
from spark_smt.alignment.linking import Details, details_of
from spark_smt.alignment.parameters import Parameters

_UNITS = 12
# Their scores are averaged, since each alone owes much to its start.
_NETWORKS = 4
_LEAST_COUNT = 4  # in the gold pairs, of a word that gets weights of its own
_MOST_WORDS = 200
_MOST_CANDIDATES = 200_000
_STEPS = 250
_LEARNING_RATE = 0.03
# Against the sum of the losses.
_PENALTY = 4.0
_WORD_PENALTY = 15.0
# A missed link costs the error rate more than a wrong one does.
_WEIGHT_OF_LINKS = 1.6
_PAIRS_AT_ONCE = 500


class Linker(NamedTuple):
    """The learned model."""

    words: list[list[str]]  # of each side, that have weights of their own
    inputs: Array  # [feature, unit]; then the bias, the source's words and the target's
    outputs: Array  # [unit]; then the bias

    @classmethod
    def parse(cls, stored: dict[str, Any]) -> "Linker":
        """Read the result of `stored`. Raise `ValueError` or the like if it is damaged."""
        source, target = words = [list(map(str, side)) for side in stored["words"]]
        inputs, outputs = (np.array(stored[name], np.float64) for name in ("inputs", "outputs"))
        shape = FEATURES + 1 + len(source) + len(target), len(outputs) - 1
        is_finite = np.isfinite(inputs.sum() + outputs.sum())
        if inputs.shape != shape or outputs.ndim != 1 or not is_finite:
            raise ValueError("bad linker")
        return cls(words, inputs, outputs)

    def stored(self) -> dict[str, Any]:
        return {
            "words": self.words,
            "inputs": self.inputs.tolist(),
            "outputs": self.outputs.tolist(),
        }

    def link(
        self,
        parameters: Parameters,
        texts: list[Ragged],
        stems: list[Sentences],
        threshold: float,
        with_details: bool,
    ) -> tuple[Ragged, Details | None]:
        """Do what `linking.link` does. The posteriors are this model's."""
        evidence, cells, sides = gather_evidence(parameters, texts, stems)
        source, target = _word_rows(self.words, stems)
        cells.values[:] = 0
        for first in range(0, texts[0].size, _PAIRS_AT_ONCE):
            end = min(first + _PAIRS_AT_ONCE, texts[0].size)
            places, features = candidates(evidence, first, end)
            words = np.column_stack([source[places[:, 1]], target[places[:, 2]]])
            chances = probabilities(features, words, self.inputs, self.outputs)
            cells.values[places[:, 0]] = chances**2  # as in the cells of the other aligners
        links = links_above(cells.values, cells.pair_offsets, texts[1].lengths, threshold**2)
        return links, details_of(cells, sides, links) if with_details else None


def learn_linker(
    parameters: Parameters,
    texts: list[Ragged],
    stems: list[Sentences],
    gold: list[tuple[Links, Links]],
) -> Linker:
    """Learn from pairs with their sure and possible links. Possible ones count neither way."""
    evidence = gather_evidence(parameters, texts, stems)[0]
    places, features = (array[:_MOST_CANDIDATES] for array in candidates(evidence, 0, len(gold)))
    labels = _labels(evidence, gold)[places[:, 0]]
    words = list(map(_frequent, stems))
    inputs = np.zeros((len(places), FEATURES + 1 + sum(map(len, words))), np.float32)
    inputs[:, :FEATURES] = features
    for rows, tokens in zip(_word_rows(words, stems), places.T[1:], strict=True):
        inputs[np.arange(len(places)), np.maximum(rows[tokens], FEATURES)] = 1
    inputs[:, FEATURES] = 1
    fitted = [_fit(inputs[labels >= 0], labels[labels >= 0], seed) for seed in range(_NETWORKS)]
    hidden, outputs, biases = (np.hstack(parts) for parts in zip(*fitted, strict=True))
    return Linker(words, hidden.round(5), np.append(outputs / _NETWORKS, biases.mean()).round(5))


def _frequent(side: Sentences) -> list[str]:
    counts = pc.value_counts(side.words.take(side.ids.values)).to_pylist()
    ranked = sorted((-item["counts"], item["values"]) for item in counts)
    return [word for count, word in ranked[:_MOST_WORDS] if -count >= _LEAST_COUNT]


def _word_rows(words: list[list[str]], stems: list[Sentences]) -> list[Array]:
    """Return each token's row of the inputs, or -1."""
    rows = []
    first = FEATURES + 1
    for listed, (tokens, spellings) in zip(words, stems, strict=True):
        numbers = to_numpy(pc.index_in(spellings, as_strings(listed)).fill_null(-1))
        rows.append(np.where(numbers < 0, -1, first + numbers)[tokens.values])
        first += len(listed)
    return rows


def _labels(evidence: Evidence, gold: list[tuple[Links, Links]]) -> Array:
    """Return for each cell 1 if it is a sure link, -1 if it is only possible, and else 0."""
    labels = np.zeros(evidence.offsets[-1], np.int8)
    widths = evidence.target.tokens.lengths
    for start, width, (sure, possible) in zip(evidence.offsets, widths, gold, strict=False):
        for j, i in possible:
            labels[start + j * width + i] = 1 if (j, i) in sure else -1
    return labels


def _fit(inputs: Array, labels: Array, seed: int) -> tuple[Array, Array, Array]:
    """Minimise the cross-entropy and a penalty on the squared weights, by Adam."""
    random = np.random.default_rng(seed)
    hidden = random.normal(0, 0.2, (inputs.shape[1], _UNITS))
    hidden[FEATURES + 1 :] = 0
    weights = [hidden, random.normal(0, 0.2, _UNITS), np.full(1, -2.0)]
    of_rows = np.where(np.arange(len(hidden)) > FEATURES, _WORD_PENALTY, _PENALTY)
    penalties = [of_rows[:, None], _PENALTY, 0]
    moments = [np.zeros((2, *array.shape)) for array in weights]
    importance = np.where(labels, _WEIGHT_OF_LINKS, 1)
    for step in range(1, _STEPS + 1):
        units = np.maximum(inputs @ hidden.astype(np.float32), 0)
        logits = np.clip(units @ weights[1] + weights[2], -30, 30)
        errors = importance * (1 / (1 + np.exp(-logits)) - labels)
        unit_errors = (errors[:, None] * weights[1] * (units > 0)).astype(np.float32)
        gradients = inputs.T @ unit_errors, errors @ units, errors.sum(keepdims=True)
        rate = _LEARNING_RATE * min(1, 3 * (1 - step / _STEPS)) * np.sqrt(1 - 0.99**step)
        for array, gradient, penalty, (mean, square) in zip(
            weights, gradients, penalties, moments, strict=True
        ):
            penalised = gradient + penalty * array
            mean += 0.1 * (penalised - mean)
            square += 0.01 * (penalised**2 - square)
            array -= rate * mean / (np.sqrt(square) + 1e-8)
    return hidden, weights[1], weights[2]


@kernel
def probabilities(features: Array, words: Array, inputs: Array, outputs: Array) -> Array:
    """Score each candidate. Unlike BLAS, this rounds alike in any batch."""
    result = np.empty(len(features))
    units = np.empty(inputs.shape[1])
    for candidate in range(len(features)):
        units[:] = inputs[FEATURES]
        for index in range(FEATURES + 2):
            row = index if index < FEATURES else words[candidate, index - FEATURES]
            value = features[candidate, index] if index < FEATURES else 1.0
            if row >= 0 and value != 0:
                weights = inputs[row]
                for unit in range(len(units)):
                    units[unit] += value * weights[unit]
        logit = outputs[-1]
        for unit in range(len(units)):
            logit += max(units[unit], 0.0) * outputs[unit]
        result[candidate] = 1 / (1 + np.exp(-logit))
    return result
