import gzip
import lzma
import re

import pytest

from smt_decoder import Translator, score, verify
from smt_decoder.files.reading import read_text
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder
from spark_smt import InputError, SparkSettings, TrainingSettings, estimate_lm, train
from spark_smt.cli import main
from spark_smt.config.components import DEFAULT_LM_PRUNE
from spark_smt.demo import DATA as DEMO
from tests.support import SMALL_ARPA, parse_arpa, slow_lm_score, table_rows, write_lines

RAW = {"source_lang": "fr", "target_lang": "en"}
TEST = read_text(DEMO / "test.fr")


def test_multi30k_reaches_its_bleu(spark, data, tmp_path):
    folder, model = data / "multi30k", tmp_path / "model"
    dev = {"dev_source": folder / "dev.fr", "dev_reference": folder / "dev.en"}
    train(folder / "train.fr.gz", folder / "train.en.gz", model, **RAW, **dev)
    lines = read_text(folder / "test.fr")
    translations = Translator(model, only_for=lines).translate(lines)
    bleu = score(translations, [read_text(folder / "test.en")], metrics=["BLEU"])["BLEU"].score
    assert bleu > 48.6


def test_compressed_pieces_give_the_same_tables(spark, demo_model, tmp_path):
    for lang in ("fr", "en"):
        lines = (
            (DEMO / f"train.{lang}").read_bytes().replace(b"\n", b"\r\n").splitlines(keepends=True)
        )
        (tmp_path / f"a.{lang}.gz").write_bytes(gzip.compress(b"".join(lines[:100])))
        (tmp_path / f"b.{lang}.xz").write_bytes(lzma.compress(b"".join(lines[100:])))
    elsewhere = SparkSettings(work_dir=tmp_path / "scratch")
    train(
        tmp_path / "*.fr.*",
        tmp_path / "*.en.*",
        tmp_path / "model",
        **RAW,
        spark=elsewhere,
        tune=False,
    )
    assert (
        ModelFolder(tmp_path / "model").manifest.tables == ModelFolder(demo_model).manifest.tables
    )
    assert list((tmp_path / "scratch").iterdir()) == []


def test_links_and_an_arpa_file_made_apart_give_the_same_model(spark, demo_model, tmp_path):
    corpus = ["--source", DEMO / "train.fr", "--target", DEMO / "train.en"]
    corpus += ["--source-lang", "fr", "--target-lang", "en"]
    as_in_train = ["--symmetrize", TrainingSettings.symmetrize]
    links, lm, model = tmp_path / "links", tmp_path / "lm", tmp_path / "model"
    assert main(list(map(str, ["align", *corpus, "--output", links, *as_in_train]))) == 0
    estimate_lm(DEMO / "train.en", lm, lang="en")
    command = ["train", *corpus, "--alignments", links, "--lm", lm, "--model", model]
    assert main(list(map(str, command))) == 0
    assert Translator(model).nbest(TEST, 5) == Translator(demo_model).nbest(TEST, 5)


def test_extra_text_reaches_only_the_language_model(spark, tmp_path):
    source = write_lines(tmp_path / "source", ["Un chat.", "", "un " * 101, "Un chien."])
    target = write_lines(tmp_path / "target", ["A cat.", "Lost", "long " * 101, "A dog."])
    extra, model = write_lines(tmp_path / "extra", ["Zebras like a cat."]), tmp_path / "model"
    train(
        source,
        target,
        model,
        **RAW,
        lm_text=extra,
        settings=TrainingSettings(lm_order=3),
        tune=False,
    )
    ngrams = {row["ngram"] for row in table_rows(model, "lm")}
    assert {"Zebras like a", "<s> a dog"} <= ngrams
    assert not {"Lost", "long", "Zebras like a cat"} & ngrams
    assert not any("Zebras" in row["target"] for row in table_rows(model, "phrases"))
    pairs = ModelFolder(model).manifest.provenance["pairs"]
    assert pairs == {"kept": 2, "empty": 1, "too_long": 1, "length_ratio": 0, "undecodable": 0}


