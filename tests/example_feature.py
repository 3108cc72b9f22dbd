"""Try the example feature. test_contributing.py runs this on packages that have it."""

import sys
from pathlib import Path

import pytest

from smt_decoder import Translator, export_moses, filter_model, mix_models, model_info, verify
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import TrainingSettings, adapt, run_job, train
from spark_smt.cluster.session import spark_context
from tests.support import DEMO, table_rows, write_lines

LINES = read_text(DEMO / "test.fr")
JOB = f"""
output = "out"
source_lang = "fr"
target_lang = "en"
[[corpus]]
source = "{DEMO}/train.fr"
target = "{DEMO}/train.en"
[dev]
source = "{DEMO}/dev.fr"
reference = "{DEMO}/dev.en"
[train]
context = ["length"]
word_classes = 0
"""


def check_values(model):
    """The feature's values in n-best lists are those that its table gives, phrase by phrase."""
    fertilities = {row["word"]: row["fertility"] for row in table_rows(model, "fertilities")}
    values = set()
    for entries in Translator(model).nbest(LINES, 5, trace=True):
        for entry in entries:
            words = [
                word if word in fertilities else word.lower()
                for word in entry.source_tokens.split()
            ]
            expected = sum(
                abs(last - first - sum(fertilities.get(word, 1) for word in words[start:end]))
                for start, end, first, last in entry.segments
            )
            assert entry.features["Length0"] == pytest.approx((expected,), abs=1e-3)
            values.add(round(expected, 2))
    assert len(values) > 10
    assert verify(model) == []


def check_training(folder):
    """With given links, the table has each word's mean number of them."""
    texts = {
        "xx": ["a b", "a", "b c"],
        "yy": ["A A B", "A", "B"],
        "links": ["0-0 0-1 1-2", "0-0", "0-0"],
    }
    source, target, links = (write_lines(folder / name, lines) for name, lines in texts.items())
    settings = TrainingSettings(context=["length"], word_classes=0)
    train(
        source,
        target,
        folder / "tiny",
        tokenized=True,
        alignments=links,
        settings=settings,
        tune=False,
    )
    rows = table_rows(folder / "tiny", "fertilities")
    assert {row["word"]: row["fertility"] for row in rows} == {"a": 1.5, "b": 1, "c": 0}


def main(folder, plain):
    with spark_context("local[2]", folder / "spark.log", folder):
        check_training(folder)
        summary = run_job(write_lines(folder / "job.toml", JOB.splitlines()))
    assert "context-length" in [stage["name"] for stage in summary["stages"]]
    check_values(model := folder / "out" / "current")
    assert model_info(model)["weights"]["Length0"] != (-0.1,)  # tuning has moved it

    filter_model(model, DEMO / "test.fr", small := folder / "filtered")
    assert len(table_rows(small, "fertilities")) < len(table_rows(model, "fertilities"))
    assert Translator(small).nbest(LINES, 5) == Translator(model).nbest(LINES, 5)

    mix_models([plain, model], LINES, folder / "mixed")
    adapt(plain, folder / "adapted", domain_model=model, tune=False)
    check_values(folder / "mixed")
    check_values(folder / "adapted")
    assert any("Length0" in note for note in export_moses(model, folder / "moses"))

    (file,) = ModelFolder(small).files("fertilities")
    file.write_bytes(file.read_bytes()[::-1])
    assert verify(small) == [f"{file} has a wrong checksum"]
    print("done")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
