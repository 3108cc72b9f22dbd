"""Train the joint model, in one task on a sample, by noise-contrastive estimation.

That needs no sum over the vocabulary, and teaches the outputs to be probabilities by themselves.
Most of the noise is other translations of the same source word, since those are
what the search must choose among.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import find_key, index_keys
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import as_strings
from smt_decoder.components.features.context.interface import LinkedPhrases, affiliations
from smt_decoder.components.features.context.network import (
    EMBEDDING,
    FIRST_LISTED,
    HIDDEN,
    HISTORY,
    INPUTS,
    NO_WORD,
    RARE_WORD,
    REACH,
    Network,
)
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_table
from spark_smt.cluster.jobs import Jobs
from spark_smt.context.pairs import linked_pairs
from spark_smt.corpus.prepare import Corpus
from spark_smt.sizing import spread_over

_SAMPLED_SHARDS = 32
_MOST_WORDS = 30_000
_LEAST_COUNT = 3
_EPOCHS = 3
_MOST_EXAMPLES = 20_000_000  # in all epochs
_BATCH = 256
_TRANSLATION_NOISE = 8
_UNIGRAM_NOISE = 6
_DENSE_RATE = 0.003  # of Adam
_ROW_RATE = 0.1  # of AdaGrad, with one sum of squares for each word's row
_LEAST_GRADIENT = 0.002
_LANES = 16
_WINDOW = 2 * REACH + 1


class Examples(NamedTuple):
    """Target words in their contexts. Both texts have `NO_WORD`s around each sentence."""

    source: Array
    target: Array
    centres: Array  # [example]: its place in `source`
    places: Array  # and in `target`
    translations: Ragged  # [source word]: the target word of each of its examples
    pairs: Array  # slots, by source word << 32 | target word
    pair_counts: Array
    unigrams: Array  # [target word]: its probability


def write_network(jobs: Jobs, corpus: Corpus) -> dict[str, list[Part]]:
    (tables,) = jobs.map("Training the network", partial(_train_and_write, corpus), [0])
    return tables


def _train_and_write(corpus: Corpus, _: int) -> dict[str, list[Part]]:
    pairs = linked_pairs(corpus, spread_over(corpus.pair_shards, _SAMPLED_SHARDS))
    source_words, source = _listed(pairs.sentence)
    target_words, target = _listed(pairs.words.values)
    sizes = FIRST_LISTED + len(source_words), FIRST_LISTED + len(target_words)
    as_rows = pairs._replace(sentence=source, words=pairs.words.with_values(target))
    network = train(examples_of(as_rows, sizes))
    # The probability of any rare word is shared among all of them.
    rare_words = np.unique(pairs.words.values[target == RARE_WORD])
    network.output[RARE_WORD, -1] -= np.log1p(len(rare_words))
    listed = [corpus.words("source").take(source_words), corpus.words("target").take(target_words)]
    sides = as_strings(["source", "target"]).take(np.repeat([0, 1], list(map(len, listed))))
    words = {"side": sides, "word": pa.concat_arrays(listed)}
    names = np.repeat(np.arange(len(network)), [matrix.size for matrix in network])
    weights = {
        "matrix": as_strings(Network._fields).take(names),
        "weight": np.concatenate([matrix.ravel() for matrix in network]),
    }
    tables = {"network_words": words, "network_weights": weights}
    return {
        name: write_table(corpus.work.folder, name, pa.table(rows)) for name, rows in tables.items()
    }


def _listed(tokens: Array) -> tuple[Array, Array]:
    """Return the frequent words, the most frequent first, and each token's row in the network."""
    counts = np.bincount(tokens)
    words = np.argsort(-counts, kind="stable")[: min(_MOST_WORDS, np.sum(counts >= _LEAST_COUNT))]
    rows = np.full(len(counts), RARE_WORD, np.int32)
    rows[words] = FIRST_LISTED + np.arange(len(words))
    return words, rows[tokens]


def examples_of(pairs: LinkedPhrases, sizes: tuple[int, int]) -> Examples:
    """Each word has an embedding row. `sizes` gives the number of source and of target rows."""

    def padded(text: Ragged, room: int) -> tuple[Array, Array]:
        places = np.arange(len(text.values)) + room * (1 + text.row_of_each_value())
        words = np.full(len(places) + room * (text.size + 1), NO_WORD, np.int32)
        words[places] = text.values
        return words, places

    source, source_places = padded(pairs.sources.with_values(pairs.sentence), REACH)
    target, places = padded(pairs.words, HISTORY)
    centres = source_places[affiliations(pairs)]
    sources, targets = source[centres], target[places]
    by_source = group_positions(sources, sizes[0])
    keys, counts = np.unique(sources.astype(np.int64) << 32 | targets, return_counts=True)
    return Examples(
        source,
        target,
        centres,
        places,
        by_source.with_values(targets[by_source.values]),
        index_keys(keys)[0].slots,
        counts,
        (np.bincount(targets, minlength=sizes[1]) + 0.01) / len(places),
    )


