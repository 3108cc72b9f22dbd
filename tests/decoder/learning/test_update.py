import shutil
from pathlib import Path

import pytest

import smt_decoder
from smt_decoder import InputError, SearchSettings, Translator, filter_model, update_model, verify
from smt_decoder.base.jit import cache_folder
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import adapt, train
from spark_smt.demo import DATA as DEMO
from tests.decoder.learning.conftest import OTHER_PAIRS, PAIRS
from tests.support import files_of, small_model, table_rows, write_lines, write_pairs

STORED = Path(__file__).parents[1] / "model"
LINE = "Mon père a vu le pingouin."
TEXT = [*read_text(DEMO / "test.fr")[:8], LINE, "Les tulipes du kangourou sont zorglub."]


def test_a_model_takes_pairs_with_new_words_and_no_new_feature(
    demo_model, animals, tmp_path, capsys
):
    before = Translator(demo_model).nbest([LINE], 1)[0][0]
    compiled = set((cache_folder() / "models").glob(f"{ModelFolder(demo_model).fingerprint}-*"))
    flags = "--model", demo_model, "--output", tmp_path / "new", "--corpus", animals
    assert main(["update", *map(str, flags)]) == 0
    assert capsys.readouterr().out == "Pairs: 6 added, 0 left out, 0 removed\n"
    after = Translator(tmp_path / "new").nbest([LINE], 1)[0][0]
    assert "penguin" not in before.text and after.text == "My father saw the penguin."
    assert after.features.keys() == before.features.keys()
    assert verify(tmp_path / "new") == []
    assert ModelFolder(tmp_path / "new").fingerprint == ModelFolder(demo_model).fingerprint
    assert all(entry.exists() for entry in compiled)
    row = table_rows(tmp_path / "new", "added_pairs")[2]
    assert (row["id"], row["file"], row["line"], row["source"]) == (
        3,
        "animals.tsv",
        3,
        PAIRS[2][0],
    )
    assert {"0-0", "1-1", "3-3", "4-2", "5-4"} <= set(row["links"].split())


def without_ids(model):
    return [row | {"id": 0, "line": 0} for row in table_rows(model, "added_pairs")]


def test_removed_pairs_leave_no_trace(fast_model, animals, others, tmp_path):
    model = tmp_path / "model"
    update_model(fast_model, model, corpus=animals)
    update_model(model, corpus=others)
    assert update_model(model, remove_ids=[1, 2, 3])["removed"] == 3
    update_model(fast_model, tmp_path / "never", corpus=[write_pairs(animals, PAIRS[3:]), others])
    assert without_ids(model) == without_ids(tmp_path / "never")
    update_model(model, remove_files=["animals.tsv", "others.tsv"])
    assert ModelFolder(model).manifest == ModelFolder(fast_model).manifest
    assert files_of(model).keys() == files_of(fast_model).keys()


def test_a_file_is_replaced_only_when_that_is_asked_for(fast_model, animals, tmp_path):
    update_model(fast_model, model := tmp_path / "model", corpus=animals)
    write_pairs(animals, OTHER_PAIRS)
    with pytest.raises(InputError, match=r"has pairs from animals\.tsv already"):
        update_model(model, corpus=animals)
    counts = update_model(model, corpus=animals, remove_files="animals.tsv")
    assert counts == {"added": 2, "left_out": 0, "removed": 6, "total": 2}
    with pytest.raises(InputError, match="made by update, not by train"):
        train(DEMO / "train.fr", DEMO / "train.en", model, source_lang="fr", target_lang="en")


def test_unfit_pairs_are_left_out(fast_model, tmp_path):
    pairs = [*PAIRS, ("chat " * 200, "cat " * 200), ("Oui", "yes " * 20), ("Non.", " ")]
    source, target = (
        write_lines(tmp_path / n, side) for n, *side in zip("fe", *pairs, strict=True)
    )
    counts = update_model(fast_model, tmp_path / "model", source=source, target=target)
    assert (counts["added"], counts["left_out"]) == (6, 3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "nothing to do"),
        ({"source": DEMO / "dev.en", "target": DEMO / "dev.fr"}, r"dev\.en.*swap"),
        ({"source": DEMO / "dev.fr", "target": DEMO / "test.en"}, r"80 lines.*20"),
        ({"remove_files": "animal.tsv"}, r"nearest is animals\.tsv"),
        ({"remove_ids": [7]}, "no added pair with the id 7"),
        ({"bans": {"chat": "​"}}, "no words"),
    ],
)
def test_bad_input_changes_nothing(fast_model, animals, tmp_path, arguments, message):
    update_model(fast_model, model := tmp_path / "model", corpus=animals)
    before = files_of(model)
    with pytest.raises(InputError, match=message):
        update_model(model, **arguments)
    assert files_of(model) == before


def test_too_many_pairs_are_refused(fast_model, animals, tmp_path, monkeypatch):
    monkeypatch.setattr("smt_decoder.learning.preparing.MOST_ADDED_PAIRS", 5)
    with pytest.raises(InputError, match=r"takes 5 pairs.*Train it again"):
        update_model(fast_model, tmp_path / "model", corpus=animals)


