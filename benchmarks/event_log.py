"""Train under `training_probe.py`, and read what it and Spark's event log have noted."""

import json
import shutil
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import python_in, timed
from benchmarks.replay import CLOUD, Request, Step, Task, link_threads

_PROBE = Path(__file__).with_name("training_probe.py")
# Where the probe's stand-in for a store keeps its checkpoints.
STORE_FLAGS = ("--work-dir", "s3://bucket/work", f"--conf=spark.python.daemon.module={_PROBE.stem}")


@dataclass
class Job:
    """The Spark jobs of one name."""

    task_seconds: float = 0
    tasks: int = 0
    shuffled_bytes: int = 0  # through Spark's own shuffle, which a local run does not use
    requests: int = 0


class Trace(NamedTuple):
    seconds: float
    jobs: dict[str, Job]
    steps: list[Step]  # in the order of their start
    busy_seconds: float  # in which at least one task ran


def traced_training(checkout: Path, folder: Path, *flags: object) -> Trace:
    """Run `train`, with its notes in `folder`."""
    shutil.rmtree(folder, ignore_errors=True)
    (events := folder / "events").mkdir(parents=True)
    settings = {"enabled": "true", "dir": events, "compress": "false", "rolling.enabled": "false"}
    conf = [f"--conf=spark.eventLog.{name}={value}" for name, value in settings.items()]
    # Alone in a folder, as the other benchmarks' names would hide modules on the executors.
    shutil.copy(_PROBE, folder)
    paths = f"{folder}:{checkout}:{checkout / 'decoder'}"
    for name, value in {"TRACE": folder, "PYTHONPATH": paths}.items():
        conf.append(f"--conf=spark.executorEnv.{name}={value}")
    variables = "env", f"TRACE={folder}", f"LATENCY={CLOUD.latency}"
    command = python_in(checkout, folder / _PROBE.name, "train", *flags, *conf)
    start = time.time()
    seconds = timed(*variables, *command)
    shutil.rmtree(folder / "store", ignore_errors=True)
    return read_trace(folder, start, seconds)


def read_trace(folder: Path, start: float, seconds: float) -> Trace:
    notes = [note for file in folder.glob("*.jsonl") for note in _records(file)]
    requests: dict[int, list[Request]] = defaultdict(list)
    for note in notes:
        if "task" in note:
            requests[note["task"]].append(Request(note["size"], note["shared"], note["pool"]))
    (events,) = (folder / "events").glob("[!.]*")
    jobs, stages, busy = _spark_stages(_records(events), requests)
    bounds = (
        Step(label, "MainThread", at, at) for label, at in [("", start), ("exit", start + seconds)]
    )
    steps = [*bounds, *_plan_stages([note for note in notes if "stage" in note]), *stages]
    steps.sort(key=lambda step: step.start)
    link_threads(steps)
    return Trace(seconds, jobs, steps, busy)


def _records(file: Path) -> list[Any]:
    return list(map(json.loads, file.read_text().splitlines()))


def _plan_stages(notes: list[Any]) -> list[Step]:
    """Return a step for the start of each of the plan's stages, and one for its end."""
    ends = {
        one["stage"]: Step(f"end of {one['stage']}", one["thread"], one["end"], one["end"])
        for one in notes
    }
    starts = [
        Step(
            f"start of {one['stage']}",
            one["thread"],
            one["start"],
            one["start"],
            after=[ends[need] for need in one["needs"] if need in ends],
        )
        for one in notes
    ]
    return [*starts, *ends.values()]


def _spark_stages(
    events: list[Any], requests: dict[int, list[Request]]
) -> tuple[dict[str, Job], list[Step], float]:
    """Return the jobs' sums, a step for each stage, and the seconds in which any task ran."""
    jobs: dict[str, Job] = defaultdict(Job)
    stages: dict[int, Step] = {}
    tasks = []
    for event in events:
        if event["Event"] == "SparkListenerJobStart":
            label = event["Properties"]["spark.job.description"]
            thread = event["Properties"]["spark.jobGroup.id"].rpartition("-")[0]
            stages |= {number: Step(label, thread, 0, 0) for number in event["Stage IDs"]}
        elif event["Event"] == "SparkListenerStageCompleted":
            stage = stages[event["Stage Info"]["Stage ID"]]
            stage.start = event["Stage Info"]["Submission Time"] / 1000
            stage.end = event["Stage Info"]["Completion Time"] / 1000
        elif event["Event"] == "SparkListenerTaskEnd":
            tasks.append(event)
    busy = latest = 0.0
    for event in sorted(tasks, key=lambda event: event["Task Info"]["Launch Time"]):
        start, end = (event["Task Info"][f"{name} Time"] / 1000 for name in ("Launch", "Finish"))
        read = event["Task Metrics"]["Shuffle Read Metrics"]
        size = read["Local Bytes Read"] + read["Remote Bytes Read"]
        task = Task(end - start, size, requests[event["Task Info"]["Task ID"]])
        stage = stages[event["Stage ID"]]
        stage.tasks = [*stage.tasks, task]
        job = jobs[stage.label]
        job.tasks += 1
        job.task_seconds += task.seconds
        job.shuffled_bytes += size
        job.requests += sum(not request.shared for request in task.requests)
        busy += max(0, end - max(start, latest))
        latest = max(latest, end)
    return dict(jobs), list(stages.values()), busy
