"""A file or folder in a remote store, behind the few methods of `Path` that the code uses.

Only a store's own "not found" raises `FileNotFoundError`, or makes a test of existence false.
Any other failure is retried or raised as a `StorageError`: it never looks like an absent file.
"""

import errno
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from pathlib import PurePosixPath
from typing import Any, BinaryIO, Literal, TypeVar

from smt_decoder.base.errors import (
    InputError,
    StorageError,
    StoreRefusedError,
    StoreUnavailableError,
)
from smt_decoder.files.fencing import DELETING_THREADS, check_leases, in_threads
from smt_decoder.files.remote.interface import (
    Condition,
    Download,
    Failure,
    FileStatus,
    NoSuchFileError,
    Page,
    RemoteStore,
)
from smt_decoder.files.remote.reader import RangeReader
from smt_decoder.files.remote.retrying import with_retries
from smt_decoder.files.remote.schemes import open_store, store_class

Result = TypeVar("Result")

_READ_AHEAD_BYTES = 8 << 20
_KEYS_PER_PAGE = 1000
_GLOB_CHARACTER = re.compile(r"[*?[]")


@dataclass(frozen=True, order=True)
class RemotePath:
    """A place in a remote store. It holds no credentials, so it may be sent to a task.

    A folder exists once a file has been written into it, and need not be made first.
    """

    scheme: str
    authority: str  # a bucket, a container or a name node
    path: PurePosixPath

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}{self.path}"

    def __truediv__(self, name: str) -> "RemotePath":
        return replace(self, path=self.path / name)

    @property
    def name(self) -> str:
        return self.path.name

    @property
    def suffix(self) -> str:
        return self.path.suffix

    @property
    def parent(self) -> "RemotePath":
        return replace(self, path=self.path.parent)

    def resolve(self) -> "RemotePath":
        return self

    def exists(self) -> bool:
        return self.is_file() or self.is_dir()

    def is_file(self) -> bool:
        try:
            self.stat()
        except FileNotFoundError:
            return False
        return True

    def is_dir(self) -> bool:
        return next(self._list(recursive=False, limit=1), None) is not None

    def stat(self) -> FileStatus:
        if not self._key:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        return self._ask("read", lambda store: store.status(self._key))

    def iterdir(self) -> list["RemotePath"]:
        """List the files and folders inside. A folder that is not there has none."""
        names = {name.rstrip("/") for name in self._list(recursive=False)}
        return [self / name for name in sorted(names) if name]

    def files_inside(self) -> list[str]:
        """List the files at any depth, by their paths from this folder."""
        return [name for name in self._list(recursive=True) if name and not name.endswith("/")]

    def matches(self) -> list["RemotePath"]:
        """Expand this path as a glob."""
        if not _GLOB_CHARACTER.search(str(self.path)):
            return [self] if self.exists() else []
        has_many_parents = _GLOB_CHARACTER.search(str(self.path.parent))
        folders = self.parent.matches() if has_many_parents else [self.parent]
        return sorted(
            entry
            for folder in folders
            for entry in folder.iterdir()
            if fnmatchcase(entry.name, self.name) and (entry.name[0] != "." or self.name[0] == ".")
        )

    def open(self, _: Literal["rb"]) -> io.BufferedReader:
        """Open the file as a seekable stream. Reading fails if the file changes meanwhile."""
        status = self.stat()
        reader = RangeReader(status.st_size, partial(self._read_span, status.version))
        return io.BufferedReader(reader, max(1, min(_READ_AHEAD_BYTES, status.st_size)))

    def download(self) -> Download:
        """Read the whole file, with the version that `write_if` takes."""
        return self._ask("read", lambda store: store.read(self._key))

    def read_bytes(self) -> bytes:
        return self.download().data

    def write_bytes(self, data: Any) -> None:
        self.upload(io.BytesIO(data))

    def upload(self, stream: BinaryIO, condition: Condition | None = None) -> None:
        """Write all of a seekable stream. The file appears whole or not at all."""
        size = stream.seek(0, io.SEEK_END)

        def write(store: RemoteStore) -> None:
            stream.seek(0)
            store.write(self._key, stream, size, condition)

        self._change("write", write)

    def write_if(self, data: bytes, version: str | None) -> bool:
        """Write only if the file still has `version`; for None, only if there is no file."""
        try:
            self.upload(io.BytesIO(data), Condition(version))
        except FileExistsError:
            return False
        except FileNotFoundError:
            if version is None:
                raise
            return False
        return True

    def replace(self, target: "RemotePath") -> None:
        """Move a file within its store. No store can be relied on to move a folder."""
        self._change("move", lambda store: store.copy_or_move(self._key, target._key))
        self.unlink()

    def unlink(self) -> None:
        """Delete the file, if it is there: an attempt whose reply was lost may have done so."""
        self._delete([self._key])

    def remove_tree(self) -> None:
        """Delete the folder with all that is in it."""
        keys = [self._prefix + name for name in self._list(recursive=True)]
        files = [key for key in keys if not key.endswith("/")]
        in_threads(lambda key: self._delete([key]), files, DELETING_THREADS)
        # Where folders are real, the inner ones must go first.
        self._delete(sorted({self._prefix, *keys} - {"", *files}, reverse=True))

    def retry(self, action: Callable[[], Result]) -> Result:
        """Retry several requests to this store as one."""
        return with_retries(f"{self.scheme}://{self.authority}", action)

    @property
    def _key(self) -> str:
        return str(self.path).lstrip("/")

    @property
    def _prefix(self) -> str:
        return f"{self._key}/" if self._key else ""

    def _list(self, *, recursive: bool, limit: int | None = None) -> Iterator[str]:
        """Yield the keys under this folder, relative to it. Each page is retried by itself."""
        token: str | None = None
        size = limit or _KEYS_PER_PAGE

        def next_page(store: RemoteStore) -> Page:
            return store.list_page(self._prefix, recursive=recursive, token=token, limit=size)

        while True:
            keys, token = self._ask("list", next_page)
            yield from (key.removeprefix(self._prefix) for key in keys)
            if not token:
                return

    def _read_span(self, version: str, span: range) -> bytes:
        download = self._ask("read", lambda store: store.read(self._key, span))
        if download.version != version or len(download.data) != len(span):
            raise StorageError(f"{self} has changed while it was read. Run again once it is whole")
        return download.data

    def _delete(self, keys: Iterable[str]) -> None:
        for key in keys:
            with suppress(FileNotFoundError):
                self._change("delete", lambda store: store.delete(key))  # noqa: B023

    def _change(self, verb: str, request: Callable[[RemoteStore], None]) -> None:
        """Make a request that changes the store.

        The leases are checked before each attempt, since the retries may outlast them.
        """

        def attempt() -> None:
            check_leases()
            self._ask(verb, request)

        self.retry(attempt)

    def _ask(self, verb: str, request: Callable[[RemoteStore], Result]) -> Result:
        """Make a request with retries, and translate its errors. `verb` names it in messages."""
        client = store_class(self.scheme)

        def attempt() -> Result:
            try:
                return request(open_store(self.scheme, self.authority))
            except Exception as error:
                if isinstance(error, NoSuchFileError):
                    failure = Failure.NOT_FOUND
                elif known := client.failure_of(error):
                    failure = known
                elif isinstance(error, OSError):  # of a local file, such as one with credentials
                    failure = Failure.REFUSED
                else:
                    raise
                raise self._error(verb, failure, error, client.remedy) from error

        return self.retry(attempt)

    def _error(self, verb: str, failure: Failure, cause: Exception, remedy: str) -> Exception:
        """Make the exception that stands for a failed request."""
        # A listing of nothing is empty, so what it does not find is the bucket.
        if failure is Failure.NO_BUCKET or (failure is Failure.NOT_FOUND and verb == "list"):
            return InputError(
                f"cannot write or read {self}: there is no bucket {self.authority}. Check its name"
            )
        if failure is Failure.NOT_FOUND:
            return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), str(self))
        if failure is Failure.CONFLICT:
            return FileExistsError(errno.EEXIST, "another writer has changed it", str(self))
        first_line = str(cause).strip().partition("\n")[0] or type(cause).__name__
        # A query may hold a signature that grants access.
        reason = re.sub(r"""\?[^\s"']*=[^\s"']*""", "", first_line)[:300]
        message = f"cannot {verb} {self} ({reason})"
        if failure is Failure.TRANSIENT:
            return StoreUnavailableError(message)
        return StoreRefusedError(f"{message}. {remedy}")
