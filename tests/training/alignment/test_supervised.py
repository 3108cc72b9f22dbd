"""The aligner that learns from gold links."""

import json
import random
import shutil
from pathlib import Path

import pytest

from smt_decoder import InputError, Translator
from smt_decoder.base.strings import as_strings
from spark_smt import Aligner, TrainingSettings, align, train
from spark_smt.alignment.cognates import cognates
from spark_smt.cli import main
from tests.support import table_rows, write_lines

STORED = Path(__file__).with_name("format-3")


def made_up(folder, name, count):
    """Gold links join each article to its noun's translation, which no generative model does."""
    rng = random.Random(name)
    rows = []
    for _ in range(count):
        source, target, links = [], [], []
        for word in rng.sample(range(30), rng.randint(3, 6)):
            for token in [*["the"] * (rng.random() < 0.5), f"s{word}"]:
                links.append(f"{len(source)}-{len(target)}")
                source.append(token)
            target.append(f"t{word + 40}")
        rows.append(list(map(" ".join, (source, target, links))))
    sides = zip(("src", "tgt", "gold"), zip(*rows, strict=True), strict=True)
    return [write_lines(folder / f"{name}.{ending}", lines) for ending, lines in sides]


def test_a_convention_is_learned_saved_and_used_in_training(spark, tmp_path):
    source, target, gold = made_up(tmp_path, "corpus", 500)
    taught = made_up(tmp_path, "taught", 40)
    options = {"tokenized": True, "gold": gold}
    assert align(source, target, **options).error_rate > 10
    links, saved = tmp_path / "links", tmp_path / "saved"
    assert align(source, target, links, **options, learn_from=taught, save=saved).error_rate < 2
    Aligner(saved).align_files(source, target, tmp_path / "again")
    assert (tmp_path / "again").read_text() == links.read_text()
    assert (
        Aligner(saved, symmetrize="intersect").align_files(source, target, gold=gold).error_rate
        > 10
    )

    settings = TrainingSettings(
        word_classes=0, aligner="ibm5", model3_iterations=1, model4_iterations=1
    )
    train(
        source,
        target,
        model := tmp_path / "model",
        tokenized=True,
        learn_from=taught,
        settings=settings,
        tune=False,
    )
    assert Aligner(model).align_files(source, target, gold=gold).error_rate < 2
    assert any(r["source"] == "the" and r["target"] == "t41" for r in table_rows(model, "lexicon"))
    assert Translator(model).translate("the s1 s2") == "t41 t42"


@pytest.mark.parametrize(
    ("order", "count", "flags", "message"),
    [
        ((1, 0, 2), 40, [], "taught.gold, line 1: a link is outside"),
        ((0, 1, 2), 3, [], "Give at least 100"),
        ((0, 1, 2), 40, ["--symmetrize", "union"], "--symmetrize has no effect"),
        ((0, 1, 2), 40, ["--aligner", "cutnalign"], "does not work with cutnalign"),
    ],
)
def test_mistakes_are_refused(tmp_path, capsys, order, count, flags, message):
    files = list(map(str, made_up(tmp_path, "taught", count)))
    corpus = (
        "--source",
        files[0],
        "--target",
        files[1],
        "--tokenized",
        "--output",
        str(tmp_path / "a"),
    )
    assert main(["align", *corpus, "--learn-from", *(files[n] for n in order), *flags]) == 2
    assert message in capsys.readouterr().err


def test_cognates_cross_alphabets():
    sources, targets = (
        as_strings(["comm", "no", "12", "house"]),
        as_strings(["комм", "no", "12", "дом"]),
    )
    assert cognates(sources, targets) == (["12", "comm"], ["12", "комм"])


def test_a_stored_aligner_keeps_what_it_learned(tmp_path):
    """It was trained on pairs like those of `made_up`. Never write it again."""
    (found,) = Aligner(STORED).align(["s1 the s2 s3"], ["t41 t42 t43"])
    assert found.links == ((0, 0), (1, 1), (2, 1), (3, 2))
    file = shutil.copytree(STORED, tmp_path / "copy") / "aligner.json"
    content = json.loads(file.read_text())
    del content["aligner"]["linker"]["inputs"][0]
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match="learned weights are damaged"):
        Aligner(file.parent)
