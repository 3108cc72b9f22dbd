"""Select the pairs that are closest to a domain, by cross-entropy difference.

A sentence scores by how much likelier it is under a language model of the domain's sample than
under one of as much text from the corpus (Moore and Lewis 2010). With a sample of both languages
the two scores are added (Axelrod et al. 2011).
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of
from smt_decoder.base.strings import Sentences, Strings, to_numpy
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.cleaning import OFF_DOMAIN
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard

# The models' own words start with these. A word that the sample has only once is unknown.
_BOUNDARY, _UNKNOWN, _FIRST_WORD = range(3)
_SAMPLED_SHARDS = 32
# Scores are rounded to so many steps for each nat, so that the driver need only see their counts.
_STEPS = 200


class BigramModel(NamedTuple):
    """A bigram language model with Witten-Bell smoothing."""

    unigrams: Array  # probabilities
    keys: Array  # of the bigrams, in order, and a last one that none has
    counts: Array
    totals: Array  # [history]: how often a word follows it
    followers: Array  # [history]: how many different words do, and at least 1

    @classmethod
    def of(cls, sentences: Ragged, size: int) -> "BigramModel":
        """Estimate a model of words that are numbered below `size`."""
        histories, words = _bigrams(sentences)
        keys, counts = np.unique(histories * size + words, return_counts=True)
        return cls(
            (np.bincount(words, None, size) + 1) / (len(words) + size),
            np.append(keys, size * size),
            np.append(counts, 0),
            np.bincount(histories, None, size),
            np.maximum(np.bincount(keys // size, None, size), 1),
        )

    def entropies(self, sentences: Ragged) -> Array:
        """Return each sentence's cross-entropy, in nats for each word and its end."""
        histories, words = _bigrams(sentences)
        keys = histories * len(self.unigrams) + words
        rows = np.searchsorted(self.keys, keys)
        counts = np.where(self.keys[rows] == keys, self.counts[rows], 0)
        followers = self.followers[histories]
        chances = (counts + followers * self.unigrams[words]) / (self.totals[histories] + followers)
        lengths = sentences.lengths + 1
        return -np.diff(np.cumsum(np.append(0, np.log(chances)))[offsets_of(lengths)]) / lengths


def _bigrams(sentences: Ragged) -> tuple[Array, Array]:
    """Return the history and the word of each bigram, with the sentences' boundaries."""
    words = sentences.values.astype(np.int64)
    starts, ends = sentences.offsets[:-1], sentences.offsets[1:]
    return np.insert(words, starts, _BOUNDARY), np.insert(words, ends, _BOUNDARY)


def select_pairs(jobs: Jobs, corpus: Corpus, samples: Mapping[str, Sentences], count: int) -> None:
    """Save verdicts that keep the `count` closest pairs. `samples` are tokenised, by side."""
    for side, sample in samples.items():
        _save_models(corpus, side, sample)
    shards = corpus.pair_shards
    tallies = jobs.map("Comparing with the domain", partial(_rank, corpus, list(samples)), shards)
    steps, counts = np.hstack(tallies)
    owners = np.repeat(np.arange(len(shards)), [tally.shape[1] for tally in tallies])
    order = np.argsort(steps, kind="stable")
    taken = np.diff(np.minimum(offsets_of(counts[order]), count))
    quotas = np.bincount(owners[order], taken, len(shards)).astype(np.int64).tolist()
    jobs.map("Selecting pairs", partial(_select, corpus), list(zip(shards, quotas, strict=True)))


def _save_models(corpus: Corpus, side: str, sample: Sentences) -> None:
    """Save the domain's model, and two of the corpus: one from its even lines, one from its odd."""
    lower = pc.dictionary_encode(pc.utf8_lower(sample.words))
    counts = np.bincount(to_numpy(lower.indices)[sample.ids.values], None, len(lower.dictionary))
    vocabulary = lower.dictionary.filter(counts > 1)

    def numbers_of(words: Strings) -> Array:
        found = pc.index_in(pc.utf8_lower(words), vocabulary)
        return to_numpy(found.fill_null(_UNKNOWN - _FIRST_WORD)) + _FIRST_WORD

    size = _FIRST_WORD + len(vocabulary)
    numbers = numbers_of(corpus.words(side))
    corpus.work.save(f"domain-words-{side}", numbers)
    in_domain = sample.ids.with_values(numbers_of(sample.words)[sample.ids.values])
    corpus.work.save(f"domain-model-{side}", *BigramModel.of(in_domain, size))
    shards = corpus.pair_shards[:: 1 + len(corpus.pair_shards) // _SAMPLED_SHARDS]
    texts = [corpus.sentences(shard, side) for shard in shards]
    stride = 2 * max(1, sum(len(text.values) for text in texts) // (2 * len(in_domain.values)))
    for parity in (0, 1):
        general = concatenate([text.take(np.arange(parity, text.size, stride)) for text in texts])
        model = BigramModel.of(general.with_values(numbers[general.values]), size)
        corpus.work.save(f"general-model-{side}-{parity}", *model)


def _rank(corpus: Corpus, sides: list[str], shard: Shard) -> Array:
    """Save the order of a shard's pairs, closest first. Return [2, n]: scores and their counts."""
    load = corpus.work.load_shared
    scores = np.zeros(len(corpus.kept_lines(shard)))
    for side in sides:
        text = corpus.sentences(shard, side)
        text = text.with_values(load(f"domain-words-{side}")[0][text.values])
        scores += BigramModel(*load(f"domain-model-{side}")).entropies(text)
        for parity in (0, 1):  # no line is scored by a model that has seen it
            general = BigramModel(*load(f"general-model-{side}-{1 - parity}"))
            scores[parity::2] -= general.entropies(text.take(np.arange(parity, text.size, 2)))
    corpus.work.save(shard.file("order"), np.argsort(scores, kind="stable"))
    return np.stack(np.unique(np.round(scores * _STEPS).astype(np.int64), return_counts=True))


def _select(corpus: Corpus, shard_and_quota: tuple[Shard, int]) -> None:
    shard, quota = shard_and_quota
    (order,) = corpus.work.load(shard.file("order"))
    verdicts = corpus.outcomes(shard)
    verdicts[corpus.kept_lines(shard)[order[quota:]]] = OFF_DOMAIN
    corpus.work.save(shard.file("verdicts"), verdicts)
