"""HTTP connections that cannot use up the server's files or memory by staying open."""

import asyncio
import resource
from typing import ClassVar

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

MOST_WAITING = 2000
MOST_HEAD_BYTES = 100_000
_SPARE_FILES = 200  # for models, pipes and connections that are accepted together


class Connection(HttpToolsProtocol):
    """A connection is waiting unless it has delivered a request that is not yet answered.

    If too many are waiting, the one that has been silent longest is closed.
    """

    most_waiting: ClassVar[int] = MOST_WAITING
    _waiting: ClassVar[dict["Connection", None]] = {}  # in the order of their last bytes
    _head_bytes = 0  # that have come since the last that were of a body, or ended the headers

    @classmethod
    def make_room(cls, answered: int) -> None:
        """Raise the limit on open files to fit so many more connections, or else keep fewer."""
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = MOST_WAITING + answered + _SPARE_FILES
        if 0 <= soft < wanted:
            allowed = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (allowed, hard))
            cls.most_waiting = max(allowed - answered - _SPARE_FILES, allowed // 4)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._wait()

    def connection_lost(self, exc: Exception | None) -> None:
        self._waiting.pop(self, None)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        if self in self._waiting:
            self._wait()
        self._head_bytes += len(data)
        super().data_received(data)
        if self._head_bytes > MOST_HEAD_BYTES and not self.transport.is_closing():
            self.send_400_response(f"The request's headers have over {MOST_HEAD_BYTES:,} bytes.")

    def on_headers_complete(self) -> None:
        self._head_bytes = 0
        super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if self.cycle and not self.cycle.response_complete:
            self._waiting.pop(self, None)
        super().on_message_complete()

    def on_response_complete(self) -> None:
        if self in self.connections:
            self._wait()
        super().on_response_complete()

    def _wait(self) -> None:
        self._waiting.pop(self, None)
        self._waiting[self] = None
        if len(self._waiting) > self.most_waiting:
            del self._waiting[oldest := next(iter(self._waiting))]
            oldest.transport.abort()
