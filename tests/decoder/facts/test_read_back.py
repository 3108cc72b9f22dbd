import pickle
import random
import re
import shutil

import pytest

from smt_decoder import (
    Glossary,
    InDocuments,
    SearchSettings,
    Translator,
    filter_model,
    rescore,
    tune,
)
from smt_decoder.base.untranslated import Untranslated
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.facts.faults import InPlace
from smt_decoder.preprocessing.facts.step import FactKeeping
from smt_decoder.search.common.interface import Request
from smt_decoder.search.phrase import batch
from smt_decoder.translator import features_for_moses
from tests.decoder.rewriting import samples
from tests.support import write_lines

# Each line, what the search alone makes of it, and what it must become.
CASES = [
    ("ne prenez jamais ce médicament", "ever", "does take never this drug"),
    ("donnez aucun code", "any", "give no code"),
    ("prenez sans eau", "with water", "take without water"),
    ("donnez tout", "no", "give all"),
    ("il est impossible", " possible", "it is impossible"),
    ("il reste 20 miles", "kilometres", "it remains 20 miles"),
    ("il reste 20 milliards", "million", "it remains 20 billion"),
    ("donnez 20 milliards de euros", "dollars", "give 20 billion from euros"),
    ("prenez lundi", "Tuesday", "take Monday"),
    ("prenez trois comprimés", "four", "take three tablets"),
    ("ce article", "7", "this article"),
    ("il reste 20 heures", "p.m.", "it remains 20 hours"),
    ("avec Python 3 et Java 17", "Java Python", "with Python 3 and Java 17"),
    ("prenez sauf eau", "if", "take except water"),
    ("ce deux-jours", "holiday", "this two days"),
    ("patients dessus 65 .", "65 patients", "patients over 65."),
    ("en jour 17 .", "17 day", "in day 17."),
    ("donnez 5 paquets", "packets 5", "give 5 packets"),
    ("donnez 65 , ensuite , 5", "65 5", "give 65, then, 5"),
    ("de 3 à 5", "5 to 3", "from 3 to 5"),
    ("donnez au plus 3 comprimés", "more than 3", "give up to 3 tablets"),
    ("il est moins 3 ici", "at least 3", "it is minus 3 here"),
    ("donnez encore 3 comprimés", "more than 3", "give another 3 tablets"),
    ("patients dessus 65 prenez", "65 patients", "patients over 65 take"),
    ("ne prenez plus eau ni code", "does", "not take more water nor code"),
    ("Java 20", "20 Java", "Java 20"),
    ("il est tard", "noon", "it is late"),
    ("eau 17 tasses", "cups 17", "water 17 cups"),
    ("il reste 20 ici miles", "kilometres", "it remains 20 here miles"),
    ("rien oblige", "not", "nothing obliges"),
]
LINES = [line for line, _, _ in CASES]
NEGATION = re.compile(
    r"\b(not|never|no|without|nothing|nobody|none|neither|nor|nowhere|cannot)\b", re.IGNORECASE
)


@pytest.fixture(scope="module")
def translator(model):
    return Translator(model, checks=False)


def test_the_search_alone_changes_each_fact(translator, monkeypatch):
    monkeypatch.setattr(FactKeeping, "restore", lambda _, output: output)
    for (line, wrong, _), text in zip(CASES, translator.translate(LINES), strict=True):
        assert wrong in text, line


@pytest.mark.parametrize("method", ["beam", "monotone", "greedy"])
def test_each_fact_is_kept(model, method):
    translator = Translator(model, search=SearchSettings(method=method), checks=False)
    assert translator.translate(LINES) == [right for _, _, right in CASES]


def test_a_line_translates_alike_alone_and_among_others(translator):
    together = translator.translate(LINES)
    assert [translator.translate(line) for line in LINES] == together
    assert translator.translate(InDocuments(LINES, range(len(LINES)))) == together


