import csv
import random
from collections import Counter

import pytest

from smt_decoder import Translator, score, verify
from smt_decoder.files.reading import read_text
from spark_smt import TrainingSettings, align, train
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.support import table_rows, write_lines

LANGUAGES = ("fr", "en", "de")


def lexicon_of(folder, *flags):
    rng = random.Random(0)
    lines = [rng.sample(range(20), 4) for _ in range(200)]
    # The third language has no word for 0.
    texts = {
        lang: [" ".join(f"{lang}{n}" for n in line if n or lang != "de") for line in lines]
        for lang in LANGUAGES
    }
    source, target, third = (str(write_lines(folder / lang, texts[lang])) for lang in LANGUAGES)
    command = ["align", "--aligner", "anymalign", "--source", source, "--target", target]
    command += ["--also", "de", third, "--source-lang", "fr", "--target-lang", "en"]
    assert (
        main(
            [
                *command,
                "--lexicon",
                str(folder / "lexicon"),
                "--output",
                str(folder / "links"),
                *flags,
            ]
        )
        == 0
    )
    return list(csv.DictReader(read_text(folder / "lexicon"), delimiter="\t"))


def test_a_lexicon_of_three_languages(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 70)
    rows = lexicon_of(tmp_path, "--samples", "5000")
    assert {(row["fr"], row["en"], row["de"]) for row in rows[:20]} == {
        (f"fr{n}", f"en{n}", f"de{n}" * bool(n)) for n in range(20)
    }
    counts = [int(row["count"]) for row in rows]
    assert counts == sorted(counts, reverse=True)
    assert len({tuple(map(row.get, LANGUAGES)) for row in rows}) == len(rows)
    for lang in LANGUAGES:
        totals = Counter()
        for row in rows:
            totals[row[lang]] += int(row["count"])
        for row in (row for row in rows if row[lang]):
            assert float(row[f"p_given_{lang}"]) == pytest.approx(
                int(row["count"]) / totals[row[lang]], abs=1e-6
            )
    assert set(read_text(tmp_path / "links")) == {"0-0 1-1 2-2 3-3"}
    assert lexicon_of(tmp_path, "--samples", "5000") == rows
    assert lexicon_of(tmp_path, "--samples", "5000", "--sampling-seed", "1") != rows


def test_a_time_limit_ends_the_sampling(spark, tmp_path):
    rows = lexicon_of(tmp_path, "--seconds", "0.001", "--samples", "100000000")
    assert 1000 < int(rows[0]["count"]) < 100_000


def test_the_table_translates_as_it_is(spark, tmp_path):
    corpus, raw = (DEMO / "train.fr", DEMO / "train.en"), {"source_lang": "fr", "target_lang": "en"}
    settings, model = TrainingSettings(aligner="anymalign", samples=30_000), tmp_path / "model"
    train(*corpus, model, **raw, settings=settings, tune=False)
    align(*corpus, tmp_path / "links", **raw, settings=settings, lexicon=tmp_path / "lexicon")
    entries = {
        (s.removeprefix(" "), t.removeprefix(" "), int(n))
        for s, t, n, *_ in (line.split("\t") for line in read_text(tmp_path / "lexicon")[1:])
    }
    assert {
        (row["source"], row["target"], row["count"]) for row in table_rows(model, "phrases")
    } == entries
    assert verify(model) == []
    lists = Translator(model).nbest(read_text(DEMO / "test.fr"), 1, trace=True)
    assert score([best.text for (best,) in lists], [read_text(DEMO / "test.en")])["BLEU"].score > 60
