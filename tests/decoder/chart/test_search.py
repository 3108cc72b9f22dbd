import random
from dataclasses import replace

import numpy as np
import pytest

from smt_decoder import Glossary, InputError, Parsed, SearchSettings, Translator, filter_model
from smt_decoder.cli import main
from smt_decoder.components.weights import stored_weights
from smt_decoder.model.folder import ModelFolder
from tests.decoder.chart.grammars import (
    LM_WEIGHTS,
    NO_PRUNING,
    Gap,
    all_derivations,
    grammar_model,
    placements,
    random_rules,
    rule,
)
from tests.decoder.search.test_exhaustive import random_lm
from tests.support import small_model, table_rows, write_lines

# Figure 7.18 of Allauzen and Yvon.
FIGURE = [
    rule("veux", "want", links="0-0"),
    rule("ne 1 pas", "don't 1", links="0-0 2-0"),
    rule("donne 1 à 2", "give 2 1", links="0-0"),
    rule("le livre", "the book", links="0-0 1-1"),
    rule("Paul", "Paul", links="0-0"),
    rule("je", "I", links="0-0"),
]
SWAPS = [
    rule("1 de 2", "2 1", 0.9),
    rule("de", "of", 0.001, links="0-0"),
    rule("( 1 )", "( 1 )", links="0-0 2-2"),
    rule("( 1 )", "1 ( )", 1),
    rule("1 )", ") 1", 1),
    rule("chat 1", "1 cat", 1, links="0-1"),
    rule("7 1", "1 8", 1),
    *(rule(*pair, 0.1, links="0-0") for pair in [("chat", "cat"), ("lait", "milk"), "((", "))"]),
    rule(":", ":", links="0-0"),
]


def with_suffixes(ngrams):
    """As an estimated model is: each n-gram's history and suffix is there."""
    parts = {g[a:b] for g in ngrams for a in range(len(g)) for b in range(a + 1, len(g) + 1)}
    return {part: ngrams.get(part, (-1.5, -0.3)) for part in sorted(parts)}


def random_system(seed, folder):
    rng = random.Random(seed)
    rules = random_rules(rng, "XAB" if seed % 2 else "X")
    lms = [random_lm(rng, rng.randint(1, 4), "xyz") for _ in range(2)]
    lms = lms if seed % 3 == 0 else list(map(with_suffixes, lms))
    span = rng.randint(3, 5)
    lines = [rng.choices("abc", (3, 3, 1), k=length) for length in (0, 1, 3, 4, 5)]
    return rules, lms, span, lines, grammar_model(folder, rules, lms, span)


def assert_same_lists(entries, expected, model):
    assert [entry.score for entry in entries] == pytest.approx(
        [s for s, _ in expected[:60]], abs=1e-3
    )
    weights = stored_weights(ModelFolder(model)) | {"Constituents0": [0.1, -0.1]}
    for entry in entries:
        assert any(t == entry.tokens and abs(s - entry.score) < 1e-3 for s, t in expected)
        total = sum(np.dot(weights[name], values) for name, values in entry.features.items())
        assert total - 100 * entry.tokens.split().count("c") == pytest.approx(entry.score, abs=1e-3)


@pytest.mark.parametrize("seed", range(18))
def test_without_pruning_the_k_best_are_those_of_all_derivations(seed, tmp_path):
    rules, lms, span, lines, model = random_system(seed, tmp_path)
    translator = Translator(model, search=replace(NO_PRUNING, span_limit=span))
    texts = list(map(" ".join, lines))
    lists = zip(lines, translator.nbest(texts, 60), translator.nbest(texts, 1), strict=True)
    for words, entries, (best,) in lists:
        expected = all_derivations(rules, lms, words, span)
        assert_same_lists(entries, expected, model)
        assert best.score == pytest.approx(expected[0][0], abs=1e-3)


def test_distinct_entries_are_the_best_of_each_wording(tmp_path):
    rules, lms, span, lines, model = random_system(2, tmp_path)
    translator = Translator(model, search=replace(NO_PRUNING, span_limit=span))
    (entries,) = translator.nbest([" ".join(lines[-1])], 8, distinct=True)
    best = {t: s for s, t in reversed(all_derivations(rules, lms, lines[-1], span))}
    assert [e.score for e in entries] == pytest.approx(sorted(best.values())[:-9:-1], abs=1e-3)
    assert len({entry.tokens for entry in entries}) == 8


def test_spans_that_match_or_cross_a_constituent_are_scored(tmp_path):
    rules, lms, span, _, model = random_system(4, tmp_path)
    constituents = [(0, 2), (2, 5), (3, 5), (0, 5)]

    def bonus(start, end):
        crosses = any(a < start < b < end or start < a < end < b for a, b in constituents)
        return 0.2 * LM_WEIGHTS[0] * (((start, end) in constituents) - crosses)

    text = Parsed(["b", "a b a a b"], ["", "(S (A a b) (B (W a) (C a b)))"])
    entries = Translator(model, search=replace(NO_PRUNING, span_limit=span)).nbest(text, 60)[1]
    assert_same_lists(entries, all_derivations(rules, lms, "abaab", span, bonus), model)
    assert np.any([entry.features["Constituents0"] for entry in entries], axis=0).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_filter_keeps_just_the_rules_that_match(seed, tmp_path):
    rules, _, _, lines, model = random_system(seed, tmp_path)
    texts = list(map(" ".join, lines := lines[seed % 3 : 4]))
    filter_model(model, write_lines(tmp_path / "in", texts), small := tmp_path / "small")
    spans = [(w, a, b) for w in lines for b in range(len(w) + 1) for a in range(b)]
    matching = [r for r in rules if any([*placements(r.source, *span)] for span in spans)]
    spell = {Gap(n, label): f"[{label},{n}]" for n in (1, 2) for label in "XAB"}.get
    assert [row["source"] for row in table_rows(small, "rules")] == [
        " ".join(spell(s, s) for s in one.source) for one in matching
    ]
    expected = Translator(model).nbest(texts, 20, trace=True)
    assert Translator(small).nbest(texts, 20, trace=True) == expected
    assert Translator(model, only_for=texts, threads=1).nbest(texts, 20, trace=True) == expected


