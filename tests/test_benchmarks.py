import subprocess
import sys

import psutil
import pytest

from benchmarks.alignment import error_rate
from benchmarks.common import timed
from benchmarks.large_corpus import respelled, spellings_of
from benchmarks.replay import (
    FREE,
    Network,
    Request,
    Step,
    Task,
    critical_path,
    link_threads,
    seconds_of,
)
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


def replayed(stages, seconds, cores, network=FREE):
    steps = [Step("", "main", 0, 0), *stages, Step("exit", "main", seconds, seconds)]
    for step in steps:
        step.tasks = [task if isinstance(task, Task) else Task(task) for task in step.tasks]
    link_threads(steps)
    return critical_path(steps, cores, network)


@pytest.mark.parametrize(("cores", "seconds"), [(1, 13), (2, 11), (64, 10)])
def test_a_replay_waits_for_each_stage_and_keeps_the_idle_time(cores, seconds):
    stages = [Step("a", "main", 1, 9, [1, 1, 1, 5]), Step("b", "main", 10, 12, [2])]
    assert seconds_of(replayed(stages, 13, cores)) == seconds


@pytest.mark.parametrize(("cores", "seconds", "last"), [(1, 6, "c"), (2, 4, "b")])
def test_a_replay_runs_two_threads_side_by_side(cores, seconds, last):
    stages = [
        Step("a", "main", 0, 1, [1]),
        Step("b", "other", 1, 4, [3]),
        Step("c", "main", 1, 6, [2]),
    ]
    path = replayed(stages, 6, cores)
    assert (seconds_of(path), [leg.label for leg in path]) == (seconds, ["", "a", last, "exit"])


def test_waiting_for_another_thread_is_not_taken_for_the_drivers_own_time():
    early, long = Step("early", "other", 0, 1, [1]), Step("long", "main", 0, 20, [1] * 20)
    late = Step("late", "other", 20, 21, [1], after=[long])
    assert seconds_of(replayed([early, long, late], 21, 64)) == 2


def test_a_replay_pays_for_requests_but_an_executor_fetches_a_shared_file_once():
    requests = [
        Request(0, "shared", None),
        Request(0, None, None),
        *[Request(0, None, "pool")] * 17,
    ]
    stages = [Step("a", "main", 0, 2, [Task(1, 300, requests)] * 2)]
    # The first task waits four times, and the second three times.
    assert seconds_of(replayed(stages, 2, 1, Network(10, 100))) == 2 + 70 + 6


def test_the_cores_of_a_machine_share_its_link():
    stages = [Step("a", "main", 0, 8, [Task(1, 100)] * 8)]
    assert seconds_of(replayed(stages, 8, 8, Network(0, 100))) == 8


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
