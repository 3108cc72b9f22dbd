"""Every aligner through the commands, and again once it is saved."""

import json
import math
import re
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pyarrow.parquet as pq
import pytest

from smt_decoder import verify
from smt_decoder.files.reading import read_text
from spark_smt import Aligner, InputError, TrainingSettings, align, filter_model, train
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.fault_proxy import DENY
from tests.support import edit, flip_a_byte, parse_link_line, run_python, write_lines
from tests.training.alignment.test_align import cipher_corpus

CORPUS = ["--source", str(DEMO / "train.fr"), "--target", str(DEMO / "train.en")]
LANGUAGES = ["--source-lang", "fr", "--target-lang", "en"]
SHORT = "--hmm-iterations 2 --model3-iterations 1"
ALIGNERS = [
    "ibm1 --model1-iterations 3",
    "ibm2 --model1-iterations 2 --model2-iterations 2",
    "ibm2 --model1-iterations 2 --model2-iterations 2 --positions diagonal --agreement",
    "hmm",
    "hmm --no-agreement --symmetrize union",
    f"ibm3 {SHORT} --symmetrize posterior",
    f"ibm4 {SHORT} --model4-iterations 2",
    "anymalign --samples 20000",
    "cutnalign --samples 20000 --ngrams 1",
    "cutnalign --word-scores cooccurrence --cut-threshold 0.9",
    "cutnalign --word-scores em",
]
STORED = Path(__file__).with_name("format-1")


def outputs(folder):
    return [
        part
        for name in ("output", "posteriors", "scores")
        for part in (f"--{name}", str(folder / name))
    ]


@pytest.mark.parametrize("flags", ALIGNERS)
def test_a_saved_aligner_repeats_its_training(spark, tmp_path, monkeypatch, flags):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 500)
    saved, first, second = str(tmp_path / "saved"), tmp_path / "first", tmp_path / "second"
    command = ["align", *CORPUS, "--max-length", "11"]
    assert (
        main([*command, *LANGUAGES, "--aligner", *flags.split(), "--save", saved, *outputs(first)])
        == 0
    )
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 301)
    assert main(["align", *CORPUS, "--model", saved, *outputs(second)]) == 0
    for name in ("output", "posteriors", "scores"):
        assert read_text(second / name) == read_text(first / name)
    assert "" in read_text(first / "output")
    good, bad = Aligner(saved).align(
        ["Ma sœur aime le chien."] * 2, ["My sister likes the dog.", "We sell red cars"]
    )
    assert good.links == tuple((n, n) for n in range(6))
    assert good.score > bad.score + 1


@pytest.fixture(scope="module")
def cipher(spark, tmp_path_factory):
    source, target, links = cipher_corpus(folder := tmp_path_factory.mktemp("cipher"))
    settings = TrainingSettings(aligner="ibm4", model3_iterations=1, model4_iterations=1)
    train(source, target, folder / "model", tokenized=True, settings=settings, tune=False)
    return folder, links


def test_a_model_keeps_its_ibm_aligner_which_needs_no_spark(cipher, tmp_path):
    folder, links = cipher
    filter_model(folder / "model", folder / "source", small := tmp_path / "small")
    assert verify(folder / "model") == verify(small) == []
    program = "import sys; sys.modules['pyspark'] = None; import spark_smt.__main__"
    result = run_python(
        "-c",
        program,
        "align",
        "--model",
        small,
        "--source",
        "source",
        "--target",
        "target",
        cwd=folder,
    )
    assert list(map(parse_link_line, result.stdout.splitlines())) == links, result.stderr
    fertilities = pq.read_table(small / "aligner_fertilities", filters=[("word", "=", "7-source")])
    assert fertilities["probability"].to_numpy().argmax() == 1
    assert sum(fertilities["probability"].to_pylist()) == pytest.approx(1)


def test_unknown_words_and_longer_lines_are_aligned(cipher):
    source, target = "1-source Zork 2-source new 3-source", "2-target unseen 1-target zork 3-target"
    long = " ".join(f"{n % 40}-source" for n in range(150))
    lines = [source, long, ""], [target, long.replace("source", "target"), "a"]
    found, left_out, empty = Aligner(cipher[0] / "model").align(*lines)
    assert found.links == ((0, 2), (1, 3), (2, 0), (3, 1), (4, 4))
    assert found.source == tuple(source.split())
    assert found.posteriors[1, 3] > 0.9
    assert (left_out.links, left_out.score, empty.source) == ((), -math.inf, ())
    assert Aligner(cipher[0] / "model").align([""], [""])[0].links == ()
    longer = Aligner(cipher[0] / "model", max_length=200).align(*lines)[1]
    assert longer.links == tuple((n, n) for n in range(150))


