import json
import shutil
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smt_decoder import lookup, model_info, verify
from smt_decoder.cli import main
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import sha256_of
from smt_decoder.model.writer import write_table
from spark_smt import filter_model
from spark_smt.demo import DATA as DEMO
from tests.support import flip_a_byte, run_python, small_model, table_rows, truncate


@pytest.fixture
def model(demo_model, tmp_path):
    return shutil.copytree(demo_model, tmp_path / "model")


def test_info_has_the_settings_and_the_true_sizes(demo_model, capsys):
    assert main(["info", "--model", str(demo_model), "--json"]) == 0
    info = json.loads(capsys.readouterr().out)
    assert info == json.loads(json.dumps(model_info(demo_model)))
    assert info["tables"]["lm"]["rows"] == len(table_rows(demo_model, "lm"))
    assert info["tables"]["lm"]["bytes"] == sum(f.stat().st_size for f in demo_model.glob("lm/*"))
    assert main(["info", "--model", str(demo_model)]) == 0
    lines = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert {"source_lang fr", "kept 906", "lm_order 5", "source train.fr"} <= set(lines)


def test_lookup_prepares_the_phrase_and_ranks_its_rows(demo_model, capsys):
    expected = [row for row in table_rows(demo_model, "phrases") if row["source"] == "le"]
    found = lookup(demo_model, " Le ")
    assert len(found) == len(expected) > 2
    assert found == sorted(expected, key=lambda row: (-row["count"], found.index(row)))
    assert lookup(demo_model, "Le", tokenized=True) == []
    assert main(["lookup", "--model", str(demo_model), "--limit", "1", "Grand", "chien"]) == 0
    assert [line[:7] for line in capsys.readouterr().out.splitlines()] == ["target ", "big dog"]


def test_sound_models_verify(spark, demo_model, tmp_path, caplog):
    filter_model(demo_model, DEMO / "test.fr", tmp_path / "small")
    stored = sorted((Path(__file__).parent / "model").glob("format-*"))
    for folder in (demo_model, tmp_path / "small", *stored):
        assert verify(folder) == []
    assert not caplog.text
    assert verify(small_model(tmp_path)) == []
    assert "phrases, which was made elsewhere" in caplog.text


def test_what_moses_and_kenlm_made_sums_to_one(moses_model, caplog):
    assert verify(moses_model) == []
    assert "elsewhere" not in caplog.text


def test_every_damaged_file_is_named(model):
    flip_a_byte(flipped := model / "lm" / "part-00001.parquet")
    truncate(cut := model / "phrases" / "part-00000.parquet")
    (missing := model / "lexicon" / "part-00000.parquet").unlink()
    (weights := model / "weights.txt").write_text("LM0= x")
    result = run_python("-m", "smt_decoder", "verify", "--model", model)
    assert result.returncode == 2
    named = [line.split()[0].rstrip(",") for line in result.stdout.splitlines()]
    assert sorted(named) == sorted(map(str, [flipped, cut, missing, weights]))


@pytest.mark.parametrize(
    ("table", "column", "change"),
    [
        ("phrases", "p_target_given_source", -0.01),
        ("phrases", "p_source_given_target", float("nan")),
        ("phrases", "smoothed_source_given_target", 1),
        ("phrases", "hier_mslr_next_left", 0.01),
        ("lexicon", "p_source_given_target", -0.01),
        ("lm", "log10_probability", -0.5),
        ("lm1", "log10_backoff", 0.5),
    ],
)
def test_one_wrong_probability_is_found(model, table, column, change):
    rows = (folder := ModelFolder(model)).read_table(table)
    values = rows[column].to_pylist()
    values[next(n for n in range(500, 5000) if values[n] is not None)] += change
    rows = rows.set_column(rows.column_names.index(column), column, pa.array(values, pa.float32()))
    tables = folder.manifest.tables | {table: write_table(model, table, rows)}
    replace(folder.manifest, tables=tables).write(model)
    problems = verify(model)
    assert problems
    assert all(
        problem.startswith((f"{model / table}: ", f"{model / table}/")) for problem in problems
    )


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (pa.float64(), {}, "no column count of type int64"),
        (
            pa.int64(),
            {"use_dictionary": False, "column_encoding": {"word": "DELTA_BYTE_ARRAY"}},
            "fastparquet",
        ),
    ],
)
def test_a_file_that_others_could_not_read_is_found(model, kind, options, message):
    folder, table = ModelFolder(model), "source_vocabulary"
    rows = folder.read_table(table)
    (file,) = folder.files(table)
    (part,) = folder.manifest.tables[table]
    pq.write_table(rows.set_column(1, "count", rows["count"].cast(kind)), file, **options)
    part = replace(part, bytes=file.stat().st_size, sha256=sha256_of(file))
    replace(folder.manifest, tables=folder.manifest.tables | {table: [part]}).write(model)
    (problem,) = verify(model)
    assert message in problem
