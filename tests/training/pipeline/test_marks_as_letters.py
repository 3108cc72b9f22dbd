"""Models of a language whose letters look like punctuation."""

import json

import pytest

from smt_decoder import InputError, Translator, export_moses, import_moses
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.tools.merging.mixing import mix_models
from spark_smt import Aligner, TrainingSettings, adapt, align, train
from tests.support import ROOT, table_rows, write_lines

CORPUS = ROOT / "tests" / "cases" / "languages" / "letters-like-punctuation.tsv"
SPANISH, MARKED = map(list, zip(*(line.split("\t") for line in read_text(CORPUS)[1:]), strict=True))
MARKS = "!a a!a a'a a' a+a a+ a7a a:a a:"


def trained(folder, sources, targets, source_lang="es", target_lang="hch"):
    files = write_lines(folder / "s", sources), write_lines(folder / "t", targets)
    languages = {"source_lang": source_lang, "target_lang": target_lang}
    train(*files, folder / "model", **languages, settings=TrainingSettings(word_classes=0))
    return folder / "model"


@pytest.fixture(scope="module")
def model(spark, tmp_path_factory):
    folder = tmp_path_factory.mktemp("spelling") / "model"
    train(corpus=CORPUS, model=folder, source_lang="es", target_lang="hch")
    return folder


def test_the_sources_give_the_targets_back(model):
    assert Translator(model).translate(SPANISH) == MARKED
    content = json.loads((model / "manifest.json").read_text("utf-8"))
    assert (content["text"]["source_marks"], content["text"]["target_marks"]) == ("", MARKS)


def test_such_a_language_may_be_the_source(spark, tmp_path):
    translator = Translator(trained(tmp_path, MARKED, SPANISH, "hch", "es"))
    assert translator.translate(MARKED) == SPANISH
    assert translator.translate(["ie’ ẽnã ye’", 'xu+ "wo\'" !ko']) == ["él y yo", 'xu+ "wo\'" !ko']


def test_a_saved_aligner_keeps_the_marks(spark, tmp_path):
    align(corpus=CORPUS, save=tmp_path / "aligner", source_lang="es", target_lang="hch")
    (found,) = Aligner(tmp_path / "aligner").align(SPANISH[:1], MARKED[:1])
    assert list(found.target) == MARKED[0].split()


def test_adapting_keeps_the_general_model_s_marks(model, tmp_path):
    lines = [*(f"ka {n} ti mu" for n in range(100)), "xu+ ki"]  # too few to learn them from
    adapt(model, tmp_path / "adapted", lm_text=write_lines(tmp_path / "text", lines), tune=False)
    newest = list(ModelFolder(tmp_path / "adapted").features.lm_tables)[-1]
    assert "xu+" in str(table_rows(tmp_path / "adapted", newest))


def test_a_mixture_has_the_marks_of_all_its_models(model, tmp_path):
    plain = trained(tmp_path, ["el sol", "la luna"], ["tau", "metsa"])
    mix_models([plain, model], ["el sol"], tmp_path / "mixed")
    assert ModelFolder(tmp_path / "mixed").manifest.text.target_marks == MARKS
    sums = trained(tmp_path, ["uno y dos", "dos y uno"], ["xei + huta", "huta + xei"])
    with pytest.raises(InputError, match=r"\+ is punctuation in the target text"):
        mix_models([sums, model], ["uno"], tmp_path / "refused")


def test_a_target_with_no_capitals_gets_none(spark, tmp_path):
    sources = [f"Gato {word}" for word in ("negro", "blanco")] * 12
    translator = Translator(trained(tmp_path, sources, ["mitsu y+wi", "mitsu tuxa"] * 12))
    assert translator.translate(["Gato negro"]) == ["mitsu y+wi"]


def test_unusual_spacing_comes_back_and_no_spacer_shows(spark, tmp_path):
    sources = ["ver artículo sexto", "un gato negro", "un perro blanco"]
    targets = ["see rule b(c)", "a cat (black)", "a dog (white)"]
    model = trained(tmp_path, sources, targets, "es", "en")
    assert Translator(model).translate(sources) == targets
    assert Translator(model, tokenized=True).translate(sources[:1]) == ["see rule b ( c )"]
    export_moses(model, tmp_path / "moses")
    import_moses(
        tmp_path / "moses/moses.ini", tmp_path / "again", source_lang="es", target_lang="en"
    )
    assert Translator(tmp_path / "again").translate(sources[:1]) == targets[:1]
