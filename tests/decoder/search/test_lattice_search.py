"""The search on a lattice must equal trying every derivation of every path."""

import itertools
import random

import numpy as np
import pytest

from smt_decoder import (
    Glossary,
    InputError,
    SearchSettings,
    SpeechSettings,
    Translator,
    model_info,
    read_recognized,
    tune,
)
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.search.phrase.lattice_pieces import _likeliest
from smt_decoder.text.graphs.simplifying import pushed
from tests.decoder.inputs.lattice_samples import (
    edges_of,
    one_path,
    paths,
    random_lattice,
    read_plf,
    wordings,
)
from tests.decoder.search.test_exhaustive import SOURCE, System, derivations, describe
from tests.support import ragged, small_model, write_lines

UNPRUNED = {"pop_limit": 10**4, "stack_size": 10**4, "beam_threshold": 0}


def prepared(model, lattices, **speech):
    source = Preprocessor(ModelFolder(model), speech=SpeechSettings(**speech)).source(lattices)
    parts = (source.graphs.part(n, n + 1) for n in range(source.graphs.size))
    return [edges_of(part, source.truecased.words) for part in parts]


def distance(edges, one, other):
    first, last = sorted((one, other))
    steps = (1 + distance(edges, e, last) for s, e, *_ in edges if s == first and e <= last)
    return 0 if first == last else min(steps, default=999)


def every_derivation(edges, system, limit, own_weights, walls):
    every, known = list(paths(edges)), {source for source, _ in system.phrases}
    runs = (p[a:b] for p in every for a, b in itertools.combinations(range(len(p) + 1), 2))
    covered = {edge for run in runs if tuple(e[2] for e in run) in known for edge in run}
    counts = [(sum(e[3] for e in p), len(p), sum(e not in covered for e in p)) for p in every]
    at = sum(system.sizes)
    for path, own in zip(every, np.array(counts) - max(counts), strict=True):
        nodes = [0, *(edge[1] for edge in path)]
        for derivation in derivations([edge[2] for edge in path], system.phrases, 63):
            left, end, jumps = set(range(len(path))), 0, 0
            for start, stop, *_ in derivation:
                jump, gap = distance(edges, nodes[end], nodes[start]), min(left)
                if start > gap and max(jump, distance(edges, nodes[gap], nodes[stop])) > limit:
                    break
                if walls and start > gap and "," in [edge[2] for edge in path[gap:stop]]:
                    break
                left, end, jumps = left - set(range(start, stop)), stop, jumps + jump
            else:
                score, words, spans, values = describe(derivation, system)
                score += system.weights[at] * (-jumps - values[at]) + own @ own_weights
                score += 100 * own[2] * system.weights[-1]
                values[at] = -jumps
                yield score, words, " ".join(e[2] for e in path), spans, np.append(values, own)


@pytest.mark.parametrize("seed", range(24))
def test_nbest_lists_equal_enumeration(tmp_path, seed):
    rng = random.Random(seed)
    system, limit = System(rng), rng.choice([0, 2, 3, 63])
    model, own = system.build(tmp_path), [rng.uniform(0.1, 2), rng.uniform(-1, 1), -rng.random()]
    with (model / "weights.txt").open("a") as weights:
        print("Lattice0=", *own, file=weights)
    lattices = read_plf(tmp_path, [random_lattice(rng, SOURCE + ",", n) for n in (2, 4, 5, 6)])
    walls = seed % 3 == 0
    search = SearchSettings(**UNPRUNED, distortion_limit=limit, walls=walls)
    translator = Translator(model, search=search, only_for=lattices if seed % 2 else None)
    lists = translator.nbest(lattices, 20, trace=True)
    for edges, found in zip(prepared(model, lattices), lists, strict=True):
        every = sorted(every_derivation(edges, system, limit, own, walls), key=lambda one: -one[0])
        assert [e.score for e in found] == pytest.approx([e[0] for e in every[:20]], abs=2e-3)
        for entry in found:
            values = np.concatenate(list(entry.features.values()))
            shown = entry.tokens, entry.source_tokens, [segment[:2] for segment in entry.segments]
            assert any(
                shown == tuple(described) and np.allclose(features, values, atol=1e-3)
                for _, *described, features in every[:200]
            )


