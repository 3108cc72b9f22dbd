import shutil

import numpy as np
import pytest

from smt_decoder import tune
from smt_decoder.tuning import tune as tuning
from smt_decoder.tuning.judge import Judge
from smt_decoder.tuning.pool import normalized
from smt_decoder.tuning.trust import RADIUS, within_radius
from spark_smt.demo import DATA as DEMO
from tests.decoder.tuning.test_optimizers import CANDIDATES, FEATURES, random_pool

DEV = DEMO / "dev.fr", DEMO / "dev.en"
START, GOAL = np.array([1.0, 2.0, 3.0]), np.array([3.0, -1.0, 0.5])


@pytest.fixture
def model(demo_model, tmp_path):
    return shutil.copytree(demo_model, tmp_path / "model")


def test_a_long_step_is_cut_and_a_short_one_is_whole():
    lists, _ = random_pool(0)
    spreads = np.sqrt(lists.features.reshape(FEATURES, -1, CANDIDATES).var(axis=2).mean(axis=1))
    start, end = (w * spreads for w in (START, within_radius(START, GOAL, lists, 0.1)))
    angle = np.arccos(start @ end / np.linalg.norm(start) / np.linalg.norm(end))
    assert 0.05 < angle <= np.arcsin(0.1)
    assert within_radius(START, GOAL, lists, 2) == pytest.approx(normalized(GOAL))


def test_units_and_scales_do_not_change_a_step():
    lists, _ = random_pool(0)
    units = np.array([100, 1, 0.01], np.float32)
    other = lists._replace(features=lists.features * units[:, None])
    step = within_radius(7 * START / units, GOAL / units, other, 0.1)
    assert normalized(step * units) == pytest.approx(within_radius(START, GOAL, lists, 0.1))


@pytest.mark.parametrize("optimizer", ["mira", "mert"])
def test_a_ruinous_optimum_is_only_approached(model, monkeypatch, optimizer):
    """The optimiser asks for what rewards every further word, however unlikely."""
    monkeypatch.setattr(tuning.Tuning, "_optimize", lambda _, __, weights, ___: -abs(weights))
    start, first = tune(model, *DEV, optimizer=optimizer, iterations=1).history
    monkeypatch.setattr(tuning, "RADIUS", 2)
    assert first > 0.8 * start > 2 * tune(model, *DEV, iterations=1).history[1]


def test_after_a_fall_a_shorter_step_starts_from_the_best(model, monkeypatch):
    scores, steps = iter([10, 20, 5, 6, 21, 22, 23]), []

    def recorded(start, goal, lists, radius):
        steps.append((start, radius))
        return normalized(np.random.default_rng(len(steps)).random(len(start)))

    monkeypatch.setattr(Judge, "scores", lambda *_: {"BLEU": next(scores)})
    monkeypatch.setattr(tuning, "within_radius", recorded)
    tune(model, *DEV, iterations=6)
    starts, radii = zip(*steps, strict=True)
    assert radii == (RADIUS, RADIUS, RADIUS / 2, RADIUS / 4, RADIUS, 2 * RADIUS)
    assert starts[1].tolist() == starts[2].tolist() == starts[3].tolist() != starts[4].tolist()
