"""Read Spark's event log, and replay its tasks on more cores."""

import heapq
import json
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Job:
    """The Spark jobs of one name, which ran one after the other."""

    seconds: float = 0
    # The seconds of each task, in the order of their start, by stage.
    stages: dict[int, list[float]] = field(default_factory=lambda: defaultdict(list))
    shuffled_bytes: int = 0
    blocks: int = 0  # that reducers fetched

    @property
    def tasks(self) -> int:
        return sum(map(len, self.stages.values()))


def event_log_flags(folder: Path) -> list[str]:
    folder.mkdir()
    settings = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
    return [f"--conf=spark.eventLog.{name}={value}" for name, value in settings.items()]


def read_event_log(folder: Path) -> tuple[dict[str, Job], float]:
    """Return the jobs by name, and the seconds in which at least one task ran."""
    jobs: dict[str, Job] = defaultdict(Job)
    names: dict[object, Job] = {}  # by stage, and by job
    tasks = []
    (file,) = folder.glob("[!.]*")
    for event in map(json.loads, file.read_text().splitlines()):
        if event["Event"] == "SparkListenerJobStart":
            job = jobs[event["Properties"]["spark.job.description"]]
            names |= dict.fromkeys([("job", event["Job ID"]), *event["Stage IDs"]], job)
            job.seconds -= event["Submission Time"] / 1000
        elif event["Event"] == "SparkListenerJobEnd":
            names["job", event["Job ID"]].seconds += event["Completion Time"] / 1000
        elif event["Event"] == "SparkListenerTaskEnd":
            job = names[event["Stage ID"]]
            start, end = (
                event["Task Info"][f"{name} Time"] / 1000 for name in ("Launch", "Finish")
            )
            tasks.append((start, end, event["Stage ID"]))
            metrics = event["Task Metrics"]
            job.shuffled_bytes += metrics["Shuffle Write Metrics"]["Shuffle Bytes Written"]
            read = metrics["Shuffle Read Metrics"]
            job.blocks += read["Local Blocks Fetched"] + read["Remote Blocks Fetched"]
    busy = latest = 0.0
    for start, end, stage in sorted(tasks):
        names[stage].stages[stage].append(end - start)
        busy += max(0, end - max(start, latest))
        latest = max(latest, end)
    return dict(jobs), busy


def makespan(tasks: list[float], cores: int) -> float:
    """Give each task in turn to the core that is free first, and return when the last one ends."""
    ends = [0.0] * cores
    for seconds in tasks:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def replayed(jobs: dict[str, Job], idle_seconds: float, cores: int) -> float:
    """Return a run's seconds on so many cores, if its stages ran in turn and the network were free.

    The time in which no task ran, from the start of Python to its end, stays as it is.
    """
    stages = (tasks for job in jobs.values() for tasks in job.stages.values())
    return idle_seconds + sum(makespan(tasks, cores) for tasks in stages)