@pytest.mark.parametrize(
    ("line", "translation"),
    [
        ("il ignore", "it do not know"),  # a hint may gain a negation
        ("il est sans danger", "it is harmless"),  # a loose negation may be paraphrased
        ("ce pas", "this step"),  # a sign alone is no negation
        ("il ne reste que eau", "it does remains only water"),
        ("donnez au moins 3 comprimés", "give at least 3 tablets"),
        ("donnez au-delà de 5 comprimés", "give over 5 tablets"),  # a bound may be put otherwise
        ("les miles", "les kilometres"),  # a unit with no number states no value
        ("en 1996 ce miles", "in 1996 this kilometres"),  # nor does one after a date
    ],
)
def test_what_changes_no_fact_is_left_alone(translator, line, translation):
    assert translator.translate(line) == translation


def test_a_word_whose_only_translation_is_negative_is_copied(translator):
    assert translator.translate("il est bon") == "it is bon"


def test_each_negation_of_a_line_is_kept(translator):
    text = translator.translate("Ne prenez jamais ce médicament sans eau. Donnez aucun code.")
    assert NEGATION.findall(text) == ["never", "without", "no"]


def test_a_model_that_has_learned_nothing_loses_no_negation(seeded_model):
    translator = Translator(seeded_model, checks=False)
    assert translator.translate(LINES[:3]) == [right for _, _, right in CASES[:3]]
    assert translator.translate("il ignore") == "it do not know"


def test_a_glossary_decides_over_the_read_back(translator):
    terms = Glossary({"aucun code": "open access", "code": "no code", "miles": "leagues"})
    with_terms = translator.with_glossary(terms)
    assert with_terms.translate(["donnez aucun code", "ce code", "20 miles"]) == [
        "give open access",
        "this no code",
        "20 leagues",
    ]


def test_a_soft_term_yields_to_a_fact(translator):
    soft = translator.with_glossary(Glossary({"sans eau": "with water"}, soft=True))
    assert soft.translate("prenez sans eau") == "take without water"


@pytest.mark.parametrize("pair", [("{a}", "{b}"), ("a_1", "b_2")])
def test_copies_from_two_clauses_do_not_run_together(translator, pair):
    text = translator.translate("code {} est ici et {} reste".format(*pair))
    assert re.search(r"{}.*\w.*{}".format(*map(re.escape, pair)), text)


def test_tags_follow_the_second_search(translator):
    assert translator.translate("- donnez <b>aucun</b> code") == "- give <b>no</b> code"


def test_no_entry_of_a_list_changes_a_fact(translator):
    lists = translator.nbest([*LINES[:3], "il reste 20 miles", "donnez ce code"], 30, trace=True)
    assert [entries[0].text for entries in lists[:3]] == [right for _, _, right in CASES[:3]]
    assert all(len(entries) > 1 for entries in lists)
    assert all(NEGATION.search(entry.text) for entries in lists[:3] for entry in entries)
    assert all("20 mile" in entry.text for entry in lists[3])
    assert (2, 2) in lists[0][0].alignment


def test_a_filtered_model_mends_a_line_as_the_full_one_does(model, translator, tmp_path):
    text = write_lines(tmp_path / "text", LINES)
    wanted = [(one.text, one.score) for (one,) in translator.nbest(LINES, 1)]
    for within_limits in False, True:
        filter_model(model, text, tmp_path / f"{within_limits}", within_limits=within_limits)
    smaller = [Translator(tmp_path / name, checks=False) for name in ("False", "True")]
    for other in [*smaller, Translator(model, only_for=LINES, checks=False)]:
        assert [(one.text, one.score) for (one,) in other.nbest(LINES, 1)] == wanted


@pytest.mark.parametrize("seed", range(4))
def test_that_holds_for_a_model_that_backs_off_and_pre_orders(model, tmp_path, seed):
    """A stricter search may order a line anew. The bound `au plus` is a term of two tokens."""
    tables = {"source_classes": samples.classes({}), "bracketing": samples.random_bracketing(seed)}
    methods = {"back_off": ["stems"], "source_order": "preorder"}
    full = samples.with_rewriting(model, tmp_path / "full", tables, **methods)
    lines = [*LINES, "prenez au plus 3 comprimés", "prenez 3 à 5 comprimés sans danger"]
    whole = Translator(full, checks=False)

    def in_own_order(translator, line):
        demands = frozenset(map(InPlace, range(len(line.split()))))
        loaded = translator._loaded
        source, decoder = loaded.preprocessor.source([line], {0: demands}), loaded.decoder
        return decoder.decode(source, Request(decoder.weights(source), lambda _: None)).scores[0]

    for line in lines:
        small = Translator(full, only_for=[line], checks=False)
        assert small.nbest([line], 1) == whole.nbest([line], 1)
        assert in_own_order(small, line) == in_own_order(whole, line)


