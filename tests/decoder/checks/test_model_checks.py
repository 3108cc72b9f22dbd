import logging
import shutil

import pytest

from smt_decoder import InputError, tune
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from spark_smt import filter_model, tune_sparse
from spark_smt.demo import DATA as DEMO
from tests.support import write_lines


def warnings(caplog):
    messages = [one.getMessage() for one in caplog.records if one.levelno == logging.WARNING]
    caplog.clear()
    return messages


def test_tuning_refuses_a_faulty_dev_set_and_leaves_the_weights(demo_model, tmp_path, caplog):
    model = shutil.copytree(demo_model, tmp_path / "model")
    before = (model / "weights.txt").read_text()
    seen = [
        write_lines(tmp_path / f"seen.{lang}", read_text(DEMO / f"train.{lang}")[:60])
        for lang in ("fr", "en")
    ]
    slipped = {
        name: write_lines(
            tmp_path / f"{name}.en", ["English", *read_text(DEMO / f"{name}.en")[:-1]]
        )
        for name in ("train", "dev")
    }
    for files, message in (
        ((DEMO / "train.fr", slipped["train"]), r"train\.fr, line \d+: .*offset of \+1"),
        ((DEMO / "dev.fr", slipped["dev"]), "no better than by chance"),  # too short to tell sooner
        ((DEMO / "dev.en", DEMO / "dev.fr"), r"dev\.en, line 1: the sides look swapped"),
        (seen, r"seen\.fr, line \d: \d+ lines .* are in the training text"),
    ):
        with pytest.raises(InputError, match=message):
            tune(model, *files, iterations=1)
        assert (model / "weights.txt").read_text() == before
    tune(model, DEMO / "dev.fr", DEMO / "dev.en", iterations=1)
    assert warnings(caplog) == []
    flags = ["--source", seen[0], "--reference", seen[1], "--iterations", 1, "--no-checks"]
    assert main(["tune", "--model", str(model), *map(str, flags)]) == 0
    assert "are in the training text" in warnings(caplog)[0]


def test_a_filtered_model_is_not_tuned_on_other_text(demo_model, tmp_path):
    filter_model(demo_model, DEMO / "test.fr", model := tmp_path / "small")
    dev = DEMO / "dev.fr", DEMO / "dev.en"
    with pytest.raises(InputError, match="filtered for other text"):
        tune(model, *dev)
    with pytest.raises(InputError, match="filtered for other text"):
        tune_sparse(model, tmp_path / "sparse", *dev)
