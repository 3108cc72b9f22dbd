"""Share some threads fairly among requests, and join small requests into batches.

A call of the translator has a fixed cost of about two sentences, which a batch pays only once.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from smt_decoder.base.stopping import stopping_when

# Takes lines, and gives a result for each. The lines of equal ones may share a batch.
Work = Callable[[list[str]], Sequence[Any]]

# A batch takes some tenths of a second.
_CHARACTERS_PER_BATCH = 6000
_CHARACTERS_PER_TURN = 500
# A line is searched whole, in up to 6 KB a character. So this is also the most that long lines
# may have together, whatever the number of threads.
LONGEST_LINE = 125_000
_PATIENCE_SECONDS = 0.1
_QUIET_SECONDS = 0.002
_LONGEST_GATHERING_SECONDS = 0.015


@dataclass(eq=False)
class _Request:
    work: Work
    lines: list[str]
    weight: int
    report: Callable[[int], None]
    results: list[Any]
    size: int  # of the lines that are not yet taken
    is_short: bool  # whether one turn takes all of it
    future: Future[list[Any]] = field(default_factory=Future)
    since: float = field(default_factory=time.monotonic)  # its last turn
    taken: int = 0
    done: int = 0

    @property
    def next_size(self) -> int:
        return (len(self.lines[self.taken]) + 1) * self.weight

    @property
    def may_share(self) -> bool:
        """Whether its next line is short enough to share a batch."""
        return self.next_size <= _CHARACTERS_PER_BATCH


class _Turn(NamedTuple):
    request: _Request
    start: int
    end: int


class Scheduler:
    """Requests take turns, a few lines at a time.

    A single line cannot be shared out, and a round of many requests takes long. So one more thread
    takes the shortest of the requests that have waited for a while.
    """

    def __init__(self, threads: int) -> None:
        self._waiting: deque[_Request] = deque()
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        self._is_crowded = False  # whether the last batch had several requests
        self._idle_threads = threads
        self._long_size = 0  # of the long lines that are being translated
        targets = [*[self._work] * threads, self._relieve]
        self._threads = [threading.Thread(target=target, daemon=True) for target in targets]
        for thread in self._threads:
            thread.start()

    def submit(
        self,
        work: Work,
        lines: list[str],
        weight: int = 1,
        report: Callable[[int], None] = lambda _: None,
    ) -> Future[list[Any]]:
        """Return the future of a result for each line. Cancelling it stops the work.

        A character of this work costs as much as `weight` plain ones. After each turn, `report`
        is told the number of lines that it had.
        """
        size = (sum(map(len, lines)) + len(lines)) * weight
        is_short = size <= _CHARACTERS_PER_TURN
        request = _Request(work, lines, weight, report, [None] * len(lines), size, is_short)
        if not lines:
            request.future.set_result([])
            return request.future
        with self._changed:
            self._waiting.append(request)
            self._changed.notify()
        # A future keeps its callbacks, so one that held the request would keep its results alive.
        request.future.add_done_callback(self._withdraw)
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
                self._changed.wait_for(lambda: self._next_request() or self._is_finished())
                self._gather()
                if (first := self._next_request()) is None:
                    if self._is_finished():
                        return
                    continue
                long_size = 0 if first.may_share else first.next_size
                self._long_size += long_size
                # Or one thread would take all clients' lines, round after round, while others idle.
                share = math.ceil(len(self._waiting) / self._idle_threads)
                turns = self._next_batch(first, share)
                self._idle_threads -= 1
                self._is_crowded = len({turn.request for turn in turns}) > 1
                if self._waiting:
                    self._changed.notify()
            self._run(turns)
            del first, turns  # or an idle thread would keep the last request
            with self._changed:
                self._idle_threads += 1
                self._long_size -= long_size
                if long_size or self._stopped.is_set():
                    self._changed.notify_all()

    def _next_request(self) -> _Request | None:
        """Return the first request whose next line there is room for."""
        room = LONGEST_LINE - self._long_size if self._long_size else math.inf
        return next((one for one in self._waiting if one.may_share or one.next_size <= room), None)

    def _is_finished(self) -> bool:
        return self._stopped.is_set() and not self._waiting

    def _gather(self) -> None:
        """Under load, wait while requests keep coming. The clients of one batch return together."""
        deadline = time.monotonic() + _LONGEST_GATHERING_SECONDS
        while self._is_crowded and time.monotonic() < deadline:
            if not self._changed.wait(_QUIET_SECONDS):
                break

    def _relieve(self) -> None:
        while not self._stopped.wait(_PATIENCE_SECONDS):
            with self._changed:
                turns = self._shortest_late()
            if turns:
                self._run(turns)

    def _shortest_late(self) -> list[_Turn]:
        """Take a turn of the shortest request that is late. Short requests go together."""
        limit = time.monotonic() - _PATIENCE_SECONDS
        late = [one for one in self._waiting if one.since < limit and one.may_share]
        late.sort(key=lambda one: one.size)
        turns: list[_Turn] = []
        for request in late[: _CHARACTERS_PER_BATCH // _CHARACTERS_PER_TURN]:
            if not turns or (request.work == late[0].work and request.is_short):
                self._waiting.remove(request)
                turns.append(self._take_turn(request))
        return turns

    def _next_batch(self, first: _Request, most_requests: int) -> list[_Turn]:
        """Go round the requests like the first, until the batch is full or they have no more."""
        turns: list[_Turn] = []
        members: set[_Request] = set()
        size = 0
        passed = []
        while self._waiting and size < _CHARACTERS_PER_BATCH:
            request = self._waiting.popleft()
            has_place = request in members or len(members) < most_requests
            may_join = request.may_share if turns else request is first
            # In a batch with a document, a short request would wait for all of that batch.
            is_alike = request.work == first.work and request.is_short == first.is_short
            if not (is_alike and has_place and may_join):
                passed.append(request)
                continue
            members.add(request)
            size_before = request.size
            turns.append(self._take_turn(request))
            size += size_before - request.size
        self._waiting.extendleft(reversed(passed))
        return turns

    def _take_turn(self, request: _Request) -> _Turn:
        """Take the next lines of a request. If it has more, it goes to the end of the queue."""
        start, size = request.taken, 0
        while request.taken < len(request.lines) and size < _CHARACTERS_PER_TURN:
            if size and not request.may_share:
                break
            size += request.next_size
            request.taken += 1
        request.size -= size
        request.since = time.monotonic()
        if request.taken < len(request.lines):
            self._waiting.append(request)
        return _Turn(request, start, request.taken)

    def _run(self, turns: list[_Turn]) -> None:
        lines = [line for request, start, end in turns for line in request.lines[start:end]]
        try:
            with stopping_when(lambda: all(turn.request.future.done() for turn in turns)):
                results = iter(turns[0].request.work(lines))
        except Exception as error:
            if len(turns) == 1:
                with suppress(InvalidStateError):  # it has failed before, or is cancelled
                    turns[0].request.future.set_exception(error)
            else:  # find out whose line it was
                for turn in turns:
                    if not turn.request.future.done():
                        self._run([turn])
            return
        with self._changed:
            for request, start, end in turns:
                request.results[start:end] = [next(results) for _ in range(start, end)]
                request.done += end - start
                request.report(end - start)
                if request.done == len(request.lines):
                    with suppress(InvalidStateError):
                        request.future.set_result(request.results)

    def _withdraw(self, future: Future[list[Any]]) -> None:
        """Take what is left of a request out of the queue, if it has failed or is cancelled."""
        if future.cancelled() or future.exception():
            with self._changed:
                self._waiting = deque(one for one in self._waiting if one.future is not future)
