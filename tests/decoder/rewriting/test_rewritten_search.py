"""The search through splits, known forms and permutations, on small random systems."""

import itertools
import random

import numpy as np
import pytest

from smt_decoder import InputError, SearchSettings, Translator, filter_model, unknown_words
from smt_decoder.components.weights import model_weights
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.preprocessing.learned.scores import COPIES
from tests.decoder.inputs.lattice_samples import edges_of, one_path, paths, read_plf
from tests.decoder.rewriting import samples
from tests.decoder.search.test_exhaustive import System, derivations, describe
from tests.decoder.search.test_lattice_search import UNPRUNED, distance
from tests.support import write_lines

TABLES = {
    "source_morphs": samples.morphs(stem={"a": 9, "b": 8, "c": 7}, link={"s": 1}),
    "source_classes": samples.classes({"a": 1, "b": 2}),
    "order_rules": samples.rules(
        ("1 2", "1 0", 0.5), ("2 0 1", "2 0 1", 0.2), ("1 2 0", "2 1 0", 0.3)
    ),
    "bracketing": samples.random_bracketing(0),
    "spellings": samples.spellings("e u", "e v", "ef u|w"),
}
LINES = ["a b asc", "", "b d a", "e a-b", "ef c", "a b d"]


def rewriting_model(folder, system, rng, order="rules"):
    methods = {"split_source": "compounds", "back_off": ["spelling"], "source_order": order}
    return samples.with_rewriting(system.build(folder), folder / "new", TABLES, rng, **methods)


def lattices_of(model, lines):
    """Each edge is its start, its end, its word, and its number in the batch."""
    lattice = Preprocessor(ModelFolder(model)).source(lines).lattice
    graphs = lattice.graphs
    numbered = graphs.edges._replace(
        words=lattice.truecased.ids.values, scores=np.arange(len(graphs.edges.words))
    )
    parts = (graphs._replace(edges=numbered).part(n, n + 1) for n in range(graphs.size))
    return lattice, [edges_of(part, lattice.truecased.words) for part in parts]


def test_the_lattice_has_each_split_spelling_and_permutation(tmp_path):
    model = rewriting_model(tmp_path, System(random.Random(0)), None)
    lattice, graphs = lattices_of(model, ["a b asc", "e a-b"])
    typed = lattice.typed.words.take(lattice.typed.ids.values).to_pylist()
    first, second = ({" ".join(typed[e[3]] for e in path) for path in paths(g)} for g in graphs)
    orders = ["a b {}", "b a {}", "{} b a"]
    assert first == {order.format(word) for order in orders for word in ("asc", "a c")}
    assert second == set(map(" ".join, itertools.product("euv", ["a-b", "a b"])))


def every_derivation(lattice, edges, system, weights):
    every = list(paths(edges))
    known = {source for source, _ in system.phrases}
    runs = (p[a:b] for p in every for a, b in itertools.combinations(range(len(p) + 1), 2))
    covered = {edge for run in runs if tuple(e[2] for e in run) in known for edge in run}
    typed = lattice.typed.words.take(lattice.typed.ids.values).to_pylist()
    at = sum(system.sizes)
    for path in every:
        nodes = [0, *(edge[1] for edge in path)]
        copied = [e[3] for e in path if e not in covered and lattice.rewrites.is_word[e[3]]]
        score = 100 * len(copied) * system.weights[-1]
        for name, values in lattice.rewrites.values.items():
            counted = copied if name == COPIES.name else [edge[3] for edge in path]
            score += values[counted].sum(axis=0) @ weights[name]
        for derivation in derivations([edge[2] for edge in path], system.phrases, 63):
            ends = [0, *(step[1] for step in derivation)]
            jumps = sum(
                distance(edges, nodes[e], nodes[s[0]])
                for e, s in zip(ends, derivation, strict=False)
            )
            spelled = [
                (start, end, target if scores else (typed[path[start][3]],), scores, *rest)
                for start, end, target, scores, *rest in derivation
            ]
            total, words, _, values = describe(spelled, system)
            yield score + total + system.weights[at] * (-jumps - values[at]), words


@pytest.mark.parametrize("seed", range(6))
def test_nbest_lists_equal_enumeration(tmp_path, seed):
    rng = random.Random(seed)
    system = System(rng)
    system.lms = [(False, ngrams) for of_classes, ngrams in system.lms if not of_classes] or [
        (False, {("<unk>",): (-1, 0), ("<s>",): (0, 0), ("</s>",): (-1, 0), ("u",): (-2, 0)})
    ]
    count = sum(system.sizes) + len(system.lms) + system.scores + 3
    system.weights = np.append(system.weights[:count], system.weights[-1])
    model = rewriting_model(tmp_path, system, rng)
    weights = model_weights(ModelFolder(model))
    search = SearchSettings(**UNPRUNED, distortion_limit=63)
    lists = Translator(model, search=search, only_for=LINES if seed % 2 else None).nbest(LINES, 20)
    lattice, graphs = lattices_of(model, LINES)
    for edges, found in zip(graphs, lists, strict=True):
        every = sorted(every_derivation(lattice, edges, system, weights.named()), reverse=True)[:20]
        assert [entry.score for entry in found] == pytest.approx(
            [one[0] for one in every], abs=2e-3
        )
        for entry in found:
            tuned = np.concatenate(list(entry.features.values())) @ weights.values[:-1]
            copies = (tuned - entry.score) / (100 * system.weights[-1])
            assert copies == pytest.approx(round(copies), abs=5e-3)


@pytest.mark.parametrize("order", ["rules", "preorder"])
def test_a_filtered_model_gives_the_same_lists_in_any_search(tmp_path, order):
    rng = random.Random(1)
    model = rewriting_model(tmp_path, System(rng), rng, order)
    filter_model(model, write_lines(tmp_path / "in", LINES), tmp_path / "small")
    assert ModelFolder(tmp_path / "small").manifest.rows("phrases") < ModelFolder(
        model
    ).manifest.rows("phrases")
    for search in (
        SearchSettings(),
        SearchSettings(method="monotone"),
        SearchSettings(constraint="itg"),
    ):
        full, small = (Translator(one, search=search) for one in (model, tmp_path / "small"))
        assert small.nbest(LINES, 9, trace=True) == full.nbest(LINES, 9, trace=True)
    best = Translator(model, search=SearchSettings(method="monotone")).translate(LINES)
    assert all(Translator(model).force(LINES, best))
    assert unknown_words(model, LINES) == [("d", 2), ("e", 1), ("ef", 1)]


def test_a_recognisers_lattice_is_split_as_its_text_is(tmp_path):
    rng = random.Random(2)
    lattices = read_plf(tmp_path, map(one_path, LINES))
    model = rewriting_model(tmp_path, System(rng), rng, None)
    with (model / "weights.txt").open("a") as weights:
        print("Lattice0= 1 0 0", file=weights)
    translator = Translator(model)
    of_text, of_lattices = (translator.nbest(given, 1, trace=True) for given in (LINES, lattices))
    for (one,), (other,) in zip(of_text, of_lattices, strict=True):
        assert (one.tokens, one.source_tokens, one.segments) == (
            other.tokens,
            other.source_tokens,
            other.segments,
        )
    with pytest.raises(InputError, match="lattice input does not work with --source-order"):
        Translator(rewriting_model(_made(tmp_path / "ordered"), System(rng), rng)).translate(
            lattices
        )


def _made(folder):
    folder.mkdir()
    return folder
