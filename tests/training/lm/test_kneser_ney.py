import math
import random
from collections import Counter, defaultdict

import pytest

from smt_decoder import InputError
from smt_decoder.files.reading import read_text
from spark_smt import estimate_lm
from spark_smt.cli import main
from spark_smt.corpus.vocabulary import END_ID, START_ID
from spark_smt.lm.counts import windows
from tests.support import parse_arpa, ragged, slow_word_score, write_lines


def slow_discounts(counts):
    seen = Counter(counts)
    if not (seen[1] and seen[2] and seen[3]):
        return [0, 0.5, 1, 1.5]
    y = seen[1] / (seen[1] + 2 * seen[2])
    discounts = [k - (k + 1) * y * seen[k + 1] / seen[k] for k in (1, 2, 3)]
    return [0, *discounts] if min(discounts) > 0 else [0, 0.5, 1, 1.5]


def slow_kneser_ney(lines, order):
    raw = Counter(
        words[start:end]
        for words in (("<s>", *line.split(), "</s>") for line in lines)
        for end in range(2, len(words) + 1)
        for start in range(max(0, end - order), end)
    )
    before = Counter(ngram[1:] for ngram in raw)
    counts = {g: n if len(g) == order or g[0] == "<s>" else before[g] for g, n in raw.items()}
    counts["<unk>",] = 0
    probabilities, backoffs = {(): 1 / sum(len(ngram) == 1 for ngram in counts)}, {}
    for n in range(1, order + 1):
        level = {ngram: count for ngram, count in counts.items() if len(ngram) == n}
        discounts, following = slow_discounts(level.values()), defaultdict(list)
        for ngram, count in level.items():
            following[ngram[:-1]].append(count)
        for history, seen in following.items():
            backoffs[history] = sum(discounts[min(count, 3)] for count in seen) / sum(seen)
        for ngram, count in level.items():
            own = (count - discounts[min(count, 3)]) / sum(following[ngram[:-1]])
            probabilities[ngram] = own + backoffs[ngram[:-1]] * probabilities[ngram[1:]]
    probabilities["<s>",] = 1
    return {
        g: (math.log10(p), math.log10(backoffs.get(g, 1))) for g, p in probabilities.items() if g
    }


def assert_same(ours, theirs, tolerance):
    assert ours.keys() == theirs.keys()
    assert max(abs(ours[g][k] - theirs[g][k]) for g in ours for k in (0, 1)) < tolerance


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_the_model_equals_its_definition_and_sums_to_one(spark, tmp_path, monkeypatch, order):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 150)
    monkeypatch.setattr("spark_smt.sizing.ROWS_PER_BUCKET", 800)
    rng, words = random.Random(order), [f"w{rank}" for rank in range(300)]
    zipf = [1 / rank for rank in range(1, 301)]
    lines = [" ".join(rng.choices(words, zipf, k=rng.randrange(9))) for _ in range(400)]
    estimate_lm(write_lines(tmp_path / "text", lines), tmp_path / "lm", order=order, tokenized=True)
    ours = parse_arpa(tmp_path / "lm")
    assert_same(ours, slow_kneser_ney(lines, order), 1e-5)
    vocabulary = [ngram for ngram in ours if len(ngram) == 1 and ngram != ("<s>",)]
    for ngram in rng.sample(sorted(ours), 20):
        total = sum(10 ** slow_word_score(ours, ngram[:-1] + word) for word in vocabulary)
        assert total == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("order", [3, 5])
def test_hot_endings_and_relays_change_nothing(spark, tmp_path, monkeypatch, as_if_large, order):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 100)
    monkeypatch.setattr("spark_smt.lm.estimate.ngram_buckets", lambda *_: 5)
    rng, words = random.Random(order), [f"w{rank}" for rank in range(30)]
    steep = [1 / rank**2 for rank in range(1, 31)]
    lines = [" ".join(rng.choices(words, steep, k=rng.randrange(12))) for _ in range(400)]
    text = write_lines(tmp_path / "text", lines)
    with as_if_large():
        estimate_lm(text, tmp_path / "lm", order=order, tokenized=True)
    assert_same(parse_arpa(tmp_path / "lm"), slow_kneser_ney(lines, order), 1e-5)
    assert sum("\t" in line for line in read_text(tmp_path / "lm")) == len(
        parse_arpa(tmp_path / "lm")
    )


def test_an_empty_last_sentence_reads_no_word():
    """The plain Python function checks its indices; the compiled one would read past the end."""
    rows = windows.py_func(ragged([[7], []]), 2, 2)
    assert rows[:, :2].tolist() == [[START_ID, 7], [7, END_ID], [START_ID, END_ID]]


def test_the_model_is_lmplzs(spark, parity, tmp_path):
    files = ["--text", str(parity / "corpus.en"), "--arpa", str(tmp_path / "lm.gz")]
    assert main(["lm", *files, "--order", "4", "--tokenized"]) == 0
    assert_same(parse_arpa(tmp_path / "lm.gz"), parse_arpa(parity / "lm.arpa.gz"), 1e-4)


def test_tiny_raw_text_is_truecased_and_falls_back_with_one_warning(spark, tmp_path, caplog):
    text = write_lines(tmp_path / "text", ["The end.", "It's the end."])
    estimate_lm(text, tmp_path / "lm", order=7, lang="en")
    assert_same(
        parse_arpa(tmp_path / "lm"), slow_kneser_ney(["the end .", "It 's the end ."], 7), 1e-5
    )
    assert sum("too small or repetitive" in message for message in caplog.messages) == 1


def test_text_without_words_is_refused(spark, tmp_path):
    with pytest.raises(InputError, match="no words"):
        estimate_lm(write_lines(tmp_path / "text", ["", " "]), tmp_path / "lm")
    assert [file.name for file in tmp_path.iterdir()] == ["text"]
