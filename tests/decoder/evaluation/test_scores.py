import json
import math
import random
from functools import cache

import pytest
import sacrebleu
from sacrebleu.significance import PairedTest

from smt_decoder import compare, coverage, find_terms, score, unknown_words
from smt_decoder.cli import main
from tests.support import small_model, write_lines


def test_the_bleu_of_figure_7_16():
    """Of Allauzen and Yvon. They count the apostrophes' words as 13a does."""
    references = [
        ["je pense que la suggestion vaut la peine que l' on s' y intéresse."],
        ["à mon avis, la proposition est digne d' être prise en considération."],
    ]
    found = score(["je pense que la proposition est la peine de réfléchir."], references)["BLEU"]
    by_hand = math.exp(1 - 14 / 11) * (9 / 11 * 6 / 10 * 3 / 9 * 1 / 8) ** 0.25
    assert found.score == pytest.approx(100 * by_hand)
    assert round(by_hand, 2) == 0.29


def test_the_ter_of_figure_7_17():
    reference = "saudi arabia denied this week information published in the american new york times"
    hypothesis = "this week the saudis denied information published in the new york times"
    assert score([hypothesis], [[reference]])["TER"].score == pytest.approx(100 * 4 / 13)


@cache
def slow_edits(one, other):
    if not (one and other):
        return len(one + other)
    kept = slow_edits(one[1:], other[1:]) + (one[0] != other[0])
    return min(kept, slow_edits(one[1:], other) + 1, slow_edits(one, other[1:]) + 1)


def random_texts(count, lines=60):
    rng = random.Random(count)
    return [
        [" ".join(rng.choices("abc", k=rng.randrange(9))) for _ in range(lines)]
        for _ in range(count)
    ]


@pytest.mark.parametrize("count", [2, 4])
def test_word_and_sentence_errors_are_those_to_the_nearest_reference(count):
    lines, *references = random_texts(count)
    nearest = [
        min((slow_edits(line.replace(" ", ""), r.replace(" ", "")), -len(r.split())) for r in own)
        for line, *own in zip(lines, *references, strict=True)
    ]
    found = score(
        [line.upper() for line in lines], references, metrics=["WER", "SER"], lowercase=True
    )
    assert found["WER"].score == pytest.approx(
        -100 * sum(e for e, _ in nearest) / sum(n for _, n in nearest)
    )
    assert found["SER"].score == pytest.approx(100 * sum(e > 0 for e, _ in nearest) / len(lines))


def test_nist_is_nltks(parity):
    """NLTK 3.10.4's corpus_nist gave this on the same tokens."""
    lines = (parity / "corpus.en").read_text().splitlines()[:200]
    shortened = [
        " ".join(line.split()[2:][::-1] if n % 3 else line.split()[1:])
        for n, line in enumerate(lines)
    ]
    assert score(shortened, [lines], metrics=["NIST"])["NIST"].score == pytest.approx(9.5403303)


def test_nist_by_hand():
    # Unigrams: a has log2(4 / 2) and b log2(4 / 1). The bigram "a b" has log2(2 / 1).
    brevity = math.exp(math.log(0.5) / math.log(1.5) ** 2 * math.log(3 / 4) ** 2)
    assert score(["a b x"], [["a b a c"]], metrics=["NIST"])["NIST"].score == pytest.approx(
        (3 / 3 + 1 / 2) * brevity
    )
    assert score([""], [["a"]], metrics=["NIST"])["NIST"].score == 0


def test_the_bootstrap_is_sacrebleus():
    reference, bad, _ = random_texts(3)
    systems = {"bad": bad, "good": reference[:30] + bad[30:], "same": bad}
    found = compare(systems, [reference], metrics=["BLEU", "WER", "NIST"], samples=200)
    test = PairedTest(list(systems.items()), {"BLEU": sacrebleu.BLEU()}, [reference], "bs", 200)
    for name, theirs in zip(("bad", "good"), test()[1]["BLEU"], strict=False):
        ours = found[name]["BLEU"]
        assert (ours.score, ours.interval, ours.p_value) == (
            theirs.score,
            theirs.ci,
            theirs.p_value,
        )
    assert found["good"]["WER"].p_value < 0.01 < found["good"]["WER"].interval
    assert found["same"]["NIST"].p_value == 1


def test_term_accuracy_counts_whole_words_once(tmp_path, capsys):
    source = ["La grippe et la grippe aviaire, la Grippe", "Rien", "vitamine C"]
    texts = {
        "source": source,
        "glossary": ["grippe\tflu", "grippe aviaire\tbird flu", "vitamine c\tvitamin C"],
        "hypothesis": ["Flu and bird flu, fluent", "flu", "vitamin C."],
        "reference": ["a", "b", "c"],
    }
    flags = [
        str(x)
        for name, lines in texts.items()
        for x in (f"--{name}", write_lines(tmp_path / name, lines))
    ]
    assert main(["score", *flags, "--json", "--bootstrap", "10"]) == 0
    (found,) = json.loads(capsys.readouterr().out)
    assert list(found) == [
        "hypothesis",
        "BLEU",
        "chrF",
        "chrF++",
        "TER",
        "WER",
        "SER",
        "NIST",
        "terms",
    ]
    assert found["terms"]["score"] == 75
    assert find_terms(source, tmp_path / "glossary")[0] == [("flu",), ("bird flu",), ("flu",)]
    assert main(["score", *flags[2:]]) == 2


def test_coverage_and_unknown_words(tmp_path, capsys):
    model, lines = small_model(tmp_path), ["le zork du zork 12", "chat noir"]
    found = coverage(model, lines, [["the Zork 12 cat", "black cat"]])
    assert found["unknown_source"] == pytest.approx(
        {"types": 50, "tokens": 400 / 7, "sentences": 50}
    )
    assert found["unknown_reference"] == pytest.approx(
        {"types": 40, "tokens": 200 / 6, "sentences": 50}
    )
    assert found["reachable_reference"] == pytest.approx(
        {"types": 80, "tokens": 500 / 6, "sentences": 50}
    )
    assert unknown_words(model, lines) == [("zork", 2), ("du", 1)]
    text, start = write_lines(tmp_path / "text", lines), tmp_path / "start.tsv"
    assert (
        main(["unknown", "--model", str(model), "--input", str(text), "--output", str(start)]) == 0
    )
    start.write_text(start.read_text().replace("zork\t", "zork\tcat"))
    assert unknown_words(model, lines, glossary=start) == [("du", 1)]
    assert (
        main(["coverage", "--model", str(model), "--source", str(text), "--glossary", str(start)])
        == 0
    )
    assert capsys.readouterr().out.splitlines()[1].split()[2:] == ["33.3%", "28.6%", "50.0%"]


def test_chrf_plus_plus_sees_fused_words():
    found = score(["m+k+ki p+xei"], [["m+k+ ki p+xei"]], metrics=["chrF", "chrF++"])
    peer = sacrebleu.CHRF(word_order=2).corpus_score(["m+k+ki p+xei"], [["m+k+ ki p+xei"]])
    assert found["chrF"].score == 100 > found["chrF++"].score == peer.score
    assert "nw:2" in found["chrF++"].signature
