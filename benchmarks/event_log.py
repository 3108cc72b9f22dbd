"""Read Spark's event log, and replay its tasks on more cores."""

import heapq
import json
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


@dataclass
class Job:
    """The Spark jobs of one name."""

    task_seconds: float = 0
    tasks: int = 0
    shuffled_bytes: int = 0
    blocks: int = 0  # that reducers fetched


@dataclass
class Stage:
    """One of Spark's stages. Times are in seconds."""

    thread: str = ""  # of the driver, which runs one stage at a time
    submitted: float = 0
    completed: float = 0
    tasks: list[float] = field(default_factory=list)  # in the order of their start


class EventLog(NamedTuple):
    jobs: dict[str, Job]
    stages: list[Stage]  # in the order of their submission
    busy_seconds: float  # in which at least one task ran


def event_log_flags(folder: Path) -> list[str]:
    folder.mkdir()
    settings = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
    return [f"--conf=spark.eventLog.{name}={value}" for name, value in settings.items()]


def read_event_log(folder: Path) -> EventLog:
    jobs: dict[str, Job] = defaultdict(Job)
    job_of_stage: dict[int, Job] = {}
    stages: dict[int, Stage] = defaultdict(Stage)
    tasks = []
    (file,) = folder.glob("[!.]*")
    for event in map(json.loads, file.read_text().splitlines()):
        if event["Event"] == "SparkListenerJobStart":
            properties = event["Properties"]
            for number in event["Stage IDs"]:
                job_of_stage[number] = jobs[properties["spark.job.description"]]
                stages[number].thread = properties["spark.jobGroup.id"].rpartition("-")[0]
        elif event["Event"] == "SparkListenerStageCompleted":
            stage = stages[event["Stage Info"]["Stage ID"]]
            stage.submitted = event["Stage Info"]["Submission Time"] / 1000
            stage.completed = event["Stage Info"]["Completion Time"] / 1000
        elif event["Event"] == "SparkListenerTaskEnd":
            job = job_of_stage[event["Stage ID"]]
            start, end = (
                event["Task Info"][f"{name} Time"] / 1000 for name in ("Launch", "Finish")
            )
            tasks.append((start, end, event["Stage ID"]))
            job.tasks += 1
            job.task_seconds += end - start
            metrics = event["Task Metrics"]
            job.shuffled_bytes += metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            read = metrics["Shuffle Read Metrics"]
            job.blocks += read["Local Blocks Fetched"] + read["Remote Blocks Fetched"]
    busy = latest = 0.0
    for start, end, number in sorted(tasks):
        stages[number].tasks.append(end - start)
        busy += max(0, end - max(start, latest))
        latest = max(latest, end)
    return EventLog(dict(jobs), sorted(stages.values(), key=lambda s: s.submitted), busy)


def replayed(stages: list[Stage], seconds: float, cores: int) -> float:
    """Return what a run of so many seconds would take on so many cores, if the network were free.

    Stages get the cores in the order in which they become ready, as under Spark's scheduler. The
    driver's own time, before each stage and at both ends of the run, stays as it is.
    """
    followers: dict[int, list[int]] = defaultdict(list)
    for number, stage in enumerate(stages[1:], 1):
        # It follows its own thread's last stage. A thread's first follows whichever ended last.
        ended = [n for n in range(number) if stages[n].completed <= stage.submitted]
        own = [n for n in ended if stages[n].thread == stage.thread]
        followers[max(own or ended, key=lambda n: stages[n].completed)].append(number)
    free_from = [0.0] * cores
    ready = [(0.0, 0)]
    while ready:
        start, number = heapq.heappop(ready)
        end = start
        for task in stages[number].tasks:
            task_end = max(free_from[0], start) + task
            heapq.heapreplace(free_from, task_end)
            end = max(end, task_end)
        for follower in followers[number]:
            pause = stages[follower].submitted - stages[number].completed
            heapq.heappush(ready, (end + pause, follower))
    outside = seconds - (max(stage.completed for stage in stages) - stages[0].submitted)
    return outside + max(free_from)