def test_a_dictionary_settles_what_the_corpus_cannot(spark, tmp_path):
    source = write_lines(tmp_path / "s", ["a b"] * 3)
    target = write_lines(tmp_path / "t", ["x y"] * 3)
    entries = write_lines(tmp_path / "words.tsv", ["A\ty", "b\tx", "c\tz"])
    for dictionary, expected in ((None, "0-0 1-1"), (entries, "0-1 1-0")):
        align(source, target, tmp_path / "links", tokenized=True, dictionary=dictionary)
        assert read_text(tmp_path / "links") == [expected] * 3
    with pytest.raises(InputError, match="Check its direction"):
        align(target, source, tokenized=True, dictionary=entries)


def test_gold_links_are_found_in_the_corpus_and_scored(cipher, tmp_path, capsys):
    source = write_lines(tmp_path / "s", ["1-source", "1-source 2-source 3-source", "4-source"])
    target = write_lines(tmp_path / "t", ["1-target", "1-target 2-target 3-target", "4-target"])
    command = ["align", "--model", cipher[0] / "model", "--source", source, "--target", target]
    command = [*map(str, command), "--gold", str(tmp_path / "gold")]
    write_lines(tmp_path / "gold", ["0-0 1?1 2-1 0?2", "0-0", " ", ""])
    assert main(command) == 0
    # Of 4 links, 3 are possible, and 2 are among the 3 sure ones.
    assert capsys.readouterr().out == f"precision 75.00  recall 66.67  error rate {200 / 7:.2f}\n"
    for lines, message in (
        (["0-0"], "fits the corpus at line 1 and at 3. Give --gold-line"),
        (["0-0", "3-0", "0-0"], "gold, line 2: a link is outside its pair"),
        (["0-0", "1:1"], "gold, line 2: '1:1' is not a link"),
        (["0-0"] * 4, "has 4 lines, which do not fit"),
    ):
        write_lines(tmp_path / "gold", lines)
        assert main(command) == 2
        assert message in capsys.readouterr().err
    write_lines(tmp_path / "gold", ["0-1"])
    assert main([*command, "--gold-line", "2"]) == 0
    assert "error rate 100.00" in capsys.readouterr().out


def test_a_pair_is_drawn(cipher, tmp_path, capsys):
    rows = ["a\tb", "1-source <&> 2-source\t2-target 1-target <&>"]
    command = ["draw", "--corpus", str(write_lines(tmp_path / "a.tsv", rows)), "--line", "2"]
    gold = write_lines(tmp_path / "gold", ["", "0-1 2?0 0-0 2?2"])
    flags = ["--model", cipher[0] / "model", "--gold", gold, "--svg", tmp_path / "a.svg"]
    assert main([*command, *map(str, flags)]) == 0
    assert capsys.readouterr().out.splitlines()[:6] == [
        "         2-target",
        "         │ 1-target",
        "         │ │ <&>",
        "1-source ○ ● ·",
        "     <&> · · ×",
        "2-source ● · ◦",
    ]
    picture = ElementTree.parse(tmp_path / "a.svg")
    assert [text.text for text in picture.findall(".//{*}text")] == rows[1].split()
    assert len(picture.findall(".//{*}circle")) == 3
    assert main([*command, "--tokenized", "--alignments", str(gold)]) == 0
    assert capsys.readouterr().out.count("●") == 4
    assert main([*command[:-1], "3", "--alignments", str(gold)]) == 2


def test_a_stored_aligner_opens_whole():
    """It was trained on a few model-written pairs. Never write it again."""
    (found,) = Aligner(STORED).align(
        ["Ma sœur voit une voiture verte."], ["My sister sees a green car."]
    )
    assert found.links == ((0, 0), (1, 1), (2, 2), (3, 3), (4, 4), (4, 5), (5, 5), (6, 6))
    assert found.score == pytest.approx(-6.9685, abs=1e-3)


