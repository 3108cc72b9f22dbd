"""The features of context that score single options, on a grammar's rules."""

import math
import random
import shutil
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

from smt_decoder import InDocuments, Translator, filter_model
from smt_decoder.components.weights import model_weights
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.weights import write_weights
from smt_decoder.model.writer import write_table
from tests.decoder.chart.grammars import NO_PRUNING, Gap, grammar_model, random_rules, rule
from tests.decoder.chart.test_back_off import backing_off
from tests.support import write_lines

WEIGHTS = {"Neighbours0": [0.9], "SentenceWords0": [0.6, -0.3], "Sparse0": [0.8]}
LINES = ["a b a", "", "b c a b", "c a"]


def with_links(rules, rng):
    """Link most target words to one of the rule's source words."""
    for one in rules:
        sources, targets = (
            [n for n, symbol in enumerate(side) if not isinstance(symbol, Gap)] for side in one[:2]
        )
        links = [f"{rng.choice(sources)}-{i}" for i in targets if sources and rng.random() < 0.8]
        yield one._replace(links=" ".join(links))


def random_tables(rules, rng):
    def weights(sources, targets):
        return [
            {"source": s, "target": t, "weight": rng.uniform(-2, 2)}
            for s in sources
            for t in targets
        ]

    neighbours = []
    for source, target in {one[:2] for one in rules if Gap(1) not in one.source and one.target}:
        pair = {"source": " ".join(source), "target": " ".join(target)}
        neighbours.append(pair | {"kind": "prior", "place": 0, "context": "", "weight": 0.2})
        neighbours += [
            pair | {"kind": "word", "place": place, "context": word, "weight": rng.uniform(-2, 2)}
            for place in (-1, 1)
            for word in "ab"
        ]
    return {
        "neighbours": neighbours,
        "neighbour_classes": [{"word": "a", "class": "1"}],
        "sentence_words": weights(["", *"abc"], "xy"),
        "sparse_weights": weights(["", *"abc"], ["", *"xyzc"]),
    }


def with_context(original, tables):
    folder = ModelFolder(model := shutil.copytree(original, original.with_name("context")))
    write_weights(model, model_weights(folder).named() | WEIGHTS, "made up")
    parts = {n: write_table(model, n, pa.Table.from_pylist(rows)) for n, rows in tables.items()}
    features = replace(folder.features, context=("neighbours", "sentence", "sparse"))
    replace(folder.manifest, features=features, tables=folder.manifest.tables | parts).write(model)
    return model


def slow_values(entry, tables):
    """Work the three features out from an entry's words, links and rules."""
    source, target = entry.source_tokens.split(), entry.tokens.split()
    pairs = [(source[j], target[i]) for j, i in entry.alignment]
    linked = [{link[side] for link in entry.alignment} for side in (0, 1)]
    pairs += [(word, "") for j, word in enumerate(source) if j not in linked[0]]
    pairs += [("", word) for i, word in enumerate(target) if i not in linked[1]]
    sparse = {(row["source"], row["target"]): row["weight"] for row in tables["sparse_weights"]}

    rows = [row for row in tables["sentence_words"] if row["source"] in ("", *source)]
    logits = {word: sum(r["weight"] for r in rows if r["target"] == word) for word in "xy"}
    fit = sum(-math.log1p(math.exp(-logits[word])) for word in target if word in logits)

    neighbours = 0
    for leaf in entry.derivation.split("(X:")[1:]:
        if ")" not in leaf:  # the rule has a gap
            continue
        span, *words = leaf[: leaf.index(")")].split()
        first, last = map(int, span.split("-"))
        around = {-1: ["", *source][first], 1: [*source, ""][last + 1]}
        rows = [r for r in tables["neighbours"] if r["source"].split() == source[first : last + 1]]
        gains = {row["target"]: 0 for row in rows}
        for row in rows:
            gains[row["target"]] += row["weight"] * (around.get(row["place"]) == row["context"])
        total = 1 + sum(0.2 * math.expm1(gain) for gain in gains.values())
        neighbours += gains.get(" ".join(words), 0) - math.log(total)
    return {
        "Neighbours0": [neighbours],
        "SentenceWords0": [fit, sum(word not in logits for word in target)],
        "Sparse0": [sum(sparse.get(pair, 0) for pair in pairs)],
    }


def system(seed, folder):
    rng = random.Random(seed)
    rules = list(with_links(random_rules(rng), rng))
    tables = random_tables(rules, rng)
    plain = grammar_model(folder, rules)
    return plain, with_context(plain, tables), tables


@pytest.mark.parametrize("seed", range(5))
def test_the_k_best_are_those_of_all_derivations_rescored(seed, tmp_path):
    plain, model, tables = system(seed, tmp_path)
    every = Translator(plain, search=NO_PRUNING).nbest(LINES, 5000, trace=True)
    lists = Translator(model, search=NO_PRUNING).nbest(LINES, 30, trace=True)
    for entries, found in zip(every, lists, strict=True):
        assert len(entries) < 5000
        rescored = [
            entry.score + sum(np.dot(WEIGHTS[n], v) for n, v in slow_values(entry, tables).items())
            for entry in entries
        ]
        assert [e.score for e in found] == pytest.approx(sorted(rescored)[:-31:-1], abs=2e-3)
        for entry in found:
            for name, values in slow_values(entry, tables).items():
                assert entry.features[name] == pytest.approx(values, abs=1e-3)
    for name in WEIGHTS:
        assert any(any(entry.features[name]) for found in lists for entry in found)


def test_with_back_off_any_batch_a_filter_and_quantizing_give_the_same(tmp_path):
    model = backing_off(system(1, tmp_path)[1])
    lines = ["a á b", "e b", " ".join(["b á"] * 400)]  # the last is cut into pieces
    expected = Translator(model).nbest(lines, 10, trace=True)
    filter_model(model, write_lines(tmp_path / "in", lines), small := tmp_path / "small")
    assert [Translator(small).nbest([line], 10, trace=True)[0] for line in lines] == expected
    search = replace(ModelFolder(model).manifest.search, quantize=True)
    quantized = Translator(model, search=search).nbest(lines, 1)
    weights = model_weights(ModelFolder(model)).named()
    for entries, (other,) in zip(expected, quantized, strict=True):
        assert other.score == pytest.approx(entries[0].score, abs=1e-2)
        for entry in entries:
            total = sum(np.dot(weights[name], values) for name, values in entry.features.items())
            assert total == pytest.approx(entry.score, abs=1e-2)


def test_a_document_keeps_to_its_first_translation_inside_rules(tmp_path):
    rules = [
        rule("wet bank", "shore", 1, links="1-0"),
        rule("bank 1", "lender 1", 0.6, links="0-0"),
        rule("bank 1", "shore 1", 0.4, links="0-0"),
        rule("here", "here", links="0-0"),
    ]
    translator = Translator(grammar_model(tmp_path, rules))
    lines = ["wet bank", "bank here", "bank here"]
    assert translator.translate(lines) == ["shore", "lender here", "lender here"]
    together = translator.translate(InDocuments(lines, list("aab")))
    assert together == ["shore", "shore here", "lender here"]
