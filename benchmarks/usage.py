"""What a run of `spark-smt` takes besides time: memory by process."""

import subprocess
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import psutil


def watched(arguments: list[str]) -> tuple[float, Counter[str]]:
    """Seconds, and peak resident megabytes: of all processes together, and the most of each kind.

    The sum is sampled twice a second, and counts shared pages for each process that maps them.
    """
    peaks: Counter[str] = Counter()
    started = time.monotonic()
    with subprocess.Popen(arguments) as command:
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
