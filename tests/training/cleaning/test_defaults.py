"""What `train` does about a faulty corpus when it is given no flag."""

import random

import numpy as np
import pytest

from smt_decoder import InputError, model_info
from smt_decoder.base.strings import as_strings
from smt_decoder.checks.slips import NO_PARTNER, Slip, partners
from smt_decoder.config.settings import TextSettings
from smt_decoder.files.reading import read_text
from smt_decoder.formats.bitext.parallel import find_bitexts
from spark_smt import Aligner, TrainingSettings, adapt, align, clean, train
from spark_smt.checkpoints.stages import Plan
from spark_smt.checkpoints.store import Store
from spark_smt.cleaning.mending import mend_slips
from spark_smt.cleaning.screening import _is_foreign
from spark_smt.cli import main
from spark_smt.cluster.in_process import InThisProcess
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import OUTCOMES, require_mostly_sound
from spark_smt.corpus.sharding import Shard
from spark_smt.demo import DATA as DEMO
from spark_smt.stages.inputs import Inputs
from spark_smt.stages.text_stages import TextStages
from tests.support import ROOT, write_lines

FRENCH, ENGLISH = (read_text(DEMO / f"train.{lang}") for lang in ("fr", "en"))
RAW = {"source_lang": "fr", "target_lang": "en"}
QUICK = TrainingSettings(word_classes=0, lm_order=2, model1_iterations=1, hmm_iterations=1)
HEADED = ["English", *ENGLISH[:-1]]
SHUFFLED = random.Random(0).sample(ENGLISH, len(ENGLISH))


def written(folder, source, target):
    return write_lines(folder / "a.src", source), write_lines(folder / "a.tgt", target)


def garbled(lines):
    return [f"{line} Déjà".encode().decode("latin-1") for line in lines]


class NoSpark:
    """A run whose jobs are done in this process."""

    start_spark = staticmethod(InThisProcess)

    def start_spark_while_reading(self, files):
        pass


def checked(folder, files, languages=("fr", "en"), **settings):
    """Return the stages that check a corpus, and each pair with its verdict."""
    inputs = Inputs(find_bitexts(*files, None, None))
    text = TextSettings(source_lang=languages[0], target_lang=languages[1], rules=2)
    plan = Plan(Store(folder / "work"))
    texts = TextStages(plan, NoSpark, inputs, text, TrainingSettings(**settings))
    vetting = texts.vetting
    return texts, [
        (OUTCOMES[verdict], source.as_py(), target.as_py())
        for shard in texts.shards
        for verdict, source, target in zip(
            vetting.verdicts_of(shard), *vetting.pairs(shard), strict=True
        )
    ]


def kept(rows):
    return [(source, target) for verdict, source, target in rows if verdict == "kept"]


def test_a_clean_corpus_is_left_as_it_is(tmp_path):
    texts, rows = checked(tmp_path, written(tmp_path, FRENCH, ENGLISH))
    assert kept(rows) == list(zip(FRENCH, ENGLISH, strict=True))
    assert (texts.findings, texts.checked.cleaning) == ([], None)


@pytest.mark.parametrize("how", [None, "basic"])
@pytest.mark.parametrize(
    ("source", "target"),
    [
        (FRENCH, HEADED),
        (["Français", "", *FRENCH[:-2]], ENGLISH),
        (FRENCH, [*ENGLISH[:400], *ENGLISH[401:], ""]),
    ],
)
def test_a_slip_is_mended_across_shards(tmp_path, monkeypatch, source, target, how):
    monkeypatch.setattr("spark_smt.corpus.sharding.SHARD_LINES", 310)
    texts, rows = checked(tmp_path, written(tmp_path, source, target), clean=how)
    assert set(kept(rows)) <= set(zip(FRENCH, ENGLISH, strict=True))
    assert len(kept(rows)) > 0.9 * len(FRENCH)
    (finding,) = texts.findings
    assert finding["kind"] == "slip" and "paired by their offset" in finding["message"]


