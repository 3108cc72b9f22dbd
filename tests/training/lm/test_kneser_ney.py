import math
import random
from collections import Counter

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


def slow_counts(lines, order):
    """Return the occurrences and the adjusted counts."""
    raw = Counter(
        words[start:end]
        for words in (("<s>", *line.split(), "</s>") for line in lines)
        for end in range(2, len(words) + 1)
        for start in range(max(0, end - order), end)
    )
    before = Counter(ngram[1:] for ngram in raw)
    counts = {g: n if len(g) == order or g[0] == "<s>" else before[g] for g, n in raw.items()}
    return raw, counts | {("<unk>",): 0}


def slow_kneser_ney(lines, order, pruned=frozenset()):
    counts = slow_counts(lines, order)[1]
    probabilities, backoffs = {(): 1 / sum(len(g) == 1 and g not in pruned for g in counts)}, {}
    for n in range(1, order + 1):
        level = {ngram: count for ngram, count in counts.items() if len(ngram) == n}
        discounts, totals, freed = slow_discounts(level.values()), Counter(), Counter()
        for ngram, count in level.items():
            totals[ngram[:-1]] += count
            freed[ngram[:-1]] += count if ngram in pruned else discounts[min(count, 3)]
        backoffs |= {history: freed[history] / total for history, total in totals.items()}
        for ngram in level.keys() - pruned:
            own = (level[ngram] - discounts[min(level[ngram], 3)]) / totals[ngram[:-1]]
            probabilities[ngram] = own + backoffs[ngram[:-1]] * probabilities[ngram[1:]]
    probabilities["<s>",] = 1
    return {
        g: (math.log10(p), math.log10(backoffs.get(g, 1))) for g, p in probabilities.items() if g
    }


def slow_ranks(lines, order):
    """Return, for each n-gram, the highest loss of pruning it or one that holds it."""
    model, counts = slow_kneser_ney(lines, order), slow_counts(lines, order)[1]
    totals, ranks = Counter(), Counter()
    for ngram, count in counts.items():
        totals[ngram[:-1]] += count
    for ngram in sorted((g for g in counts if len(g) > 1), key=len, reverse=True):
        before, lower = 10 ** model[ngram][0], 10 ** model[ngram[1:]][0]
        backoff = 10 ** model[ngram[:-1]][1]
        after = (backoff + before - backoff * lower) * lower
        loss = sum(p * math.log(p / q) for p, q in ((before, after), (1 - before, 1 - after)))
        ranks[ngram] = max(ranks[ngram], totals[ngram[:-1]] * loss)
        for part in (ngram[1:], ngram[:-1]):
            ranks[part] = max(ranks[part], ranks[ngram])
    return {ngram: rank for ngram, rank in ranks.items() if len(ngram) > 1}


def zipf_lines(seed, size, steepness, longest):
    rng, words = random.Random(seed), [f"w{rank}" for rank in range(size)]
    weights = [rank**-steepness for rank in range(1, size + 1)]
    return [" ".join(rng.choices(words, weights, k=rng.randrange(longest))) for _ in range(400)]


def assert_same(ours, theirs, tolerance):
    assert ours.keys() == theirs.keys()
    assert max(abs(ours[g][k] - theirs[g][k]) for g in ours for k in (0, 1)) < tolerance


@pytest.mark.parametrize("order", [1, 2, 3, 5])
def test_the_model_equals_its_definition_and_sums_to_one(spark, tmp_path, monkeypatch, order):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 150)
    monkeypatch.setattr("spark_smt.sizing.ROWS_PER_BUCKET", 800)
    lines = zipf_lines(order, 300, 1, 9)
    estimate_lm(write_lines(tmp_path / "text", lines), tmp_path / "lm", order=order, tokenized=True)
    ours = parse_arpa(tmp_path / "lm")
    assert_same(ours, slow_kneser_ney(lines, order), 1e-5)
    vocabulary = [ngram for ngram in ours if len(ngram) == 1 and ngram != ("<s>",)]
    for ngram in random.Random(order).sample(sorted(ours), 20):
        total = sum(10 ** slow_word_score(ours, ngram[:-1] + word) for word in vocabulary)
        assert total == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("order", [3, 5])
