import itertools

import numpy as np
import pytest

from smt_decoder.preprocessing.learned import bracketing
from smt_decoder.preprocessing.learned.preordering import Constraints, preorder, weights_of
from tests.decoder.rewriting.samples import random_bracketing


def every_tree(scores, start, end):
    """Yield the score and the order of each bracketing."""
    if end - start == 1:
        yield 0, [start]
    for split, turn in itertools.product(range(start + 1, end), range(2)):
        own = (
            scores[bracketing.LEFT, turn, start, split] + scores[bracketing.RIGHT, turn, split, end]
        )
        own += scores[bracketing.WHOLE, turn, start, end]
        children = every_tree(scores, start, split), every_tree(scores, split, end)
        for (one, left), (other, right) in itertools.product(*children):
            yield own + one + other, right + left if turn else left + right


def keeps(order, zones, terms, walls):
    places = np.argsort(order)
    return (
        all(order[places[a] : places[a] + b - a] == list(range(a, b)) for a, b in terms)
        and all(sorted(order[places[a] : places[b - 1] + 1]) == list(range(a, b)) for a, b in zones)
        and all(sorted(order[: w + 1]) == list(range(w + 1)) and order[w] == w for w in walls)
    )


def as_constraints(zones=(), terms=(), walls=()):
    spans = (np.array(some, np.int64).reshape(-1, 2) for some in (zones, terms))
    return Constraints(*spans, np.array(walls, np.int64))


@pytest.mark.parametrize("seed", range(8))
def test_the_order_is_that_of_the_best_of_all_trees(seed):
    weights = weights_of(random_bracketing(seed))
    tokens = np.random.default_rng(seed).integers(0, 99, (6, 4))
    bracketing.score_spans(chart := bracketing.new_chart(), tokens, weights)
    _, expected = max(every_tree(chart.scores, 0, 6))
    assert preorder(tokens, np.array([0, 6]), weights, as_constraints()).tolist() == expected


def test_zones_terms_walls_and_bounds_are_kept_at_any_length():
    weights = weights_of(random_bracketing(0))
    tokens = np.random.default_rng(0).integers(0, 99, (700, 4))
    zones = [(3, 12), (5, 9), (20, 22), (160, 170), (180, 400)]
    terms = [(6, 8), (30, 34), (110, 160), (500, 560)]
    limits = zones, terms, [40, 600]
    order = preorder(
        tokens, np.array([0, 0, 1, 15, 700]), weights, as_constraints(*limits)
    ).tolist()
    assert sorted(order) == list(range(700))
    assert order[0] == 0 and sorted(order[:15]) == list(range(15))
    assert keeps(order, *limits)
    assert sum(a > b for a, b in itertools.pairwise(order)) > 100
