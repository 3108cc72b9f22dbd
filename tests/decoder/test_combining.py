"""Combining systems, and mixing models."""

import math
import random

import numpy as np
import pytest

from smt_decoder import InputError, Translator, combine, mix_models, score, verify
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from smt_decoder.tuning.combining.hypotheses import as_system, hypotheses_of
from smt_decoder.tuning.combining.networks import NOTHING, confusion_network
from spark_smt import TrainingSettings, train
from spark_smt.demo import DATA as DEMO
from tests.support import format_arpa, ragged, table_rows, write_lines
from tests.test_fuzzing import outcomes

WORDS = [f"w{letter}" for letter in "abcdefghijklmnopqrst"]


def noisy(lines, share, seed):
    rng = random.Random(seed)
    return [
        " ".join(rng.choice(WORDS) if rng.random() < share else w for w in line.split())
        for line in lines
    ]


def bleu(lines, truth):
    return score(lines, [truth], metrics=["BLEU"])["BLEU"].score


def test_the_network_finds_what_no_system_has():
    systems = [
        ['He said: "the black dog sleeps on my mat."'],
        ['He said: "the black cat sleeps on a mat."'],
        ['He says: "the black cat sleeps on my mat."'],
    ]
    assert combine(systems) == ['He said: "the black cat sleeps on my mat."']
    assert combine(systems, method="consensus") in systems
    assert combine([["猫が好きです。"], ["犬が好きです。"], ["猫が嫌いです。"]]) == [
        "猫が好きです。"
    ]


def test_tokens_spell_their_line_again():
    lines = [
        "It's 1,500.5 km/h (or so)... <a href='x y'>See</a> https://a.b/c?d=e, “ok”!",
        "猫 が、a-b",
    ]
    given = hypotheses_of([lines])
    assert given.spelled(given.tokens) == lines


def test_numbers_and_brackets_are_those_of_some_system():
    systems = [["pay 10 (now) to 2 men"], ["pay 20 now to 2 men"], ["pay 10 (now to) 3 men"], [""]]
    assert combine(systems)[0].replace("(now to)", "(now) to") in (
        "pay 10 (now) to 2 men",
        "pay 10 (now) to 3 men",
    )
    assert combine([[""], [" "]]) == [""]


def test_a_network_holds_every_word_of_every_hypothesis():
    rng = random.Random(0)
    for _ in range(200):
        rows = [rng.choices(range(8), k=rng.randint(0, 9)) for _ in range(4)]
        network = confusion_network(ragged(rows), np.arange(4), np.arange(8, dtype=np.int32))
        columns = [column[column != NOTHING].tolist() for column in network.T]
        assert columns[0] == rows[0]
        assert list(map(sorted, columns)) == list(map(sorted, rows))
    moved = confusion_network(
        ragged([range(6), [3, 4, 5, 0, 1, 2]]), np.arange(2), np.arange(8, dtype=np.int32)
    )
    assert moved.T.tolist() == [list(range(6))] * 2


def test_tuned_weights_trust_the_better_system_and_can_be_saved(tmp_path, capsys):
    truth = noisy([" ".join(WORDS[:10])] * 200, 1, 0)
    systems = [noisy(truth, 0.3, 1), noisy(truth, 0.3, 1), noisy(truth, 0.02, 2)]
    files = [
        str(write_lines(tmp_path / f"{n}", lines)) for n, lines in enumerate([*systems, truth])
    ]
    weights = str(tmp_path / "weights")
    dev = "--dev-hypothesis", *files[:3], "--dev-reference", files[3], "--save-weights", weights
    assert main(["combine", "--hypothesis", *files[:3], *dev]) == 0
    tuned = capsys.readouterr().out.splitlines()
    assert bleu(tuned, truth) > bleu(combine(systems), truth) + 20
    assert combine(systems, weights=weights, threads=1) == tuned
    with pytest.raises(InputError, match="bad weights"):
        combine(systems[:2], weights=weights)


