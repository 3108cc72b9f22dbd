import subprocess
import sys

import psutil
import pytest

from benchmarks.alignment import error_rate
from benchmarks.common import timed
from benchmarks.event_log import Stage, replayed
from benchmarks.large_corpus import respelled, spellings_of
from benchmarks.usage import _memory
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.files.reading import read_text
from tests.support import write_lines


def test_a_child_that_has_ended_counts_as_no_memory():
    with subprocess.Popen(["true"]) as child:
        process = psutil.Process(child.pid)
        while process.status() != psutil.STATUS_ZOMBIE:
            pass
        assert _memory(process) == (0, 0, False)
    resident, peak, _ = _memory(psutil.Process())
    assert peak >= resident > 10


def test_a_peer_that_fails_or_overruns_gets_no_time():
    with pytest.raises(subprocess.CalledProcessError):
        timed("false")
    with pytest.raises(subprocess.TimeoutExpired):
        timed(sys.executable, "-c", "import time; time.sleep(60)", limit=0.1)


def test_a_replay_waits_for_each_stage_and_keeps_the_idle_time():
    stages = [Stage("main", 1, 9, [1, 1, 1, 5]), Stage("main", 10, 12, [2])]
    assert [replayed(stages, 13, cores) for cores in (1, 2, 64)] == [13, 11, 10]


def test_a_replay_runs_two_threads_side_by_side():
    stages = [Stage("main", 0, 1, [1]), Stage("other", 1, 4, [3]), Stage("main", 1, 6, [2])]
    assert [replayed(stages, 6, cores) for cores in (1, 2)] == [6, 4]


def test_a_copy_keeps_the_frequent_words_trades_others_and_makes_up_the_rarest(monkeypatch):
    monkeypatch.setattr("benchmarks.large_corpus._UNCHANGED_WORDS", 1)
    spellings = spellings_of(["the", "cat", "dog", "yak"], 1)
    text = split_words(as_strings(["Cat, the dog's yak"]))
    assert respelled(text, spellings).to_pylist() == ["Dog, the cat's qyak"]


def test_the_error_rate_of_the_gold_links_and_of_none(data, tmp_path):
    gold = read_text(data / "gold-alignments" / "hansards.gold")
    perfect = write_lines(tmp_path / "perfect", ["0-0", *(g.replace("?", "-") for g in gold)])
    assert error_rate(perfect) == 0
    assert error_rate(perfect, write_lines(tmp_path / "none", [""] * len(gold))) == 100
