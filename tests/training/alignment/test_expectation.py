"""The E-step against sums over every alignment, and against a plain forward-backward."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest

from spark_smt.alignment.cells import (
    PairCounts,
    new_cells,
    read_counts,
    sum_cells,
)
from spark_smt.alignment.expectation import (
    AGREED,
    HMM,
    MODEL_1,
    MODEL_2,
    SEPARATE,
    SideModel,
    Task,
    expect,
    new_side,
)
from spark_smt.alignment.parameters import NO_TABLE, initial_model
from spark_smt.alignment.positions import (
    TABLE_SIZE,
    UNSEEN,
    estimate_table,
    next_tension,
    table_indices,
    table_places,
)
from spark_smt.alignment.posteriors import NULL_PROBABILITY
from spark_smt.alignment.word_rows import WordRows, as_part, mail_of, merged, table_of
from tests.support import ragged

WORDS, LONGEST = 6, 80


def as_table(matrix):
    rows = ragged([np.flatnonzero(row) for row in matrix])
    return PairCounts(rows.offsets, rows.values, matrix[matrix > 0].astype(np.float32))


def as_matrix(table):
    matrix = np.zeros((len(table.offsets) - 1, WORDS))
    rows = np.repeat(np.arange(len(matrix)), np.diff(table.offsets))
    np.add.at(matrix, (rows, table.targets), table.counts)
    assert np.count_nonzero(matrix) == len(table.counts)
    return matrix


def random_model(rng, positions=NO_TABLE):
    jumps = rng.uniform(0.1, 1, initial_model(WORDS, WORDS, LONGEST).jumps.shape[1])
    arrays = rng.uniform(0.1, 1, WORDS), rng.uniform(0.1, 1, WORDS), np.stack([jumps, jumps[::-1]])
    return SideModel(
        *(array.astype(np.float32) for array in arrays), positions, rng.uniform(1, 9, 1)
    )


def diagonal(tension, observations, states):
    away = np.abs(
        np.arange(1, states + 1) / states - np.arange(1, observations + 1)[:, None] / observations
    )
    weights = np.exp(-tension * away)
    return np.column_stack(
        [np.full(observations, 0.08), 0.92 * weights / weights.sum(1, keepdims=True)]
    )


def block_of(table, observations, states):
    positions, links = np.indices((observations, states + 1))
    return table[table_places(observations, states, positions + 1, links)]


def jump_probability(weights, start, end, states):
    centre = len(weights) // 2 - start
    return weights[centre + end] / weights[centre + 1 : centre + states + 2].sum()


def enumerate_alignments(emissions, weights):
    """Posteriors, jump counts and likelihood. `weights` is None for Model 1."""
    observations, states = len(emissions), emissions.shape[1] - 1
    posteriors, jumps, likelihood = np.zeros_like(emissions), Counter(), 0
    for links in itertools.product(range(states + 1), repeat=observations):
        probability = emissions[range(observations), links].prod()
        path = [] if weights is None else [0, *filter(None, links), states + 1]
        if weights is None:
            probability /= (states + 1) ** observations
        else:
            probability *= math.prod(1 - NULL_PROBABILITY if k else NULL_PROBABILITY for k in links)
        for start, end in itertools.pairwise(path):
            probability *= jump_probability(weights, start, end, states)
        likelihood += probability
        posteriors[range(observations), links] += probability
        for start, end in itertools.pairwise(path):
            jumps[end - start] += probability
    return posteriors / likelihood, {d: p / likelihood for d, p in jumps.items()}, likelihood


def forward_backward(emissions, weights):
    """The same for the HMM on long sentences, with explicit null states and dense matrices."""
    width = emissions.shape[1]
    pairs = itertools.product(range(width), range(width + 1))
    moves = np.reshape([jump_probability(weights, *pair, width - 1) for pair in pairs], (width, -1))
    step = np.hstack([(1 - NULL_PROBABILITY) * moves[:, :-1], NULL_PROBABILITY * np.eye(width)])
    step[:, 0] = 0
    step, emit = np.vstack([step, step]), np.hstack([emissions, np.tile(emissions[:, :1], width)])
    forward, backward = [np.eye(2 * width)[0]], [np.tile(moves[:, -1], 2)]
    for ahead, behind in zip(emit, emit[::-1], strict=True):
        forward.append(forward[-1] @ step * ahead)
        backward.insert(0, step @ (behind * backward[0]))
    both = np.array(forward[1:]) * backward[1:] / backward[0][0]
    return np.column_stack([both[:, width:].sum(axis=1), both[:, 1:width]]), None, backward[0][0]


def check_e_step(seed, model, lengths, slow, agree=True, has_table=False, pairs=4):
    rng = np.random.default_rng(seed)
    counts, reverse = rng.uniform(0.1, 1, (2, WORDS, WORDS)) * (rng.random((2, WORDS, WORDS)) < 0.7)
    texts = [[rng.integers(0, WORDS, rng.choice(lengths)) for _ in range(pairs)] for _ in range(2)]
    positions = rng.uniform(0.1, 1, TABLE_SIZE * has_table).astype(np.float32)
    sides = [new_side(ragged(t), random_model(rng, positions), len(positions)) for t in texts]
    cells, others = (new_cells(sides[0].sentences, sides[1].sentences, WORDS) for _ in range(2))
    read_counts(cells, as_table(counts), WORDS)
    read_counts(others, as_table(reverse), WORDS)
    task = (
        Task(model, AGREED, find_links=True, reverse=NO_TABLE)
        if agree
        else Task(model, SEPARATE, find_links=True, reverse=others.values)
    )
    expect(cells, *sides, task)
    links = []
    for own, other, table in ((0, 1, counts), (1, 0, (counts if agree else reverse).T)):
        places = np.zeros(len(positions))
        side, nulls, jumps, log_likelihood, best = sides[own], np.zeros(WORDS), Counter(), 0, []
        links.append([])
        for words, states in zip(texts[own], texts[other], strict=True):
            real = table[words][:, states] * sides[other].model.scales[states]
            emissions = np.column_stack([side.model.nulls[words], real])
            weights = side.model.jumps[0].astype(float) if model == HMM else None
            shape = len(words), len(states)
            if model == MODEL_2:
                prior = (
                    block_of(positions, *shape)
                    if has_table
                    else diagonal(side.model.tension, *shape)
                )
                emissions = emissions * prior * (len(states) + 1)
            posteriors, used, likelihood = slow(emissions, weights)
            np.add.at(nulls, words, posteriors[:, 0])
            if has_table:
                places[block_of(np.arange(TABLE_SIZE), *shape)] += posteriors
            jumps.update(used)
            log_likelihood += math.log(likelihood)
            links[own].append(posteriors[:, 1:])
            best += list(posteriors)
        assert side.log_likelihoods.sum() == pytest.approx(log_likelihood, abs=1e-3)
        assert np.allclose(side.counts.positions, places, atol=1e-4)
        assert side.counts.nulls == pytest.approx(nulls, rel=1e-3, abs=1e-4)
        for link, row in zip(side.best_links, best, strict=True):
            assert row[link + 1] == pytest.approx(row.max(), rel=1e-3)
        if slow is enumerate_alignments:
            centre = len(side.counts.jumps) // 2
            expected = [jumps[d] for d in range(-centre, centre + 1)]
            assert side.counts.jumps == pytest.approx(expected, abs=1e-4)
    expected = np.zeros((3, WORDS, WORDS))
    for f, e, forward, backward in zip(*texts, *links, strict=True):
        for total, values in zip(
            expected, (forward * backward.T, forward, backward.T), strict=True
        ):
            np.add.at(total, np.ix_(f, e), values)
    for found, total in (
        [(cells, expected[0])] if agree else [(cells, expected[1]), (others, expected[2])]
    ):
        assert as_matrix(sum_cells(found, WORDS)) == pytest.approx(total, rel=1e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("model", "has_table"), [(MODEL_1, False), (MODEL_2, False), (MODEL_2, True), (HMM, False)]
)
@pytest.mark.parametrize("agree", [True, False])
def test_short_pairs_equal_brute_force(model, has_table, agree):
    for seed in range(8):
        check_e_step(seed, model, [1, 2, 3, 4], enumerate_alignments, agree, has_table)


def test_the_tension_climbs_to_that_of_the_data():
    """Each word is its own position, and is emitted in proportion to the true diagonal."""
    text, truth, tension = ragged([range(WORDS)]), diagonal(7.0, WORDS, WORDS)[:, 1:], 4.0
    for _ in range(8):
        model = initial_model(WORDS, WORDS, LONGEST)._replace(tension=np.array([tension]))
        sides = [new_side(text, model._replace(nulls=0 * model.nulls)) for _ in range(2)]
        cells = new_cells(text, text, WORDS)
        read_counts(cells, as_table(truth / diagonal(tension, WORDS, WORDS)[:, 1:]), WORDS)
        expect(cells, *sides, Task(MODEL_2, AGREED, find_links=False, reverse=NO_TABLE))
        tension = next_tension(tension, sides[0].counts.tension)
    assert tension == pytest.approx(7.0, abs=1e-3)


@pytest.mark.parametrize("is_distortion", [False, True])
def test_a_table_of_positions_is_its_counts_smoothed(is_distortion):
    assert np.array_equal(table_places(*table_indices()), np.arange(TABLE_SIZE))
    counts, seen = np.zeros(TABLE_SIZE, np.float32), np.random.default_rng(0).dirichlet([1] * 4, 5)
    counts[block_of(np.arange(TABLE_SIZE), 5, 3)] = 1e6 * seen
    table = estimate_table(counts, is_distortion)
    expected = (
        np.column_stack([np.ones(5), seen[:, 1:] / seen[:, 1:].sum(0)]) if is_distortion else seen
    )
    assert block_of(table, 5, 3) == pytest.approx(expected, abs=1e-4)
    assert np.count_nonzero(table != UNSEEN) == 20


@pytest.mark.parametrize("seed", range(6))
def test_lengths_around_the_lanes_equal_dense_matrices(seed):
    check_e_step(seed, HMM, [2, 15, 16, 17, 32, 63, 64, LONGEST], forward_backward)


def test_more_pairs_than_lanes_equal_brute_force():
    check_e_step(0, HMM, [1, 2, 3], enumerate_alignments, pairs=37)


@pytest.mark.parametrize("model", [MODEL_1, HMM])
def test_a_pairs_results_do_not_depend_on_the_other_lanes(model):
    rng = np.random.default_rng(0)
    table = as_table(10 ** rng.uniform(-6, 0, (WORDS, WORDS)))
    models = [random_model(rng) for _ in range(2)]
    texts = [[rng.integers(0, WORDS, rng.integers(1, 50)) for _ in range(20)] for _ in range(2)]

    def results(chosen):
        sides = [new_side(ragged(t[chosen]), m) for t, m in zip(texts, models, strict=True)]
        read_counts(cells := new_cells(*(side.sentences for side in sides), WORDS), table, WORDS)
        expect(cells, *sides, Task(model, AGREED, find_links=True, reverse=NO_TABLE))
        return cells.values[: cells.pair_offsets[-1]], sides[0].log_likelihoods, sides[1].best_links

    alone = zip(*(results(slice(n, n + 1)) for n in range(20)), strict=True)
    for together, pieces in zip(results(slice(20)), alone, strict=True):
        assert np.array_equal(together, np.concatenate(pieces))


@pytest.mark.parametrize("count", [1, 2, 5])
def test_tables_add_up_and_only_pairs_unlikely_given_their_rarer_word_are_pruned(
    count, monkeypatch
):
    monkeypatch.setattr("spark_smt.alignment.word_rows._DIRECT_WORDS", 5)
    rng = np.random.default_rng(count)
    shape = 3, WORDS, WORDS
    shards = 10 ** rng.uniform(-9, 1, shape) * (rng.random(shape) < 0.6)
    words, frequencies = [np.arange(WORDS)] * 2, list(rng.integers(1, 4, (2, WORDS)))
    mails = [mail_of(as_table(shard), words, frequencies, count) for shard in shards]
    parts, totals = [], np.zeros(2 * WORDS)
    for part in range(count):
        columns = (np.concatenate([c.row(part) for c in of]) for of in zip(*mails, strict=True))
        rows = merged(WordRows(*columns))
        totals[rows.words] = rows.sums[:, 0]
        parts.append(as_part(rows, count))
    total = shards.sum(axis=0)
    assert totals == pytest.approx(np.column_stack([total.sum(1), total.sum(0)]).ravel(), rel=1e-5)
    is_source_rarer = frequencies[0][:, None] <= frequencies[1]
    likely = total >= 1e-4 * np.where(is_source_rarer, total.sum(1)[:, None], total.sum(0))
    assert (total > 0).sum() > likely.sum()
    assert as_matrix(table_of(parts, count, words)) == pytest.approx(total * likely, rel=1e-5)
    some = [np.array([1, 4]), np.array([0, 2, 5])]
    expected = (total * likely)[np.ix_(*some)]
    assert as_matrix(table_of(parts, count, some))[:, :3] == pytest.approx(expected, rel=1e-5)
