import math
import random
from collections import defaultdict
from fractions import Fraction

import numpy as np
import pytest

from smt_decoder.files.reading import read_text
from smt_decoder.files.writing import remove
from smt_decoder.model.folder import ModelFolder
from spark_smt import InputError, TrainingSettings, train
from spark_smt.config.components import (
    DEFAULT_MAX_TRANSLATIONS,
    DEFAULT_MIN_COUNT,
    PRUNED_FROM_PAIRS,
)
from spark_smt.phrases.pruning import Pruning, choose_pruning, fisher_significance
from tests.support import table_rows, write_lines

PAIRS = 150


def exact_significance(both, source, target, total):
    ways = (
        math.comb(source, k) * math.comb(total - source, target - k)
        for k in range(both, min(source, target) + 1)
    )
    p = Fraction(sum(ways), math.comb(total, target))
    return math.log(p.denominator) - math.log(p.numerator)


def test_fishers_test_equals_exact_fractions():
    rng, cases = random.Random(0), [(1, 1, 1, 1), (1, 1, 1, 2 * 10**8), (1, 1500, 1500, 3000)]
    for total in rng.choices([2, 10, 400], k=200):
        source, target = rng.randint(1, total), rng.randint(1, total)
        both = rng.randint(max(1, source + target - total), min(source, target))
        cases.append((both, source, target, total))
    for *counts, total in cases:
        (found,) = fisher_significance(*(np.array([n]) for n in counts), total)
        assert found == pytest.approx(exact_significance(*counts, total), abs=1e-5)


def test_fishers_own_tea_tasting():
    found = fisher_significance(np.array([4, 3]), np.array([4, 4]), np.array([4, 4]), 8)
    assert np.exp(-found) == pytest.approx([1 / 70, 17 / 70])


def test_only_a_large_corpus_is_pruned_unasked():
    large, small, unset = PRUNED_FROM_PAIRS, PRUNED_FROM_PAIRS - 1, TrainingSettings()
    nothing = Pruning((1,), 0, None)
    assert choose_pruning(unset, small) == nothing
    assert choose_pruning(unset, large) == (DEFAULT_MIN_COUNT, DEFAULT_MAX_TRANSLATIONS, None)
    assert choose_pruning(TrainingSettings(min_count=[1], max_translations=0), large) == nothing


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    """Noisy word-for-word translations, with repeats inside sentences and unlinked words."""
    rng, folder, lines = random.Random(1), tmp_path_factory.mktemp("pruning"), []
    weights = [1 / rank for rank in range(1, 41)]
    for _ in range(PAIRS):
        source = rng.choices(range(40), weights, k=rng.randint(1, 8))
        target = [w if rng.random() < 0.7 else rng.choices(range(40), weights)[0] for w in source]
        links = [f"{i}-{i}" for i in range(len(source)) if rng.random() < 0.85]
        lines.append([" ".join(map(str, words)) for words in (source, target, links)])
    return [write_lines(folder / name, text) for name, *text in zip("fea", *lines, strict=True)]


@pytest.fixture
def table(spark, corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 40)
    monkeypatch.setattr("spark_smt.phrases.table_job.source_phrase_buckets", lambda *_: 3)

    def train_with(**pruning):
        settings = TrainingSettings(max_phrase_length=4, lm_order=1, **pruning)
        remove(model := tmp_path / "model")  # or its tables might be kept
        train(
            *corpus[:2], model, tokenized=True, alignments=corpus[2], settings=settings, tune=False
        )
        return {(row["source"], row["target"]): row for row in table_rows(model, "phrases")}

    return train_with


def test_count_thresholds_go_by_source_length_and_change_no_score(table, tmp_path):
    full, least = table(), {1: 1, 2: 3, 3: 2, 4: 2}
    expected = {p: row for p, row in full.items() if row["count"] >= least[len(p[0].split())]}
    assert 50 < len(expected) < len(full) / 2
    assert table(min_count=(1, 3, 2)) == expected
    assert ModelFolder(tmp_path / "model").manifest.provenance["pruning"]["min_count"] == [1, 3, 2]


def test_the_most_frequent_translations_stay(table):
    def ranks(rows):
        by_source = defaultdict(list)
        for (source, _), row in rows.items():
            lexical = row["lex_source_given_target"] * row["lex_target_given_source"]
            by_source[source].append((row["count"], lexical))
        return {source: sorted(found, reverse=True) for source, found in by_source.items()}

    full, pruned = table(), table(max_translations=2)
    assert len(pruned) < len(full)
    assert all(full[pair] == row for pair, row in pruned.items())
    assert ranks(pruned) == {source: found[:2] for source, found in ranks(full).items()}


def test_significance_counts_sentences_as_johnson_does(table, corpus):
    sides = [[f" {line} " for line in read_text(file)] for file in corpus[:2]]
    full, significance, sizes = table(), {}, []
    for pair in full:
        source, target = (
            {index for index, line in enumerate(lines) if f" {phrase} " in line}
            for phrase, lines in zip(pair, sides, strict=True)
        )
        significance[pair] = exact_significance(
            len(source & target), len(source), len(target), PAIRS
        )
    alpha = math.log(PAIRS)
    for name, level in ((1.5, 1.5), ("a-e", alpha - 1e-3), ("a+e", alpha + 1e-3)):
        expected = {pair: row for pair, row in full.items() if significance[pair] > level}
        assert table(significance=name) == expected
        sizes.append(len(expected))
    assert len(full) > sizes[0] > sizes[1] > sizes[2] > 10


@pytest.mark.parametrize(
    "pruning", [{"significance": 3}, {"max_translations": 2, "min_count": (1, 3)}]
)
def test_relays_and_hot_keys_change_nothing(table, as_if_large, monkeypatch, pruning):
    expected = table(**pruning)
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 30)
    with as_if_large():
        assert table(**pruning) == expected


@pytest.mark.parametrize("pruning", [{"min_count": [999]}, {"min_count": [999], "significance": 1}])
def test_pruning_everything_is_refused(table, pruning):
    with pytest.raises(InputError, match="pruning left no phrase pair"):
        table(**pruning)


def test_the_default_counts_spare_a_table_of_single_words(spark, corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.phrases.pruning.PRUNED_FROM_PAIRS", 1)
    settings, model = TrainingSettings(max_phrase_length=1, lm_order=1), tmp_path / "model"
    train(*corpus[:2], model, tokenized=True, alignments=corpus[2], settings=settings, tune=False)
    assert min(row["count"] for row in table_rows(model, "phrases")) == 1
