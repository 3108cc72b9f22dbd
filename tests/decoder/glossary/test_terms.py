import itertools
import random
import shutil

import numpy as np
import pytest

from smt_decoder import Glossary, InputError, SearchSettings, Translator, find_terms, tune
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from spark_smt import filter_model, translate_file
from spark_smt.demo import DATA as DEMO
from tests.decoder.search.test_exhaustive import SOURCE, TARGET, System, derivations, describe
from tests.support import write_lines

WIDE = {"pop_limit": 10**5, "stack_size": 10**5, "beam_threshold": 0}


def slow_matches(words, glossary):
    spans = [
        (s, e)
        for s, e in itertools.combinations(range(len(words) + 1), 2)
        if " ".join(words[s:e]) in glossary
    ]
    chosen = []
    for start, end in sorted(spans, key=lambda span: (span[0] - span[1], span[0])):
        if all(end <= s or e <= start for s, e in chosen):
            chosen.append((start, end))
    return {span: glossary[" ".join(words[slice(*span)])] for span in sorted(chosen)}


def rendered(step, matches):
    """For each term that a phrase touches: whether it renders it, or None if it cuts it."""
    start, end, target = step[0], step[1], f" {' '.join(step[2])} "
    for (first, last), renderings in matches.items():
        if start <= first and last <= end:
            found = next((one for one in renderings if f" {one} " in target), None)
            target = target.replace(f" {found} ", " - ", 1)
            yield found is not None
        elif first < end and start < last:
            yield None


