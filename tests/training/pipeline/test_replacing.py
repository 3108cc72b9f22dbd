"""Training refuses, before any work, to replace a model that is not its forerunner."""

import shutil

import pyarrow as pa
import pytest

import spark_smt
from smt_decoder import InputError, mix_models
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.permissions import mode_of
from smt_decoder.model.folder import ModelFolder
from spark_smt.alignment.saved import new_aligner
from spark_smt.cleaning import output as cleaned
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.support import ROOT, edit, small_model, write_lines

FR, EN = DEMO / "train.fr", DEMO / "train.en"
FR_EN = {"source_lang": "fr", "target_lang": "en"}
EN_FR = {"source_lang": "en", "target_lang": "fr"}


@pytest.fixture
def model(demo_model, tmp_path):
    return shutil.copytree(demo_model, tmp_path / "model")


def test_train_replaces_only_a_model_of_its_direction(model):
    with pytest.raises(InputError, match="from fr to en, not from en to fr"):
        spark_smt.train(EN, FR, model, **EN_FR)
    assert spark_smt.train(EN, FR, model, **EN_FR, overwrite=True, dry_run=True)["stages"]
    assert spark_smt.train(DEMO / "dev.fr", DEMO / "dev.en", model, **FR_EN, dry_run=True)["stages"]


def test_a_private_model_stays_private_while_it_is_trained_again(model, monkeypatch):
    def stop(*_):
        assert mode_of(model.parent / ".model.checkpoints") == 0o700
        raise KeyboardInterrupt

    model.chmod(0o700)
    monkeypatch.setattr("spark_smt.plan.ModelStages", stop)
    with pytest.raises(KeyboardInterrupt):
        spark_smt.train(FR, EN, model, **FR_EN)


def test_with_no_languages_the_words_tell(model, tmp_path):
    other = write_lines(tmp_path / "other", ["der hund schläft nicht in dem alten haus"] * 1000)
    english = write_lines(tmp_path / "english", EN.read_text().splitlines()[:1000])
    for sides in ((EN, FR), (other, english)):
        with pytest.raises(InputError, match="words are not this corpus's"):
            spark_smt.train(*sides, model, tokenized=True)
    assert spark_smt.train(FR, EN, model, tokenized=True, dry_run=True)["stages"]


def test_no_other_command_replaces_a_trained_model(demo_model, model, tmp_path):
    before = ModelFolder(model).fingerprint
    for command in (
        lambda: spark_smt.adapt(demo_model, model, domain_model=demo_model),
        lambda: spark_smt.tune_sparse(demo_model, model, FR, EN),
        lambda: spark_smt.filter_model(demo_model, FR, model),
        lambda: mix_models([demo_model, demo_model], ["le chat"], model),
    ):
        with pytest.raises(InputError, match="made by train, not by"):
            command()
    assert ModelFolder(model).fingerprint == before


def test_the_demo_replaces_no_other_model(model, capsys):
    checksum = ModelFolder(model).manifest.provenance["inputs"]["source"][0]["sha256"]
    edit(model / "manifest.json", checksum, "0" * 64)
    assert main(["demo", "--model", str(model)]) == 2
    assert "not the demo's" in capsys.readouterr().err


def test_an_aligner_of_other_languages_stays(tmp_path):
    folder = shutil.copytree(ROOT / "tests/training/alignment/format-2", tmp_path / "aligner")
    text = TextSettings(source_lang="de", target_lang="fi")
    with (
        pytest.raises(InputError, match="not from de to fi"),
        new_aligner(folder, text, overwrite=False),
    ):
        pass


def test_spark_writes_neither_into_a_model_nor_onto_a_glossary(tmp_path):
    model = small_model(tmp_path, **FR_EN)
    terms = write_lines(tmp_path / "terms.tsv", ["chat\tpuss"])
    for name in ("glossary", "memory"):
        with pytest.raises(InputError, match="also an input"):
            spark_smt.translate_file(model, FR, terms, **{name: terms})
    for command in (
        lambda: spark_smt.translate_file(model, FR, model / "weights.txt"),
        lambda: spark_smt.estimate_lm(EN, model / "weights.txt"),
        lambda: spark_smt.align(FR, EN, model / "weights.txt"),
        lambda: spark_smt.clean(FR, EN, model / "clean", **FR_EN),
    ):
        with pytest.raises(InputError, match="inside the model"):
            command()


def test_dropped_pairs_hold_no_formulas_and_an_edited_corpus_stays(tmp_path):
    text = TextSettings(**FR_EN)
    cells = ["=1+1", "+1", "-A1", "@SUM(A1)", '"=1+1"', "\t=1", "a=b"]
    pairs = pa.table(dict.fromkeys(["file", "line", "reason", "source", "target"], cells))
    with cleaned.new_output(folder := tmp_path / "out", text, []) as draft:
        write_lines(draft / "corpus.fr", ["le chat"])
        with cleaned.dropped_writer(draft) as write:
            write(pairs)
    rows = (folder / "dropped.tsv").read_text().splitlines()[1:]
    assert {cell[0] for row in rows for cell in row.split("\t")} == {" ", "a"}
    write_lines(folder / "corpus.fr", ["corrected"])
    with pytest.raises(InputError, match="has been edited"), cleaned.new_output(folder, text, []):
        pass
