"""What a run of `spark-smt` takes besides time: memory by process, and bytes shuffled by job."""

import json
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil


def watched(*arguments: object) -> tuple[float, Counter[str]]:
    """Seconds, and peak resident megabytes: of all processes together, and the most of each kind.

    The sum is sampled twice a second, and counts shared pages for each process that maps them.
    """
    peaks: Counter[str] = Counter()
    started = time.monotonic()
    with subprocess.Popen([sys.executable, "-m", "spark_smt", *map(str, arguments)]) as command:
        driver = psutil.Process(command.pid)
        while command.poll() is None:
            total = 0
            for process in [driver, *driver.children(recursive=True)]:
                resident, highest, is_task = _memory(process)
                kind = "driver" if process == driver else "task" if is_task else "JVM"
                peaks[kind], total = max(peaks[kind], highest), total + resident
            peaks["all"] = max(peaks["all"], total)
            with suppress(subprocess.TimeoutExpired):
                command.wait(0.5)
    if command.returncode:
        raise subprocess.CalledProcessError(command.returncode, command.args)
    return time.monotonic() - started, peaks


def _memory(process: psutil.Process) -> tuple[int, int, bool]:
    """Megabytes now and at the peak, and whether it runs tasks. Zeros once it has ended."""
    try:
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        sizes = {line.split()[0]: int(line.split()[1]) >> 10 for line in lines if line[:2] == "Vm"}
        return sizes["VmRSS:"], sizes["VmHWM:"], "spark_smt.cluster.daemon" in process.cmdline()
    except (psutil.Error, OSError, KeyError):
        return 0, 0, False


def event_log_flags(folder: Path) -> list[str]:
    folder.mkdir()
    settings = {"enabled": "true", "dir": folder, "compress": "false", "rolling.enabled": "false"}
    return [f"--conf=spark.eventLog.{name}={value}" for name, value in settings.items()]


def read_event_log(folder: Path) -> dict[str, Counter[str]]:
    """For each job's name: its seconds, its tasks, and the bytes that they wrote to shuffles."""
    jobs: dict[str, Counter[str]] = {}
    (file,) = folder.glob("[!.]*")
    for event in map(json.loads, file.read_text().splitlines()):
        # Jobs run one after the other.
        if event["Event"] == "SparkListenerJobStart":
            job = jobs.setdefault(event["Properties"]["spark.job.description"], Counter())
            job["milliseconds"] -= event["Submission Time"]
        elif event["Event"] == "SparkListenerJobEnd":
            job["milliseconds"] += event["Completion Time"]
        elif event["Event"] == "SparkListenerTaskEnd":
            job["tasks"] += 1
            job["bytes"] += event["Task Metrics"]["Shuffle Write Metrics"]["Shuffle Bytes Written"]
    return jobs
