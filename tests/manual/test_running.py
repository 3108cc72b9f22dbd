"""Run the manual's examples, page by page, in a folder with the demo's text and a model of it.

A `text` block is all that the example before it prints, and a `log` block has lines of its log.
"""

import gzip
import os
import shutil
import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from itertools import product
from unittest.mock import patch

import pytest

from spark_smt.cli import main
from spark_smt.demo import DATA as DEMO
from tests.manual.pages import ROOT, examples_of, name_of, pages_with

TUTORIAL = ROOT / "docs" / "tutorial.md"
RUNNABLE = pages_with(lambda example: example.can_run and example.language in ("sh", "python"))
# A process for each command would start Java each time. So bash hands the commands to the test.
FORWARDING = """\
set -e -o pipefail
spark-smt() {
    printf '%s\\0' "$@" > "$CALL/arguments"
    cat > "$CALL/stdin"
    echo >&$REQUESTS
    read -r code <&$ANSWERS
    cat "$CALL/stdout"
    cat "$CALL/stderr" >&2
    return "$code"
}
"""


def answer(call):
    """Run the command that bash has left in the folder `call`, and return its exit code."""
    with (
        (call / "stdin").open(encoding="utf-8") as stdin,
        (call / "stdout").open("w", encoding="utf-8") as stdout,
        (call / "stderr").open("w", encoding="utf-8") as stderr,
        patch.object(sys, "stdin", stdin),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
    ):
        return main((call / "arguments").read_text("utf-8").split("\0")[:-1])


def run_in_bash(code, call):
    """Return what a script prints, and its log."""
    (from_bash, requests), (answers, to_bash) = os.pipe(), os.pipe()
    names = {"CALL": str(call), "REQUESTS": str(requests), "ANSWERS": str(answers)}
    with (call / "printed").open("w") as printed, (call / "log").open("w") as log:
        bash = subprocess.Popen(
            ["bash", "-c", FORWARDING + code],
            stdin=subprocess.DEVNULL,
            stdout=printed,
            stderr=log,
            env=os.environ | names,
            pass_fds=(requests, answers),
        )
    os.close(requests)
    os.close(answers)
    with bash, os.fdopen(from_bash) as asked, os.fdopen(to_bash, "w") as answering:
        for _ in asked:
            print(answer(call), file=answering, flush=True)
    log = (call / "log").read_text("utf-8")
    assert bash.returncode == 0, code + log
    return (call / "printed").read_text("utf-8"), log


@pytest.fixture
def follow(spark, tmp_path_factory, tmp_path, monkeypatch, capsys):
    """Returns a function that runs a page's examples in `tmp_path`."""
    call = tmp_path_factory.mktemp("call")
    monkeypatch.chdir(tmp_path)

    def run(page):
        for language, can_run, code in examples_of(page):
            if not can_run:
                printed = log = None
            elif language == "sh":
                printed, log = run_in_bash(code, call)
            elif language == "python":
                exec(code, {})
                printed, log = capsys.readouterr()
            elif language == "text":
                assert printed == code
            elif language == "log":
                assert [line for line in code.splitlines() if line not in log] == [], log

    return run


@pytest.mark.parametrize("page", [page for page in RUNNABLE if page != TUTORIAL], ids=name_of)
def test_a_page_s_examples_print_what_it_shows(page, follow, demo_model, tmp_path):
    shutil.copytree(DEMO, tmp_path, dirs_exist_ok=True)
    for name, lang in product(("med", "held-out"), ("fr", "en")):
        shutil.copy(DEMO / f"test.{lang}", tmp_path / f"{name}.{lang}")
    shutil.copytree(demo_model, tmp_path / "model")
    follow(page)


def test_the_tutorial_prints_what_it_shows(data, follow, tmp_path):
    """The files are laid out as in the repository that the tutorial clones."""
    (raw := tmp_path / "multi30k" / "data" / "task1" / "raw").mkdir(parents=True)
    for lang in ("fr", "en"):
        shutil.copy(data / "multi30k" / f"train.{lang}.gz", raw)
        for ours, theirs in (("dev", "val"), ("test", "test_2016_flickr")):
            text = (data / "multi30k" / f"{ours}.{lang}").read_bytes()
            (raw / f"{theirs}.{lang}.gz").write_bytes(gzip.compress(text))
    follow(TUTORIAL)
    assert "captions" in (tmp_path / "fr-en" / "report.html").read_text("utf-8")
