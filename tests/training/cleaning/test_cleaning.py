import json
import math
import random
import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow.parquet as pq
import pytest

from smt_decoder import InputError, Translator, model_info
from smt_decoder.base.arrays import Ragged, offsets_of
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import entries, locate
from spark_smt import TrainingSettings, adapt, align, clean, filter_model, train
from spark_smt.cleaning.judging import BOUNDS, choose_threshold
from spark_smt.cleaning.selecting import BigramModel
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.support import table_rows, write_lines

FRENCH, ENGLISH = (read_text(DEMO / f"train.{lang}") for lang in ("fr", "en"))
RAW = {"source_lang": "fr", "target_lang": "en"}
QUICK = {"word_classes": 0, "lm_order": 4, "model1_iterations": 1, "hmm_iterations": 1}
GERMAN = "Die Zeitung liegt seit gestern auf dem Tisch in der Küche Nummer"


def noisy_pairs():
    """Model-written noise among the demo's pairs, each with the reason that it should go for."""
    pairs = [("kept", *pair) for pair in zip(FRENCH, ENGLISH, strict=True)]
    pairs += [("copy", line, line.upper()[:1] + line[1:-1]) for line in FRENCH[:60]]
    pairs += [("wrong_language", f"{GERMAN} {n}.", ENGLISH[n]) for n in range(60)]
    pairs += [("no_translation", FRENCH[n], ENGLISH[n + 300]) for n in range(200)]
    pairs += [("empty", "Zorglub\tdort.", "")]
    random.Random(0).shuffle(pairs)
    return pairs + [("kept" if n < 2 else "repeat", FRENCH[0], ENGLISH[0]) for n in range(6)]


PAIRS = noisy_pairs()


def written(folder, pairs, name="noisy"):
    return [
        write_lines(folder / f"{name}.{lang}", [pair[side] for pair in pairs])
        for side, lang in ((-2, "fr"), (-1, "en"))
    ]