def test_the_moses_recipe_has_moses_features_and_other_flags_change_it(spark, tmp_path):
    text, model = write_lines(tmp_path / "text", ["a b", "b"]), tmp_path / "model"
    command = ["train", "--source", text, "--target", text, "--tokenized", "--model", model]
    assert main([*map(str, command), "--recipe", "moses", "--max-translations", "1"]) == 0
    manifest = ModelFolder(model).manifest
    assert (manifest.features, manifest.optimizer) == (Features(), "mert")
    assert manifest.provenance["settings"]["symmetrize"] == "grow-diag-final-and"
    assert manifest.provenance["pruning"]["max_translations"] == 1


@pytest.mark.parametrize("flag", ["lm", "extra_lm"])
def test_each_language_model_has_its_own_value_and_weight(spark, tmp_path, flag):
    source = write_lines(tmp_path / "source", ["le", "chat", "le chat"])
    target = write_lines(tmp_path / "target", ["the", "cat", "the cat"])
    links = write_lines(tmp_path / "links", ["0-0", "0-0", "0-0 1-1"])
    arpas = [tmp_path / "first", tmp_path / "second"]
    arpas[0].write_text(SMALL_ARPA)
    arpas[1].write_text(SMALL_ARPA.replace("-1\tcat", "-2\tcat"))
    settings, model = TrainingSettings(word_classes=0, reordering="none"), tmp_path / "model"
    train(
        source,
        target,
        model,
        tokenized=True,
        alignments=links,
        settings=settings,
        **{flag: arpas},
        tune=False,
    )
    ((best,),) = Translator(model).nbest(["chat"], 1)
    values = [value for name, (value, *_) in best.features.items() if name.startswith("L")]
    assert len(values) == 2 + (flag == "extra_lm")
    assert values[-2:] == pytest.approx([slow_lm_score(parse_arpa(a), ["cat"]) for a in arpas])


def test_words_that_look_like_markup_are_ordinary_words(spark, tmp_path):
    words = ["|", "|||", "<s>", "</s>", "<unk>", "\\<s>", "NULL", "nan", "&amp;", "[X]", '"']
    source = write_lines(tmp_path / "source", words)
    target = write_lines(tmp_path / "target", words[1:] + words[:1])
    links, model = write_lines(tmp_path / "links", ["0-0"] * len(words)), tmp_path / "model"
    train(source, target, model, tokenized=True, alignments=links, tune=False)
    best = [entry for (entry,) in Translator(model, only_for=words).nbest(words, 1)]
    assert [entry.text for entry in best] == words[1:] + words[:1]
    assert len({entry.features["LM0"] for entry in best}) == 1


@pytest.mark.parametrize(
    ("links", "message"),
    [
        (["0-0", "0-0", "0:1"], "b, line 1: '0:1' is not a link"),
        (["0-0", "1-2", "0-0"], "a, line 2: the link 1-2 is outside a pair of 2 and 2 tokens"),
        (["0-0", "-1-0", "0-0"], "a, line 2: '-1-0' is not a link"),
        (["0-0"] * 4, "has 4 lines but .*text has 3"),
        (["", "", ""], "no phrase pair"),
    ],
)
def test_bad_links_are_refused_with_their_line(spark, tmp_path, monkeypatch, links, message):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 2)
    text = write_lines(tmp_path / "text", ["x y"] * 3)
    files = [write_lines(tmp_path / "a", links[:2]), write_lines(tmp_path / "b", links[2:])]
    with pytest.raises(InputError, match=message):
        train(text, text, tmp_path / "model", tokenized=True, alignments=files, tune=False)
    checkpoints = [".model.checkpoints"] * ("lines but" not in message)
    assert sorted(file.name for file in tmp_path.iterdir()) == [*checkpoints, "a", "b", "text"]


