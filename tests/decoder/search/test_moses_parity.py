import math

import pytest

from smt_decoder import SearchSettings, Translator
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from tests.support import parse_nbest

WIDE = ["--pop-limit", "20000", "--stack-size", "5000", "--beam-threshold", "0"]


def decode(model, parity, folder, *flags):
    files = ["--input", parity / "input.fr", "--output", folder / "out", "--nbest-output"]
    arguments = ["translate", "--model", model, *files, folder / "nbest", *WIDE, *flags]
    assert main(list(map(str, arguments))) == 0
    return parse_nbest(folder / "nbest")


@pytest.fixture(scope="module")
def lists(moses_model, parity, tmp_path_factory):
    return decode(moses_model, parity, tmp_path_factory.mktemp("lists"), "--nbest", "10")


def test_the_best_score_is_moses_or_better(lists, parity):
    moses = parse_nbest(parity / "nbest.txt")
    assert len(moses) == 100
    assert sum(lists[n][0][3] >= moses[n][0][3] - 2e-3 for n in moses) >= 98


def test_the_same_derivations_have_moses_feature_values(lists, parity):
    compared = 0
    for number, entries in parse_nbest(parity / "nbest.txt").items():
        for words, names, values, score in entries:
            same = [e for e in lists[number] if e[0] == words and abs(e[3] - score) < 2e-3]
            if same:
                compared += 1
                assert same[0][1] == names
                assert any(entry[2] == pytest.approx(values, abs=1e-3) for entry in same)
    assert compared >= 980


def test_monotone_search_reaches_moses_scores(moses_model, parity, tmp_path):
    ours = decode(moses_model, parity, tmp_path, "--nbest", "1", "--distortion-limit", "0")
    moses = parse_nbest(parity / "monotone.txt")
    assert [ours[n][0][3] for n in moses] == pytest.approx(
        [moses[n][0][3] for n in moses], abs=2e-3
    )


def test_language_model_scores_are_kenlms(lists, parity):
    outputs, totals = read_text(parity / "output.en"), read_text(parity / "output.lm-scores")
    pairs = [
        (lists[number][0][2][7] / math.log(10), float(total.split()[1]))
        for number, (output, total) in enumerate(zip(outputs, totals, strict=True))
        if lists[number][0][0] == output.strip()
    ]
    assert len(pairs) >= 98
    assert max(abs(ours - kenlm) for ours, kenlm in pairs) < 1e-4


@pytest.mark.parametrize(
    "narrow", [{"pop_limit": 1}, {"stack_size": 1}, {"beam_threshold": 1}, {"table_limit": 1}]
)
def test_each_kind_of_pruning_costs_score(moses_model, parity, narrow):
    lines = read_text(parity / "input.fr")

    def total(settings):
        found = Translator(moses_model, only_for=lines, search=settings).nbest(lines, 1)
        return sum(best.score for (best,) in found)

    assert total(SearchSettings(**narrow)) < total(SearchSettings()) - 1
