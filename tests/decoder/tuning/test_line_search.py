import itertools

import numpy as np
import pytest
from sacrebleu import BLEU

from smt_decoder.tuning.bleu import References, sentence_statistics
from smt_decoder.tuning.line_search import Pool, best_step, pool_bleu, project
from smt_decoder.tuning.mert import merge_pools, optimize
from tests.support import ragged

SENTENCES, CANDIDATES, FEATURES = 5, 12, 3


def random_texts(rng, count):
    return [rng.integers(0, 4, rng.integers(0, 12)).tolist() for _ in range(count)]


def as_text(rows):
    return [" ".join(map(str, row)) for row in rows]


def random_pool(seed):
    """Also returns sacrebleu's score of the best candidates under given model scores."""
    rng = np.random.default_rng(seed)
    candidates = random_texts(rng, SENTENCES * CANDIDATES)
    references = [random_texts(rng, SENTENCES) for _ in range(1 + seed % 3)]
    offsets = np.arange(SENTENCES + 1) * CANDIDATES
    numbered = References(ragged([row for text in references for row in text]), SENTENCES)
    features = rng.normal(size=(FEATURES, len(candidates))).astype(np.float32)
    features[0] = features[0].round()  # many equal slopes, as with a word count

    def judge(scores):
        best = offsets[:-1] + scores.reshape(SENTENCES, -1).argmax(axis=1)
        chosen = as_text(candidates[index] for index in best)
        return (
            BLEU(tokenize="none").corpus_score(chosen, list(map(as_text, references))).score / 100
        )

    return Pool(
        features, sentence_statistics(ragged(candidates), offsets, numbered), offsets
    ), judge


@pytest.mark.parametrize("seed", range(20))
def test_bleu_is_sacrebleus(seed):
    pool, judge = random_pool(seed)
    weights = np.random.default_rng(seed).normal(size=FEATURES)
    scores = project(pool.features, weights)
    assert scores == pytest.approx(weights @ pool.features)
    assert pool_bleu(pool, scores) == pytest.approx(judge(scores))


@pytest.mark.parametrize("seed", range(30))
def test_the_line_search_beats_every_interval(seed):
    pool, judge = random_pool(seed)
    rng = np.random.default_rng(seed)
    direction = np.eye(FEATURES)[0] if seed % 2 else rng.normal(size=FEATURES)
    scores, slopes = (project(pool.features, w) for w in (rng.normal(size=FEATURES), direction))
    crossings = sorted(
        (scores[a] - scores[b]) / (slopes[b] - slopes[a])
        for first in pool.offsets[:-1]
        for a, b in itertools.combinations(range(first, first + CANDIDATES), 2)
        if slopes[a] != slopes[b]
    )
    bounds = [crossings[0] - 2, *crossings, crossings[-1] + 2]
    steps = [(low + high) / 2 for low, high in itertools.pairwise(bounds)]
    step, value = best_step(pool, scores, slopes)
    assert value == pytest.approx(max(pool_bleu(pool, scores + s * slopes) for s in steps))
    assert value == pytest.approx(judge(scores + step * slopes))


def test_a_direction_that_changes_nothing_takes_no_step():
    pool, judge = random_pool(1)
    scores = project(pool.features, np.ones(FEATURES))
    assert best_step(pool, scores, np.zeros_like(scores)) == pytest.approx((0, judge(scores)))


def test_optimizing_does_as_well_as_a_thousand_guesses():
    pool, judge = random_pool(2)
    rng = np.random.default_rng(0)
    found = optimize(pool, [np.ones(FEATURES)], rng, threads=2)
    guesses = (project(pool.features, w) for w in rng.normal(size=(1000, FEATURES)))
    assert judge(project(pool.features, found)) >= max(pool_bleu(pool, s) for s in guesses) - 1e-9


def test_merging_keeps_each_candidate_once_under_its_sentence():
    first, second = random_pool(3)[0], random_pool(4)[0]
    merged = merge_pools(merge_pools(merge_pools(None, first), second), first)
    assert merged.offsets.tolist() == (2 * first.offsets).tolist()
    own = slice(CANDIDATES, 2 * CANDIDATES)
    expected = np.hstack([first.features[:, own], second.features[:, own]])
    assert np.array_equal(merged.features[:, merged.offsets[1] : merged.offsets[2]], expected)
