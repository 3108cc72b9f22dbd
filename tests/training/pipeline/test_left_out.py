"""What was asked for is in the model, or the user is told."""

import shutil
from dataclasses import replace

import pytest

from smt_decoder import InputError, SearchSettings, Translator, mix_models, verify
from smt_decoder.components.weights import stored_weights
from smt_decoder.model.folder import ModelFolder
from spark_smt import Aligner, TrainingSettings, adapt, train
from tests.support import write_lines

IBM2 = SearchSettings(method="ibm2")


@pytest.fixture
def trained(spark, tmp_path):
    def trained(**settings):
        source = write_lines(tmp_path / "a", ["maison", "bleue", "maison bleue"] * 3)
        target = write_lines(tmp_path / "b", ["house", "blue", "blue house"] * 3)
        few = {"model1_iterations": 2, "model2_iterations": 1, "word_classes": 0}
        chosen = TrainingSettings(aligner="ibm2", **few, **settings)
        train(source, target, tmp_path / "model", tokenized=True, settings=chosen)
        return tmp_path / "model"

    return trained


def test_ibm_tables_are_saved_beside_back_off(trained, caplog):
    model = trained(back_off=["stems"])
    assert Translator(model).translate(["maisons"]) == ["house"]
    assert "Translating without" not in caplog.text
    assert Translator(model, search=IBM2).translate(["maison", "maisons"]) == ["house", "maisons"]
    assert "Translating without the model's back-off" in caplog.text
    assert verify(model) == []


def test_a_reordering_model_keeps_its_aligner_but_refuses_a_word_search(trained):
    model = trained(source_order="preorder")
    assert Aligner(model).align(["maison"], ["house"])[0].links == ((0, 0),)
    with pytest.raises(InputError, match="word-based search does not work with --source-order"):
        Translator(model, search=IBM2)


def test_a_splitting_model_says_that_it_lacks_ibm_tables(trained, caplog):
    assert ModelFolder(trained(split_source="compounds")).manifest.aligner is None
    assert "goes without the tables of ibm2" in caplog.text


def test_adapting_keeps_optional_weights_and_refuses_other_text_rules(demo_model, tmp_path):
    general = shutil.copytree(demo_model, tmp_path / "general")
    with (general / "weights.txt").open("a") as file:
        print("Lattice0= 1 2 3", file=file)
    adapt(general, tmp_path / "adapted", domain_model=demo_model)
    assert stored_weights(ModelFolder(tmp_path / "adapted"))["Lattice0"] == [1, 2, 3]
    manifest = ModelFolder(general).manifest
    replace(manifest, text=replace(manifest.text, rules=1)).write(general)
    with pytest.raises(InputError, match=r"other text rules .* --text-rules 1"):
        adapt(general, tmp_path / "refused", domain_model=demo_model)


def test_mixing_keeps_every_language_model_of_words(demo_model, tmp_path, caplog):
    other = shutil.copytree(demo_model, tmp_path / "other")
    shutil.copytree(other / "lm", other / "lm2")
    with (other / "weights.txt").open("a") as file:
        print("LM2= 0.75", file=file)
    old = ModelFolder(demo_model).manifest
    replace(
        old,
        features=replace(old.features, language_models=("words", "classes", "words")),
        tables=old.tables | {"lm2": old.tables["lm"]},
        search=SearchSettings(pop_limit=37),
    ).write(other)
    assert mix_models([demo_model, other], ["Le chien dort."], tmp_path / "mixed") == [0.5, 0.5]
    weights = stored_weights(ModelFolder(tmp_path / "mixed"))
    assert [weights[f"LM{n}"][0] for n in range(4)] == [1 / 8, 1 / 4, 1 / 32, 3 / 32]
    assert "search settings differ" in caplog.text
