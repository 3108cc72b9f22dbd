import re
import shutil
from pathlib import Path

import pytest

from smt_decoder import InDocuments, Parsed
from spark_smt import InputError, run_job
from spark_smt.cli import main
from spark_smt.corpus.engine import Engine
from spark_smt.job.file import Job
from spark_smt.job.reading import JobReader
from tests.support import ROOT, demo_job, edit, write_lines


def read_job(job):
    """Read what a job names, with a line in each file of its corpus."""
    for corpus in job.corpora:
        for name in (*corpus.source, *corpus.target):
            write_lines(job.place(name), [name])
    with Engine(job.output, None) as engine:
        return JobReader(job, engine).read()


def test_a_stored_job_file_keeps_its_meaning():
    """It has every key of format 1. Never write it again."""
    job = Job(Path(__file__).with_name("format-1.toml"))
    assert (job.output.name, job.encoding, job.text.source_lang) == ("out", "windows-1252", "fr")
    assert (job.settings.lm_order, job.settings.min_count, job.tuning.runs) == (4, (1, 3), 2)
    assert (job.search.pop_limit, job.keep.versions, job.tests[1].max_bleu_drop) == (100, 5, 0.5)
    assert job.spark.conf == {"spark.executor.cores": "4", "spark.ui.enabled": "true"}


def test_a_stored_job_file_of_format_2_keeps_its_meaning():
    """It has the keys that format 2 added. Never write it again."""
    job = Job(Path(__file__).with_name("format-2.toml"))
    assert (job.text.rules, job.checks.refuse) == (1, ("slip", "overlap"))
    settings = job.settings
    assert (settings.clean, settings.max_repeats, settings.exclude_held_out) == ("strict", 2, True)
    assert (job.protection.keep_numbers, job.protection.protect) == (True, (r"REF-\d+", "§.*?§"))


def test_a_stored_job_file_of_format_3_keeps_its_meaning(tmp_path):
    """It has the keys that format 3 added. Never write it again."""
    for name in ("dev.fr", "dev.en", "dev.ids", "held-out.fr", "held-out.en", "test.fr", "test.en"):
        write_lines(tmp_path / name, [name])
    write_lines(tmp_path / "test.trees", ["(S x)"])
    job = Job(shutil.copy(Path(__file__).with_name("format-3.toml"), tmp_path))
    given = read_job(job)
    assert given.config.dev.source == InDocuments(["dev.fr"], ["dev.ids"])
    assert (given.sparse.text, job.sparse.iterations) == ((["held-out.fr"], [["held-out.en"]]), 3)
    assert [pairs.source for _, pairs in given.tests] == [Parsed(["test.fr"], ["(S x)"])]


def test_a_stored_job_file_of_format_4_keeps_its_meaning(demo_model, tmp_path):
    """It has the keys that format 4 added. Never write it again."""
    write_lines(tmp_path / "sample.fr", ["Un chat."])
    general = shutil.copytree(demo_model, tmp_path / "general")
    mix = read_job(Job(shutil.copy(Path(__file__).with_name("format-4.toml"), tmp_path))).mix
    assert ([model.path for model in mix.models], mix.lines) == ([general], ["Un chat."])


def test_a_stored_job_file_of_format_5_keeps_its_meaning():
    """It has the keys that format 5 added. Never write it again."""
    job = Job(Path(__file__).with_name("format-5.toml"))
    assert (job.tunes, job.has_checks, job.settings.clean) == (False, False, "auto")


def test_a_stored_job_file_of_format_6_keeps_its_meaning():
    """It has the keys that format 6 added. Never write it again."""
    (test,) = Job(Path(__file__).with_name("format-6.toml")).tests
    assert (test.gate, test.limit, test.metrics) == ("chrF++", 0.5, ("BLEU", "chrF", "chrF++"))


def test_a_stored_job_file_of_format_7_keeps_its_meaning():
    """It has the keys that format 7 added. Never write it again."""
    job = Job(Path(__file__).with_name("format-7.toml"))
    common, memory = job.corpora
    assert (common.table, common.where, common.weight) == ("crawl", "score > 0.8", "score")
    assert (memory.per, job.dev.per, job.tests[0].per) == ("client",) * 3
    assert job.dev.query == "SELECT * FROM reviewed"
    assert job.has_both_directions and job.has_common_model
    assert (job.tracking.tracking_uri, job.tracking.experiment) == ("sqlite:///runs.db", "clients")


def test_a_stored_job_file_of_format_8_keeps_its_meaning(tmp_path):
    """It has the keys that format 8 added. Never write it again."""
    for name in ("train", "terms", "memory", "bans"):
        write_lines(tmp_path / f"{name}.tsv", ["fr\ten", f"{name}\t{name.upper()}"])
    job = Job(shutil.copy(Path(__file__).with_name("format-8.toml"), tmp_path))
    kept = read_job(job).published
    assert not job.updates
    assert [list(one.targets) for one in kept] == [["TERMS"], ["MEMORY"], ["BANS"]]


