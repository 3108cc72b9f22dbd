"""The commands name a line that is left untranslated, and mark it in each output."""

import json
import subprocess
import sys

import numpy as np
import pytest

from smt_decoder import Untranslated
from smt_decoder.base.reviewing import MOST_NAMED
from smt_decoder.cli import main
from smt_decoder.files.reading import read_text
from smt_decoder.formats.speech.subtitles import as_srt
from smt_decoder.formats.speech.transcripts import Segments
from smt_decoder.tuning.rescoring.reading import read_nbest
from tests.support import ROOT, write_lines
from tests.untranslatable import LEFT, REASON, french_model, give_up


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    return french_model(tmp_path_factory)


@pytest.fixture(autouse=True)
def _giving_up(monkeypatch):
    give_up(monkeypatch.setattr)


@pytest.fixture
def translate(model, tmp_path, capfd):
    def run(*flags):
        text = write_lines(tmp_path / "text", ["le chat", LEFT])
        assert main(list(map(str, ["translate", "--model", model, "--input", text, *flags]))) == 0
        output, log = capfd.readouterr()
        assert f"{text}, line 2 is not translated: {REASON}" in log
        assert "Translated 1 lines" in log
        return output.splitlines()

    return run


def test_text_and_json(translate):
    assert translate() == ["the cat", LEFT]
    first, second = map(json.loads, translate("--output-format", "jsonl", "--nbest", 2))
    assert "untranslated" not in first
    assert (second["text"], second["untranslated"]) == (LEFT, REASON)


def test_no_other_output_loses_the_line(translate, tmp_path):
    lists, links = tmp_path / "lists", tmp_path / "links"
    flags = "--nbest", 1, "--nbest-output", lists, "--alignment-output", links
    assert translate("--output-format", "segments", *flags)[1] == LEFT
    assert read_text(lists)[1].startswith(f"1 ||| {LEFT}  ||| Untranslated0= 1 |||")
    assert read_nbest(lists, None).offsets.tolist() == [0, 1, 2]
    assert read_text(links)[1] == ""


def test_a_pipe_keeps_its_line_numbers_and_only_the_first_are_named(model):
    command = [sys.executable, "-m", "tests.untranslatable", "translate", "--model", model]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [*command, "--no-checks"], cwd=ROOT, encoding="utf-8", **pipes
    ) as process:
        print("le chat", file=process.stdin, flush=True)
        assert process.stdout.readline() == "the cat\n"
        log = process.communicate(f"{LEFT}\n" * (MOST_NAMED + 5))[1]
    assert "standard input, line 2 is not" in log
    assert log.count(REASON) == MOST_NAMED
    assert f"{MOST_NAMED + 5} in all" in log


def test_subtitles_from_speech_are_marked_and_named_by_their_time(caplog):
    segments = Segments(None, np.array([0.0, 61.5]), np.array([1.0, 63.0]), None)
    text = as_srt(segments, ["the cat", Untranslated(LEFT, REASON)])
    assert text.split("\n")[2::4] == ["the cat", f"{LEFT} [Not translated]"]
    assert caplog.messages == [f"The speech at 00:01:01,500 is not translated: {REASON}"]


def test_a_report_has_the_reason(model, tmp_path, capfd):
    text, page = write_lines(tmp_path / "text", ["le chat", LEFT]), tmp_path / "report.html"
    assert (
        main(list(map(str, ["report", "--model", model, "--source", text, "--output", page]))) == 0
    )
    assert f"line 2 is not translated: {REASON}" in capfd.readouterr().err
    assert json.dumps(REASON) in page.read_text()