def train(examples: Examples) -> Network:
    random = np.random.default_rng(0)

    def normal(spread: float, *shape: int) -> Array:
        return random.normal(0, spread, shape).astype(np.float32)

    targets = len(examples.unigrams)
    network = Network(
        normal(0.1, examples.translations.size, EMBEDDING),
        normal(0.1, targets, EMBEDDING),
        normal(INPUTS**-0.5, INPUTS + 1, HIDDEN),
        normal(0.02, targets, HIDDEN + 1),
    )
    network.output[:, -1] = np.log(examples.unigrams)
    squares = Network(*(np.full(len(matrix), 0.01, np.float32) for matrix in network))
    moments = np.zeros((2, *network.hidden.shape), np.float32)
    count = len(examples.places)
    total = min(_EPOCHS * count, _MOST_EXAMPLES)
    order = np.concatenate([random.permutation(count) for _ in range(-(-total // count))])[:total]
    for step, start in enumerate(range(0, total, _BATCH), 1):
        batch = order[start : start + _BATCH]
        pace = min(1, 2 * (1 - start / total))
        inputs = inputs_of(network, examples, batch)
        hidden = np.maximum(inputs @ network.hidden, 0)
        chances = random.random((len(batch), _TRANSLATION_NOISE + _UNIGRAM_NOISE))
        errors = _contrast(network, squares, examples, batch, hidden, chances, pace * _ROW_RATE)
        _update_embeddings(
            network, squares, examples, batch, errors @ network.hidden.T, pace * _ROW_RATE
        )
        _adam(network.hidden, inputs.T @ errors, moments, pace * _DENSE_RATE * min(1, step / 100))
    return network


@inline
def _input_word(examples: Examples, example: int, slot: int) -> int:
    if slot < _WINDOW:
        return examples.source[examples.centres[example] - REACH + slot]
    return examples.target[examples.places[example] - 1 - (slot - _WINDOW)]


@kernel
def inputs_of(network: Network, examples: Examples, batch: Array) -> Array:
    """Return [example, input]: the embeddings side by side, and 1 for the bias."""
    inputs = np.ones((len(batch), INPUTS + 1), np.float32)
    for row, example in enumerate(batch):
        for slot in range(_WINDOW + HISTORY):
            embeddings = network.source if slot < _WINDOW else network.history
            embedding = embeddings[_input_word(examples, example, slot)]
            place = inputs[row, slot * EMBEDDING :]
            for index in range(EMBEDDING):
                place[index] = embedding[index]
    return inputs


@inline
def _dot(one: Array, other: Array, size: int, sums: Array) -> np.float32:
    """Add in as many lanes as `sums` has, which the compiler can do at once."""
    for lane in range(_LANES):
        sums[lane] = 0
    for start in range(0, size, _LANES):
        left, right = one[start:], other[start:]
        for lane in range(_LANES):
            sums[lane] += left[lane] * right[lane]
    total = np.float32(0)
    for lane in range(_LANES):
        total += sums[lane]
    return total


@kernel
def _contrast(
    network: Network,
    squares: Network,
    examples: Examples,
    batch: Array,
    hidden: Array,
    chances: Array,
    rate: float,
) -> Array:
    """Tell each word from noise, and update the output. Return the hidden layer's gradient."""
    errors = np.zeros_like(hidden)
    sums = np.empty(_LANES, np.float32)
    for row, example in enumerate(batch):
        source = np.int64(examples.source[examples.centres[example]])
        first, end = examples.translations.offsets[source : source + 2]
        units, error = hidden[row], errors[row]
        size = (_dot(units, units, HIDDEN, sums) + 1) / HIDDEN
        for sample in range(-1, chances.shape[1]):
            if sample < 0:
                word = examples.target[examples.places[example]]
            elif sample < _TRANSLATION_NOISE:
                word = examples.translations.values[
                    first + int(chances[row, sample] * (end - first))
                ]
            else:
                word = examples.translations.values[
                    int(chances[row, sample] * len(examples.places))
                ]
            pair = find_key(examples.pairs, source << 32 | word)
            noise = _UNIGRAM_NOISE * examples.unigrams[word]
            if pair >= 0:
                noise += _TRANSLATION_NOISE * examples.pair_counts[pair] / (end - first)
            output = network.output[word]
            odds = np.exp(min(_dot(units, output, HIDDEN, sums) + output[HIDDEN], 20.0))
            gradient = np.float32((sample < 0) - odds / (odds + noise))
            if abs(gradient) < _LEAST_GRADIENT:
                continue
            squares.output[word] += gradient**2 * size
            change = np.float32(rate * gradient / np.sqrt(squares.output[word]))
            for unit in range(HIDDEN):
                error[unit] += gradient * output[unit]
                output[unit] += change * units[unit]
            output[HIDDEN] += change
        for unit in range(HIDDEN):
            error[unit] = error[unit] if units[unit] > 0 else 0
    return errors


@kernel
def _update_embeddings(
    network: Network, squares: Network, examples: Examples, batch: Array, errors: Array, rate: float
) -> None:
    sums = np.empty(_LANES, np.float32)
    for row, example in enumerate(batch):
        for slot in range(_WINDOW + HISTORY):
            word = _input_word(examples, example, slot)
            embedding = (network.source if slot < _WINDOW else network.history)[word]
            seen = squares.source if slot < _WINDOW else squares.history
            error = errors[row, slot * EMBEDDING :]
            seen[word] += _dot(error, error, EMBEDDING, sums) / EMBEDDING
            step = np.float32(rate / np.sqrt(seen[word]))
            for index in range(EMBEDDING):
                embedding[index] += step * error[index]


@kernel
def _adam(weights: Array, gradients: Array, moments: Array, rate: float) -> None:
    flat, changes = weights.ravel(), gradients.ravel()
    means, squares = moments[0].ravel(), moments[1].ravel()
    step, tiny = np.float32(rate), np.float32(1e-8)
    for index in range(len(flat)):
        change = changes[index] + tiny  # or a dead unit's moments would shrink to slow numbers
        means[index] += np.float32(0.1) * (change - means[index])
        squares[index] += np.float32(0.01) * (change * change - squares[index])
        flat[index] += step * means[index] / (np.sqrt(squares[index]) + np.float32(1e-4))