@pytest.mark.parametrize(
    ("stored", "reason"), [("format-7", "--grammar hiero"), ("format-4-factors", "without factors")]
)
def test_a_model_that_cannot_count_pairs_says_why(animals, tmp_path, stored, reason):
    with pytest.raises(InputError, match=f"cannot learn pairs.*{reason}"):
        update_model(STORED / stored, tmp_path / "model", corpus=animals)
    with pytest.raises(InputError, match="an imported model"):
        update_model(small_model(tmp_path), corpus=animals)


def test_a_released_model_takes_pairs(animals, tmp_path):
    update_model(STORED / "format-1", tmp_path / "model", corpus=animals)
    assert Translator(tmp_path / "model").translate("Le pingouin voit l'oiseau.") == (
        "The penguin sees the bird."
    )


def test_what_would_lose_the_added_pairs_is_refused(fast_model, animals, tmp_path):
    update_model(fast_model, model := tmp_path / "model", corpus=animals)
    text = write_lines(tmp_path / "text", TEXT)
    for use in (
        lambda: smt_decoder.export_moses(model, tmp_path / "moses"),
        lambda: filter_model(model, text, tmp_path / "small", within_limits=True),
        lambda: Translator(model, search=SearchSettings(quantize=True)),
    ):
        with pytest.raises(InputError, match="Train a model on all of its pairs"):
            use()


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["fast_model", "demo_model"])
def test_a_filter_stays_exact(request, kind, animals, tmp_path):
    options = {"memory": dict(OTHER_PAIRS), "glossary": {"zorglub": "red"}}
    added = {"source": DEMO / "dev.fr", "target": DEMO / "dev.en", "corpus": animals}
    update_model(request.getfixturevalue(kind), model := tmp_path / "model", **added)
    filter_model(
        model, write_lines(tmp_path / "text", TEXT), small := tmp_path / "small", **options
    )
    expected = Translator(model, **options).nbest(TEXT, 30)
    assert Translator(small, **options).nbest(TEXT, 30) == expected
    assert Translator(model, only_for=TEXT, **options).nbest(TEXT, 30) == expected
    sizes = (ModelFolder(one).manifest.pairs_and_ngrams for one in (small, model))
    assert all(2 * kept < total for kept, total in zip(*sizes, strict=True))
    with pytest.raises(InputError, match="filtered for other text"):
        Translator(small).translate(read_text(DEMO / "train.fr")[:50])


def test_a_model_keeps_a_glossary_a_memory_and_bans(fast_model, tmp_path):
    lines = ["Mon ami a acheté une voiture.", "Le chat dort.", "Julie aime le chien."]
    kept = {"glossary": {"voiture": "vehicle"}, "memory": {lines[1]: "Puss naps."}}
    update_model(fast_model, model := tmp_path / "model", **kept, bans={"CHIEN": "dog"})
    smt_decoder.pack_model(model, tmp_path / "model.zip")
    first, second, third = Translator(tmp_path / "model.zip").translate(lines)
    assert (first, second) == ("My friend bought a vehicle.", "Puss naps.")
    assert "dog" in Translator(fast_model).translate(lines[2]).replace(".", " ").split()
    assert "dog" not in third.replace(".", " ").split()
    own = Translator(model, glossary={"ami": "pal"})
    assert own.translate(lines[0]) == "My pal bought a vehicle."
    with pytest.raises(InputError, match="a hard glossary of its own"):
        Translator(model, glossary=smt_decoder.Glossary({"ami": "pal"}, soft=True))


def test_an_updated_model_is_tuned_adapted_and_looked_up(fast_model, animals, others, tmp_path):
    update_model(fast_model, model := tmp_path / "model", corpus=animals, memory=dict(OTHER_PAIRS))
    assert smt_decoder.lookup(model, "pingouin")[0]["target"] == "penguin"
    old, new = (smt_decoder.lookup(one, "chat")[0] for one in (fast_model, model))
    assert (new["count"], new["source_count"]) == (old["count"] + 1, old["source_count"] + 1)
    weights = (fast_model / "weights.txt").read_text()
    smt_decoder.tune(model, DEMO / "dev.fr", DEMO / "dev.en", iterations=1)
    assert (fast_model / "weights.txt").read_text() == weights
    adapt(model, tmp_path / "adapted", corpus=others, tune=False)
    shutil.rmtree(model)
    assert Translator(tmp_path / "adapted").translate(LINE) == "My father saw the penguin."


def test_tuning_on_added_pairs_is_refused(fast_model, tmp_path):
    dev = DEMO / "dev.fr", DEMO / "dev.en"
    update_model(fast_model, model := tmp_path / "model", source=dev[0], target=dev[1])
    with pytest.raises(InputError, match="are in the training text"):
        smt_decoder.tune(model, *dev)


def test_a_stored_model_keeps_its_additions():
    """It is format-2, with the model-written pairs of these tests."""
    assert verify(stored := STORED / "format-7-additions") == []
    lines = ["Le pingouin voit l'oiseau.", OTHER_PAIRS[0][0], "Le chien."]
    assert Translator(stored).translate(lines) == [
        "The penguin sees the fowl.",
        OTHER_PAIRS[0][1],
        "The chien.",
    ]
