"""The exact, constrained, greedy and forced searches, against trying every derivation."""

import itertools
import json
import random

import numpy as np
import pytest

from smt_decoder import SearchSettings, Translator, import_moses
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from tests.decoder.search.test_exhaustive import SOURCE, System, derivations, describe
from tests.support import parse_nbest, small_model, write_lines, write_system

WIDE = {"pop_limit": 10**5, "stack_size": 10**5, "beam_threshold": 0}


def is_swapped(spans):
    places = [sorted(spans).index(span) for span in spans]
    return all(abs(place - n) <= 1 for n, place in enumerate(places))


def described(system, line, limit=63):
    every = [describe(d, system) for d in derivations(line.split(), system.phrases, limit)]
    return sorted(every, key=lambda one: -one[0])


def assert_consistent(entries, every):
    for entry in entries:
        values = np.concatenate(list(entry.features.values()))
        spans = [s[:2] for s in entry.segments]
        same = [one for one in every if one[1:3] == (entry.tokens, spans)]
        assert any(
            abs(s - entry.score) < 1e-3 and np.allclose(f, values, atol=1e-3) for s, _, _, f in same
        )


@pytest.mark.parametrize("seed", range(12))
def test_exact_searches_equal_enumeration(tmp_path, monkeypatch, seed):
    monkeypatch.setattr("smt_decoder.search.phrase.searches._FIRST_ROOM", 2)
    system = System(rng := random.Random(seed))
    model, lines = system.build(tmp_path), [" ".join(rng.choices(SOURCE, k=n)) for n in (0, 1, 5)]
    for line, every in zip(lines, [described(system, line) for line in lines], strict=True):
        for swaps in (False, True):
            translator = Translator(model, search=SearchSettings(method="monotone", swaps=swaps))
            allowed = [
                one for one in every if (is_swapped(one[2]) if swaps else one[2] == sorted(one[2]))
            ]
            (found,) = translator.nbest([line], 20, trace=True)
            assert [entry.score for entry in found] == pytest.approx(
                [one[0] for one in allowed[:20]], abs=1e-3
            )
            assert_consistent(found, allowed)
            assert translator.nbest([line], 1)[0][0].score == found[0].score
        best = {words: score for score, words, *_ in reversed(every)}
        wanted = [*rng.sample(sorted(best), min(9, len(best))), "u v", "", "u " * 20]
        forced = Translator(model, search=SearchSettings(distortion_limit=63)).force(
            [line] * len(wanted), wanted
        )
        assert [one and one.score for one in forced] == pytest.approx(
            list(map(best.get, wanted)), abs=1e-3
        )
        assert_consistent(filter(None, forced), every)


def test_the_monotone_search_reaches_moses_scores(moses_model, parity):
    lines, moses = read_text(parity / "input.fr"), parse_nbest(parity / "monotone.txt")
    ours = Translator(moses_model, search=SearchSettings(method="monotone")).nbest(lines, 1)
    assert [best.score for (best,) in ours] == pytest.approx(
        [moses[n][0][3] for n in moses], abs=2e-3
    )


def is_bracketed(order):
    """Whether an inversion transduction grammar gives it."""
    return len(order) == 1 or any(
        (max(left) < min(right) or min(left) > max(right))
        and is_bracketed(left)
        and is_bracketed(right)
        for left, right in ((order[:n], order[n:]) for n in range(1, len(order)))
    )


def stays_in_window(size):
    return lambda order: all(abs(word - place) <= size for place, word in enumerate(order))


def takes_from_the_first(size):
    return lambda order: all(
        sum(later < word for later in order[n:]) < size for n, word in enumerate(order)
    )


@pytest.mark.parametrize(
    ("settings", "rule", "counts"),
    [
        ({"constraint": "itg"}, is_bracketed, [1, 2, 6, 22, 90, 394]),
        ({"constraint": "window", "constraint_size": 1}, stays_in_window(1), [1, 2, 3, 5, 8, 13]),
        ({"constraint": "window", "constraint_size": 2}, stays_in_window(2), [1, 2, 6, 14, 31, 73]),
        (
            {"constraint": "ibm", "constraint_size": 2},
            takes_from_the_first(2),
            [1, 2, 4, 8, 16, 32],
        ),
        (
            {"constraint": "ibm", "constraint_size": 3},
            takes_from_the_first(3),
            [1, 2, 6, 18, 54, 162],
        ),
        (
            {"walls": True},
            lambda o: set(o[:2]) <= {0, 1} and o[2:3] in ((), (2,)),
            [1, 2, 2, 2, 4, 12],
        ),
    ],
)
def test_each_constraint_admits_exactly_its_permutations(tmp_path, settings, rule, counts):
    """Every word is copied, so a translation is a permutation."""
    search = SearchSettings(**WIDE, distortion_limit=63, **settings)
    words = ["0", "1", ",", "3", "4", "5"]
    lines = [" ".join(words[:length]) for length in range(1, 7)]
    lists = Translator(small_model(tmp_path), search=search).nbest(lines, 1000)
    assert list(map(len, lists)) == counts
    for length, entries in enumerate(lists, 1):
        orders = {tuple(map(words.index, entry.tokens.split())) for entry in entries}
        assert orders == set(filter(rule, itertools.permutations(range(length))))


