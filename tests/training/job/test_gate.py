"""What a job with no limit, no check and perhaps no dev or test set refuses to publish."""

import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

from smt_decoder import InputError
from smt_decoder.config.settings import TextSettings
from smt_decoder.evaluation.tokenizers import SPACED
from smt_decoder.files.reading import read_text
from spark_smt import run_job
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from spark_smt.job.gate import Gate
from spark_smt.job.own_pairs import read_own_pairs
from spark_smt.job.sections import Test as Settings
from spark_smt.job.versions import BEST_TRANSLATION, TRANSLATION
from tests.support import edit, write_lines

FRENCH, ENGLISH = (read_text(DEMO / f"train.{lang}") for lang in ("fr", "en"))
PLAIN = """\
output = "out"
source_lang = "fr"
target_lang = "en"
[[corpus]]
source = "train.fr"
target = "train.en"
[search]
pop_limit = 50
[tune]
iterations = 1
[train]
word_classes = 0
hmm_iterations = 1
"""
LEAKED = '[[test]]\nsource = "test.fr"\nreference = "test.en"\nmax_bleu_drop = 1\n'


def write_pairs(folder, name, source, target):
    write_lines(folder / f"{name}.fr", source)
    write_lines(folder / f"{name}.en", target)


@pytest.fixture(scope="module")
def first_run(spark, tmp_path_factory):
    write_pairs(folder := tmp_path_factory.mktemp("plain"), "train", FRENCH[:800], ENGLISH[:800])
    (job := folder / "job.toml").write_text(PLAIN)
    return job, run_job(job)


@pytest.fixture
def job(first_run, tmp_path):
    return shutil.copytree(first_run[0].parent, tmp_path / "copy", symlinks=True) / "job.toml"


def ran(summary):
    return [stage["name"] for stage in summary["stages"] if stage["status"] == "ran"]


def test_a_job_with_only_a_corpus_is_tuned_scored_and_loses_no_pair(first_run, job):
    summary = first_run[1]
    assert (summary["status"], summary["pairs"]["kept"]) == ("published", 800)
    assert summary["dev"]["after"] >= summary["dev"]["before"]
    pairs = json.loads((job.parent / "out" / "held-out.json").read_text())["pairs"]
    assert summary["tests"]["held-out"]["lines"] == len(pairs) >= 50
    assert summary["tests"]["held-out"]["BLEU"]["score"] < 99  # so it has not seen them
    assert (run_job(job)["status"], ran(run_job(job))) == ("unchanged", [])


def test_a_grown_corpus_with_a_header_is_mended_and_judged_on_the_same_pairs(first_run, job):
    before = (job.parent / "out" / "held-out.json").read_text()
    write_pairs(job.parent, "train", FRENCH, ["English", *ENGLISH[:-1]])
    summary = run_job(job)
    assert (summary["status"], summary["warnings"][0]["kind"]) == ("published", "slip")
    assert (job.parent / "out" / "held-out.json").read_text() == before
    test, first = (one["tests"]["held-out"] for one in (summary, first_run[1]))
    assert test["previous_BLEU"] == first["BLEU"]["score"] < test["BLEU"]["score"] + 5


def test_a_fall_on_the_held_out_pairs_is_refused(job):
    write_pairs(job.parent, "train", FRENCH[:150], ENGLISH[:150])
    summary = run_job(job)
    assert (summary["status"], summary["version"]) == ("refused", 1)
    assert "BLEU on held-out would go from" in summary["message"]


def test_swapped_sides_are_refused_before_training(job, monkeypatch):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    write_pairs(job.parent, "train", ENGLISH, FRENCH)
    assert main(["run", str(job)]) == 3
    summary = json.loads((job.parent / "out" / "summary.json").read_text())
    assert (summary["version"], ran(summary)) == (1, ["text", "cleaning", "held-out"])
    assert "look swapped" in (job.parent / "out" / "report.html").read_text()


def test_a_stored_file_of_held_out_pairs_serves_only_its_own_languages():
    """Never write it again."""
    folder = Path(__file__).with_name("held-out-1")
    pairs = read_own_pairs(folder, TextSettings(source_lang="fr", target_lang="en"))
    assert pairs == [("Ma sœur a acheté une voiture verte.", "My sister bought a green car.")]
    assert read_own_pairs(folder, TextSettings(source_lang="de", target_lang="en")) == []


