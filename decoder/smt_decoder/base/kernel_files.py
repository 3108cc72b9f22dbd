"""numba's cache files, each with a checksum at its end. A damaged kernel is compiled again.

numba itself would load the damaged machine code, and then crash or give wrong results.
"""

import io
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from numba.core.caching import IndexDataCacheFile

_CHECKSUM_BYTES = 4


class KernelFiles(IndexDataCacheFile):  # type: ignore[misc]
    """The index and the code of one kernel. Both are pickles, which ignore what follows them."""

    def _load_index(self) -> Any:
        return super()._load_index() if _is_sound(self._index_path) else {}

    def _load_data(self, name: str) -> Any:
        return super()._load_data(name) if _is_sound(self._data_path(name)) else None

    @contextmanager
    def _open_for_write(self, filepath: str) -> Iterator[BinaryIO]:
        yield (buffer := io.BytesIO())
        with super()._open_for_write(filepath) as stream:
            stream.write(buffer.getvalue() + _checksum(buffer.getvalue()))


def _is_sound(file: str) -> bool:
    try:
        content = Path(file).read_bytes()
    except FileNotFoundError:
        return False
    body = content[:-_CHECKSUM_BYTES]
    return bool(body) and content[-_CHECKSUM_BYTES:] == _checksum(body)


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)
