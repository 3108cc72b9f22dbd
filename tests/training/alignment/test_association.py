import itertools

import numpy as np
import pytest

from spark_smt.alignment.association import cooccurrences
from spark_smt.alignment.cells import sum_cells
from spark_smt.alignment.cuts import LEAST_SCORE, cut_all
from spark_smt.alignment.linking import word_scores
from spark_smt.alignment.parameters import Parameters, initial_model, scales_of
from tests.support import ragged

# Figure 1 of Lardilleux, Yvon and Lepage (2012).
ENTRIES = [
    ("pays", "countries", 151_190),
    ("pays", "country", 17_717),
    ("pays tiers", "third countries", 10_865),
    ("les pays", "countries", 6_284),
    ("mon pays", "my country", 4_057),
    ("ces pays", "these countries", 3_742),
    ("pays .", "country .", 2_007),
    ("état", "country", 122),
]


def scores_of(entries, source, target):
    words = sorted({word for entry in entries for text in entry[:2] for word in text.split()})

    def numbered(*texts):
        return ragged([list(map(words.index, text.split())) for text in texts])

    sources, targets, counts = zip(*entries, strict=True)
    cells, totals = cooccurrences(
        numbered(*sources), numbered(*targets), np.array(counts, float), [len(words)] * 2
    )
    sides = [initial_model(len(words), 1, 1)._replace(scales=scales_of(own)) for own in totals]
    table = sum_cells(cells, len(words))
    found, lexical = word_scores(
        Parameters("anymalign", "Model 1", [table], sides, [], []),
        [numbered(source), numbered(target)],
    )
    return found.values[: found.pair_offsets[-1]].tolist(), lexical[:, 0].tolist()


def test_the_papers_word_score():
    assert round(scores_of(ENTRIES, "pays", "country")[0][0], 3) == 0.121


def test_a_word_counts_once_in_an_entry_and_lexical_weights_take_the_best():
    scores, lexical = scores_of([("a a b", "x x", 1), ("a", "y", 3)], "a b", "x y")
    assert scores == pytest.approx([1 / 4, 3 / 4, 1, 0])
    assert lexical == pytest.approx([1 * 1, 1 * 3 / 4])


def slow_cuts(scores, rows, columns, threshold):
    """Figure 3 of the paper, with every sum taken anew."""

    def normalized(a, b, not_a, not_b):
        def weight(x, y):
            return scores[np.ix_(x, y)].sum()

        cut = weight(a, not_b) + weight(not_a, b)
        return cut / (cut + 2 * weight(a, b)) + cut / (cut + 2 * weight(not_a, not_b))

    cuts = [
        (rows[:x], first, rows[x:], second)
        for x, y in itertools.product(range(1, len(rows)), range(1, len(columns)))
        for first, second in itertools.permutations([columns[:y], columns[y:]])
    ]
    best = min(cuts, key=lambda cut: normalized(*cut), default=None)
    if best is None or normalized(*best) > threshold:
        return set(itertools.product(rows, columns))
    return slow_cuts(scores, *best[:2], threshold) | slow_cuts(scores, *best[2:], threshold)


@pytest.mark.parametrize("threshold", [2, 0.5, 0.1, 0])
def test_cuts_equal_the_papers_algorithm(threshold):
    rng = np.random.default_rng(0)
    matrices = [
        (0.001 + rng.random(rng.integers(1, 9, 2)) ** 8).astype(np.float32) for _ in range(30)
    ]
    values = np.concatenate([matrix.ravel() for matrix in matrices])
    cut_all(values, *np.array([matrix.shape for matrix in matrices]).T.copy(), threshold)
    for matrix in matrices:
        found, values = np.split(values, [matrix.size])
        links = set(map(tuple, np.argwhere(found.reshape(matrix.shape)).tolist()))
        assert links == slow_cuts(
            matrix.astype(float) + LEAST_SCORE, *map(range, matrix.shape), threshold
        )


def test_words_with_no_scores_are_linked_in_order():
    cut_all(values := np.zeros(16, np.float32), np.array([4]), np.array([4]), 2)
    assert np.array_equal(values.reshape(4, 4), np.eye(4))