@pytest.fixture(scope="module")
def small_shards(demo_model):
    """The demo model is made first, since other files share it and expect the usual shards."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 700)
        patch.setattr("spark_smt.cleaning.screening._SHARDS_PER_BUCKET", 2)
        yield


@pytest.fixture(scope="module")
def cleaned(spark, small_shards, tmp_path_factory):
    """The corpus comes in two parts."""
    folder = tmp_path_factory.mktemp("clean")
    parts = zip(written(folder, PAIRS[:500], "a"), written(folder, PAIRS[500:], "b"), strict=True)
    flags = [
        word
        for flag, files in zip(["--source", "--target"], parts, strict=True)
        for word in (flag, *files)
    ]
    flags += ["--source-lang", "fr", "--target-lang", "en", "--output", folder / "out"]
    assert main(["clean", *map(str, flags)]) == 0
    return folder / "out"


def test_each_pair_is_kept_as_typed_or_listed_with_its_place_and_reason(cleaned):
    header, *rows = (line.split("\t") for line in read_text(cleaned / "dropped.tsv"))
    assert header == ["file", "line", "reason", "source", "target"]
    dropped = {}
    for file, line, reason, *texts in rows:
        index = int(line) - 1 + {"a.fr": 0, "b.fr": 500}[file]
        assert texts == [text.replace("\t", " ") for text in PAIRS[index][1:]]
        dropped[index] = reason
    kept = zip(*(read_text(cleaned / f"corpus.{lang}") for lang in ("fr", "en")), strict=True)
    assert list(kept) == [pair[1:] for index, pair in enumerate(PAIRS) if index not in dropped]
    right = Counter(kind for n, (kind, *_) in enumerate(PAIRS) if dropped.get(n, "kept") == kind)
    totals = Counter(kind for kind, *_ in PAIRS)
    assert all(
        right[kind] == totals[kind] for kind in ("copy", "wrong_language", "repeat", "empty")
    )
    assert right["kept"] > 0.97 * totals["kept"]
    assert right["no_translation"] > 0.9 * totals["no_translation"]
    summary = json.loads((cleaned / "summary.json").read_text())
    assert +Counter(summary["pairs"]) == Counter(dropped.get(n, "kept") for n in range(len(PAIRS)))
    assert {row["reason"] for row in summary["cleaning"]["examples"]} == set(dropped.values())


def test_strict_training_gives_the_model_of_the_cleaned_corpus(cleaned, tmp_path):
    strict = TrainingSettings(clean="strict", **QUICK)
    train(*written(tmp_path, PAIRS), tmp_path / "strict", **RAW, settings=strict, tune=False)
    corpus = cleaned / "corpus.fr", cleaned / "corpus.en"
    train(*corpus, tmp_path / "basic", **RAW, settings=TrainingSettings(**QUICK), tune=False)
    for table, key in (("source_vocabulary", "word"), ("lm", "ngram")):
        one, other = (table_rows(tmp_path / name, table) for name in ("strict", "basic"))
        assert Counter(row[key] for row in one) == Counter(row[key] for row in other)
    provenance = model_info(tmp_path / "strict")["provenance"]
    assert provenance["pairs"] == json.loads((cleaned / "summary.json").read_text())["pairs"]
    assert provenance["warnings"] == []


def test_a_domain_is_selected_into_parquet_in_a_store(spark, small_shards, bucket, tmp_path):
    questions = [line for line in read_text(DEMO / "dev.en") if line.endswith("?")] * 2
    files = written(tmp_path, list(zip(FRENCH, ENGLISH, strict=True)))
    options = {"select": 40, "domain_target": write_lines(tmp_path / "sample", questions)}
    for name in ("corpus.fr", "dropped.tsv"):  # from an earlier run
        locate(f"{bucket}/out/{name}").write_bytes(b"old")
    summary = clean(*files, f"{bucket}/out", **RAW, output_format="parquet", **options)
    names = sorted(file.name for file in entries(locate(f"{bucket}/out")))
    assert names == ["corpus.parquet", "dropped.tsv", "report.html", "summary.json"]
    (tmp_path / "copy").write_bytes(locate(f"{bucket}/out/corpus.parquet").read_bytes())
    rows = pq.read_table(tmp_path / "copy").to_pylist()
    assert len(rows) == summary["pairs"]["kept"] == 40 < summary["pairs"]["off_domain"]
    assert sum(row["target"].endswith("?") for row in rows) >= 36
    assert all(row["score"] >= summary["cleaning"]["threshold"] for row in rows)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output .", "other things than a cleaned corpus"),
        ("--output old", "holds other things"),
        ("--output old --source-lang fr --target-lang en", "holds an input"),
        ("--output new --select 5", "--select goes with"),
        ("--output new --domain-target old/corpus.en", "--select goes with"),
        ("--output new --max-repeats 0", "max-repeats is 0"),
    ],
)
def test_mistakes_are_refused_before_spark_starts(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "old").mkdir()
    for name in ("corpus.fr", "corpus.en", "dropped.tsv"):
        write_lines(tmp_path / "old" / name, ["a"])
    command = "clean --tokenized --source old/corpus.fr --target old/corpus.en"
    assert main([*command.split(), *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert len(list(tmp_path.rglob("*"))) == 4


def test_settings_with_no_effect_are_refused(tmp_path):
    files = written(tmp_path, PAIRS)
    with pytest.raises(InputError, match="--max-repeats has no effect with --clean basic"):
        TrainingSettings(max_repeats=1, clean="basic")
    with pytest.raises(InputError, match="--lm-order has no effect on cleaning"):
        clean(*files, tmp_path / "out", **RAW, settings=TrainingSettings(lm_order=2))
    with pytest.raises(InputError, match="--exclude-held-out has no effect without a dev set"):
        train(
            *files,
            tmp_path / "out",
            **RAW,
            settings=TrainingSettings(exclude_held_out=True),
            tune=False,
        )


def test_a_corpus_that_is_all_swapped_is_refused_with_the_cause(spark, tmp_path):
    files = written(tmp_path, [(f"{GERMAN} {n}", f"{GERMAN}n {n}") for n in range(20)])
    with pytest.raises(InputError, match=r"20 wrong language.*not swapped"):
        clean(*files, tmp_path / "out", **RAW, checks=False)
    assert not (tmp_path / "out").exists()


def test_a_tiny_corpus_is_not_judged_by_its_scores(spark, tmp_path, caplog):
    files = written(tmp_path, [("a b", "x y"), ("a c", "x z"), ("a", "a")])
    strict = TrainingSettings(clean="strict", hmm_iterations=0)
    align(*files, tmp_path / "links", tokenized=True, settings=strict)
    assert list(map(bool, read_text(tmp_path / "links"))) == [True, True, False]
    assert "too small" in caplog.text


def test_train_warns_of_the_corpus_and_of_a_dev_set_from_it(spark, small_shards, tmp_path, caplog):
    pairs = list(zip(FRENCH, ENGLISH, strict=True))
    corpus = write_lines(tmp_path / "both.tsv", [f"{a}\t{b}" for a, b in pairs + pairs[:400]])
    dev = written(tmp_path, pairs[800:830], "dev")
    options = {"corpus": corpus, "dev_source": dev[0], "dev_reference": dev[1], **RAW}
    model = tmp_path / "model"
    for _ in range(2):
        caplog.clear()  # the second time, the tables are reused
        train(model=model, settings=TrainingSettings(exclude_held_out=False, **QUICK), **options)
        assert len(re.findall(r"both.tsv, pair 907: \d+ pairs .* repeat", caplog.text)) == 1
        assert re.search(r"dev.fr, line \d+: \d+ lines .* in both.tsv, pair 801", caplog.text)
    caplog.clear()
    train(model=model, settings=TrainingSettings(**QUICK), **options)
    assert model_info(model)["provenance"]["pairs"]["held_out"] == 29  # one is no sentence
    assert "in the training text" not in caplog.text


def test_adapt_keeps_the_warnings_of_a_text_that_it_must_take(spark, demo_model, tmp_path, caplog):
    files = DEMO / "dev.en", DEMO / "dev.fr"
    adapt(demo_model, tmp_path / "model", source=files[0], target=files[1], checks=False)
    (warning,) = model_info(tmp_path / "model")["provenance"]["warnings"]
    assert warning["kind"] == "swapped" and warning["message"] in caplog.text
    # Its lexicon lacks the new words, which filtering has not taken.
    filter_model(tmp_path / "model", files[0], tmp_path / "small")
    Translator(tmp_path / "small").source_checks.require_filtered_for(read_text(files[0]))
    with pytest.raises(InputError, match="filtered for other text"):
        Translator(tmp_path / "small").translate(FRENCH)


@pytest.mark.parametrize("noise", [0, 0.1, 0.5])
def test_the_threshold_misjudges_about_as_few_pairs_as_any(noise):
    rng = np.random.default_rng(0)
    is_noise = rng.random(20_000) < noise
    scores = rng.normal(np.where(is_noise, -0.5, 2.5), 0.8)
    histograms = (np.histogram(x, BOUNDS)[0] for x in (scores, rng.normal(-0.5, 0.8, 3000)))
    threshold, _ = choose_threshold(*histograms)
    errors = [np.mean((scores < bound) != is_noise) for bound in (threshold, *BOUNDS)]
    assert errors[0] < min(errors) + 0.003


def test_pairs_that_all_score_like_decoys_are_not_judged():
    histogram = np.histogram(np.random.default_rng(0).normal(1, 1, 3000), BOUNDS)[0]
    threshold, doubt = choose_threshold(histogram, histogram)
    assert threshold == BOUNDS[0] and "no better than mismatched" in doubt


def test_the_bigram_model_equals_its_definition():
    rng = random.Random(0)
    seen, new = ([rng.choices(range(1, n), k=rng.randint(0, 5)) for _ in range(30)] for n in (5, 7))
    bigrams = [pair for words in seen for pair in pairwise([0, *words, 0])]

    def probability(history, word):
        after = [b for a, b in bigrams if a == history]
        alone = (sum(b == word for _, b in bigrams) + 1) / (len(bigrams) + 7)
        kinds = len(set(after)) or 1
        return (after.count(word) + kinds * alone) / (len(after) + kinds)

    def ragged(rows):
        return Ragged(
            np.array([word for row in rows for word in row]), offsets_of(list(map(len, rows)))
        )

    expected = [
        -np.mean([math.log(probability(*pair)) for pair in pairwise([0, *words, 0])])
        for words in new
    ]
    assert BigramModel.of(ragged(seen), 7).entropies(ragged(new)) == pytest.approx(expected)
