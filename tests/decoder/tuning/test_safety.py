"""What tuning refuses, and what it keeps."""

import re
import shutil

import pytest

from smt_decoder import InputError, tune, verify
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.components.weights import stored_weights, with_tuned
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import copy_model, new_model
from smt_decoder.tuning.references import require_translations
from smt_decoder.tuning.tune import Tuning
from spark_smt.demo import DATA as DEMO
from tests.support import write_lines

DEV = DEMO / "dev.fr", DEMO / "dev.en"


@pytest.fixture
def model(demo_model, tmp_path):
    return shutil.copytree(demo_model, tmp_path / "model")


def weight_files(model):
    return {file.name: file.read_bytes() for file in model.glob("weights*")}


def test_a_published_version_is_refused_but_its_copy_is_tuned(demo_model, tmp_path):
    version = shutil.copytree(demo_model, tmp_path / "job" / "versions" / "0001")
    (version / "version.json").write_text("{}")
    (current := tmp_path / "job" / "current").symlink_to("versions/0001")
    before = sorted(tmp_path.rglob("*")), weight_files(version)
    for name in (version, current, version / "lm" / ".."):
        with pytest.raises(InputError, match=r"a job has published.*tune a copy"):
            tune(name, *DEV)
    assert (sorted(tmp_path.rglob("*")), weight_files(version)) == before
    result = tune(shutil.copytree(current, tmp_path / "copy"), *DEV, iterations=1)
    assert result.bleu > result.history[0]


def test_each_tuning_keeps_the_weights_before_it(model):
    untuned = (model / "weights.txt").read_bytes()
    start = tune(model, *DEV, iterations=2).history[0]
    tuned = (model / "weights.txt").read_bytes()
    tune(model, DEMO / "test.fr", DEMO / "test.en", iterations=3, optimizer="mert")
    files = weight_files(model)
    assert files.pop("weights.txt") not in (untuned, tuned)
    assert files == {"weights-1.txt": untuned, "weights-2.txt": tuned}
    assert verify(model) == []
    shutil.copy(model / "weights-1.txt", model / "weights.txt")
    assert tune(model, *DEV, iterations=1).history[0] == start


def test_resuming_keeps_no_weights_from_half_way(model, monkeypatch):
    untuned, publish = (model / "weights.txt").read_bytes(), Tuning._publish

    def stop_once_saved(*arguments):
        publish(*arguments)
        if (model / "weights.txt").read_bytes() != untuned:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Tuning, "_publish", stop_once_saved)
        tune(model, *DEV, iterations=3)
    tune(model, *DEV, iterations=3)
    assert weight_files(model).keys() == {"weights.txt", "weights-1.txt"}
    assert (model / "weights-1.txt").read_bytes() == untuned


def test_a_model_with_kept_weights_can_be_replaced(model, demo_model):
    tune(model, *DEV, iterations=1)
    with new_model(model) as draft:
        copy_model(ModelFolder(demo_model), draft, (demo_model / "weights.txt").read_text())
    assert weight_files(model) == weight_files(demo_model)


def test_weights_that_took_no_part_follow_the_scale_of_the_others(model):
    with (model / "weights.txt").open("a") as file:
        print("Glossary0= 2.5\nIBM2= 1 2 3 4", file=file)
    before = stored_weights(ModelFolder(model))
    tune(model, *DEV, iterations=1)
    after = stored_weights(ModelFolder(model))
    old, new = (one["Glossary0"][0] / (one["LM0"][0] + one["LM1"][0]) for one in (before, after))
    assert new == pytest.approx(old) and after["LM0"] != before["LM0"]
    assert after["IBM2"] == [1, 2, 3, 4]
    assert with_tuned(after, {"IBM2": [0.1] * 4}) == after | {"IBM2": [0.1] * 4}


def test_references_of_other_lines_are_refused(model, tmp_path):
    lines = read_text(DEV[1])
    reference = write_lines(tmp_path / "reversed", lines[::-1])
    before = weight_files(model)
    with pytest.raises(InputError, match="no better than by chance"):
        tune(model, DEV[0], reference)
    assert weight_files(model) == before
    assert tune(model, DEV[0], reference, iterations=1, checks=False).history


def check(*texts):
    require_translations(*(split_words(as_strings(text)) for text in texts), threads=1)


@pytest.mark.parametrize(
    ("source", "target"),
    [("wixarika/dev.es", "wixarika/dev.hch"), ("speech/dev.asr.es", "speech/dev.en.0")],
)
def test_true_references_pass_even_if_the_model_only_copies(data, source, target):
    copies, references = (
        [re.sub(r"[.,?]", r" \g<0>", line) for line in read_text(data / name)]
        for name in (source, target)
    )
    for start in range(0, 900, 50):
        check(copies[start : start + 50], references[start : start + 50])


def test_a_slip_is_found_with_poor_translations(data):
    references = read_text(data / "finnish/dev.en")
    translations = [" ".join(line.split()[::2]) for line in references]
    check(translations, references)
    with pytest.raises(InputError, match="lines 1 to 999"):
        check(translations[:-1], references[1:])
    with pytest.raises(InputError, match="lines 601 to 1000"):
        check(translations, references[:600] + references[620:] + references[:20])