def test_tuning_scores_the_mended_translations(model, tmp_path, caplog):
    source = write_lines(tmp_path / "source", LINES)
    reference = write_lines(tmp_path / "reference", [right for _, _, right in CASES])
    filter_model(model, source, tmp_path / "model")
    with caplog.at_level("INFO", "smt"):
        tune(tmp_path / "model", source, reference, checks=False)
    assert "iteration 1: BLEU 100.00" in caplog.text


def test_rescoring_takes_no_candidate_that_changes_a_fact(model, translator, tmp_path):
    lines = ["donnez aucun code", "donnez ce code"]
    source = write_lines(tmp_path / "source", lines)
    features = features_for_moses(translator.nbest(lines, 1)[1][0])
    candidates = [(0, "give any code", -1), (0, "give no code", -2), (1, "give this code", -1)]
    rows = [f"{line} ||| {text} ||| {features} ||| {score}" for line, text, score in candidates]
    lists = rescore(model, nbest_input=write_lines(tmp_path / "lists", rows), source=source)
    assert [entries[0].text for entries in lists] == ["give no code", "give this code"]


def test_a_graph_is_that_of_the_search_that_kept_the_facts(model, translator, tmp_path):
    translator.nbest(LINES[:3], 1, graph_output=tmp_path / "graphs")
    source = write_lines(tmp_path / "source", LINES[:3])
    lists = rescore(model, graphs=tmp_path / "graphs", source=source)
    assert [entries[0].text for entries in lists] == [right for _, _, right in CASES[:3]]


def test_a_line_that_no_search_can_keep_comes_back_as_it_is(translator, monkeypatch):
    monkeypatch.setattr(batch, "without_banned", lambda lists, *_: lists)
    lines = ["donnez ce code", "<b>Donnez</b>  tout", "prenez sans eau"]
    texts = translator.translate(lines)
    assert texts == ["give this code", lines[1], "take without water"]
    assert [isinstance(text, Untranslated) for text in texts] == [False, True, False]
    assert pickle.loads(pickle.dumps(texts[1])).reason == 'the negation "no" was added'
    assert translator.translate("\n".join(lines)).reason == texts[1].reason
    (entry,) = translator.nbest(lines, 5, trace=True)[1]
    assert (entry.text, entry.untranslated, entry.segments) == (lines[1], texts[1].reason, ())


def test_random_lines_keep_their_negations_and_their_quantities(translator):
    """The oracle knows the facts from how each line was made."""
    rng = random.Random(0)
    clauses = {
        "ne prenez jamais ce médicament": "never|not",
        "donnez aucun code": "no",
        "donnez tout": "",
        "il est ici": "",
        "prenez {} comprimés": "",
        "il reste {} miles": "",
        "donnez {} milliards": "",
    }
    units = {"comprimés": "tablets", "miles": "miles", "milliards": "billion"}
    plans = [rng.sample(list(clauses), rng.randint(1, 3)) for _ in range(150)]
    lines = [
        " et ".join(plan).format(*rng.sample([3, 5, 17, 20, 431, 78], 3)) + " ." for plan in plans
    ]
    for plan, line, text in zip(plans, lines, translator.translate(lines), strict=True):
        assert not isinstance(text, Untranslated)
        assert bool(NEGATION.search(text)) == any(map(clauses.get, plan)), (line, text)
        for number, unit in re.findall(r"(\d+) (\w+)", line):
            near = r"(?:\s[^\d\s]+){0,4}\s"
            pattern = rf"\b{number}{near}{units[unit]}|{units[unit]}{near}{number}\b"
            assert re.search(pattern, text), (line, text)


def test_the_manifest_keeps_what_was_learned(model):
    assert ModelFolder(model).manifest.polarity.opposites == ("impossible possible",)


def test_a_loaded_model_needs_its_folder_no_more(model, tmp_path):
    translator = Translator(shutil.copytree(model, tmp_path / "model"), checks=False)
    shutil.rmtree(tmp_path / "model")
    assert translator.translate(LINES) == [right for _, _, right in CASES]
