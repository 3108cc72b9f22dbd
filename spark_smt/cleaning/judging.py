"""Judge by an aligner's scores which pairs are no translations.

The aligner also trains on decoys: sources with another line's target. It learns those by heart as
far as it does real noise, so their scores show where the threshold belongs in this very corpus.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of
from spark_smt.alignment.estimate import Estimate
from spark_smt.alignment.linking import expect_all
from spark_smt.alignment.parameters import SIDES, Parameters
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.cleaning import NO_TRANSLATION
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard

# The bounds of the histograms' bins. A score beyond them counts in the nearest one.
BOUNDS = np.linspace(-3, 6, 181).round(2)
_MOST_DECOYS = 3000
_FEWEST_DECOYS = 50
_MOST_NOISE = 0.8
_SHARE_OF_DECOYS = 0.1
_SHARDS_WITH_DECOYS = 8
_DECOY_DISTANCE = 7  # in lines; the next line is too often about the very same things
LIKE_DECOYS = (
    "they score no better than mismatched ones. Either their words are too rare, as in a word "
    "list, or the lines do not match. Check that they do"
)


class Judgement(NamedTuple):
    """The histograms of the scores, over `BOUNDS`, and the threshold that they give."""

    pairs: Array
    decoys: Array
    threshold: float
    doubt: str | None  # why no pair is judged, if none is


def plant_decoys(corpus: Corpus) -> Shard:
    """Save a further shard, of sentences from all over the corpus that do not belong together."""
    shards = corpus.pair_shards
    chosen = shards[:: 1 + len(shards) // _SHARDS_WITH_DECOYS]
    source, target = (
        concatenate([corpus.sentences(shard, side) for shard in chosen]) for side in SIDES
    )
    count = min(_MOST_DECOYS, int(_SHARE_OF_DECOYS * source.size))
    lines = np.linspace(0, source.size, count, endpoint=False).astype(np.int64)
    decoys = Shard("pairs", len(shards), count)
    corpus.text.save(decoys.file("source"), *source.take(lines))
    corpus.text.save(decoys.file("target"), *target.take((lines + _DECOY_DISTANCE) % source.size))
    return decoys


def judge_pairs(jobs: Jobs, corpus: Corpus, estimate: Estimate) -> Judgement:
    """Save the scores and verdicts of each shard but the last, which has the decoys.

    A pair that has been left out already has the score NaN.
    """
    *shards, decoy_shard = corpus.pair_shards
    task = partial(_score_shard, corpus, estimate, decoy_shard)
    *histograms, decoys = jobs.map("Scoring pairs", task, corpus.pair_shards)
    pairs = np.sum(histograms, axis=0)
    judgement = Judgement(pairs, decoys, *choose_threshold(pairs, decoys))
    jobs.map("Judging pairs", partial(_save_verdicts, corpus, judgement.threshold), shards)
    return judgement


def choose_threshold(pairs: Array, decoys: Array) -> tuple[float, str | None]:
    """Return the bound at which the fewest pairs are misjudged, by the two histograms.

    Where they tell nothing, return the lowest bound, under which no pair lies, and why.
    """
    if decoys.sum() < _FEWEST_DECOYS:
        return float(BOUNDS[0]), "the corpus is too small. Read its pairs yourself"
    pairs_below, decoys_below = (offsets_of(bins) / bins.sum() for bins in (pairs, decoys))
    # Hardly any translation scores under most decoys, so the pairs there tell the share of noise.
    median = np.searchsorted(decoys_below, 0.5)
    noise = pairs_below[median] / decoys_below[median]
    if noise > _MOST_NOISE:
        return float(BOUNDS[0]), LIKE_DECOYS
    noise_below = noise * decoys_below
    return float(BOUNDS[np.argmax(noise_below - (pairs_below - noise_below))]), None


def pair_scores(parameters: Parameters, texts: list[Ragged], shares: list[Array]) -> Array:
    """Return how much likelier each pair's words are given the other side than alone.

    That is a natural logarithm for each word, averaged over both directions. `shares` has each
    word's share of its side's tokens.
    """
    _, sides, _ = expect_all(parameters, texts, agree=True, fills_cells=False)
    scores = np.zeros(texts[0].size)
    for text, side, side_shares in zip(texts, sides, shares, strict=True):
        alone = np.log(side_shares[text.values])
        gains = side.log_likelihoods - np.bincount(text.row_of_each_value(), alone, text.size)
        scores += gains / text.lengths / 2
    return scores


def _score_shard(corpus: Corpus, estimate: Estimate, decoys: Shard, shard: Shard) -> Array:
    """Save a shard's scores, and return their histogram."""
    texts, vocabularies = estimate.shard_text(corpus, shard)
    counts = estimate.frequencies_of(vocabularies)
    shares = [of / corpus.tokens[side] for of, side in zip(counts, SIDES, strict=True)]
    scores = pair_scores(estimate.load(vocabularies), texts, shares)
    if shard != decoys:
        by_line = np.full(shard.lines, np.nan, np.float32)
        by_line[corpus.kept_lines(shard)] = scores
        corpus.work.save(shard.file("scores"), by_line)
    return np.histogram(np.clip(scores, BOUNDS[0], BOUNDS[-1]), BOUNDS)[0]


def _save_verdicts(corpus: Corpus, threshold: float, shard: Shard) -> None:
    (scores,) = corpus.work.load(shard.file("scores"))
    is_low = np.maximum(scores, BOUNDS[0]) < threshold
    verdicts = np.where(is_low, NO_TRANSLATION, corpus.outcomes(shard))
    corpus.work.save(shard.file("verdicts"), verdicts)
