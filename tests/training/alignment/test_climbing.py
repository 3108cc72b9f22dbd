"""Models 3 to 6 against scoring each alignment of the neighbourhood again, by Brown's formulas."""

import itertools
import math

import numpy as np
import pytest

from smt_decoder.base.jit import kernel
from smt_decoder.model.aligner_tables import CLASSES, MOST_FERTILITY, REACH
from spark_smt.alignment.climbing import (
    MODEL_3,
    MODEL_4,
    MODEL_5,
    MODEL_6,
    Direction,
    climb,
    new_counts,
)
from spark_smt.alignment.expectation import new_side
from spark_smt.alignment.fertility import Distortion, FertilityModel, new_pair
from spark_smt.alignment.parameters import maximize_fertility
from spark_smt.alignment.placing import MODEL_4_SHARE, new_placing, vacancy_score
from spark_smt.alignment.positions import TABLE_SIZE
from tests.support import ragged
from tests.training.alignment.test_expectation import WORDS, block_of, random_model


class Slow:
    def __init__(self, seed, model):
        rng, self.model = np.random.default_rng(seed), model
        self.words, self.states = (rng.integers(0, WORDS, rng.integers(1, 9)) for _ in range(2))
        self.sides = [
            new_side(ragged([text]), random_model(rng), TABLE_SIZE)
            for text in (self.words, self.states)
        ]
        self.counts = rng.uniform(0.1, 1, (len(self.words), len(self.states))).astype(np.float32)
        self.classes = rng.integers(0, 3, (2, WORDS)).astype(np.int32)
        shapes = (array.shape for array in new_counts(WORDS).distortion)
        self.parameters = FertilityModel(
            rng.uniform(0.1, 1, (WORDS, MOST_FERTILITY + 1)),
            np.array([0.2]),
            rng.uniform(0.1, 1, TABLE_SIZE).astype(np.float32),
            Distortion(*(rng.uniform(0.1, 1, shape) for shape in shapes)),
        )
        self.sides[0].best_links[:] = rng.integers(-1, len(self.states), len(self.words))

    def jumps(self, links):
        """Indices into the table of heads (0) or of others (1), and those of all possible jumps."""
        centre, previous = -1, CLASSES
        vacant = list(range(len(links)))
        for i, state in enumerate(self.states, 1):
            tablet = [j for j, link in enumerate(links) if link == i]
            for k, j in enumerate(tablet):
                kind, origin = self.classes[0][self.words[j]], tablet[k - 1] if k else centre

                def index(place, k=k, kind=kind, origin=origin, previous=previous):
                    jump = place - origin
                    if self.model == MODEL_5:
                        jump = sum(v <= place for v in vacant) - sum(v <= origin for v in vacant)
                    return (kind, jump) if k else (previous, kind, REACH + jump)

                roomy = vacant[: len(vacant) - (len(tablet) - 1 - k)]
                yield int(k > 0), index(j), [index(v) for v in roomy if not k or v > origin]
                vacant.remove(j)
            if tablet:
                centre, previous = math.ceil(np.mean(tablet)), self.classes[1][state]

    def hmm(self, links):
        weights = self.sides[0].model.jumps[0].astype(float)
        centre, end = len(weights) // 2, len(self.states) + 1
        path = [0, *filter(None, links), end]
        score = 0.1 ** links.count(0) * 0.9 ** (len(links) - links.count(0))
        for a, b in itertools.pairwise(path):
            score *= weights[centre + b - a] / weights[centre + 1 - a : centre + end + 1 - a].sum()
        return score

    def score(self, links):
        m, nulls = len(links), links.count(0)
        if 2 * nulls > m:
            return 0
        score = math.comb(m - nulls, nulls) * 0.2**nulls * 0.8 ** (m - 2 * nulls)
        real = self.counts * self.sides[1].model.scales[self.states]
        emissions = np.column_stack([self.sides[0].model.nulls[self.words], real]).astype(float)
        if self.model == MODEL_3:
            emissions[:, 1:] *= block_of(self.parameters.positions, m, len(self.states))[:, 1:]
        else:
            for kind, at, possible in self.jumps(links):
                table = self.parameters.distortion[kind]
                score *= table[at] / (
                    sum(table[one] for one in possible) if self.model == MODEL_5 else 1
                )
        for i, state in enumerate(self.states, 1):
            score *= self.parameters.fertilities[state, links.count(i)]
            score *= math.factorial(links.count(i)) if self.model == MODEL_3 else 1
        if self.model == MODEL_6:
            score = score**MODEL_4_SHARE * self.hmm(links) ** (1 - MODEL_4_SHARE)
        return score * emissions[range(m), links].prod()

    def neighbourhood(self, top):
        found = {
            (*top[:j], i, *top[j + 1 :])
            for j in range(len(top))
            for i in range(len(self.states) + 1)
        }
        for j, k in itertools.combinations(range(len(top)), 2):
            swapped = list(top)
            swapped[j], swapped[k] = top[k], top[j]
            found.add(tuple(swapped))
        return {links: self.score(links) for links in found}


