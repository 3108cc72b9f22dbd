"""Decoding paths, on small random systems."""

import json
import random

import numpy as np
import pytest

from smt_decoder import (
    InputError,
    SearchSettings,
    Translator,
    export_moses,
    filter_model,
    import_moses,
    model_info,
    tune,
    unknown_words,
    verify,
)
from smt_decoder.components.compiled.factors.mappings import best_of_each
from tests.decoder.factors.systems import LAYOUTS, System
from tests.support import write_lines

UNPRUNED = SearchSettings(
    distortion_limit=0, table_limit=0, stack_size=9999, pop_limit=99999, beam_threshold=0
)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_nbest_lists_equal_enumeration(tmp_path, monkeypatch, layout, seed):
    monkeypatch.setattr("smt_decoder.components.compiled.factors.composing._PHRASES_AT_ONCE", 5)
    system = System(layout, seed)
    model = system.build(tmp_path)
    expected = {line: system.translations(line) for line in system.lines(20)}
    lines = [line for line in expected if len(expected[line]) < 500]
    assert max(len(expected[line]) for line in lines) > 2
    for line, entries in zip(
        lines, Translator(model, search=UNPRUNED).nbest(lines, 500), strict=True
    ):
        assert sorted(entry.text for entry in entries) == sorted(t for t, _ in expected[line])
        names = list(expected[line][0][1])
        found = np.array([np.concatenate([entry.features[n] for n in names]) for entry in entries])
        wanted = np.array(
            [np.concatenate([values[n] for n in names]) for _, values in expected[line]]
        )
        assert np.sort(found, axis=0) == pytest.approx(np.sort(wanted, axis=0), abs=1e-4)
        assert np.sort(found.sum(axis=1)) == pytest.approx(np.sort(wanted.sum(axis=1)), abs=1e-3)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_filtering_and_exporting_keep_the_lists(tmp_path, layout):
    system = System(layout, 2)
    model = system.build(tmp_path)
    glossary = {"c": "v"}
    export_moses(model, tmp_path / "out")
    import_moses(tmp_path / "out" / "moses.ini", tmp_path / "again")
    for number, line in enumerate(system.lines(3)):
        text, small = write_lines(tmp_path / "in", [line]), tmp_path / f"small{number}"
        filter_model(model, text, small, glossary=glossary)
        expected = Translator(model, glossary=glossary).nbest([line], 30)
        for other, options in (
            (small, {}),
            (model, {"only_for": [line]}),
            (tmp_path / "again", {}),
        ):
            assert Translator(other, glossary=glossary, **options).nbest([line], 30) == expected
    assert verify(small) == []
    sizes = [model_info(one)["tables"]["phrases"]["rows"] for one in (small, model)]
    assert sizes[0] < sizes[1]


def test_translations_that_differ_in_factors_alone_are_not_distinct(tmp_path):
    system = System("alternatives", 2)
    translator = Translator(system.build(tmp_path), search=UNPRUNED)
    every = [text for text, _ in system.translations("a|A|N b|B|V")]
    assert len(set(every)) < len(every)
    (entries,) = translator.nbest(["a|A|N b|B|V"], 500, distinct=True)
    assert sorted(entry.text for entry in entries) == sorted(set(every))
    assert translator.force(["a|A|N b|B|V"], [entries[-1].text])[0].score == entries[-1].score


def test_a_word_whose_factors_are_known_is_not_unknown(tmp_path):
    system = System("back-off", 0)
    model = system.build(tmp_path)
    assert unknown_words(model, ["x|A|N y|x|N"]) == [("y", 1)]
    assert Translator(model).translate("y|x|N") == "y"


def test_references_may_have_factors(tmp_path):
    system = System("back-off", 0)
    model = system.build(tmp_path)
    source = write_lines(tmp_path / "in", lines := [" ".join(system.lines(4)) for _ in range(5)])
    texts = Translator(model).translate(lines)
    tagged = [" ".join(f"{word}|U|N" for word in text.split()) for text in texts]
    result = tune(model, source, write_lines(tmp_path / "ref", tagged), iterations=1)
    assert result.history[0] == pytest.approx(100)


@pytest.mark.parametrize("token", ["a", "a|A", "a|A|N|x", "a||N"])
def test_a_token_without_its_factors_is_refused(tmp_path, token):
    translator = Translator(System("direct", 0).build(tmp_path))
    with pytest.raises(InputError, match=r"starts 'b\|B\|V a.*word\|factor1\|factor2"):
        translator.translate(["a|A|N", f"b|B|V {token}"])


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("moses.ini", "1 G 0", "1 G 1", r"line 9: \[mapping\] 1 G 1"),
        ("moses.ini", "1 G 0", "", "a table is in no path"),
        ("moses.ini", "1 T 1\n1 T 2\n1 G 0", "1 G 0\n1 T 1\n1 T 2", "nothing before it gives"),
        ("moses.ini", "1 T 2\n1 G 0", "2 T 2\n2 T 0\n2 G 0", "not give every target factor"),
        ("moses.ini", "0\n1\n2\n[m", "0\n1\n[m", "takes a factor that nothing gives"),
        ("moses.ini", "input-factor=1,2", "input-factor=1,1", "input-factor=1,1"),
        ("GenerationModel0", "\n", " 1\n", "line 1: expected two tokens"),
        ("GenerationModel0", "|", "", "line 1: expected 2 factor"),
        ("TranslationModel1", " |||", "|x |||", "line 1: expected 1 factor"),
    ],
)
def test_a_bad_system_is_refused(tmp_path, file, old, new, message):
    System("back-off", 0).build(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        import_moses(tmp_path / "moses.ini", tmp_path / "other")


@pytest.mark.parametrize(
    "change",
    [
        {"paths": [{"mappings": [9]}]},
        {"target": ["word"]},
        {"learns_source": True},
        {"mappings": [{"table": "../x", "inputs": [0], "outputs": [0], "scores": []}]},
    ],
)
def test_damaged_factors_in_a_manifest_are_refused(tmp_path, change):
    file = System("back-off", 0).build(tmp_path) / "manifest.json"
    content = json.loads(file.read_text())
    content["features"]["factors"] |= change
    file.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged"):
        Translator(file.parent)


def test_the_best_of_each_owner_are_kept_in_order():
    rng = random.Random(0)
    rows = [(rng.randrange(9), rng.randrange(5)) for _ in range(40)]
    ranked = sorted(range(len(rows)), key=lambda n: -rows[n][1])
    expected = [n for owner in range(9) for n in [n for n in ranked if rows[n][0] == owner][:3]]
    assert best_of_each(*np.array(rows).T, 3).tolist() == sorted(expected)