@pytest.mark.parametrize("seed", range(12))
def test_each_path_obeys_the_terms_as_its_text_would(tmp_path, seed):
    """With no reordering, a lattice's translations are those of its paths, each on its own."""
    rng = random.Random(seed)
    model = System(rng).build(tmp_path)
    with (model / "weights.txt").open("a") as weights:
        print("Lattice0= 1 0 0", file=weights)
    sources = [" ".join(rng.choices("abc", k=size)) for size in (1, 2, 2, 3, 4)]
    terms = {term: [rng.choice("uvwxy"), f"T{n} u"][: 1 + n % 2] for n, term in enumerate(sources)}
    translator = Translator(
        model,
        glossary=Glossary(terms, soft=seed % 2 == 1),
        search=SearchSettings(**UNPRUNED, distortion_limit=0),
    )
    given = [random_lattice(rng, "abc", rng.randint(2, 8)) for _ in range(12)]
    lists = translator.nbest(read_plf(tmp_path, given, lattice_beam=99), 5, trace=True)
    for edges, found in zip(given, lists, strict=True):
        path_scores = wordings(edges)
        best_path = max(path_scores.values())
        as_text = dict(zip(path_scores, translator.nbest(list(path_scores), 5), strict=True))
        best = max(as_text[path][0].score + score for path, score in path_scores.items())
        assert found[0].score == pytest.approx(best - best_path, abs=2e-3)
        for entry in found:
            assert ("Glossary0" in entry.features) == (seed % 2 == 1)
            score = pytest.approx(entry.score - entry.features["Lattice0"][0], abs=2e-3)
            assert (entry.tokens, score) in [
                (other.tokens, other.score) for other in as_text[entry.source_tokens]
            ]


def test_terms_that_overlap_in_countless_ways_are_refused(tmp_path):
    network = [(n, n + 1, word, -0.1) for n in range(30) for word in "ab"]
    terms = dict.fromkeys(["a a", "a b", "b a", "b b"], "x")
    with pytest.raises(InputError, match="Lower --lattice-beam"):
        Translator(small_model(tmp_path), glossary=terms).translate(read_plf(tmp_path, [network]))


def test_a_dense_lattice_keeps_the_phrases_of_its_likeliest_paths(tmp_path):
    rng = random.Random(0)
    given = [random_lattice(rng, SOURCE, 6), [(0, 1, "a", 0)]]
    given[1] += [(n, n + 1, w, -rng.random()) for n in range(1, 4) for w in map(str, range(30))]
    graphs = pushed(read_plf(tmp_path, given).graphs)
    edges, behind = graphs.edges, graphs.behind()
    pairs = np.argwhere(edges.ends[:, None] == edges.starts)
    is_kept = np.isin(np.arange(len(pairs)), _likeliest(graphs, ragged(pairs.tolist())))
    is_dense = graphs.owners[edges.starts[pairs[:, 0]]] == 1
    scores = behind[edges.starts[pairs[:, 0]]] + edges.scores[pairs].sum(axis=1)
    assert is_kept[~is_dense].all()
    assert is_kept[is_dense].sum() == 900 < is_dense.sum()
    assert scores[is_dense & is_kept].min() >= scores[~is_kept].max() - 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_a_narrow_search_always_finishes_on_a_path(tmp_path, seed):
    rng = random.Random(seed)
    model = System(rng).build(tmp_path)
    given = [random_lattice(rng, SOURCE, rng.randint(2, 14)) for _ in range(40)]
    search = SearchSettings(pop_limit=rng.randint(1, 3), stack_size=1, distortion_limit=seed)
    lists = Translator(model, search=search).nbest(read_plf(tmp_path, given), 1, trace=True)
    for edges, (entry,) in zip(given, lists, strict=True):
        assert entry.source_tokens in wordings(edges)


@pytest.mark.parametrize("seed", range(4))
def test_preparing_keeps_the_best_score_of_each_wording_in_the_beam(tmp_path, seed):
    rng, beam = random.Random(seed), [99, 99, 1.5, 0][seed]
    words = ["le", "le", "chat", "*EPS*", "*EPS*", "du chat"]
    given = [random_lattice(rng, words, rng.randint(2, 8)) for _ in range(150)]
    lattices = read_plf(tmp_path, given, lattice_beam=beam)
    for before, after in zip(given, prepared(small_model(tmp_path), lattices), strict=True):
        old, new = wordings(before), wordings(after)
        best = max(old.values())
        if old.get("") == pytest.approx(best):
            assert new == {"": 0}
            continue
        assert "" not in new
        assert all(score <= old[text] - best + 1e-3 for text, score in new.items())
        within = {
            text: score - best for text, score in old.items() if text and score >= best - beam
        }
        assert {text: new[text] for text in within} == pytest.approx(within, abs=1e-3)
        assert beam or len(new) == len(within)


def test_long_lattices_are_cut_only_where_all_paths_meet(tmp_path):
    fork = [(3, 4, "x", -1), (4, 6, "y", 0), (3, 5, "z", 0), (5, 6, "w", 0)]
    edges = [*one_path("a b c"), *fork, (6, 7, "d", 0), (7, 8, "e", 0), (8, 9, "f", 0)]
    pieces = prepared(
        small_model(tmp_path), read_plf(tmp_path, [edges, [], edges[:2]]), max_words=4
    )
    expected = [{"a b c x y": -1, "a b c z w": 0}, {"d e f": 0}, {"": 0}, {"a b": 0}]
    assert list(map(wordings, pieces)) == expected