@pytest.mark.parametrize("soft", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_the_search_equals_enumerating_what_the_glossary_allows(tmp_path, seed, soft):
    rng = random.Random(seed)
    system, words = System(rng), rng.choices(SOURCE[:3], k=5)
    terms = {
        " ".join(words[start : start + rng.randint(1, 4)]) for start in rng.sample(range(5), 3)
    }
    glossary = {
        term: [" ".join(rng.choices(TARGET, k=n)) for n in (1, 2)] for term in sorted(terms)
    }
    search = SearchSettings(**WIDE, distortion_limit=(limit := rng.choice([0, 3, 63])))
    translator = Translator(
        system.build(tmp_path), search=search, glossary=Glossary(glossary, soft=soft)
    )
    (found,) = translator.nbest([" ".join(words)], 30, trace=True)
    matches = slow_matches(words, glossary)
    scores = [0.3 if column < 4 else 1 for column in range(system.scores)]
    in_order = {
        "monotonicity": [0.7, 0.1],
        "msd": [0.7, 0.1, 0.1],
        "mslr": [0.7, 0.1, 0.1, 0.1],
        "leftright": [0.7, 0.1],
    }
    orientations = [
        in_order[kind] * (1 + (both == "bidirectional")) for _, kind, both in system.reordering
    ]

    class Own(tuple):
        """Apart from a phrase of the table that reads the same."""

        __hash__, __eq__ = object.__hash__, object.__eq__

    phrases = system.phrases | {
        (tuple(term.split()), Own(target.split())): (scores, orientations)
        for term, targets in glossary.items()
        for target in targets
    }
    weight, expected = 10 * abs(system.weights[sum(system.sizes) + 1]) * soft, []
    for derivation in derivations(words, phrases, limit):
        results = [result for step in derivation for result in rendered(step, matches)]
        is_placed = all(step[:2] in matches for step in derivation if isinstance(step[2], Own))
        if is_placed and (soft or all(results)):
            expected.append(describe(derivation, system)[0] + weight * results.count(True))
    assert [entry.score for entry in found] == pytest.approx(sorted(expected)[::-1][:30], abs=1e-3)
    for entry in found:
        values = np.concatenate([v for name, v in entry.features.items() if name != "Glossary0"])
        bonus = weight * entry.features.get("Glossary0", [0])[0]
        assert values @ system.weights[:-1] + bonus == pytest.approx(entry.score, abs=1e-3)


@pytest.mark.parametrize(
    ("glossary", "line", "expected"),
    [
        ({"chien": "hound"}, "Ma sœur aime le chien.", "My sister likes the hound."),
        ({"Chien": "HOUND"}, "Ma sœur aime le chien.", "My sister likes the HOUND."),
        ({"chien": "Dog"}, "Ma sœur aime le chien.", "My sister likes the Dog."),
        ({"chien": ["Zork", "cat"]}, "Ma sœur aime le chien.", "My sister likes the cat."),
        (
            {"voiture": "x", "voiture verte": "R&D (eco’s) C++"},
            "Ma sœur a une voiture verte.",
            "My sister has a R&D (eco’s) C++.",
        ),
        ({"tireur d’élite": "sniper"}, "Tireur d'élite", "Sniper"),
        ({"covid-19": "COVID-19"}, "Ma sœur aime Covid-19.", "My sister likes COVID-19."),
        ({"le chien": "DNT"}, "Le chien aime le chat.", "Le chien likes the cat."),
        ({"zz " * 50: "long"}, "Ma sœur aime " + "zz " * 50, "My sister likes long"),
        ({}, "Le chien dort.", "The dog is sleeping."),
    ],
)
def test_the_glossarys_spelling_reaches_the_output(demo_model, glossary, line, expected):
    translator = Translator(demo_model, glossary=glossary)
    assert translator.translate(["", line, "Merci"])[1] == expected
    ((best,),) = translator.nbest([line], 1, trace=True)
    assert {i for _, i in best.alignment} <= set(range(len(best.tokens.split())))


def test_terms_in_one_line_leave_the_others_alone(demo_model):
    lines = read_text(DEMO / "test.fr")
    translator = Translator(demo_model, glossary={"voiture verte": "van", "chien": "hound"})
    assert translator.translate(lines) == list(map(translator.translate, lines))


def test_markup_forces_one_span(demo_model, tmp_path, capsys):
    lines = [
        '<n translation="A&amp;B">Le chien</n> aime le chien.',
        "Ma sœur aime l'<x translation='cat||tree' prob='1e-30||1'>Zork</x><b>",
    ]
    marked = Translator(demo_model, markup=True, glossary={"chien": "hound"}).translate(lines)
    assert marked == ["A&B likes the hound.", "My sister likes the tree<b>"]
    assert "A&B" not in Translator(demo_model).translate(lines[0])
    for bad in (
        '<n translation="a">b',
        "<n translation=a>b</n>",
        '<n translation="a" prob="2">b</n>',
    ):
        text = write_lines(tmp_path / "text", ["le", bad])
        assert (
            main(["translate", "--model", str(demo_model), "--input", str(text), "--markup"]) == 2
        )
        assert "text, line 2: bad markup" in capsys.readouterr().err
    with pytest.raises(InputError, match="Mark from 1 to 60"):
        Translator(demo_model, markup=True).translate('<n translation="a"> </n>')


@pytest.fixture
def trusting(demo_model, tmp_path):
    """A model that follows a soft glossary, however bad."""
    model = shutil.copytree(demo_model, tmp_path / "model")
    with (model / "weights.txt").open("a") as weights:
        weights.write("Glossary0= 30\n")
    return model


@pytest.mark.parametrize("soft", [False, True])
def test_a_filtered_model_and_spark_give_the_same(spark, trusting, tmp_path, soft):
    file = write_lines(tmp_path / "terms.tsv", ["voiture\tbig train station", "sœur\tyoung doctor"])
    glossary, lines = Glossary(file, soft=soft), read_text(DEMO / "test.fr")
    filter_model(trusting, DEMO / "test.fr", tmp_path / "small", glossary=file)
    expected = Translator(trusting, glossary=glossary).nbest(lines, 10)
    assert Translator(tmp_path / "small", glossary=glossary).nbest(lines, 10) == expected
    assert Translator(trusting, glossary=glossary, only_for=lines).nbest(lines, 10) == expected
    translate_file(trusting, DEMO / "test.fr", tmp_path / "out", glossary=glossary)
    assert read_text(tmp_path / "out") == [entries[0].text for entries in expected]
    assert "young doctor" in (tmp_path / "out").read_text()


def test_tuning_learns_not_to_trust_a_bad_soft_glossary(trusting):
    model, lines = trusting, read_text(DEMO / "dev.fr")
    glossary = Glossary({"est": "has", "une": "my", "la": "a"}, soft=True)
    before = Translator(model, glossary=glossary).nbest(lines, 1)
    options = {"glossary": glossary, "optimizer": "mert", "iterations": 5, "seed": 1}
    result = tune(model, DEMO / "dev.fr", DEMO / "dev.en", **options)
    after = Translator(model, glossary=glossary).nbest(lines, 1)
    used = [sum(best.features["Glossary0"][0] for (best,) in lists) for lists in (before, after)]
    assert used[0] == sum(map(len, find_terms(lines, glossary, model=model))) > 3 * used[1]
    assert f"Glossary0= {result.weights['Glossary0'][0]}" in (model / "weights.txt").read_text()
    assert "Glossary0" not in Translator(model).nbest(lines[:1], 1)[0][0].features