@pytest.mark.parametrize("constraint", ["window", "ibm", "itg"])
@pytest.mark.parametrize("seed", range(4))
def test_no_constraint_leads_the_narrowest_beam_into_a_dead_end(tmp_path, constraint, seed):
    system = System(rng := random.Random(seed))
    system.weights[sum(system.sizes)] = -1  # rewards jumps
    lines = [" ".join(rng.choices([*SOURCE, ","], k=30)) for _ in range(20)]
    search = SearchSettings(pop_limit=1, constraint=constraint, walls=seed % 2 == 1)
    for (best,) in Translator(system.build(tmp_path), search=search).nbest(lines, 1, trace=True):
        assert sorted(n for start, end, *_ in best.segments for n in range(start, end)) == list(
            range(30)
        )


def is_one_change(old, new):
    """None, a move, another translation of a span, or a merger."""

    def others(steps, n, count=1):
        return steps[:n] + steps[n + count :]

    places = list(itertools.product(range(len(old)), range(len(new))))
    is_moved = any(old[n] == new[k] and others(old, n) == others(new, k) for n, k in places)
    return is_moved or any(
        others(old, n, count) == others(new, n) for n in range(len(new)) for count in (1, 2)
    )


@pytest.mark.parametrize("seed", range(12))
def test_greedy_search_climbs_to_where_no_neighbour_is_better(tmp_path, seed):
    system, limit = System(rng := random.Random(seed)), rng.choice([2, 63])
    model, line = system.build(tmp_path), " ".join(rng.choices(SOURCE, k=5))
    every, narrow = described(system, line, limit), {"pop_limit": 1, "distortion_limit": limit}
    ((start,),) = Translator(model, search=SearchSettings(**narrow)).nbest([line], 1)
    for polish in (False, True):
        search = SearchSettings(method="greedy", polish=polish, **narrow)
        found, empty = Translator(model, search=search).nbest([line, ""], 9, trace=True)
        assert_consistent(found, every)
        assert [e.score for e in found] == sorted((e.score for e in found), reverse=True)
        scored = [
            (describe(d, system), [step[:3] for step in d])
            for d in derivations(line.split(), system.phrases, limit)
        ]
        spans = [segment[:2] for segment in found[0].segments]
        top = next(
            steps
            for (score, tokens, own, _), steps in scored
            if (tokens, own) == (found[0].tokens, spans) and abs(score - found[0].score) < 1e-3
        )
        near = [one[0] for one, steps in scored if is_one_change(top, steps)]
        assert max(near) == pytest.approx(found[0].score, abs=1e-3)
        assert empty[0].text == ""
    assert found[0].score >= start.score - 1e-6


def test_greedy_search_never_lowers_the_score_of_real_translations(moses_model, parity):
    def scores(**settings):
        lists = Translator(moses_model, search=SearchSettings(pop_limit=2, **settings)).nbest(
            lines, 1
        )
        return np.array([best.score for (best,) in lists])

    lines = read_text(parity / "input.fr")
    gains = scores(method="greedy", polish=True) - scores()
    assert gains.min() > -1e-9
    assert np.count_nonzero(gains > 0.01) > 30


def test_forcing_tells_search_errors_from_model_errors(tmp_path, capsys):
    import_moses(write_system(tmp_path), model := tmp_path / "model")
    source = write_lines(tmp_path / "source", ["le chat noir"] * 3)
    wanted = write_lines(tmp_path / "wanted", ["the black cat", "cat the black", "the dog"])
    command = list(
        map(str, ["translate", "--model", model, "--input", source, "--search", "forced"])
    )
    assert main([*command, "--reference", str(wanted)]) == 0
    rows = [line.split("\t") for line in capsys.readouterr().out.splitlines()]
    assert [row[0] for row in rows] == ["found", "model error", "unreachable"]
    assert rows[0][3] == "the |0-0| black |2-2| cat |1-1|"
    write_lines(source, ["chat noir"])
    write_lines(wanted, ["black cat"])
    assert (
        main([*command, "--reference", str(wanted), "--pop-limit", "1", "--output-format", "jsonl"])
        == 0
    )
    first = json.loads(capsys.readouterr().out.splitlines()[0])
    assert first["verdict"] == "search error"
    assert first["forced"]["score"] > first["found"]["score"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--search monotone --pop-limit 9", "--pop-limit has no effect"),
        ("--search greedy --stack-size 9", "--stack-size has no effect"),
        ("--swaps", "--swaps has no effect"),
        ("--constraint itg --constraint-size 2", "--constraint-size has no effect"),
        ("--search ibm4 --walls", "--walls has no effect"),
        ("--search forced", "go together"),
        ("--search ibm4", "Train a model with --aligner ibm4"),
        ("--search ibm2", "Train a model with --aligner ibm2"),
    ],
)
def test_mistakes_are_refused(tmp_path, capsys, flags, message):
    text = write_lines(tmp_path / "text", ["chat"])
    assert (
        main(
            [
                "translate",
                "--model",
                str(small_model(tmp_path)),
                "--input",
                str(text),
                *flags.split(),
            ]
        )
        == 2
    )
    assert message in capsys.readouterr().err
