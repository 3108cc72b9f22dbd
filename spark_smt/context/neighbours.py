"""Learn each short source phrase's model of its translation, given its neighbours.

The occurrences are shuffled by source phrase, so a task learns its phrases' models alone.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import as_strings, join_words
from smt_decoder.components.features.context.interface import LinkedPhrases
from smt_decoder.components.features.context.neighbours import KINDS, LONGEST_SOURCE, PLACES
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part, write_table
from spark_smt.classes.learning import cluster_words
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import (
    group_hashes,
    group_rows,
    hash_rows,
    mixed,
    pack_by_bucket,
    routes_of,
    unpack,
    words_of_rows,
)
from spark_smt.cluster.shuffling import Mail
from spark_smt.context.pairs import linked_pairs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vocabulary import FIRST_WORD
from spark_smt.sizing import bucket_count

_CLASSES = 60
_LONGEST_TARGET = 4
# An occurrence is a row of the source's words, the target's, and the neighbours.
_NEIGHBOURS = LONGEST_SOURCE + _LONGEST_TARGET
_WIDTH = _NEIGHBOURS + len(PLACES)
# Of a phrase's rarest word. A more frequent one is sampled, so that no task gets too many.
_MOST_OCCURRENCES = 100_000
_MOST_TRANSLATIONS = 20
_LEAST_CONTEXT_COUNT = 3
_EPOCHS = 2
_LEARNING_RATE = 0.15
_LEAST_WEIGHT = 0.15


class _Problem(NamedTuple):
    """A bucket's occurrences. A context is a source phrase, a kind, a place and what is there."""

    counts: Ragged  # [source]: of its translations that have weights
    totals: Array  # [source]: of all its translations
    sources: Array  # [occurrence]
    choices: Array  # [occurrence]: the translation's rank, or -1 for any other
    contexts: Array  # [occurrence, kind and place]: where its weights start, or -1


def write_neighbours(jobs: Jobs, corpus: Corpus) -> dict[str, list[Part]]:
    words = corpus.words("source")
    classes = cluster_words(jobs, corpus, "source", _CLASSES, np.arange(len(words))) + 1
    classes[:FIRST_WORD] = 0
    corpus.work.save("neighbour-classes", classes)
    rows = pa.table({"word": words, "class": as_strings(pa.array(classes))}).slice(FIRST_WORD)
    buckets = bucket_count(4 * corpus.tokens["source"])
    reduce = Reduce(buckets, partial(_learn_bucket, corpus))
    mapper = partial(_send, corpus, buckets)
    return {
        "neighbours": jobs.exchange("Learning from neighbours", mapper, corpus.pair_shards, reduce),
        "neighbour_classes": write_table(corpus.work.folder, "neighbour_classes", rows),
    }


def _send(corpus: Corpus, buckets: int, shard: Shard) -> Mail:
    rows = occurrences(linked_pairs(corpus, [shard]))
    counts = corpus.word_counts("source").astype(np.float64)
    counts[0] = np.inf
    chances = np.random.default_rng(len(rows)).random(len(rows))
    rows = rows[chances * counts[rows[:, :LONGEST_SOURCE]].min(axis=1) < _MOST_OCCURRENCES]
    return [pack_by_bucket(rows, routes_of(hash_rows(rows, 0, LONGEST_SOURCE), buckets))]


@kernel
def occurrences(pairs: LinkedPhrases) -> Array:
    """List the short phrase pairs that agree with the links, and whose target ends in links."""
    sentence, links = pairs.sentence, pairs.links
    firsts = np.full(len(sentence), len(pairs.words.values))
    lasts = np.full(len(sentence), -1)
    for word in range(len(pairs.words.values)):
        for position in links.values[links.offsets[word] : links.offsets[word + 1]]:
            firsts[position] = min(firsts[position], word)
            lasts[position] = word
    rows = np.zeros((LONGEST_SOURCE * len(sentence), _WIDTH), np.int32)
    count = 0
    for pair in range(len(pairs.sources.offsets) - 1):
        left, right = pairs.sources.offsets[pair : pair + 2]
        for start in range(left, right):
            first, last = firsts[start], lasts[start]
            for end in range(start + 1, min(start + LONGEST_SOURCE, right) + 1):
                first, last = min(first, firsts[end - 1]), max(last, lasts[end - 1])
                if 0 <= last - first < _LONGEST_TARGET and _stays_inside(
                    links, first, last, start, end
                ):
                    row = rows[count]
                    for index in range(end - start):
                        row[index] = sentence[start + index]
                    for index in range(last + 1 - first):
                        row[LONGEST_SOURCE + index] = pairs.words.values[first + index]
                    for index, place in enumerate(PLACES):
                        position = (start if place < 0 else end - 1) + place
                        row[_NEIGHBOURS + index] = (
                            sentence[position] if left <= position < right else 0
                        )
                    count += 1
    return rows[:count]


