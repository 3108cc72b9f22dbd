"""Learn each target word's classifier, on a sample of the corpus. Tasks share the target words out.

A word's examples are the sentences in which it is an option, since the search meets it in no other.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, distinct_by_row, group_positions
from smt_decoder.base.jit import inline, kernel
from smt_decoder.components.features.context.sparse import word_pairs
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part
from spark_smt.cluster.jobs import Jobs
from spark_smt.context.pairs import linked_pairs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.sizing import spread_over

_SAMPLED_SHARDS = 24
_SHARDS_PER_TASK = 3
# A target word is an option for a source word with so many links to it. One link is too few, since
# it would make the word an option just where it is right.
_LEAST_LINKS = 2
_LEAST_SHARE_OF_LINKS = 0.005
_LEAST_SENTENCES = 5
_MOST_EXAMPLES = 60_000
_EPOCHS = 2
_LEARNING_RATE = 0.25
_LEAST_WEIGHT = 0.2
_WEIGHT = np.dtype([("source", np.int32), ("target", np.int32), ("weight", np.float32)])


class _Sample(NamedTuple):
    bags: Ragged  # [sentence]: its distinct source words, and 0 for the bias
    by_source: Ragged  # [source word]: its sentences
    by_target: Ragged
    triggers: Ragged  # [target word]: the source words for which it is an option


def write_sentence_words(jobs: Jobs, corpus: Corpus) -> dict[str, list[Part]]:
    shards = spread_over(corpus.pair_shards, _SAMPLED_SHARDS)
    tasks = max(2, len(shards) // _SHARDS_PER_TASK)
    learn = partial(_learn_share, corpus, shards, tasks)
    return {"sentence_words": jobs.map("Learning from whole sentences", learn, range(tasks))}


def _learn_share(corpus: Corpus, shards: list[Shard], tasks: int, task: int) -> Part:
    source_words, target_words = corpus.words("source"), corpus.words("target")
    sample = _sample(corpus, shards, len(source_words), len(target_words))
    words = np.arange(task, len(target_words), tasks)
    is_frequent = sample.by_target.lengths[words] >= _LEAST_SENTENCES
    words = words[is_frequent & (sample.triggers.lengths[words] > 0)]
    learned = _learn(sample, words)
    sources, targets, weights = (learned[name].copy() for name in _WEIGHT.names or ())
    columns = {
        "source": source_words.take(sources),
        "target": target_words.take(targets),
        "weight": weights,
    }
    return write_part(corpus.work.folder, "sentence_words", task, pa.table(columns))


def _sample(corpus: Corpus, shards: list[Shard], source_size: int, target_size: int) -> _Sample:
    pairs = linked_pairs(corpus, shards)
    sentences = pairs.words.size
    linked = word_pairs(pairs).values
    keys, counts = np.unique(linked[:, 1] << 32 | linked[:, 0], return_counts=True)
    sources = keys & 0xFFFFFFFF
    is_option = (counts >= _LEAST_LINKS) & (keys >> 32 > 0)
    is_option &= counts >= _LEAST_SHARE_OF_LINKS * np.bincount(sources, counts)[sources]
    rows = np.append(pairs.sources.row_of_each_value(), np.arange(sentences))
    bags = distinct_by_row(rows, np.pad(pairs.sentence, (0, sentences)), sentences)
    by_source = group_positions(bags.values, source_size)
    return _Sample(
        bags,
        by_source.with_values(bags.row_of_each_value()[by_source.values]),
        distinct_by_row(pairs.words.values, pairs.words.row_of_each_value(), target_size),
        distinct_by_row(keys[is_option] >> 32, sources[is_option], target_size),
    )


@kernel
def _row(rows: Ragged, index: int) -> Array:
    return rows.values[rows.offsets[index] : rows.offsets[index + 1]]


@kernel
def _learn(sample: _Sample, words: Array) -> Array:
    """Fit each word's logistic regression by AdaGrad. Return the weights that matter."""
    sentences = len(sample.bags.offsets) - 1
    weights = np.zeros(len(sample.by_source.offsets) - 1, np.float32)
    squares = np.ones_like(weights)
    occurs = np.full(sentences, -1)
    listed = occurs.copy()
    examples = np.empty(sentences, np.int64)
    kept = np.empty(0, _WEIGHT)
    size = 0
    for word in words:
        count = 0
        for sentence in _row(sample.by_target, word):
            occurs[sentence] = word
        for trigger in _row(sample.triggers, word):
            for sentence in _row(sample.by_source, trigger):
                if listed[sentence] != word:
                    listed[sentence] = word
                    examples[count] = sentence
                    count += 1
        np.random.seed(word)
        np.random.shuffle(examples[:count])
        chosen = examples[: min(count, _MOST_EXAMPLES)]
        positives = np.sum(occurs[chosen] == word)
        weights[0] = np.log((positives + 0.5) / (len(chosen) - positives + 0.5))
        for _ in range(_EPOCHS):
            for sentence in chosen:
                _step(_row(sample.bags, sentence), occurs[sentence] == word, weights, squares)
        if size + len(weights) > len(kept):
            kept = np.concatenate((kept, np.empty(len(kept) + len(weights), _WEIGHT)))
        for sentence in chosen:
            for source in _row(sample.bags, sentence):
                if abs(weights[source]) >= (_LEAST_WEIGHT if source else 1e-30):
                    kept[size].source = source
                    kept[size].target = word
                    kept[size].weight = weights[source]
                    size += 1
                weights[source] = 0
                squares[source] = 1
    return kept[:size]


@inline
def _step(bag: Array, occurs: bool, weights: Array, squares: Array) -> None:
    logit = 0.0
    for source in bag:
        logit += weights[source]
    gradient = occurs - 1 / (1 + np.exp(-logit))
    if abs(gradient) > 0.002:  # most examples are easy
        for source in bag:
            squares[source] += gradient**2
            weights[source] += _LEARNING_RATE * gradient / np.sqrt(squares[source])