@pytest.fixture(scope="module")
def figure(tmp_path_factory):
    return grammar_model(tmp_path_factory.mktemp("figure"), FIGURE)


def test_the_examples_of_the_figure_are_translated_and_traced(figure):
    lines = ["je ne veux pas", "ne donne le livre à Paul pas"]
    (negated,), (swapped,) = Translator(figure).nbest(lines, 1, trace=True)
    assert negated.derivation == "(S (X:0-0 I) (X:1-3 don't (X:2-2 want)))"
    assert sorted(negated.alignment) == [(0, 0), (1, 1), (2, 2), (3, 1)]
    assert negated.segments == ((0, 1, 0, 1), (1, 4, 1, 2), (2, 3, 2, 3))
    assert swapped.derivation == "(S (X:0-6 don't (X:1-5 give (X:5-5 Paul) (X:2-3 the book))))"
    assert sorted(swapped.alignment) == [(0, 0), (1, 1), (2, 3), (3, 4), (5, 2), (6, 0)]


def test_a_long_line_is_glued_and_its_pieces_keep_their_positions(figure):
    ((best,),) = Translator(figure).nbest([" ".join(["je ne veux pas"] * 600)], 1, trace=True)
    assert best.text == " ".join(["I don't want"] * 600)
    assert best.derivation.endswith("(X:2397-2399 don't (X:2398-2398 want)))")


def test_the_command_prints_derivations_and_refuses_other_searches(figure, tmp_path, capsys):
    flags = [
        "--model",
        str(figure),
        "--input",
        str(write_lines(tmp_path / "in", ["ne (x) pas", ""])),
    ]
    assert not main(["translate", *flags, "--output-format", "derivation", "--span-limit", "3"])
    assert capsys.readouterr().out == "(S (X:0-2 don't (X:1-1 -LRB-x-RRB-)))\n(S)\n"
    for wrong in (
        ["--distortion-limit", "3"],
        ["--search", "greedy"],
        ["--graph-output", str(tmp_path / "g")],
    ):
        assert main(["translate", *flags, *wrong]) == 2


def test_each_kind_of_model_refuses_the_other_s_settings(figure, tmp_path):
    with pytest.raises(InputError, match="--distortion-limit has no effect"):
        Translator(figure, search=SearchSettings(distortion_limit=3))
    phrases = small_model(tmp_path)
    with pytest.raises(InputError, match="--span-limit has no effect"):
        Translator(phrases, search=SearchSettings(span_limit=3))
    with pytest.raises(InputError, match="no chart search"):
        Translator(phrases, search=SearchSettings(method="chart"))


@pytest.fixture(scope="module")
def swapping(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swapping")
    return grammar_model(folder, SWAPS, source_lang="fr", target_lang="en")


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("lait de chat", "cat milk"),
        ("lait de <b>chat</b>", "<b>cat</b> milk"),
        ("lait de (chat)", "(cat) milk"),
        ("(lait de 12,5)", "(12.5 milk)"),
        ("7 lait", "7 milk"),
        ("chat: lait", "cat: milk"),
    ],
)
def test_tags_numbers_brackets_and_walls_survive_the_rules(swapping, line, expected):
    assert Translator(swapping).translate(line).lower() == expected


def test_minimum_bayes_risk_chooses_among_the_best_wordings(tmp_path):
    *_, lines, model = random_system(2, tmp_path)
    lines = list(map(" ".join, lines))
    search = ModelFolder(model).manifest.search
    lists = Translator(model).nbest(lines, 10, distinct=True)
    peaked = Translator(model, search=replace(search, mbr=10, mbr_scale=1000)).translate(lines)
    assert peaked == [entries[0].text for entries in lists]
    flat = Translator(model, search=replace(search, mbr=10, mbr_scale=0.001)).translate(lines)
    assert flat != peaked
    assert all(text in {e.text for e in entries} for text, entries in zip(flat, lists, strict=True))


def test_no_derivation_breaks_a_pair_of_brackets_or_a_term(swapping):
    translator = Translator(swapping, glossary={"chat": "tomcat", "de lait": "dairy"})
    lists = translator.nbest(["lait de (chat lait)", "chat de lait"], 200)
    assert {entry.tokens for entry in lists[0]} == {"milk of ( tomcat milk )"}
    assert {entry.tokens for entry in lists[1]} == {"tomcat dairy"}
    soft = Translator(swapping, glossary=Glossary({"chat": "tomcat"}, soft=True))
    (entries,) = soft.nbest(["lait de chat"], 9)
    assert entries[0].tokens == "tomcat milk" and entries[0].features["Glossary0"] == (1,)
    assert "cat milk" in {entry.tokens for entry in entries}


def test_words_that_look_like_gaps_are_words(figure):
    assert Translator(figure).translate("ne [X,1] pas") == "don't [X,1]"
