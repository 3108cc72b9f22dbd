import itertools

import numpy as np
import pytest
from sacrebleu import BLEU, CHRF, TER

from smt_decoder.base.strings import Sentences, as_strings, split_words
from smt_decoder.evaluation.edits import count_edits
from smt_decoder.files.reading import read_text
from smt_decoder.tuning import mira
from smt_decoder.tuning.line_search import best_step
from smt_decoder.tuning.mert import optimize
from smt_decoder.tuning.metrics import registry
from smt_decoder.tuning.pool import Pool, merge_pools, pool_quality, project
from tests.support import ragged

SENTENCES, CANDIDATES, FEATURES = 5, 12, 3
WORDS = ["a", "ab", "é", "bab", "a+", "+", "'a+", "+ab"]
PEERS = {"BLEU": BLEU(tokenize="none"), "chrF": CHRF(), "chrF++": CHRF(word_order=2), "TER": TER()}


def random_texts(rng, count, words=4):
    return [rng.integers(0, words, rng.integers(0, 12)).tolist() for _ in range(count)]


def as_text(rows):
    return [" ".join(WORDS[word] for word in row) for row in rows]


def statistics_of(metric, candidates, offsets, references, words=WORDS):
    candidates, references = (Sentences(ids, as_strings(words)) for ids in (candidates, references))
    return registry.ALL[metric].statistics(candidates, offsets, references, threads=2)


def random_pool(seed, metric=registry.NUMBERS["BLEU"]):
    """Also returns sacrebleu's score of the best candidates under given model scores."""
    rng = np.random.default_rng(seed)
    words = len(WORDS) if metric == registry.NUMBERS["chrF++"] else 4  # it splits marks off
    candidates = random_texts(rng, SENTENCES * CANDIDATES, words)
    references = [random_texts(rng, SENTENCES, words) for _ in range(1 + seed % 3)]
    offsets = np.arange(SENTENCES + 1) * CANDIDATES
    numbered = ragged([row for text in references for row in text])
    features = rng.normal(size=(FEATURES, len(candidates))).astype(np.float32)
    features[0] = features[0].round()  # many equal slopes, as with a word count

    def judge(scores):
        best = offsets[:-1] + scores.reshape(SENTENCES, -1).argmax(axis=1)
        chosen = as_text(candidates[index] for index in best)
        peer = PEERS[registry.ALL[metric].name]
        value = peer.corpus_score(chosen, list(map(as_text, references))).score / 100
        return 1 - value if registry.ALL[metric].is_error_rate else value

    statistics = statistics_of(metric, ragged(candidates), offsets, numbered)
    return Pool(features, statistics, offsets, metric), judge


@pytest.mark.parametrize("metric", [registry.NUMBERS[name] for name in PEERS])
@pytest.mark.parametrize("seed", range(20))
def test_each_metric_is_sacrebleus(seed, metric):
    pool, judge = random_pool(seed, metric)
    weights = np.random.default_rng(seed).normal(size=FEATURES)
    scores = project(pool.features, weights)
    assert scores == pytest.approx(weights @ pool.features)
    assert pool_quality(pool, scores) == pytest.approx(judge(scores))


@pytest.mark.parametrize("seed", range(30))
def test_the_line_search_beats_every_interval(seed):
    pool, judge = random_pool(seed, seed // 10)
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
    assert value == pytest.approx(max(pool_quality(pool, scores + s * slopes) for s in steps))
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
    assert (
        judge(project(pool.features, found)) >= max(pool_quality(pool, s) for s in guesses) - 1e-9
    )


def test_merging_keeps_each_candidate_once_under_its_sentence():
    first, second = random_pool(3)[0], random_pool(4)[0]
    merged = merge_pools(merge_pools(merge_pools(None, first), second), first)
    assert merged.offsets.tolist() == (2 * first.offsets).tolist()
    own = slice(CANDIDATES, 2 * CANDIDATES)
    expected = np.hstack([first.features[:, own], second.features[:, own]])
    assert np.array_equal(merged.features[:, merged.offsets[1] : merged.offsets[2]], expected)


def test_edits_are_sacrebleus_on_real_translations(parity):
    ids, _ = split_words(as_strings(read_text(parity / "output.en")))
    rng = np.random.default_rng(0)
    for row in range(60):
        reference = ids.row(row)
        pieces = np.split(reference, np.sort(rng.integers(0, len(reference), 4)))
        words = np.concatenate([*(pieces[k] for k in rng.permutation(5)[:4]), ids.row(row + 1)[:3]])
        texts = (" ".join(map(str, line)) for line in (words, reference))
        expected = TER().sentence_score(next(texts), [next(texts)]).num_edits
        assert count_edits(ragged([words]), reference).tolist() == [expected]


@pytest.mark.parametrize("seed", range(6))
def test_a_pass_of_mira_equals_its_definition(seed):
    pool, _ = random_pool(seed, seed % 3)
    rng = np.random.default_rng(seed)
    weights, order, limit = rng.normal(size=FEATURES), rng.integers(0, SENTENCES, 30), 0.05
    document, sums = np.ones(pool.statistics.shape[1]), np.zeros(FEATURES)
    learner = mira._Learner(weights.copy(), sums.copy(), document.copy())
    mira.learn_from(pool, learner, order, limit)

    def gain(statistics):
        # Every metric is a function of ratios, and a pool holds whole numbers.
        scaled = (1e6 * (document + statistics)).astype(np.int32)[None]
        alone = Pool(pool.features, scaled, np.arange(2), pool.metric)
        return document[-1] * pool_quality(alone, np.zeros(1))

    for sentence in order:
        own = slice(*pool.offsets[sentence : sentence + 2])
        features, statistics = pool.features[:, own].T, pool.statistics[own]
        gains = np.array(list(map(gain, statistics)))
        hope, fear = (np.argmax(features @ weights + sign * gains) for sign in (1, -1))
        change = features[hope] - features[fear]
        if (loss := gains[hope] - gains[fear] - change @ weights) > 0:
            weights = weights + min(limit, loss / (change @ change)) * change
        document, sums = 0.999 * document + statistics[hope], sums + weights
    assert learner.weights == pytest.approx(weights, abs=1e-4)
    assert learner.weight_sums == pytest.approx(sums, abs=1e-3)


def test_mira_lengthens_only_translations_that_are_too_short():
    """Each sentence's candidates are its reference, cut short by up to 3 words."""
    references = [list(range(start, start + 8)) for start in range(SENTENCES)]
    candidates = ragged([row[:length] for row in references for length in range(5, 9)])
    offsets = np.arange(SENTENCES + 1) * 4
    bleu, words = registry.NUMBERS["BLEU"], list(map(str, range(20)))
    features = np.array([-(candidates.lengths**2), -candidates.lengths], np.float32)
    statistics = statistics_of(bleu, candidates, offsets, ragged(references), words)
    pool = Pool(features, statistics, offsets, bleu)
    short, long_enough = np.array([0.1, -1.2]), np.array([0.1, -1.6])
    assert pool_quality(pool, project(features, short)) < 0.8
    assert pool_quality(pool, project(features, mira.lengthened(pool, short, 1))) == 1
    assert mira.lengthened(pool, long_enough, 1) is long_enough
    assert mira.lengthened(pool._replace(metric=registry.NUMBERS["TER"]), short, 1) is short