@pytest.mark.parametrize("model", [MODEL_3, MODEL_4, MODEL_5, MODEL_6])
@pytest.mark.parametrize("is_reverse", [False, True])
def test_moves_and_swaps_score_as_whole_alignments(model, is_reverse):
    for seed in range(25):
        slow, counts = Slow(seed, model), new_counts(WORDS)
        side, start = slow.sides[0], tuple(slow.sides[0].best_links + 1)
        values = (slow.counts.T if is_reverse else slow.counts).flatten()
        climb(
            *slow.sides,
            Direction(model, slow.parameters, counts, *slow.classes, values, is_reverse),
        )
        scores = slow.neighbourhood(top := tuple((side.best_links + 1).tolist()))
        assert scores[top] >= max(slow.score(start), *scores.values()) * (1 - 1e-5)
        assert side.log_likelihoods[0] == pytest.approx(math.log(sum(scores.values())), abs=1e-3)
        posteriors, expected = np.zeros((len(top), len(slow.states) + 1)), new_counts(WORDS)
        for links, score in scores.items():
            share = score / sum(scores.values())
            posteriors[range(len(top)), links] += share
            expected.spontaneous[:] += share * np.array([links.count(0), len(top) - links.count(0)])
            for i, state in enumerate(slow.states, 1):
                expected.fertilities[state, links.count(i)] += share
            for kind, at, _ in slow.jumps(links):
                expected.distortion[kind][at] += share
        real = posteriors[:, 1:].T if is_reverse else posteriors[:, 1:]
        assert values == pytest.approx(real.ravel(), abs=1e-3)
        assert side.counts.nulls == pytest.approx(
            np.bincount(slow.words, posteriors[:, 0], WORDS), abs=1e-3
        )
        assert block_of(side.counts.positions, len(top), len(slow.states)) == pytest.approx(
            posteriors, abs=1e-3
        )
        for found, wanted in zip(
            (*counts[:2], *counts.distortion), (*expected[:2], *expected.distortion), strict=True
        ):
            assert np.allclose(found, wanted, atol=1e-3)


def test_a_pair_that_no_alignment_fits_still_gets_links():
    slow, text = Slow(0, MODEL_4), ragged([[1] * 40])
    side = new_side(text, slow.sides[0].model, TABLE_SIZE)
    other = new_side(ragged([[2]]), slow.sides[1].model)
    side.best_links[:] = 0
    model = maximize_fertility(counts := new_counts(WORDS), side.counts.positions)
    climb(
        side,
        other,
        Direction(MODEL_4, model, counts, *slow.classes, np.ones(40, np.float32), is_reverse=False),
    )
    assert np.isfinite(side.log_likelihoods[0])
    assert set(side.best_links) == {-1, 0}


@kernel
def placing_probability(pair, table, placing):
    return np.exp(vacancy_score(pair, table, placing, 0.0))


@pytest.mark.parametrize(
    "fertilities", [(0, 1, 1, 1), (1, 2, 0, 1), (0, 3, 2), (2, 1, 2), (0, 4), (38, 1, 1), (38, 2)]
)
def test_model_5_sums_to_1_over_the_possible_alignments(fertilities):
    """The first fertility is the null word's. The long pairs have jumps beyond `REACH`."""
    table = Slow(0, MODEL_5).parameters.distortion
    length = sum(fertilities)
    pair, placing = new_pair(length + 2), new_placing(table, np.zeros(1, np.float32), length + 2)
    pair.lengths[:] = length, len(fertilities) - 1
    pair.sizes[: len(fertilities)] = fertilities
    pair.state_classes[:4] = range(4)
    words = [(i, k) for i, size in enumerate(fertilities) for k in range(size) if i]
    total = 0
    for places in itertools.permutations(range(length), len(words)):
        for number, ((i, k), place) in enumerate(zip(words, places, strict=True)):
            pair.tablets[i, k] = place
            pair.observation_classes[place] = number  # a word takes its class with it
        if all(not k or pair.tablets[i, k] > pair.tablets[i, k - 1] for i, k in words):
            total += placing_probability(pair, table, placing)
    assert total == pytest.approx(1)
