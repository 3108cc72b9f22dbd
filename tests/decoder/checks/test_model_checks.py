import logging
import re
import shutil

from smt_decoder import tune
from smt_decoder.files.reading import read_text
from spark_smt.demo import DATA as DEMO
from tests.support import write_lines


def warnings(caplog):
    messages = [one.getMessage() for one in caplog.records if one.levelno == logging.WARNING]
    caplog.clear()
    return messages


def test_tuning_checks_its_dev_set(demo_model, tmp_path, caplog):
    model = shutil.copytree(demo_model, tmp_path / "model")
    seen = [
        write_lines(tmp_path / f"seen.{lang}", read_text(DEMO / f"train.{lang}")[:60])
        for lang in ("fr", "en")
    ]
    for files, expected in (
        ((DEMO / "dev.fr", DEMO / "dev.en"), []),
        ((DEMO / "dev.en", DEMO / "dev.fr"), ["dev.en, line 1: the sides look swapped"]),
        (seen, [r"seen.fr, line \d: \d+ lines .* are in the training text"]),
    ):
        tune(model, *files, iterations=1)
        messages = warnings(caplog)
        assert len(messages) == len(expected)
        assert all(map(re.match, expected, messages))
