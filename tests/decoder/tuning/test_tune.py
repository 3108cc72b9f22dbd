import shutil

import numpy as np
import pytest

from smt_decoder import InputError, Translator, score, tune
from smt_decoder.files.reading import read_text
from spark_smt.demo import DATA as DEMO
from tests.support import write_lines

DEV = DEMO / "dev.fr", DEMO / "dev.en"


@pytest.fixture
def copy(demo_model, tmp_path):
    return lambda name="model": shutil.copytree(demo_model, tmp_path / name)


def dev_bleu(model, references=None):
    translations = Translator(model).translate(read_text(DEV[0]))
    scores = score(
        translations, references or [read_text(DEV[1])], lowercase=True, metrics=["BLEU"]
    )
    return scores["BLEU"].score


def test_the_saved_weights_are_the_best_seen(copy):
    before = dev_bleu(model := copy())
    result = tune(model, *DEV)
    assert result.history[0] == before
    assert dev_bleu(model) == result.bleu == max(result.history) > before + 2


def test_the_seed_decides_and_the_threads_do_not(copy):
    one, two, other = (
        tune(copy(f"{seed}-{threads}"), *DEV, seed=seed, threads=threads, iterations=2)
        for seed, threads in ((1, 1), (1, 2), (2, 2))
    )
    assert one == two
    assert one.weights != other.weights
    assert len(one.history) == 3


def test_worse_weights_are_not_saved(copy, monkeypatch):
    monkeypatch.setattr("smt_decoder.tuning.tune.optimize", lambda *_: -np.ones(14))
    before = ((model := copy()) / "weights.txt").read_bytes()
    result = tune(model, *DEV, iterations=1)
    assert result.history[1] < result.history[0] == result.bleu
    assert (model / "weights.txt").read_bytes() == before


def test_every_reference_counts(copy, tmp_path):
    lines = read_text(DEV[1])
    halves = [[line if n % 2 == k else "" for n, line in enumerate(lines)] for k in (0, 1)]
    files = [write_lines(tmp_path / f"reference{k}", half) for k, half in enumerate(halves)]
    result = tune(model := copy(), DEV[0], files, iterations=2)
    assert result.bleu == dev_bleu(model, halves) > result.history[0] > 60


def test_a_dev_set_without_words_is_refused(copy, tmp_path):
    blank = write_lines(tmp_path / "blank", ["", " "])
    with pytest.raises(InputError, match="only empty lines"):
        tune(copy(), blank, blank)