def test_a_corpus_with_no_usable_pair_is_refused(spark, tmp_path):
    sides = write_lines(tmp_path / "a", ["x", ""]), write_lines(tmp_path / "b", ["", "y"])
    with pytest.raises(InputError, match=r"none of the 2 pairs is usable \(2 empty"):
        train(*sides, tmp_path / "model", tokenized=True, tune=False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--source 2 --target 3", "2 has 2 lines but 3 has 3"),
        ("--source 2 3 --target 3 2", "2 has 2 lines but 3 has 3"),
        ("--columns 1 2", "--columns has no effect"),
        ("--corpus 2", "does not hold two languages"),
        ("--dev-corpus 2 --dev-source 2", "or one corpus instead"),
        ("--encoding utf-9", "is no encoding"),
        ("--source absent", "absent: no such file"),
        ("--source-lang french", "not a language code"),
        ("--dev-source 2", "Give both"),
        ("--seed 4 --no-tune", "no effect with --no-tune"),
        ("--dev-source 2 --dev-reference 3", "2 has 2 lines but 3 has 3"),
        ("--lm 2", "2 has no \\data\\ header"),
        ("--lm 2 --lm-text 2", "--lm-text has no effect"),
        ("--lm 2 --lm-order 3", "--lm-order has no effect"),
        ("--alignments 2 --hmm-iterations 9", "--hmm-iterations has no effect"),
        ("--symmetrize union --posterior-threshold 0.9", "--posterior-threshold has no effect"),
        ("--max-phrase-length 9", "between 1 and 8"),
        ("--reordering hier-mslr-f", "is no reordering model"),
        ("--count-features inverse none", "is no count feature"),
        ("--recipe moses --class-lm-order 3", "--class-lm-order has no effect"),
        ("--runs 2 --no-tune", "no effect with --no-tune"),
        ("--extra-lm 2", "2 has no \\data\\ header"),
        ("--min-count 1 0", "a minimum count is 0"),
        ("--min-count 1 1 2 --max-phrase-length 2", "the number of minimum counts is 3"),
        ("--max-translations -1", "translations is -1"),
        ("--significance a", "Use a+e, a-e or a number"),
        ("--significance nan", "threshold is nan"),
        ("--conf executor.cores=2", "would ignore executor.cores"),
        ("--conf spark.master=yarn --master local", "differ"),
        ("--model ftp://host/model", "cannot reach this ftp: location"),
        ("--model 2", "2 is a file"),
        ("--model .", "the current folder"),
    ],
)
def test_mistakes_are_refused_before_spark_starts(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    monkeypatch.chdir(tmp_path)
    for count in (2, 3):
        write_lines(tmp_path / str(count), ["word"] * count)
    valid = "train --source-lang fr --target-lang en --model model"
    valid += "" if "--target " in flags else " --source 2 --target 2"
    assert main([*valid.split(), *flags.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert sorted(file.name for file in tmp_path.iterdir()) == ["2", "3"]


def test_raw_text_needs_its_languages(tmp_path):
    with pytest.raises(InputError, match="--source-lang"):
        train(DEMO / "train.fr", DEMO / "train.en", tmp_path / "model", tune=False)


@pytest.mark.parametrize(
    ("name", "valid"), [("symmetrize", "union"), ("smoothing", "good-turing"), ("aligner", "ibm4")]
)
def test_an_unknown_choice_is_refused_with_the_known_ones(capsys, name, valid):
    with pytest.raises(SystemExit, match="2"):
        main(["train", "--model", "model", f"--{name}", "best"])
    assert re.search(f"--{name}.*'best'.*{valid}", capsys.readouterr().err.splitlines()[-1])
    with pytest.raises(InputError, match=f"'best' is no .*{valid}"):
        TrainingSettings(**{name: "best"})


def test_a_large_text_s_language_models_are_pruned_unless_told_otherwise(
    demo_model, tmp_path, monkeypatch
):
    monkeypatch.setattr("spark_smt.components.lm.LM_PRUNED_FROM_WORDS", 1000)
    whole, model = ModelFolder(demo_model).manifest, tmp_path / "model"

    def trained(**changes):
        settings = TrainingSettings(**changes)
        train(DEMO / "train.fr", DEMO / "train.en", model, **RAW, settings=settings, tune=False)
        assert verify(model) == []
        return ModelFolder(model).manifest

    pruned = trained()
    assert pruned.provenance["lm_prune"] == list(DEFAULT_LM_PRUNE)
    assert all(pruned.rows(table) < whole.rows(table) for table in ("lm", "lm1"))
    sized = trained(lm_size=3000, class_lm_prune=[0])
    assert 2900 < sized.rows("lm") <= 3000
    assert sized.tables["lm1"] == whole.tables["lm1"]
    assert Translator(model).translate("Le chat") == "The cat"