def test_hot_endings_and_relays_change_nothing(spark, tmp_path, monkeypatch, as_if_large, order):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 100)
    monkeypatch.setattr("spark_smt.lm.estimate.ngram_buckets", lambda *_: 5)
    lines = zipf_lines(order, 30, 2, 12)
    text = write_lines(tmp_path / "text", lines)
    with as_if_large():
        estimate_lm(text, tmp_path / "lm", order=order, tokenized=True)
    assert_same(parse_arpa(tmp_path / "lm"), slow_kneser_ney(lines, order), 1e-5)
    assert sum("\t" in line for line in read_text(tmp_path / "lm")) == len(
        parse_arpa(tmp_path / "lm")
    )


@pytest.mark.parametrize("prune", [(0, 0, 1), (1, 2, 2, 7)])
def test_thresholds_prune_by_occurrences_also_of_hot_endings(
    spark, tmp_path, monkeypatch, as_if_large, prune
):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 100)
    monkeypatch.setattr("spark_smt.lm.estimate.ngram_buckets", lambda *_: 3)
    text = write_lines(tmp_path / "text", lines := zipf_lines(1, 100, 2, 12))
    with as_if_large():
        estimate_lm(text, tmp_path / "lm", order=4, prune=prune, tokenized=True)
    raw = slow_counts(lines, 4)[0]
    pruned = {ngram for ngram, count in raw.items() if count <= prune[: len(ngram)][-1]}
    assert_same(parse_arpa(tmp_path / "lm"), slow_kneser_ney(lines, 4, pruned), 1e-5)


@pytest.mark.parametrize("order", [2, 4])
def test_a_size_keeps_the_ngrams_whose_loss_is_highest(spark, tmp_path, monkeypatch, order):
    monkeypatch.setattr("spark_smt.lm.estimate.ngram_buckets", lambda *_: 3)
    text = write_lines(tmp_path / "text", lines := zipf_lines(order, 100, 1, 9))
    estimate_lm(text, tmp_path / "lm", order=order, size=600, tokenized=True)
    ours, ranks = parse_arpa(tmp_path / "lm"), slow_ranks(lines, order)
    assert 570 < len(ours) <= 600
    pruned = ranks.keys() - ours.keys()
    assert max(map(ranks.get, pruned)) < min(ranks[ngram] for ngram in ours if len(ngram) > 1)
    assert_same(ours, slow_kneser_ney(lines, order, pruned), 1e-5)


def test_a_size_goes_with_thresholds_and_hot_endings(spark, tmp_path, monkeypatch, as_if_large):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 100)
    monkeypatch.setattr("spark_smt.lm.estimate.ngram_buckets", lambda *_: 3)
    text = write_lines(tmp_path / "text", lines := zipf_lines(3, 100, 1.5, 12))
    with as_if_large():
        estimate_lm(text, tmp_path / "lm", order=4, prune=(0, 0, 1), size=600, tokenized=True)
    ours, raw = parse_arpa(tmp_path / "lm"), slow_counts(lines, 4)[0]
    assert 550 < len(ours) <= 600
    assert min(raw[ngram] for ngram in ours if len(ngram) > 2) == 2
    assert_same(ours, slow_kneser_ney(lines, 4, raw.keys() - ours.keys()), 1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prune": (1, 0)}, "thresholds 1 0 fall"),
        ({"prune": (0,) * 6}, "number of pruning thresholds is 6"),
        ({"size": 4}, "has 5 words"),
    ],
)
def test_pruning_that_cannot_be_done_is_refused(spark, tmp_path, options, message):
    text = write_lines(tmp_path / "text", ["a b"])
    with pytest.raises(InputError, match=message):
        estimate_lm(text, tmp_path / "lm", tokenized=True, **options)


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