def test_a_job_takes_the_text_rules_of_the_model_to_mix_with(tmp_path):
    shutil.copytree(ROOT / "tests" / "decoder" / "model" / "format-3", tmp_path / "general")
    assert Job(shutil.copy(Path(__file__).with_name("format-4.toml"), tmp_path)).text.rules == 2


@pytest.mark.parametrize("file", sorted((ROOT / "jobs").glob("*.toml")), ids=lambda f: f.name)
def test_the_examples_are_valid(file):
    assert Job(file).tests[0].max_bleu_drop > 0


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("source_lang", "source-lang", "line 4: unknown key 'source-lang'.*'source_lang'"),
        ("[dev]", "[deev]", "line 11: unknown key 'deev'.*'dev'"),
        ("max_bleu_drop", "max_blue_drop", r"line 19: in \[test\], .* is 'max_bleu_drop'"),
        ("[dev]", "[train]\nlm_ordre = 3\n[dev]", "line 12: .* is 'lm_order'"),
        ("[dev]", '[train]\nlm_order = "3"\n[dev]', "line 12: .*lm_order must be a whole number"),
        ("[dev]", "[train]\nlm_order = true\n[dev]", "must be a whole number"),
        ("[dev]", "[train]\nlm_order = 0\n[dev]", r"line 11: in \[train\], .*order is 0"),
        (
            "[dev]",
            '[train]\nlm = "job.toml"\nlm_order = 3\n[dev]',
            "lm_order has no effect with lm",
        ),
        ("[dev]", "[[dev]]", r"dev must be a \[dev\] section"),
        ("[dev]", '[protection]\nprotect = "("\n[dev]', r"in \[protection\], .*no regular"),
        ("[dev]", "[keep]\nversions = 0\n[dev]", "versions is 0"),
        ("[dev]", "[spark.conf]\ncores = 2\n[dev]", "would ignore cores"),
        (
            'output = "out"',
            'output = "out"\ntune = false',
            r"line 12: .*no effect with tune = false",
        ),
        ("[dev]", "[sparse]", r"line 11: in \[sparse\], .*Add a \[dev\]"),
        ("[dev]", "[mix]\n[dev]", r"line 11: in \[mix\], model is missing"),
        ("[dev]", '[mix]\nmodel = "data"\n[dev]', r"line 11: in \[mix\], .*data"),
        ("[dev]", '[mix]\nmodel = "m"\n[[test]]', "no text to mix for"),
        ("[dev]", '[mix]\nmodel = "m"\n[train]\ngrammar = "hiero"\n[dev]', "mix does not work"),
        ("[dev]", '[dev]\ndocument_ids = "data/test.fr"', r"in \[dev\], .*data/test.fr has 20"),
        ("[dev]", '[[test]]\nname = "Held-out"', "'held-out' is taken"),
        ('"held-out"', '"../x"', "cannot name a folder"),
        ('"fr"', "fr", "line 4: not TOML"),
        ('output = "out"', "", "output is missing"),
        ('output = "out"', "format_version = 9\nnovelty = 1", "line 3: .*Upgrade"),
        ('"out"', '"data"', "holds README.md, which no job has put there"),
        ("data/train.en", "absent", r"line 7: in \[corpus\], .*absent: no such file"),
        ('target = "data/train.en"', "", "Give both source and target, or file"),
        ("data/test.en", "data/dev.en", "test.fr has 20 lines but .*dev.en has 80"),
        ("data/train.en", "data/dev.en", "train.fr has 906 lines but .*dev.en has 80"),
    ],
)
def test_a_mistake_is_named_before_spark_starts(tmp_path, monkeypatch, capsys, old, new, message):
    monkeypatch.delattr("spark_smt.stages.run.spark_context")
    edit(job := demo_job(tmp_path, recipe=None), old, new)
    assert main(["run", str(job)]) == 2
    assert re.search(message, capsys.readouterr().err.splitlines()[-1])


def test_a_job_file_that_is_not_utf_8_is_refused(tmp_path):
    (job := tmp_path / "job.toml").write_text('\noutput = "été"', "windows-1252")
    with pytest.raises(InputError, match=r"line 2: not UTF-8 text. Save it as UTF-8$"):
        Job(job)


def test_paths_follow_the_file_as_an_editor_saved_it(tmp_path):
    job = demo_job(tmp_path / "jobs [old] é")
    edit(job, "data/train.fr", "data/tr*.fr")
    job.write_text(job.read_text(), encoding="utf-8-sig", newline="\r\n")
    stages = run_job(job, dry_run=True)["stages"]
    assert {stage["reason"] for stage in stages} == {"it has no checkpoint"}
    assert sorted(file.name for file in job.parent.iterdir()) == ["data", "job.toml"]
