"""Share some threads fairly among requests, and join small requests into batches.

A call of the translator has a fixed cost of about two sentences, which a batch pays only once.
"""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

# Takes lines, and gives a result for each. The lines of equal ones may share a batch.
Work = Callable[[list[str]], Sequence[Any]]

# A batch takes some tens of milliseconds, and that is the longest that a new request waits.
_CHARACTERS_PER_BATCH = 6000
_CHARACTERS_PER_TURN = 500
_PATIENCE_SECONDS = 0.1
_QUIET_SECONDS = 0.002
_LONGEST_GATHERING_SECONDS = 0.015


@dataclass(eq=False)
class _Request:
    work: Work
    lines: list[str]
    results: list[Any]
    future: Future[list[Any]] = field(default_factory=Future)
    since: float = field(default_factory=time.monotonic)  # its last turn
    taken: int = 0
    done: int = 0


class _Turn(NamedTuple):
    request: _Request
    start: int
    end: int


class Scheduler:
    """Requests take turns, a few lines at a time.

    A single line cannot be shared out. So one more thread takes short lines, when long ones have
    held all the others for a while.
    """

    def __init__(self, threads: int) -> None:
        self._waiting: deque[_Request] = deque()
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        self._is_crowded = False  # whether the last batch had several requests
        self._idle_threads = threads
        targets = [*[self._work] * threads, self._relieve]
        self._threads = [threading.Thread(target=target, daemon=True) for target in targets]
        for thread in self._threads:
            thread.start()

    def submit(self, work: Work, lines: list[str]) -> Future[list[Any]]:
        request = _Request(work, lines, [None] * len(lines))
        request.future.set_running_or_notify_cancel()
        if not lines:
            request.future.set_result([])
            return request.future
        with self._changed:
            self._waiting.append(request)
            self._changed.notify()
        return request.future

    def stop(self) -> None:
        """Finish what is waiting, and end the threads."""
        with self._changed:
            self._stopped.set()
            self._changed.notify_all()
        for thread in self._threads:
            thread.join()

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._stopped.is_set())
                self._gather()
                if not self._waiting:
                    if self._stopped.is_set():
                        return
                    continue
                # Or one thread would take all clients' lines, round after round, while others idle.
                share = -(-len(self._waiting) // self._idle_threads)
                turns = self._next_batch(self._waiting[0].work, share, only_short=False)
                self._idle_threads -= 1
                self._is_crowded = len({turn.request for turn in turns}) > 1
                if self._waiting:
                    self._changed.notify()
            self._run(turns)
            with self._changed:
                self._idle_threads += 1

    def _gather(self) -> None:
        """Under load, wait while requests keep coming. The clients of one batch return together."""
        deadline = time.monotonic() + _LONGEST_GATHERING_SECONDS
        while self._is_crowded and time.monotonic() < deadline:
            if not self._changed.wait(_QUIET_SECONDS):
                break

    def _relieve(self) -> None:
        while not self._stopped.wait(_PATIENCE_SECONDS):
            with self._changed:
                limit = time.monotonic() - _PATIENCE_SECONDS
                late = [one for one in self._waiting if one.since < limit and _is_short(one)]
                turns = self._next_batch(late[0].work, len(late), only_short=True) if late else []
            if turns:
                self._run(turns)

    def _next_batch(self, work: Work, most_requests: int, only_short: bool) -> list[_Turn]:
        """Go round the requests for this work, until the batch is full or they have no more."""
        turns: list[_Turn] = []
        members: set[_Request] = set()
        size = 0
        passed = []
        while self._waiting and size < _CHARACTERS_PER_BATCH:
            request = self._waiting.popleft()
            has_place = request in members or len(members) < most_requests
            may_share = _is_short(request) or not (only_short or turns)
            if not (request.work == work and has_place and may_share):
                passed.append(request)
                continue
            members.add(request)
            start, turn_size = request.taken, 0
            while request.taken < len(request.lines) and turn_size < _CHARACTERS_PER_TURN:
                if turn_size and not _is_short(request):
                    break
                turn_size += len(request.lines[request.taken]) + 1
                request.taken += 1
            turns.append(_Turn(request, start, request.taken))
            size += turn_size
            request.since = time.monotonic()
            if request.taken < len(request.lines):
                self._waiting.append(request)
        self._waiting.extendleft(reversed(passed))
        return turns

    def _run(self, turns: list[_Turn]) -> None:
        lines = [line for request, start, end in turns for line in request.lines[start:end]]
        try:
            results = iter(turns[0].request.work(lines))
        except Exception as error:
            if len(turns) == 1:
                self._fail(turns[0].request, error)
            else:  # find out whose line it was
                for turn in turns:
                    self._run([turn])
            return
        with self._changed:
            for request, start, end in turns:
                request.results[start:end] = [next(results) for _ in range(start, end)]
                request.done += end - start
                if request.done == len(request.lines):
                    request.future.set_result(request.results)

    def _fail(self, request: _Request, error: Exception) -> None:
        with self._changed:
            if request in self._waiting:
                self._waiting.remove(request)
            if not request.future.done():
                request.future.set_exception(error)


def _is_short(request: _Request) -> bool:
    """Tell whether a request's next line may share a batch."""
    return len(request.lines[request.taken]) <= _CHARACTERS_PER_BATCH
