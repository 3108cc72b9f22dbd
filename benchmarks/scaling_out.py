"""How training scales out: its tasks replayed on more cores, with and without a store's latency.

`free` trains on local folders, and replays with a free network. `cloud` trains with its work
folder on a stand-in for a store, and replays with 30 ms for each request and 10 Gbit/s for each
machine. `check` compares that replay with a real run on two workers behind a delaying proxy.
"""

import argparse
import logging
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.request import Request, urlopen

from benchmarks.common import (
    EUROPARL,
    LANGUAGES,
    THIS_CHECKOUT,
    TRAIN_100K,
    no_tuning,
    plain_phrases,
    print_row,
    run_in,
    timed,
)
from benchmarks.event_log import STORE_FLAGS, Trace, traced_training
from benchmarks.large_corpus import write_copies
from benchmarks.replay import CLOUD, FREE, Leg, Network, critical_path, seconds_of
from spark_smt.cluster.configuration import task_slots

REPLAYED_CORES = (16, 64)
_SHORTEST_LEG = 0.1  # in seconds


class ScalingOut:
    def __init__(self, folder: Path, checkout: Path, is_large: bool) -> None:
        self._folder = folder
        self._checkout = checkout
        self._flags = [*no_tuning(checkout), *plain_phrases(checkout), "--model", folder / "model"]
        pattern = (
            write_copies(folder / "copies", 5) if is_large else str(EUROPARL / "train-*.{}.xz")
        )
        self._corpus = (
            "--source",
            pattern.format("fr"),
            "--target",
            pattern.format("en"),
            *LANGUAGES,
        )
        self._core_seconds = 0.0

    def free(self) -> None:
        trace = self._train("free", *self._corpus)
        self._core_seconds = trace.seconds * task_slots()
        self._report(trace, FREE)

    def cloud(self) -> None:
        """The efficiency is against the run of `free`, as the stand-in has costs of its own."""
        self._report(self._train("cloud", *self._corpus, *STORE_FLAGS), CLOUD)

    def check(self) -> None:
        with _delayed_store(), _two_workers(self._folder / "cluster") as master:
            flags = *TRAIN_100K, "--master", master
            steps = self._train("check", *flags, *STORE_FLAGS).steps
            shutil.rmtree(self._folder / "model")
            real = run_in(self._checkout, "train", *self._flags, *flags, *STORE_FLAGS[:2])
        for name, network in (("without its tasks' requests", FREE), ("whole", CLOUD)):
            replay = seconds_of(critical_path(steps, 2, network))
            print_row(f"replay, {name}", f"{replay:.1f} s", f"{replay / real:.2f} of {real:.1f} s")

    def _train(self, name: str, *flags: object) -> Trace:
        shutil.rmtree(self._folder / "model", ignore_errors=True)
        return traced_training(self._checkout, self._folder / name, *self._flags, *flags)

    def _report(self, trace: Trace, network: Network) -> None:
        print_jobs(trace)
        for cores in REPLAYED_CORES:
            path = critical_path(trace.steps, cores, network)
            seconds = seconds_of(path)
            efficiency = [f"{self._core_seconds / (seconds * cores):.0%}"] * bool(
                self._core_seconds
            )
            print_row(f"on {cores} cores", f"{seconds:.1f} s", *efficiency)
        print_path(path)


def print_jobs(trace: Trace) -> None:
    print_row(
        "run", f"{trace.seconds:.1f} s", f"no task: {trace.seconds - trace.busy_seconds:.1f} s"
    )
    for label, job in trace.jobs.items():
        traffic = f"{job.shuffled_bytes / 1e6:.0f} MB shuffled", f"{job.requests} requests"
        cells = f"{job.task_seconds:.1f} core-s", f"{job.tasks} tasks"
        print_row(label, *cells, *traffic * bool(job.shuffled_bytes or job.requests))


def print_path(path: list[Leg]) -> None:
    print_row("critical path", "driver, before it", "tasks")
    short = [leg for leg in path if leg.driver + leg.tasks < _SHORTEST_LEG]
    for label, legs in [
        *((leg.label, [leg]) for leg in path if leg not in short),
        (f"{len(short)} shorter steps", short),
        ("in all", path),
    ]:
        driver, tasks = sum(leg.driver for leg in legs), sum(leg.tasks for leg in legs)
        print_row(label, f"{driver:.2f} s", f"{tasks:.2f} s")


@contextmanager
def _two_workers(folder: Path) -> Iterator[str]:
    script = sys.executable, THIS_CHECKOUT / "deploy" / "standalone.py"
    flags = "--folder", folder, "--workers", 2, "--cores", 1, "--port", 0
    master = subprocess.check_output(list(map(str, (*script, "start", *flags))), text=True)
    try:
        yield master.strip()
    finally:
        timed(*script, "stop", "--folder", folder)


@contextmanager
def _delayed_store() -> Iterator[None]:
    """Serve s3://bucket on loopback, for the processes that start within the block."""
    from moto.server import ThreadedMotoServer

    from tests.fault_proxy import Delay, FaultProxy

    logging.getLogger("werkzeug").setLevel(logging.ERROR)  # else it prints each request
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = "http://{}:{}".format(*server.get_host_and_port())
    urlopen(Request(f"{endpoint}/bucket", method="PUT")).close()
    with FaultProxy(endpoint) as proxy:  # type: ignore[no-untyped-call]
        proxy.rule = lambda _: Delay(CLOUD.latency)
        os.environ.update(
            AWS_ENDPOINT_URL=proxy.url,
            AWS_EC2_METADATA_DISABLED="true",
            AWS_ACCESS_KEY_ID="test",
            AWS_SECRET_ACCESS_KEY="test",
            no_proxy="127.0.0.1",
        )
        yield
    server.stop()


def main() -> None:
    steps = ["free", "cloud", "check"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the model and the work; needs 60 GB")
    parser.add_argument("--checkout", type=Path, default=THIS_CHECKOUT, help="by default this one")
    parser.add_argument("--large", action="store_true", help="10 million pairs, and not 2 million")
    parser.add_argument("--steps", nargs="+", choices=steps, default=steps)
    arguments = parser.parse_args()
    arguments.folder.mkdir(exist_ok=True)
    checkout = arguments.checkout.resolve()
    scaling = ScalingOut(arguments.folder.resolve(), checkout, arguments.large)
    run_in(checkout, "demo")  # compiles the kernels
    for step in arguments.steps:
        getattr(scaling, step)()


if __name__ == "__main__":
    main()
