"""Run the readers of documents as processes, which can be ended and whose memory can be counted.

A file's size says little about what parsing it takes, and a thread could not be stopped.
"""

import mmap
import os
import signal
import subprocess
import sys
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.stopping import stop_if_abandoned
from smt_decoder.server import reader_process
from smt_decoder.server.budgets import Budget
from smt_decoder.server.reader_process import Ask, Said, Task

_SECONDS_BETWEEN_LOOKS = 0.02
_IDLE_BYTES = 300_000_000  # a reader that has grown beyond this is not kept
_PROGRAM = f"from {reader_process.__name__} import main; main()"


class OverrunError(Exception):
    """A task needs more than its reader may take. The message says of what."""


class Reader:
    """One process, which starts when it is first needed. Hold `turn` to use it.

    A task may take `seconds` of processor time. Its `memory`, in bytes, is watched only on Linux.
    """

    def __init__(self, seconds: float, memory: int) -> None:
        self.turn = Budget(1)
        self._seconds = seconds
        self._memory = memory
        self._running: tuple[subprocess.Popen[bytes], Connection] | None = None

    def run(self, task: Task, ask: Ask) -> Any:
        """Return a task's result. Meanwhile, `ask` answers its questions."""
        process, connection = self._started()
        try:
            connection.send((task, self._seconds))
            while (message := self._next_message(process, connection))[0] == Said.QUESTION:
                connection.send(ask(*message[1]))
        except (EOFError, ConnectionError):
            code = process.wait()
            self.stop()
            if code == -signal.SIGPROF:
                raise OverrunError(f"{self._seconds:g} seconds") from None
            raise RuntimeError(f"the reader of documents has ended with {code}") from None
        except BaseException:
            self.stop()
            raise
        if _resident_bytes(process) > _IDLE_BYTES:
            self.stop()
        said, content = message
        if said == Said.RESULT:
            return content
        raise InputError(content) if said == Said.REFUSAL else RuntimeError(content)

    def stop(self) -> None:
        if self._running:
            (process, connection), self._running = self._running, None
            process.kill()
            process.wait()
            connection.close()

    def _started(self) -> tuple[subprocess.Popen[bytes], Connection]:
        if self._running and self._running[0].poll() is None:
            return self._running
        self.stop()
        ours, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-c", _PROGRAM, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
                start_new_session=True,
            )
        self._running = process, ours
        return self._running

    def _next_message(
        self, process: subprocess.Popen[bytes], connection: Connection
    ) -> tuple[Said, Any]:
        while not connection.poll(_SECONDS_BETWEEN_LOOKS):
            stop_if_abandoned()
            if _resident_bytes(process) > self._memory:
                raise OverrunError(f"{self._memory // 10**6:,} MB of memory")
        return connection.recv()


def _resident_bytes(process: subprocess.Popen[bytes]) -> int:
    try:
        return int(Path(f"/proc/{process.pid}/statm").read_bytes().split()[1]) * mmap.PAGESIZE
    except OSError:
        return 0