def test_a_stored_aligner_keeps_its_text_rules():
    """The same holds for format 2."""
    pair = ["Voyez-vous « la voiture » ?"], ["Do you see the car?"]
    (old,), (new,) = (Aligner(STORED.with_name(f"format-{n}")).align(*pair) for n in (1, 2))
    assert " ".join(old.source).lower() == "voyez-vous « la voiture » ?"
    assert " ".join(new.source).lower() == 'voyez -vous " la voiture " ?'
    assert {(1, 1), (3, 3), (4, 4), (6, 5)} <= set(new.links)


def test_a_stored_aligner_keeps_its_marks():
    """The same holds for format 4."""
    (found,) = Aligner(STORED.with_name("format-4")).align(["ellos comen"], ["m+k+ ie'!"])
    assert list(found.target) == ["m+k+", "ie'", "!"] and (0, 0) in found.links


def test_a_damaged_or_newer_aligner_is_refused(tmp_path, demo_model):
    flip_a_byte(
        file := (copy := shutil.copytree(STORED, tmp_path / "a"))
        / "aligner_pairs"
        / "part-00000.parquet"
    )
    with pytest.raises(InputError, match=re.escape(f"{file} is damaged")):
        Aligner(copy)
    edit(copy / "aligner.json", '"Model 4"', '"Model 9"')
    with pytest.raises(InputError, match=r"aligner\.json is damaged"):
        Aligner(copy)
    (copy / "aligner.json").write_text(json.dumps({"format_version": 5}))
    for folder, message in (
        (copy, "Upgrade"),
        (demo_model, "holds no aligner"),
        (tmp_path, "not a saved"),
    ):
        with pytest.raises(InputError, match=message):
            Aligner(folder)


def test_an_aligner_in_s3_is_replaced_whole_or_not_at_all(spark, bucket, proxy, tmp_path):
    source, target, links = cipher_corpus(tmp_path)
    for _ in range(2):
        align(source, target, tmp_path / "links", tokenized=True, save=f"{bucket}/aligner")
    proxy.rule = lambda request: DENY if "/aligner/aligner_jumps/" in request.path else None
    with pytest.raises(OSError, match="aligner_jumps"):
        align(source, target, tmp_path / "links", tokenized=True, save=f"{bucket}/aligner")
    proxy.rule = lambda _: None
    found = Aligner(f"{bucket}/aligner").align(read_text(source), read_text(target))
    assert [set(pair.links) for pair in found] == links


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--aligner ibm1 --hmm-iterations 2", "--hmm-iterations has no effect"),
        ("--aligner ibm3 --model4-iterations 2", "--model4-iterations has no effect"),
        ("--aligner ibm4 --model4-iterations 0", "at least|between 1"),
        ("--aligner ibm2 --early-share 1", "--early-share has no effect"),
        ("--positions diagonal", "--positions has no effect"),
        ("--samples 9", "--samples has no effect"),
        ("--aligner anymalign --ngrams 5", "between 1 and 4"),
        ("--aligner anymalign --no-agreement", "--agreement has no effect"),
        ("--aligner cutnalign --symmetrize union", "--symmetrize has no effect"),
        ("--aligner cutnalign --word-scores em --seconds 1", "--seconds has no effect"),
        ("--cut-threshold 1", "--cut-threshold has no effect"),
        ("--dictionary-weight 2", "without --dictionary"),
        ("--max-phrase-length 3", "no effect on alignment"),
        ("--lexicon out", "Add --aligner anymalign"),
        ("--aligner anymalign --also de in", "Name its file with --lexicon"),
        ("--aligner anymalign --lexicon out --also de in", "in has 1 lines but"),
        ("--gold-line 2", "without --gold"),
        ("--scores out --output out", "the same file"),
        ("--save .", "other things than an aligner"),
        ("--threads 2", "without --model"),
        (f"--model {STORED} --hmm-iterations 0", "--hmm-iterations has no effect with --model"),
        (f"--model {STORED} --posterior-threshold 0.1", "no effect with grow"),
    ],
)
def test_mistakes_are_refused_before_spark_starts(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    monkeypatch.chdir(tmp_path)
    write_lines(tmp_path / "in", ["a"])
    assert main(["align", *CORPUS, *flags.split()]) == 2
    assert re.search(message, capsys.readouterr().err.splitlines()[-1])
    assert [file.name for file in tmp_path.iterdir()] == ["in"]