def test_a_damaged_file_of_held_out_pairs_is_named(job):
    edit(job.parent / "out" / "held-out.json", '"pairs": [', '"pairs": [1, ')
    with pytest.raises(InputError, match=r"held-out\.json is damaged"):
        run_job(job)


def test_a_leak_neither_inflates_the_score_nor_blocks_the_honest_model(spark, tmp_path):
    long = [n for n, line in enumerate(ENGLISH) if len(line) > 45][:40]
    write_pairs(tmp_path, "train", FRENCH, ENGLISH)
    write_pairs(tmp_path, "test", [FRENCH[n] for n in long], [ENGLISH[n] for n in long])
    untuned = "tune = false\n" + PLAIN.replace("[tune]\niterations = 1\n", "")
    (job := tmp_path / "job.toml").write_text(f"{untuned}exclude_held_out = false\n{LEAKED}")
    leaked = run_job(job)
    assert leaked["warnings"][0]["kind"] == "overlap"
    edit(job, "exclude_held_out = false\n", "")
    honest = run_job(job)
    assert (honest["status"], honest["warnings"]) == ("published", [])
    assert honest["pairs"]["held_out"] >= len(long)
    test = honest["tests"]["test"]
    assert test["BLEU"]["score"] < test["previous_BLEU"] - 1


class Nights:
    """Publishes made-up translations of one test set through the gate, as a job does."""

    def __init__(self, folder, limit):
        self.folder = folder
        self.test = Settings(max_bleu_drop=limit)
        self.version = None

    def fault(self, spoilt_lines, force=False):
        number = self.version.number + 1 if self.version else 1
        (folder := self.folder / str(number) / "tests" / "test").mkdir(parents=True, exist_ok=True)
        lines = ["so so so so so"] * spoilt_lines + ENGLISH[spoilt_lines:400]
        trial = SimpleNamespace(
            test=self.test,
            lines=(FRENCH[:400], [ENGLISH[:400]]),
            tokenizer=SPACED,
            translation=write_lines(folder / TRANSLATION, lines),
            scores=dict.fromkeys(["BLEU", self.test.gate], -spoilt_lines),
            record_in=lambda version: version.entry,
        )
        gate = Gate(trial, self.version, None)
        if force or not gate.fault:
            entry = {name: {"score": value} for name, value in trial.scores.items()}
            entry["is_unseen"] = True
            if best := gate.best(number):
                shutil.copy(best.file, folder / BEST_TRANSLATION)
                entry["best"] = {"version": best.version, **best.scores, "sha256": ""}
            self.version = SimpleNamespace(
                number=number,
                folder=folder.parents[1],
                entry=entry,
                model=None,
                has_file=lambda file, _: file.exists(),
            )
        return gate.fault


@pytest.mark.parametrize("limit", [None, 1.0])
def test_small_losses_cannot_add_up(tmp_path, limit):
    nights = Nights(tmp_path, limit)
    faults = [nights.fault(spoilt) for spoilt in range(0, 16, 2)]
    assert faults[:2] == [None, None] and "in version 1 to" in next(filter(None, faults))
    assert nights.fault(0) is None
    assert nights.fault(40, force=True) and nights.fault(41) is None  # which set a new bar


@pytest.mark.parametrize("limit", [None, 1.0])
def test_the_gate_may_change_its_metric(tmp_path, limit):
    nights = Nights(tmp_path, limit)
    assert nights.fault(0) is None
    nights.test = Settings(gate="chrF++", max_drop=limit)
    assert nights.fault(40).startswith("chrF++ on test would go from 100.00 to")
    faults = [nights.fault(spoilt) for spoilt in range(0, 16, 2)]
    assert faults[:2] == [None, None] and "in version 2 to" in next(filter(None, faults))


def test_an_old_best_no_longer_counts(tmp_path, monkeypatch):
    monkeypatch.setattr("spark_smt.job.gate._RECENT_VERSIONS", 2)
    nights = Nights(tmp_path, 1.5)
    assert [nights.fault(spoilt) for spoilt in range(0, 16, 2)] == [None] * 8
