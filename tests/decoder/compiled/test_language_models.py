"""The compiled language models, exact and quantised, against the definition of ARPA."""

import math
import random

import numpy as np
import pytest

from smt_decoder import SearchSettings, Translator
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.components.compiled import language_models, quantizing
from smt_decoder.components.compiled.ngram_model import score_phrases
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import Reader
from smt_decoder.moses.arpa import read_arpa
from spark_smt.demo import DATA as DEMO
from tests.support import format_arpa, slow_word_score


def random_ngrams(chance, words, order):
    """Histories and suffixes are missing at random, and some backoff weights are above 1."""
    ngrams = {(word,): None for word in ["<unk>", "<s>", "</s>", *words]}
    for n in range(2, order + 1):
        ngrams |= {tuple(chance.choices(words, k=n)): None for _ in range(100 * n)}
    return {
        ngram: (
            -4 * chance.random(),
            chance.choice([0, chance.uniform(-2, 0.5)]) * (len(ngram) < order),
        )
        for ngram in ngrams
    }


@pytest.mark.parametrize("orders", [(1,), (2, 5), (4, 1, 3)], ids=str)
@pytest.mark.parametrize("is_quantized", [False, True])
def test_phrases_score_as_arpa_defines(tmp_path, monkeypatch, orders, is_quantized):
    monkeypatch.setattr(language_models, "_NGRAMS_PER_PARTITION", 100)
    monkeypatch.setattr(quantizing, "_ROWS_AT_ONCE", 64)
    chance, words = random.Random(sum(orders)), list("abcdefg")
    models, tables = [random_ngrams(chance, words, order) for order in orders], []
    for ngrams in models:
        (tmp_path / "arpa").write_text(format_arpa(ngrams))
        rows = read_arpa(tmp_path / "arpa")
        tables.append([Reader.of(rows.slice(start, 300)) for start in range(0, len(rows), 300)])
    language_models.compile_language_models(tables, 2, tmp_path)
    if is_quantized:
        quantizing.quantize_language_models(tmp_path)
    lm, vocabularies = language_models.map_language_models(tmp_path, is_quantized)
    phrases = [tuple(chance.choices(words, k=length)) for length in [*range(1, 9)] * 100]
    ids, spellings = split_words(as_strings(list(map(" ".join, phrases))))
    for ngrams, vocabulary, order in zip(models, vocabularies, orders, strict=True):
        scores = score_phrases(lm, ids.with_values(vocabulary.numbers(spellings)[ids.values]))
        expected = [
            math.log(10) * sum(slow_word_score(ngrams, p[: n + 1][-order:]) for n in range(len(p)))
            for p in phrases
        ]
        # Each value that is added up is within 1% of one more than its size.
        error = 0.015 * (np.abs(expected) + 2 * ids.lengths) if is_quantized else 1e-4
        assert (np.abs(scores - expected) <= error).all()


def test_a_quantised_model_is_smaller_and_filters_exactly(demo_model, tmp_path, monkeypatch):
    monkeypatch.setattr("smt_decoder.components.compiled.cache.cache_folder", lambda: tmp_path)
    lines, search = read_text(DEMO / "test.fr"), SearchSettings(quantize=True)
    exact = Translator(demo_model).nbest(lines, 1)
    quantized = Translator(demo_model, search=search).nbest(lines, 1)
    scores = [[entry.score for (entry,) in lists] for lists in (exact, quantized)]
    assert scores[0] != scores[1] == pytest.approx(scores[0], abs=0.2)
    assert Translator(demo_model, search=search, only_for=lines).nbest(lines, 1) == quantized
    exact_bytes, quantized_bytes = (
        sum(file.stat().st_size for name in names for file in tmp_path.rglob(f"{name}.npy"))
        for names in (["states", "transitions"], ["quantized_data"])
    )
    assert 0 < quantized_bytes < 0.4 * exact_bytes
