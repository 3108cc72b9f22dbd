"""A grammar's search through the words that back-off offers."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from smt_decoder import Translator, filter_model, tune
from smt_decoder.components.weights import model_weights
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.learned.scores import COPIES, SPLITTING
from tests.decoder.chart.grammars import (
    NO_PRUNING,
    WEIGHTS,
    Rule,
    all_derivations,
    grammar_model,
    rule,
)
from tests.decoder.chart.test_search import random_system
from tests.decoder.inputs.lattice_samples import paths
from tests.decoder.rewriting import samples
from tests.decoder.rewriting.test_rewritten_search import lattices_of
from tests.support import write_lines

TABLES = {
    "source_morphs": samples.morphs(stem={"a": 9, "b": 8, "e": 7, "f": 6}),
    "spellings": samples.spellings("e x", "e v", "ef x|w", "f w"),
}
# "á" has the known form "a", and "e" has spellings. So has "ef", which is also split.
LINES = ["a á b", "", "e b á", "b ef a", "ab e"]


def backing_off(model, rng=None, **methods):
    methods["back_off"] = ["stems", "spelling"]
    return samples.with_rewriting(model, model.with_name("new"), TABLES, rng, **methods)


def every_derivation(lattice, edges, rules, lms, span, weights):
    """Give each word that no rule holds a symbol of its own, whose rules carry its scores."""
    rewrites = lattice.rewrites
    typed = lattice.typed.words.take(lattice.typed.ids.values).to_pylist()
    scores = {name: values @ weights[name] for name, values in rewrites.values.items()}
    gains = sum(scores[name] for name in scores.keys() - {COPIES.name, SPLITTING.name})
    nodes = {node for edge in edges if rewrites.is_usual[edge[3]] for node in edge[:2]}
    offered = [e for e in edges if gains[e[3]] and {*e[:2]} <= nodes]
    widths = {edge: 1 for edge in edges if rewrites.is_usual[edge[3]]}
    widths |= {e: sum(e[0] <= node < e[1] for node in nodes) for e in offered}
    for path in paths(list(widths)):
        words, added = [], []
        for edge in path:
            _, _, word, token = edge
            if rewrites.is_usual[token] and word in ("a", "b"):
                words.append(word)
                continue
            words += (source := (f"#{token}",) * widths[edge])
            own = [one for one in rules if one.source == (word,)]
            gain = gains[token]
            if not own:
                own = [Rule((), (typed[token],), 1)]
                gain += scores[COPIES.name][token] if rewrites.is_word[token] else -100
            factor = math.exp(gain / WEIGHTS["TranslationModel0"])
            added += [r._replace(source=source, probability=r.probability * factor) for r in own]
        found = all_derivations(rules + added, lms, words, span)
        yield from (one for one in found if "#" not in one[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_k_best_are_those_of_all_derivations_of_all_offers(seed, tmp_path):
    rules, lms, span, _, model = random_system(seed, tmp_path)
    model = backing_off(model, random.Random(seed), split_source="compounds" if seed % 2 else None)
    weights = model_weights(ModelFolder(model)).named()
    lists = Translator(model, search=replace(NO_PRUNING, span_limit=span)).nbest(LINES, 60)
    lattice, graphs = lattices_of(model, LINES)
    for edges, entries in zip(graphs, lists, strict=True):
        if not edges:
            continue
        every = sorted(every_derivation(lattice, edges, rules, lms, span, weights), reverse=True)
        assert [e.score for e in entries] == pytest.approx([s for s, _ in every[:60]], abs=2e-3)
        for entry in entries:
            assert any(t == entry.tokens and abs(s - entry.score) < 2e-3 for s, t in every)
            total = sum(np.dot(weights[name], values) for name, values in entry.features.items())
            copies = 2 * entry.tokens.split().count("f")  # both fragments of "ef"
            assert total - 100 * copies == pytest.approx(entry.score, abs=2e-3)
    for name in ("Copies0", "KnownForms0", "Spelling0"):
        assert any(any(entry.features[name]) for entries in lists for entry in entries)


@pytest.mark.parametrize("back_off", [(), ("stems", "spelling")])
def test_filtering_and_quantizing_keep_the_offers_and_the_splits(back_off, tmp_path):
    methods = {"split_source": "compounds", "back_off": back_off}
    model = random_system(2, tmp_path)[-1]
    model = samples.with_rewriting(model, tmp_path / "new", TABLES, **methods)
    lines = ["b á", "bb e"]  # with no "a"
    filter_model(model, write_lines(tmp_path / "in", lines), small := tmp_path / "small")
    expected = Translator(model).nbest(lines, 20, trace=True)
    assert Translator(small).nbest(lines, 20, trace=True) == expected
    assert Translator(model, only_for=lines).nbest(lines, 20, trace=True) == expected
    search = replace(ModelFolder(model).manifest.search, quantize=True)
    assert Translator(model, search=search).translate(lines) == [one[0].text for one in expected]


def test_a_known_form_fills_a_gap_and_tuning_weighs_it(tmp_path):
    rules = [rule("chats", "cats", links="0-0"), rule("1 de 2", "2 1"), rule("lait", "milk")]
    model = backing_off(grammar_model(tmp_path, rules, source_lang="fr", target_lang="en"))
    lines = ["lait de chat", "12 lait de <b>chat</b>", "lait de chat de lait de lait"]
    ((best,),) = Translator(model).nbest(lines[:1], 1, trace=True)
    assert (best.text, best.alignment) == ("cats milk", ((2, 0),))
    assert "<b>cats</b>" in Translator(model).translate(lines[1])
    with_terms = Translator(model, glossary={"chat": "tomcat"})
    assert with_terms.translate("chats de chat de lait").count("cats") == 1

    copied = [line.replace("cats", "chat") for line in Translator(model).translate(lines[2:])]
    files = write_lines(tmp_path / "s", lines[2:] * 5), write_lines(tmp_path / "t", copied * 5)
    tune(model, *files, iterations=3, optimizer="mert", checks=False)
    assert Translator(model).translate(lines[2:]) == copied
