import shutil

import pytest

from smt_decoder import InputError, SearchSettings, Translator, tune
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import filter_model
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.support import table_rows, write_lines


def test_a_filtered_model_is_smaller_and_translates_the_same(spark, demo_model, tmp_path):
    odd = write_lines(tmp_path / "odd", ["", "LE CHAT de Zorglub the green house", "Ma\u00a0sœur"])
    files, small = [DEMO / "test.fr", odd], tmp_path / "small"
    arguments = ["filter", "--model", demo_model, "--input", *files, "--output", small]
    assert main(list(map(str, arguments))) == 0
    for table in ("phrases", "lm", "lexicon"):
        assert 0 < len(table_rows(small, table)) < len(table_rows(demo_model, table)) / 2
    assert len(table_rows(small, "lm1")) < len(table_rows(demo_model, "lm1"))
    lines = read_text(files)
    for search in (None, SearchSettings(pop_limit=5, table_limit=2), SearchSettings(table_limit=0)):
        full, cut = (Translator(model, search=search) for model in (demo_model, small))
        assert cut.nbest(lines, 30) == full.nbest(lines, 30)


def test_an_imported_model_filters_exactly(spark, moses_model, parity, tmp_path):
    filter_model(moses_model, parity / "input.fr", tmp_path / "small")
    lines = read_text(parity / "input.fr")
    assert Translator(tmp_path / "small").nbest(lines, 20) == Translator(moses_model).nbest(
        lines, 20
    )


def test_more_lines_than_groups_filter_exactly(spark, moses_model, parity, tmp_path):
    lines = [" ".join(line.split()[:3]) for line in read_text(parity / "corpus.fr")]
    filter_model(moses_model, write_lines(tmp_path / "text", lines), tmp_path / "small")
    assert Translator(tmp_path / "small").nbest(lines, 3) == Translator(moses_model).nbest(lines, 3)


def test_tuning_a_filtered_model_gives_the_full_models_weights(spark, demo_model, tmp_path):
    filter_model(demo_model, DEMO / "dev.fr", tmp_path / "small")
    small, full = (
        tune(model, DEMO / "dev.fr", DEMO / "dev.en", iterations=2)
        for model in (tmp_path / "small", shutil.copytree(demo_model, tmp_path / "full"))
    )
    assert small == full


def test_input_with_no_known_word_gives_a_working_model(spark, demo_model, tmp_path):
    text = write_lines(tmp_path / "text", ["Chat"])
    filter_model(demo_model, text, tmp_path / "small", tokenized=True)
    assert ModelFolder(tmp_path / "small").manifest.rows("phrases") == 0
    assert Translator(tmp_path / "small", tokenized=True).translate(["Chat"]) == ["Chat"]


def test_the_full_model_is_never_the_output(demo_model):
    with pytest.raises(InputError, match="is the full model"):
        filter_model(demo_model, DEMO / "test.fr", demo_model)
