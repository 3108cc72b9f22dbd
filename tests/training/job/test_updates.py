"""A job counts new pairs into its current version, unless a full build pays."""

import json
import shutil

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from smt_decoder import Translator, verify
from smt_decoder.components.weights import model_identity
from smt_decoder.files.reading import read_text
from smt_decoder.model.folder import ModelFolder
from spark_smt import InputError, rollback, run_job
from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.decoder.learning.conftest import OTHER_PAIRS, PAIRS
from tests.support import edit, flip_a_byte, table_rows, write_lines, write_pairs

LINE = "Mon père a vu le pingouin."


@pytest.fixture
def job(grown_job):
    return grown_job


def current(job):
    return job.parent / "out" / "current"


def ran(summary):
    return [stage["name"] for stage in summary["stages"] if stage["status"] == "ran"]


def test_a_new_file_is_an_update_that_shares_the_tables(job, undisturbed, capsys):
    dry = run_job(job, dry_run=True)
    assert main(["run", str(job)]) == 0
    assert "An update with 6 pairs" in capsys.readouterr().out
    summary = json.loads((job.parent / "out" / "summary.json").read_text())
    assert ran(summary) == [one["name"] for one in dry["stages"] if "reason" in one]
    assert ran(summary)[:3] == ["update-text", "update-cleaning", "update"] and "tune" not in ran(
        summary
    )
    assert (summary["status"], summary["version"], summary["full_build"]) == ("published", 2, None)
    assert summary["update"] == {"pairs": 6, "left_out": 0, "files": ["0.tsv"]}
    first = json.loads((undisturbed[0].parent / "summary.json").read_text())
    assert summary["pairs"]["kept"] == first["pairs"]["kept"] + 6
    assert (
        summary["tests"]["held-out"]["previous_BLEU"] == first["tests"]["held-out"]["BLEU"]["score"]
    )
    old, new = (ModelFolder(job.parent / "out" / "versions" / name) for name in ("0001", "0002"))
    assert old.fingerprint == new.fingerprint and old.files("lm")[0].samefile(new.files("lm")[0])
    assert ModelFolder(new.path / "tests" / "held-out" / "model").fingerprint == old.fingerprint
    assert ran(run_job(job)) == []
    shutil.rmtree(old.path)
    shutil.rmtree(job.parent / "out" / "work")
    assert verify(current(job)) == []
    assert Translator(current(job)).translate(LINE) == "My father saw the penguin."
    assert run_job(job)["status"] == "unchanged"


def test_changed_and_removed_files_leave_no_trace(job, undisturbed):
    def identity():
        assert run_job(job)["full_build"] is None
        return model_identity(ModelFolder(current(job)))

    folder = job.parent / "new"
    once = identity()
    write_pairs(folder / "0.tsv", PAIRS[:2])
    write_pairs(folder / "1.tsv", OTHER_PAIRS)
    assert identity() != once
    write_pairs(folder / "0.tsv", PAIRS)
    (folder / "1.tsv").unlink()
    assert identity() == once
    edit(job, '[[corpus]]\nfile = "new"\n', "")
    assert identity() == model_identity(ModelFolder(undisturbed[0]))
    rollback(job)
    assert run_job(job)["status"] == "held"


def append(job, pairs):
    for lang, *lines in zip(("fr", "en"), *pairs, strict=True):
        file = job.parent / "data" / f"train.{lang}"
        write_lines(file, [*read_text(file), *lines])


def test_lines_at_the_end_of_a_trained_file_are_an_update_without_the_test_set(job):
    seen = read_text(DEMO / "train.fr")[0], read_text(DEMO / "train.en")[0]
    tested = read_text(DEMO / "test.fr")[0], read_text(DEMO / "test.en")[0]
    append(job, [OTHER_PAIRS[0], tested, seen, ("chat " * 200, "cat " * 200)])
    summary = run_job(job)
    assert summary["update"] == {"pairs": 8, "left_out": 2, "files": ["train.fr", "0.tsv"]}
    rows = table_rows(current(job), "added_pairs")[:2]
    assert [(row["line"], row["source"]) for row in rows] == [
        (907, OTHER_PAIRS[0][0]),
        (909, seen[0]),
    ]


def _lose_a_pair(job):
    edit(
        job.parent / "data" / "train.en",
        "Julie likes beautiful flowers.",
        "Julie likes beautiful flowers!",
    )


