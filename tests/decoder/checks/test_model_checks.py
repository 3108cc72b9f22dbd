import logging
import re
import shutil

import pytest

from smt_decoder import Translator, tune
from smt_decoder.files.reading import read_text
from spark_smt import filter_model, translate_file
from spark_smt.demo import DATA as DEMO
from tests.support import write_lines


def warnings(caplog):
    messages = [one.getMessage() for one in caplog.records if one.levelno == logging.WARNING]
    caplog.clear()
    return messages


@pytest.fixture(scope="module")
def filtered(demo_model, tmp_path_factory):
    filter_model(demo_model, DEMO / "test.fr", model := tmp_path_factory.mktemp("small") / "model")
    return model


def test_a_filtered_model_warns_once_of_other_text(demo_model, filtered, caplog):
    own, other = (read_text(DEMO / f"{name}.fr") for name in ("test", "dev"))
    translator = Translator(filtered)
    translator.translate([*own, "Zorglub"])
    Translator(demo_model).translate(other)
    assert warnings(caplog) == []
    for _ in range(2):
        translator.translate([own[0], *other])
    (message,) = warnings(caplog)
    assert re.search("filtered for other text: .*'père'.*'Mon père a vendu", message)


def test_the_driver_warns_for_its_tasks(spark, filtered, tmp_path, caplog):
    translate_file(filtered, DEMO / "dev.fr", tmp_path / "out")
    assert "filtered for other text" in warnings(caplog)[0]


def test_an_imported_model_warns_too(spark, moses_model, parity, tmp_path, caplog):
    lines = read_text(parity / "input.fr")
    filter_model(moses_model, write_lines(tmp_path / "few", lines[:5]), tmp_path / "small")
    Translator(tmp_path / "small").translate(lines[:5])
    assert warnings(caplog) == []
    Translator(tmp_path / "small").translate(lines[5:10])
    assert "filtered for other text" in warnings(caplog)[0]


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
