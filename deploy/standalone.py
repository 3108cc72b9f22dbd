#!/usr/bin/env python3
"""Start and stop a Spark standalone cluster, with the Python that has spark-smt installed.

    python deploy/standalone.py start --workers 2     prints the master's URL
    python deploy/standalone.py status
    python deploy/standalone.py stop

Everything listens on loopback unless --host says otherwise. Spark has no authentication by
default: give another address only on a network that you trust.
"""

import fcntl
import os
import re
import signal
import subprocess
import sys
import time
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

import pyspark

from smt_decoder.base.errors import InputError, SetupError, require_range
from smt_decoder.cli.runner import Command, run
from spark_smt.cluster.configuration import heap_megabytes, task_slots
from spark_smt.cluster.java import java_home

_SECONDS_TO_START, _SECONDS_TO_STOP = 120, 20


class Daemon:
    """A master or a worker. Its folder holds its log, its scratch files and its process id.

    The process holds a lock on the id's file, so an id is never trusted after its process ends.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.log = folder, folder / "log"

    @property
    def pid(self) -> int | None:
        with suppress(FileNotFoundError), (self.folder / "pid").open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            except BlockingIOError:
                return int(file.read())
        return None

    def start(self, role: str, host: str, *options: object) -> None:
        (scratch := self.folder / "scratch").mkdir(parents=True, exist_ok=True)
        home = Path(pyspark.__path__[0])
        environment = os.environ | {
            "JAVA_HOME": str(java_home(self.folder)),
            "SPARK_HOME": str(home),
            "SPARK_LOCAL_IP": host,
            "SPARK_LOCAL_DIRS": str(scratch),
            "SPARK_WORKER_DIR": str(self.folder / "applications"),
            "SPARK_DAEMON_MEMORY": os.environ.get("SPARK_DAEMON_MEMORY", "512m"),
            # The REST server would take a fixed port, and jobs from anyone who reaches it.
            "SPARK_MASTER_OPTS": "-Dspark.master.rest.enabled=false "
            + os.environ.get("SPARK_MASTER_OPTS", ""),
        }
        program = home / "bin" / "spark-class", f"org.apache.spark.deploy.{role.lower()}.{role}"
        with (self.folder / "pid").open("w") as held, self.log.open("wb") as log:
            fcntl.flock(held, fcntl.LOCK_EX)
            process = subprocess.Popen(
                list(map(str, [*program, "--host", host, "--webui-port", 0, *options])),
                env=environment,
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[held.fileno()],
                start_new_session=True,
            )
            held.write(str(process.pid))

    def wait_for(self, pattern: str) -> str:
        deadline = time.monotonic() + _SECONDS_TO_START
        while not (found := re.search(pattern, self.log.read_text(errors="replace"))):
            if not self.pid or time.monotonic() > deadline:
                raise SetupError(f"{self.folder.name} did not start. See {self.log}")
            time.sleep(0.2)
        return found[0]


def stop_all(daemons: list[Daemon]) -> None:
    """Each leads a process group, which holds its executors too."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        for pid in filter(None, (daemon.pid for daemon in daemons)):
            with suppress(ProcessLookupError):
                os.killpg(pid, request)
        deadline = time.monotonic() + _SECONDS_TO_STOP
        while any(daemon.pid for daemon in daemons) and time.monotonic() < deadline:
            time.sleep(0.1)


def running(folder: Path) -> list[Daemon]:
    daemons = [Daemon(file.parent) for file in sorted(folder.glob("*/pid"))]
    return [daemon for daemon in daemons if daemon.pid]


def start(arguments: Namespace) -> None:
    folder, host, url = arguments.folder.resolve(), arguments.host, arguments.join
    require_range("--workers", arguments.workers, 1 if url else 0)
    cores = task_slots() // max(1, arguments.workers) or 1
    cores = cores if arguments.cores is None else arguments.cores
    require_range("--cores", cores, 1)
    if url and arguments.port is not None:
        raise InputError("--port has no effect with --join. Leave it out")
    if running(folder):
        raise InputError(f"a cluster runs from {folder}. Stop it, or name another --folder")
    master = Daemon(folder / "master")
    workers = [Daemon(folder / f"worker-{number + 1}") for number in range(arguments.workers)]
    try:
        if not url:
            master.start(
                "Master", host, "--port", 7077 if arguments.port is None else arguments.port
            )
            url = master.wait_for(r"(?<=Starting Spark master at )spark://\S+(?=\s)")
        memory = arguments.memory or f"{cores * heap_megabytes(1)}m"
        for worker in workers:
            worker.start("Worker", host, "--cores", cores, "--memory", memory, url)
        for worker in workers:
            worker.wait_for("Successfully registered with master")
    except BaseException:
        stop_all([master, *workers])
        raise
    print(url)


def status(arguments: Namespace) -> None:
    if not (daemons := running(arguments.folder)):
        raise SetupError(f"nothing runs from {arguments.folder}")
    for daemon in daemons:
        print(daemon.folder.name, daemon.pid, daemon.wait_for(r"http://[^\s/]+(?=\s)"))


def stop(arguments: Namespace) -> None:
    stop_all(running(arguments.folder))


def _add_folder(parser: ArgumentParser) -> None:
    text = "for logs and scratch files, on a disk of this machine (default: %(default)s)"
    parser.add_argument("--folder", type=Path, default="spark-cluster", metavar="DIR", help=text)


def _start_arguments(parser: ArgumentParser) -> None:
    _add_folder(parser)
    parser.add_argument("--workers", type=int, default=1, metavar="N", help="default: 1")
    parser.add_argument("--cores", type=int, metavar="N", help="of each worker; default: its share")
    parser.add_argument("--memory", metavar="SIZE", help="Java heap that each worker may hand out")
    parser.add_argument("--host", default="127.0.0.1", help="the address to listen on")
    parser.add_argument("--port", type=int, help="the master's (default: 7077); 0: any")
    parser.add_argument("--join", metavar="URL", help="start only workers, for this master")


if __name__ == "__main__":
    commands = [
        Command("start", "start a master and workers; print its URL", _start_arguments, start),
        Command("status", "list what runs, with process ids and web pages", _add_folder, status),
        Command("stop", "stop what was started from the folder", _add_folder, stop),
    ]
    sys.exit(run("standalone.py", __doc__.splitlines()[0], commands, None))