def _damage_the_keys(job):
    append(job, OTHER_PAIRS)
    flip_a_byte(current(job) / "corpus-keys.parquet")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (_lose_a_pair, "1 of the pairs that it was trained on has changed or gone, as in train.fr"),
        (_damage_the_keys, "train.fr has changed or gone"),
        (
            lambda job: append(job, PAIRS * 60),
            "the corpus has grown too much for an update",
        ),
        (lambda job: edit(job, "[train]", "[train]\nlm_order = 3"), "a setting has changed"),
        (
            lambda job: edit(job.parent / "data" / "test.en", "the", "a"),
            "a dev or test set has changed",
        ),
        (lambda job: edit(job, "output", "updates = false\noutput"), "it was asked for"),
    ],
)
def test_a_full_build_says_why(job, change, reason):
    change(job)
    assert run_job(job, dry_run=True)["full_build"] == reason


def test_a_full_build_takes_the_added_pairs_in(job, caplog):
    run_job(job)
    summary = run_job(job, full=True, force=True)  # 20 lines cannot judge it
    assert (summary["full_build"], summary["update"]) == ("it was asked for", None)
    assert "additions" not in ModelFolder(current(job)).manifest.components
    write_pairs(job.parent / "new" / "1.tsv", OTHER_PAIRS)
    assert run_job(job)["update"]["files"] == ["1.tsv"]
    (job.parent / "new" / "0.tsv").unlink()
    assert "6 of the pairs" in run_job(job, dry_run=True)["full_build"]


def test_an_update_is_checked_and_gated(job):
    dev = list(zip(read_text(DEMO / "train.fr")[:80], read_text(DEMO / "train.en"), strict=False))
    write_pairs(job.parent / "new" / "0.tsv", [pair[::-1] for pair in dev])
    summary = run_job(job)
    assert summary["status"] == "refused" and "0.tsv" in summary["message"]
    assert "update" not in ran(summary)
    every = zip(read_text(DEMO / "train.fr"), read_text(DEMO / "train.en"), strict=True)
    ruined = [(f, e.replace("green", "yellow")) for f, e in every if "green" in e]
    write_pairs(job.parent / "new" / "0.tsv", (ruined * 100)[:280])
    description = json.loads((current(job) / "version.json").read_text())
    summary = run_job(job)
    assert summary["status"] == "refused" and "BLEU on held-out would go" in summary["message"]
    assert json.loads((current(job) / "version.json").read_text()) == description


def test_unlike_sides_are_bad_input(job):
    file = job.parent / "data" / "train.fr"
    write_lines(file, [*read_text(file), "Oui."])
    with pytest.raises(InputError, match="907 lines"):
        run_job(job)


def test_a_version_is_published_with_its_glossary_memory_and_bans(job):
    source, reference = read_text(DEMO / "test.fr")[0], read_text(DEMO / "test.en")[0]
    for name, pair in {
        "terms": ("père", "dad"),
        "memory": (source, "Quite so."),
        "bans": ("pingouin", "penguin"),
    }.items():
        write_pairs(job.parent / f"{name}.tsv", [pair])
    sections = '[glossary]\nfile = "terms.tsv"\npublish = true\n[memory]\nfile = "memory.tsv"\n'
    edit(job, "[dev]", f'{sections}[bans]\nfile = "bans.tsv"\n[dev]')
    edit(job, "max_bleu_drop = 1.0", "max_bleu_drop = 20")
    summary = run_job(job)
    assert read_text(summary["tests"]["held-out"]["translation"])[0] == reference
    first, second = Translator(current(job)).translate([source, LINE])
    assert first == "Quite so." and "dad" in second and "penguin" not in second
    write_pairs(job.parent / "memory.tsv", [(source, "Indeed.")])
    assert ran(run_job(job)) == ["additions"]
    assert Translator(current(job)).translate(source) == "Indeed."
    assert len(table_rows(current(job), "added_pairs")) == len(PAIRS) + 1


def test_new_partitions_update_both_directions(spark, tmp_path):
    def write(day, pairs):
        (folder := tmp_path / "lake" / f"day={day}").mkdir(parents=True)
        pq.write_table(pa.table(list(zip(*pairs, strict=True)), ["fr", "en"]), folder / "0.parquet")

    write(1, zip(read_text(DEMO / "train.fr"), read_text(DEMO / "train.en"), strict=True))
    languages = 'source_lang = "fr"\ntarget_lang = "en"\nboth_directions = true\ntune = false'
    test = f'[[test]]\nsource = "{DEMO}/test.fr"\nreference = "{DEMO}/test.en"\nmax_drop = 5'
    corpus = '[[corpus]]\nfile = "lake"\nwhere = "day < 3"\n[train]\nrecipe = "fast"'
    job = write_lines(tmp_path / "job.toml", ['output = "out"', languages, corpus, test])
    run_job(job)
    write(2, PAIRS)
    write(3, OTHER_PAIRS)
    for summary in run_job(job)["models"].values():
        assert summary["update"] == {"pairs": 6, "left_out": 0, "files": ["day=2/0.parquet"]}
    back = Translator(tmp_path / "out" / "en-fr" / "current")
    assert "pingouin" in back.translate("My father saw the penguin.")
