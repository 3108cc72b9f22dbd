"""Replay a run's tasks on more cores, and find its critical path."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from smt_decoder.files.fencing import FILE_THREADS

CORES_PER_MACHINE = 8


class Network(NamedTuple):
    latency: float  # of a request to the store, in seconds
    bytes_per_second: float  # of each machine


FREE = Network(0, math.inf)
CLOUD = Network(0.03, 10e9 / 8)


class Request(NamedTuple):
    """A task's request to the store."""

    size: int
    shared: str | None  # the name of a file that an executor fetches only once
    pool: str | None  # of threads, if it was made beside others


class Task(NamedTuple):
    seconds: float
    shuffled_bytes: int = 0  # that it fetched
    requests: Sequence[Request] = ()


@dataclass(eq=False)
class Step:
    """One of Spark's stages, or with no tasks a point that a thread of the driver has reached."""

    label: str
    thread: str
    start: float
    end: float
    tasks: Sequence[Task] = ()  # in the order of their start
    after: list["Step"] = field(default_factory=list)

    @property
    def pause(self) -> float:
        """The driver's own time before it."""
        return max(0, self.start - max((step.end for step in self.after), default=self.start))


class Leg(NamedTuple):
    """A step on the critical path, with its seconds in the replay."""

    label: str
    driver: float
    tasks: float


def link_threads(steps: Sequence[Step]) -> None:
    """Make each step follow the one before it in its thread. The last follows all others.

    The steps are in the order of their start. A thread's first, if it needs nothing, follows
    whichever has ended last.
    """
    latest: dict[str, Step] = {}
    for number, step in enumerate(steps):
        if step.thread in latest:
            step.after.append(latest[step.thread])
        elif number and not step.after:
            ended = (other for other in steps[:number] if other.end <= step.start)
            step.after.append(max(ended, key=lambda other: other.end))
        latest[step.thread] = step
    steps[-1].after += steps[:-1]


def critical_path(steps: Sequence[Step], cores: int, network: Network = FREE) -> list[Leg]:
    """Return the chain of steps that the last one waits for. Their seconds add up to the run's.

    Stages get the cores in the order in which they become ready, as under Spark's scheduler. Each
    core is an executor. The driver's own time stays as it is.
    """
    cluster = _Cluster(cores, network)
    ends: dict[Step, float] = {}
    starts: dict[Step, float] = {}
    waiting = list(steps)
    while waiting:
        for step in waiting:
            if step not in starts and all(need in ends for need in step.after):
                starts[step] = max(map(ends.__getitem__, step.after), default=0) + step.pause
        waiting.remove(step := min(filter(starts.__contains__, waiting), key=starts.__getitem__))
        ends[step] = cluster.run(step.tasks, starts[step])
    return list(_legs_back_from(steps[-1], starts, ends))[::-1]


def seconds_of(path: Sequence[Leg]) -> float:
    return sum(leg.driver + leg.tasks for leg in path)


def _legs_back_from(
    step: Step | None, starts: dict[Step, float], ends: dict[Step, float]
) -> Iterator[Leg]:
    while step:
        yield Leg(step.label, step.pause, ends[step] - starts[step])
        step = max(step.after, key=ends.__getitem__, default=None)


class _Cluster:
    def __init__(self, cores: int, network: Network) -> None:
        self._network = network
        self._free_from = [(0.0, core) for core in range(cores)]
        self._fetched: list[set[str | None]] = [set() for _ in range(cores)]
        self._machines = math.ceil(cores / CORES_PER_MACHINE)

    def run(self, tasks: Sequence[Task], start: float) -> float:
        """Return when a stage ends. That is no sooner than its bytes can pass the machines."""
        end = start
        moved = 0
        for task in tasks:
            free_from, core = self._free_from[0]
            waits, size = self._traffic(task, self._fetched[core])
            seconds = waits * self._network.latency + size / self._network.bytes_per_second
            task_end = max(free_from, start) + task.seconds + seconds
            heapq.heapreplace(self._free_from, (task_end, core))
            end = max(end, task_end)
            moved += size
        return max(end, start + moved / (self._machines * self._network.bytes_per_second))

    @staticmethod
    def _traffic(task: Task, fetched: set[str | None]) -> tuple[int, int]:
        """Return how often a task waits for the store, and the bytes that it moves."""
        pools = Counter[str | None]()
        size = task.shuffled_bytes
        for request in task.requests:
            if request.shared is None or request.shared not in fetched:
                fetched.add(request.shared)
                pools[request.pool] += 1
                size += request.size
        serial = pools.pop(None, 0)
        return serial + sum(math.ceil(n / FILE_THREADS) for n in pools.values()), size
