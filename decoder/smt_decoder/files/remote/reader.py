"""A remote file as a seekable stream."""

import io
from collections.abc import Callable
from typing import Any


class RangeReader(io.RawIOBase):
    """Reads by one request for each span of bytes, so a lost connection repeats only that span."""

    def __init__(self, size: int, fetch: Callable[[range], bytes]) -> None:
        self._size = size
        self._fetch = fetch
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._size}[whence]
        if origin + offset < 0:
            raise OSError("cannot seek before the start of the file")
        self._position = origin + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = self._next_bytes(len(buffer))
        buffer[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        """Read the rest in one request. The inherited method would make one for each 8 KB."""
        return self._next_bytes(self._size)

    def _next_bytes(self, count: int) -> bytes:
        span = range(self._position, min(self._position + count, self._size))
        data = self._fetch(span) if span else b""
        self._position += len(data)
        return data
