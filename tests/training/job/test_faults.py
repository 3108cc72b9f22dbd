"""The job as a process of its own, killed. SPARK_SMT_KILLS=20 runs the long version."""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from functools import partial

import psutil
import pytest

from smt_decoder import Translator, verify
from smt_decoder.components.weights import model_identity
from smt_decoder.model.folder import ModelFolder
from spark_smt import run_job
from tests.support import demo_job, edit, files_of, stages_in, still_running

KILLS = int(os.environ.get("SPARK_SMT_KILLS", "3"))


def start(job):
    command = [sys.executable, "-m", "spark_smt", "run", job]
    # A shell starts a background job, which pytest may be, with Ctrl-C ignored.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, process_group=0, preexec_fn=listen
    )


def kill_during(job, step, delay, with_children, version=1):
    """Return the stages that had ended, and the processes of Spark."""
    out = job.parent / "out"
    publishing = f"versions/*{version:04}*"
    pattern = publishing if step == "publishing" else f"work/{step}-{'[0-9a-f]' * 20}-*"
    with start(job) as process:
        while not any(out.glob(pattern)):
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.001)
        # The delay comes from another run, which may have been far slower than this one.
        deadline = time.monotonic() + delay
        while time.monotonic() < deadline and (
            step == "publishing" or not any(out.glob(publishing))
        ):
            time.sleep(0.001)
        process.send_signal(signal.SIGSTOP)
        children = psutil.Process(process.pid).children(recursive=True)
        process.kill()
        for child in children if with_children else ():
            with suppress(psutil.NoSuchProcess):
                child.kill()
        log = process.stderr.read()
    assert process.returncode == -signal.SIGKILL
    return stages_in(log), children


@pytest.mark.parametrize("seed", range(KILLS))
def test_a_killed_job_ends_as_an_undisturbed_one(undisturbed, tmp_path, seed):
    """Every other time, Spark is left to notice by itself, while the next run has begun."""
    expected, stages = undisturbed
    steps, chance = [*stages, {"name": "publishing", "seconds": 0.01}], random.Random(seed)
    step = steps[int((seed + 0.5) * len(steps) / KILLS)]
    delay = chance.random() * step["seconds"]
    ended, children = kill_during(job := demo_job(tmp_path), step["name"], delay, seed % 2)
    if (current := tmp_path / "out" / "current").exists():
        assert verify(current) == []
    summary = run_job(job)
    again = [stage["name"] for stage in summary["stages"] if stage["status"] == "ran"]
    print(f"killed {delay:.2f} s into {step['name']}; the next run began with {again[:1]}")
    assert not set(again) & set(ended)
    assert files_of(current.resolve()) == files_of(expected.resolve())
    assert (summary["version"], summary["damaged"]) == (1, [])
    assert not still_running(children, 30)
    run_job(job)
    assert not list(tmp_path.glob("out/**/.*-[0-9a-f]*"))
    assert len(list(tmp_path.glob("out/work/*/"))) == len(stages)


@pytest.mark.parametrize("seed", range(KILLS))
def test_a_killed_update_ends_as_an_undisturbed_one(undisturbed_update, grown_job, seed):
    expected, stages = undisturbed_update
    own = [stage for stage in stages if stage["name"].startswith("update")]
    steps = [{"name": "publishing", "seconds": 0.01}, *reversed(own)]
    step = steps[seed % len(steps)]
    delay = random.Random(seed).random() * step["seconds"]
    ended, _ = kill_during(grown_job, step["name"], delay, with_children=True, version=2)
    assert verify(current := grown_job.parent / "out" / "current") == []
    summary = run_job(grown_job)
    assert not {one["name"] for one in summary["stages"] if one["status"] == "ran"} & set(ended)
    assert files_of(current.resolve()) == files_of(expected.resolve())
    assert (summary["version"], summary["damaged"], summary["full_build"]) == (2, [], None)


def test_ctrl_c_while_spark_starts_leaves_no_process(undisturbed, tmp_path):
    run_job(job := demo_job(tmp_path))
    edit(job, "[train]", "[train]\nlm_order = 3")
    with start(job) as process:
        assert any("Starting Spark" in line for line in process.stderr)
        time.sleep(1)
        children = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)
        rest = process.stderr.read()
    assert (process.returncode, rest) == (130, "spark-smt: interrupted\n")
    assert children
    assert not still_running(children)
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["status"] == "interrupted"
    assert [stage["name"] for stage in summary["stages"] if stage["status"] == "stopped"] == ["lm"]
    current = tmp_path / "out" / "current"
    assert model_identity(ModelFolder(current)) == model_identity(ModelFolder(undisturbed[0]))
    assert Translator(current).translate("Le chat") == "The cat"
