"""Room that requests take and give back, such as for the characters that are being translated."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager


class Budget:
    """Claims are granted in their order, but one that fits passes those that do not."""

    def __init__(self, size: int) -> None:
        self._size = self._free = size
        self._waiting: dict[Future[None], int] = {}
        self._lock = threading.Lock()

    @contextmanager
    def claim(self, size: int) -> Iterator[Future[None]]:
        """Yield a future that is done once there is room. The room is given back at the end."""
        granted: Future[None] = Future()
        size = min(size, self._size)
        with self._lock:
            self._waiting[granted] = size
            self._grant()
        try:
            yield granted
        finally:
            with self._lock:
                if self._waiting.pop(granted, None) is None:
                    self._free += size
                    self._grant()

    def _grant(self) -> None:
        for granted, size in list(self._waiting.items()):
            if size <= self._free:
                self._free -= self._waiting.pop(granted)
                if granted.set_running_or_notify_cancel():
                    granted.set_result(None)