def test_a_language_model_breaks_a_tie(tmp_path):
    for good in ("cat", "dog"):
        ngrams = {(word,): (-3, 0) for word in ("<s>", "</s>", "<unk>", "the", "cat", "dog")}
        (tmp_path / "lm").write_text(format_arpa(ngrams | {("the", good): (-0.1, 0)}))
        assert combine([["The cat"], ["The dog"]], lm=tmp_path / "lm") == [f"The {good}"]


def test_n_best_lists_are_read(tmp_path):
    content = "0 ||| a b ||| F= 1 ||| 0\n0 ||| a c ||| F= 1 ||| -1\n1 ||| d ||| F= 1 ||| 0\n"
    (file := tmp_path / "lists").write_text(content)
    assert as_system(read_text(file), str(file)) == [["a b", "a c"], ["d"]]
    assert combine([as_system(read_text(file), str(file)), ["a c", "d"]]) == ["a c", "d"]
    assert outcomes(
        lambda: combine([as_system(read_text(file), str(file))]), file, content, 100
    ) == {
        "read",
        "refused",
    }


def test_models_are_mixed_by_their_closeness(spark, tmp_path):
    models = []
    for name, cue, sense in (("river", "wet", "shore"), ("money", "rich", "lender")):
        source = write_lines(tmp_path / "a", ["bank", cue, f"{cue} bank"] * 3)
        target = write_lines(tmp_path / "b", [sense, cue.upper(), f"{cue.upper()} {sense}"] * 3)
        settings = TrainingSettings(word_classes=0, smoothing="none")
        train(source, target, tmp_path / name, tokenized=True, settings=settings, tune=False)
        models.append(tmp_path / name)
    for lines, share, sense in (
        (["wet wet wet rich"], 0.75, "shore"),
        (["wet rich rich rich"], 0.25, "lender"),
    ):
        mixed = tmp_path / "mixed"
        assert mix_models(models, lines, mixed) == pytest.approx([share, 1 - share])
        rows = {
            r["target"]: r["p_target_given_source"]
            for r in table_rows(mixed, "phrases")
            if r["source"] == "bank"
        }
        assert rows == pytest.approx({"shore": share, "lender": 1 - share})
        assert Translator(mixed).translate(["bank", "wet", "rich"]) == [sense, "WET", "RICH"]
        assert verify(mixed) == []
    with pytest.raises(InputError, match="adapted or mixed"):
        mix_models([models[0], mixed], lines, tmp_path / "again")


def test_smoothed_tables_are_mixed_as_a_slow_version_does(spark, demo_model, tmp_path):
    other, mixed = tmp_path / "other", tmp_path / "mixed"
    train(DEMO / "dev.fr", DEMO / "dev.en", other, source_lang="fr", target_lang="en", tune=False)
    shares = mix_models([demo_model, other], read_text(DEMO / "test.fr"), mixed)
    *tables, found = (
        {(row["source"], row["target"]): row for row in table_rows(model, "phrases")}
        for model in (demo_model, other, mixed)
    )
    sides = [[{pair[side] for pair in table} for table in tables] for side in (0, 1)]
    assert found.keys() == tables[0].keys() | tables[1].keys()
    for pair, row in found.items():
        having = [
            (s, table[pair]) for s, table in zip(shares, tables, strict=True) if pair in table
        ]
        divisors = {"lex_target_given_source": sum(share for share, _ in having)}
        for side, name in enumerate(["target_given_source", "source_given_target"]):
            total = sum(s for s, own in zip(shares, sides[side], strict=True) if pair[side] in own)
            divisors |= {f"p_{name}": total, f"smoothed_{name}": total}
        for name, divisor in divisors.items():
            expected = sum(share * own[name] for share, own in having) / divisor
            assert math.isclose(row[name], expected, rel_tol=1e-5, abs_tol=1e-30), (pair, name)
    assert verify(mixed) == []
