"""Tuning with no dev set."""

import random
import shutil

import pytest

from smt_decoder import InputError, model_info
from smt_decoder.base.strings import as_strings
from smt_decoder.components.weights import starting_weights, stored_weights
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import TrainingSettings, adapt, estimate_lm, train
from spark_smt.cluster.in_process import InThisProcess
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.holding_out import choose_pairs
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vetting import Vetting
from spark_smt.demo import DATA as DEMO
from spark_smt.stages.held_out import _topped_up
from tests.support import edit, write_lines

FILES = DEMO / "train.fr", DEMO / "train.en"
RAW = {"source_lang": "fr", "target_lang": "en"}
QUICK = TrainingSettings(word_classes=0, model1_iterations=1, hmm_iterations=1)


def is_tuned(model):
    folder = ModelFolder(model)
    start = starting_weights(folder.features).named()
    return stored_weights(folder) != {name: list(row) for name, row in start.items()}


def chosen(folder, numbers, shard_lines):
    raw = Workspace(folder)
    shards = []
    for start in range(0, len(numbers), shard_lines):
        part = numbers[start : start + shard_lines]
        shards.append(shard := Shard("pairs", len(shards), len(part)))
        for side in shard.sides:
            lines = [f"this is the {side} sentence number {n}" for n in part]
            raw.save_strings(shard.file(f"raw-{side}"), as_strings(lines))
    return choose_pairs(InThisProcess(), Vetting(raw), shards)


def test_the_choice_ignores_order_and_never_takes_a_pair_that_was_trained_on(tmp_path):
    numbers = list(range(40_000))
    before = chosen(tmp_path / "a", numbers, 12_500)
    assert len(set(before)) == 1000
    assert chosen(tmp_path / "b", random.Random(0).sample(numbers, 40_000) * 2, 7000) == before
    after = chosen(tmp_path / "c", list(range(44_000)), 12_500)
    added = set(after) - set(before)
    assert len(added) < 150 and all(int(source.split()[-1]) >= 40_000 for source, _ in added)
    assert len(chosen(tmp_path / "d", list(range(700)) * 5, 12_500)) == 70


def test_earlier_pairs_stay_first_and_are_joined_only_after_much_growth():
    earlier, others = ([(f"{kind}{n}", "") for n in range(1000)] for kind in "ab")
    assert _topped_up(earlier[:100], others[:199]) == earlier[:100]
    assert _topped_up(earlier[:100], others[:200]) == earlier[:100] + others[:100]
    assert _topped_up(earlier[:900], others) == earlier[:900] + others[:100]


def test_a_small_corpus_is_tuned_and_keeps_all_its_pairs(demo_model, tmp_path):
    train(*FILES, tmp_path / "model", **RAW)
    assert ModelFolder(tmp_path / "model").manifest == ModelFolder(demo_model).manifest
    assert is_tuned(tmp_path / "model") and not is_tuned(demo_model)
    assert [file.name for file in tmp_path.iterdir()] == ["model"]


def test_a_large_corpus_is_trained_once_without_them(spark, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("spark_smt.stages.held_out._SMALL_CORPUS", 0)
    caplog.set_level("INFO", "smt")
    train(*FILES, model := tmp_path / "model", **RAW, settings=QUICK)
    assert "trial-" not in caplog.text and is_tuned(model)
    assert 50 <= model_info(model)["provenance"]["pairs"]["held_out"] < 130
    assert train(*FILES, model, **RAW, settings=QUICK, dry_run=True)["stages"] == []


def test_training_again_keeps_the_weights_that_it_resets(demo_model, tmp_path):
    model = shutil.copytree(demo_model, tmp_path / "model")
    train(*FILES, model, **RAW, tune=False)
    assert not list(model.glob("weights-*"))
    edit(model / "weights.txt", "LM0= ", "LM0= 1")
    edited = (model / "weights.txt").read_text()
    train(*FILES, model, **RAW, tune=False)
    assert (model / "weights-1.txt").read_text() == edited and not is_tuned(model)


def test_planning_anew_spares_the_folder_that_spark_has_begun_to_use(tmp_path, monkeypatch):
    def start_spark(run):
        raise ConnectionError(run.work.folder.is_dir())

    monkeypatch.setattr("spark_smt.stages.run.Run.start_spark", start_spark)
    with pytest.raises(ConnectionError, match="True"):
        train(*FILES, tmp_path / "model", **RAW)


def test_pairs_that_a_given_language_model_has_seen_are_not_tuned_on(spark, tmp_path, caplog):
    estimate_lm(FILES[1], tmp_path / "arpa", lang="en")
    train(*FILES, tmp_path / "model", **RAW, settings=QUICK, lm=tmp_path / "arpa")
    assert not is_tuned(tmp_path / "model") and "keeps its starting weights" in caplog.text


def test_adapt_tunes_on_pairs_that_neither_model_has_seen(spark, tmp_path):
    train(DEMO / "dev.fr", DEMO / "dev.en", tmp_path / "general", **RAW, settings=QUICK, tune=False)
    adapt(tmp_path / "general", model := tmp_path / "model", source=FILES[0], target=FILES[1])
    assert "Found without the held-out pairs" in (model / "weights.txt").read_text()
    (domain,) = model_info(model)["provenance"]["domains"]
    assert domain["pairs"]["kept"] == 906


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ((slice(0, 300), slice(1, 301)), {}, r"dev\.fr, line \d+: .*offset of -1"),
        ((slice(None), slice(None)), {}, "too few are left to train on"),
        ((slice(9), slice(9)), {"tune": False}, "no effect with --no-tune"),
    ],
)
def test_a_bad_dev_set_is_refused_before_spark_starts(
    tmp_path, monkeypatch, lines, options, message
):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    source, reference = (
        write_lines(tmp_path / f"dev{file.suffix}", read_text(file)[part])
        for file, part in zip(FILES, lines, strict=True)
    )
    with pytest.raises(InputError, match=message):
        train(*FILES, tmp_path / "m", **RAW, dev_source=source, dev_reference=reference, **options)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["dev.en", "dev.fr"]