@inline
def _stays_inside(links: Ragged, first: int, last: int, start: int, end: int) -> bool:
    outside = 0
    for position in links.values[links.offsets[first] : links.offsets[last + 1]]:
        outside += not start <= position < end
    return outside == 0


def _learn_bucket(corpus: Corpus, bucket: int, mail: Mail) -> Part:
    rows = unpack(mail[0].values, _WIDTH)
    sources, _ = group_rows(rows, 0, LONGEST_SOURCE)
    pairs, pair_rows = group_rows(rows, 0, _NEIGHBOURS)
    counts = np.bincount(pairs)
    # Each source's translations that were seen twice, the most frequent first.
    order = np.lexsort((-counts, sources[pair_rows]))
    by_source = Ragged(order, offsets_of(np.bincount(sources[pair_rows])))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - by_source.offsets[by_source.row_of_each_value()]
    totals = np.bincount(sources)
    is_listed = (counts > 1) & (ranks < _MOST_TRANSLATIONS) & (counts < totals[sources[pair_rows]])
    listed = by_source.filter(is_listed[order])

    chosen = np.random.default_rng(bucket).permutation(np.flatnonzero(listed.lengths[sources]))
    neighbours = rows[chosen, _NEIGHBOURS:]
    seen = np.hstack([neighbours, corpus.work.load_shared("neighbour-classes")[0][neighbours]])
    width = seen.shape[1]
    slots = (sources[chosen, None].astype(np.int64) * width + np.arange(width)).ravel()
    contexts, context_cells = group_hashes(mixed(slots, seen.ravel()))
    context_sources = slots[context_cells] // width
    sizes = listed.lengths[context_sources] * (np.bincount(contexts) >= _LEAST_CONTEXT_COUNT)
    starts = offsets_of(sizes)
    problem = _Problem(
        listed.with_values(counts[listed.values]),
        totals,
        sources[chosen],
        np.where(is_listed, ranks, -1)[pairs[chosen]],
        np.where(sizes > 0, starts[:-1], -1)[contexts].reshape(-1, width),
    )
    weights = learn(problem, starts[-1])

    kept = np.flatnonzero(np.abs(weights) >= _LEAST_WEIGHT)
    owners = np.searchsorted(starts, kept, "right") - 1
    cells = context_cells[owners]
    weighted = listed.values[listed.offsets[context_sources[owners]] + kept - starts[owners]]
    priors = listed.take(np.unique(context_sources[owners])).values
    pair_words = rows[pair_rows[np.concatenate([priors, weighted])]]
    is_class = cells % width >= len(PLACES)
    source_words = corpus.words("source")
    names = pa.concat_arrays([source_words, as_strings(["", *map(str, range(1, _CLASSES + 2))])])

    def after_priors(values: Array) -> Array:
        return np.pad(values, (len(priors), 0))

    targets = words_of_rows(pair_words, LONGEST_SOURCE, _NEIGHBOURS)
    shares = counts[priors] / totals[sources[pair_rows[priors]]]
    columns = {
        "source": join_words(words_of_rows(pair_words, 0, LONGEST_SOURCE), source_words),
        "target": join_words(targets, corpus.words("target")),
        "kind": as_strings(KINDS).take(after_priors(1 + is_class)),
        "place": after_priors(np.array(PLACES)[cells % len(PLACES)]),
        "context": names.take(after_priors(seen.ravel()[cells] + is_class * len(source_words))),
        "weight": np.concatenate([shares, weights[kept]]).astype(np.float32),
    }
    return write_part(corpus.work.folder, "neighbours", bucket, pa.table(columns))


@kernel
def learn(problem: _Problem, size: int) -> Array:
    """Maximise the likelihood by AdaGrad, on top of the translations' relative frequencies.

    Those leave the occurrence itself out. Otherwise its own translation would look too good, and
    the context would have too little to explain.
    """
    weights = np.zeros(size, np.float32)
    squares = np.ones(size, np.float32)
    shares = np.empty(_MOST_TRANSLATIONS)
    for _ in range(_EPOCHS):
        for index, source in enumerate(problem.sources):
            counts = problem.counts.values[
                problem.counts.offsets[source] : problem.counts.offsets[source + 1]
            ]
            choice = problem.choices[index]
            total = float(problem.totals[source] - 1)
            for rank in range(len(counts)):
                gain = 0.0
                for start in problem.contexts[index]:
                    gain += weights[start + rank] if start >= 0 else 0.0
                count = counts[rank] - (rank == choice)
                shares[rank] = count * np.exp(gain)
                total += shares[rank] - count
            for rank in range(len(counts)):
                gradient = (rank == choice) - shares[rank] / total
                for start in problem.contexts[index]:
                    if start >= 0:
                        squares[start + rank] += gradient**2
                        weights[start + rank] += (
                            _LEARNING_RATE * gradient / np.sqrt(squares[start + rank])
                        )
    return weights