def test_noise_that_only_an_aligner_sees_is_left_out(tmp_path):
    target = [SHUFFLED[n] if n % 4 == 0 else line for n, line in enumerate(ENGLISH)]
    _, rows = checked(tmp_path, written(tmp_path, FRENCH, target))
    verdicts = np.array([verdict for verdict, _, _ in rows])
    assert np.mean(verdicts[::4] == "no_translation") > 0.85
    assert np.mean(np.delete(verdicts, slice(None, None, 4)) == "kept") > 0.97
    _, rows = checked(tmp_path, written(tmp_path, FRENCH, target), clean="basic")
    assert len(kept(rows)) == len(FRENCH)


def test_cleaning_by_default_spares_short_replies_and_one_language_s_copies(tmp_path):
    replies = ["Non.", "OK"] * 10
    files = written(
        tmp_path, [*FRENCH, *FRENCH[:150], *replies], [*ENGLISH, *FRENCH[:150], *replies]
    )
    verdicts = [verdict for verdict, _, _ in checked(tmp_path, files)[1]]
    assert verdicts.count("copy") > 100 and not {"copy", "repeat"} & set(verdicts[-20:])
    texts, rows = checked(tmp_path, written(tmp_path, FRENCH, FRENCH), ("fr", "fr-CA"))
    assert len(kept(rows)) == len(FRENCH) and not texts.findings[0]["is_fatal"]


def test_a_japanese_title_in_kanji_is_not_taken_for_chinese():
    lines = [
        "豊前国中津城主",
        "我们今天下午要在北京的一家饭店里讨论这个问题，请你们大家都准时来参加这次会议。",
    ]
    assert _is_foreign(as_strings(lines), "ja").tolist() == [False, True]


def test_a_garbled_stretch_is_left_out(tmp_path):
    files = written(tmp_path, [*FRENCH[:850], *garbled(FRENCH[850:])], ENGLISH)
    verdicts = [verdict for verdict, _, _ in checked(tmp_path, files)[1]]
    assert verdicts == ["kept"] * 850 + ["mojibake"] * 56


@pytest.mark.parametrize(
    ("source", "target", "flags", "message"),
    [
        (ENGLISH, FRENCH, "", "a.src, line 1: the sides look swapped"),
        (ENGLISH, FRENCH, "--clean strict", "the sides look swapped"),
        (FRENCH, ENGLISH, "--source-lang de", "do not look like German"),
        (FRENCH, ENGLISH, "--lm-text a.src", "a.src, line 1: 9"),
        (FRENCH, FRENCH, "", "only copy their source"),
        (garbled(FRENCH), ENGLISH, "", "garbled letters"),
    ],
)
def test_a_mistake_is_refused_before_spark_starts(
    tmp_path, monkeypatch, capsys, source, target, flags, message
):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    monkeypatch.chdir(tmp_path)
    written(tmp_path, source, target)
    command = "train --source a.src --target a.tgt --source-lang fr --target-lang en --model m"
    assert main(f"{command} {flags}".split()) == 2
    error = capsys.readouterr().err.splitlines()[-1]
    assert message in error and "--no-checks" in error
    assert sorted(file.name for file in tmp_path.iterdir()) == ["a.src", "a.tgt"]


@pytest.mark.parametrize("how", [None, "strict"])
def test_sides_in_different_orders_give_no_model(spark, tmp_path, how):
    settings = TrainingSettings(clean=how)
    with pytest.raises(InputError, match=r"same order|pairs (is|are) usable"):
        train(*written(tmp_path, FRENCH, SHUFFLED), tmp_path / "model", **RAW, settings=settings)
    assert not (tmp_path / "model").exists()


def test_a_corpus_that_is_mostly_noise_takes_strict_cleaning():
    outcomes = {"kept": 40, "too_long": 500, "copy": 30, "no_translation": 30}
    with pytest.raises(InputError, match=r"only 40 of the 600 .* give --clean strict"):
        require_mostly_sound(outcomes, TrainingSettings())
    require_mostly_sound(outcomes, TrainingSettings(clean="strict"))
    require_mostly_sound(outcomes | {"copy": 0}, TrainingSettings())