SHORT_PIECES = SpeechSettings(clean_up=True, max_words=7)
TERMS = {"de la": "OF THE", "la commission": ["the board", "the panel"], "je je zorglub": "Z"}


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"speech": SHORT_PIECES},
        {"search": SearchSettings(walls=True)},
        {"glossary": TERMS, "speech": SpeechSettings(max_words=3)},
        {"glossary": Glossary(TERMS, soft=True)},
    ],
    ids=["plain", "pieces", "walls", "terms", "soft terms"],
)
def test_one_path_gives_exactly_what_text_gives(moses_model, parity, tmp_path, options):
    lines = [*read_text(parity / "input.fr"), "", "euh je je zorglub"]
    translator = Translator(moses_model, **options)
    lists = translator.nbest(read_plf(tmp_path, map(one_path, lines)), 10, trace=True)
    for entry in itertools.chain(*lists):
        assert entry.features.pop("Lattice0") == (0, 0, 0)
    assert lists == translator.nbest(lines, 10, trace=True)


@pytest.mark.parametrize("glossary", [None, {"le chat": "Tom", "Ami du": "pal of"}])
def test_one_path_of_raw_text_is_tokenised_and_cased_as_text_is(tmp_path, glossary):
    model = small_model(tmp_path, source_lang="fr", target_lang="en")
    translator = Translator(model, glossary=glossary)
    lines = ["Le chat noir. Le Zorglub, l'ami du chat", "Le chat", "le chat " * 300]
    assert translator.translate(read_plf(tmp_path, map(one_path, lines))) == translator.translate(
        lines
    )
    # A recogniser's capitals are no style of writing.
    shouted = read_plf(tmp_path, [one_path("LE CHAT")])
    assert translator.translate(shouted) == translator.translate(["Le chat"])


def test_an_edge_may_skip_more_than_the_window(tmp_path):
    long_way = [(n + 1, n + 2, "noir", -0.1) for n in range(100)]
    edges = [(0, 1, "le", 0), *long_way, (1, 101, "chat", 0), (101, 102, "noir", 0)]
    model = small_model(tmp_path)
    with (model / "weights.txt").open("a") as weights:
        weights.write("Lattice0= 1 -3 0\n")
    ((entry,),) = Translator(model).nbest(read_plf(tmp_path, [edges]), 1, trace=True)
    assert entry.source_tokens == "le chat noir"


def test_a_sure_name_is_not_traded_for_a_known_word(tmp_path):
    edges = [(0, 1, "le", 0), (1, 2, "Zorglub", 0), (1, 2, "chat", -12)]
    assert Translator(small_model(tmp_path)).translate(read_plf(tmp_path, [edges])) == [
        "the Zorglub"
    ]


def test_a_wide_network_is_thinned_and_translated(tmp_path):
    rng, slots = random.Random(0), []
    for best in ("le chat noir " * 10).split():
        others = " ".join(f"w{n} {rng.uniform(0.001, 0.002)}" for n in range(150))
        slots.append(f"{best} 0.6 *EPS* 0.05 {others}")
    model, network = (
        small_model(tmp_path),
        read_recognized(write_lines(tmp_path / "n", slots), "cn"),
    )
    assert 1000 < len(prepared(model, network)[0]) <= 40 * 35 + 30
    search = SearchSettings(pop_limit=5, stack_size=5)
    assert Translator(model, search=search).translate(network)[0].count("cat") == 10


def test_tuning_learns_how_far_to_trust_the_recogniser(tmp_path):
    """Here its second guess is always right."""
    model, wrong_first = small_model(tmp_path), [(1, 2, "chat", 0), (1, 2, "noir", -9)]
    lattices = read_plf(
        tmp_path, [[(0, 1, "le", 0), *wrong_first, *one_path("x x le x le")[2:]]] * 3
    )
    reference = write_lines(tmp_path / "reference", ["the black the x the"] * 3)
    before = Translator(model).translate(lattices)
    result = tune(model, lattices, reference, optimizer="mert")
    assert model_info(model)["weights"] == result.weights
    assert before != read_text(reference) == Translator(model).translate(lattices)
    assert result.bleu == pytest.approx(100)
    assert "Lattice0= " + " ".join(map(repr, result.weights["Lattice0"])) in read_text(
        model / "weights.txt"
    )
    assert "Lattice0" not in Translator(model).nbest(["le chat"], 1)[0][0].features
    with pytest.raises(InputError, match="has 3 lines, but the input has 2"):
        tune(model, lattices[:2], reference)


@pytest.mark.parametrize(
    "options",
    [
        {"search": SearchSettings(method="greedy")},
        {"search": SearchSettings(constraint="itg")},
        {"markup": True},
        {"only_for": ["le chat"]},
    ],
    ids=str,
)
def test_what_cannot_work_on_lattices_is_refused(tmp_path, options):
    translator = Translator(small_model(tmp_path), **options)
    with pytest.raises(InputError, match=r"lattices|only_for|recogniser's output"):
        translator.translate(read_plf(tmp_path, [one_path("le chat")]))