def test_every_command_that_reads_a_corpus_refuses_swapped_sides(spark, demo_model, tmp_path):
    files = DEMO / "dev.en", DEMO / "dev.fr"
    saved = Aligner(ROOT / "tests/training/alignment/format-2")
    for command in (
        lambda: align(*files, tmp_path / "out", **RAW),
        lambda: clean(*files, tmp_path / "out", **RAW),
        lambda: adapt(demo_model, tmp_path / "out", source=files[0], target=files[1]),
        lambda: saved.align_files(*files, tmp_path / "out"),
    ):
        with pytest.raises(InputError, match=r"dev\.en, line 1: the sides look swapped"):
            command()
        assert not (tmp_path / "out").exists()
    saved.align_files(*files, tmp_path / "out", checks=False)
    assert len(read_text(tmp_path / "out")) == 80


def test_train_mends_a_slip_in_spark_s_tasks_unless_checks_are_off(spark, tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.stages.text_stages.MOST_SHARDS_FOR_THE_DRIVER", 0)
    files = written(tmp_path, FRENCH, HEADED)
    for checks in (True, False):
        train(*files, tmp_path / "model", **RAW, settings=QUICK, tune=False, checks=checks)
        provenance = model_info(tmp_path / "model")["provenance"]
        assert provenance["warnings"][0]["kind"] == "slip"
        assert ("slip" in provenance["pairs"]) == checks
        assert provenance["pairs"]["kept"] > 850


def test_align_gives_a_slip_s_lines_no_links(spark, tmp_path):
    target = [*ENGLISH[:700], *ENGLISH[701:], "The end."]
    align(*written(tmp_path, FRENCH, target), tmp_path / "links", **RAW)
    links = read_text(tmp_path / "links")
    assert len(links) == len(FRENCH) and all(links[:650]) and not any(links[705:])


@pytest.mark.parametrize("seed", range(30))
def test_mending_equals_its_definition(tmp_path, seed):
    rng = random.Random(seed)
    size = 1000
    bounds = sorted(rng.sample(range(0, size - 100, 50), 4))
    slips = [Slip(*bounds[n : n + 2], rng.choice([None, -70, -1, 1, 3, 60])) for n in (0, 2)]
    expected = []
    for line in range(size):
        mended = [
            line + offset
            for start, end, offset in slips
            if offset and start + 20 * bool(start) <= min(line, line + offset) < end - 20
        ]
        is_near = any(a - 20 <= line < b + abs(offset or 0) + 20 for a, b, offset in slips)
        expected.append(mended[0] if len(mended) == 1 else NO_PARTNER if is_near else line)
    assert partners(slips, range(size), size).tolist() == expected
    raw, work = Workspace(tmp_path / "raw"), Workspace(tmp_path / "work")
    shards = [Shard("pairs", number, 40) for number in range(size // 40)]
    for shard in shards:
        for side in shard.sides:
            lines = map(str, range(40 * shard.number, 40 * shard.number + 40))
            raw.save_strings(shard.file(f"raw-{side}"), as_strings(list(lines)))
    mend_slips(InThisProcess(), raw, work, shards, slips)
    targets = [t for one in shards for t in work.load_strings(one.file("raw-target")).to_pylist()]
    assert targets == [str(n if to == NO_PARTNER else to) for n, to in enumerate(expected)]


@pytest.mark.parametrize(
    ("pattern", "languages"),
    [("speech/train.{}.gz", ("es", "en")), ("wixarika/train.{}.xz", ("es", "hch"))],
)
def test_a_hard_but_honest_corpus_loses_nothing(data, tmp_path, pattern, languages):
    texts, rows = checked(tmp_path, [data / pattern.format(lang) for lang in languages], languages)
    assert texts.findings == [] and len(kept(rows)) == len(rows)
