"""Places for files: this machine's paths, and URIs behind the same few methods of `Path`."""

import io
import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from pathlib import Path, PurePosixPath
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote
from uuid import uuid4

from smt_decoder.errors import InputError, SetupError

_URI = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://([^/]*)(.*)", re.DOTALL)
_READ_AHEAD = 8 << 20


class _Status(NamedTuple):
    st_size: int
    st_mtime_ns: int


@dataclass(frozen=True, order=True)
class RemotePath:
    """A file or folder in S3 or HDFS. It holds no credentials, so it may be sent to a task."""

    scheme: str
    authority: str  # a bucket, or a name node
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
        return self._info().type.name != "NotFound"

    def is_file(self) -> bool:
        return self._info().is_file

    def is_dir(self) -> bool:
        return self._info().type.name == "Directory"

    def stat(self) -> _Status:
        info = self._info()
        return _Status(info.size, info.mtime_ns)

    def iterdir(self) -> list["RemotePath"]:
        from pyarrow.fs import FileSelector

        entries = self._store.get_file_info(FileSelector(self._key, allow_not_found=True))
        return [self / entry.base_name for entry in entries]

    def matches(self) -> list["RemotePath"]:
        """What this path stands for as a glob."""
        if not re.search(r"[*?[]", str(self.path)):
            return [self] if self.exists() else []
        folders = [folder for folder in self.parent.matches() if folder.is_dir()]
        return sorted(
            entry
            for folder in folders
            for entry in folder.iterdir()
            if fnmatchcase(entry.name, self.name) and (entry.name[0] != "." or self.name[0] == ".")
        )

    def open(self, _: Literal["rb"]) -> io.BufferedReader:
        return io.BufferedReader(self._store.open_input_file(self._key), _READ_AHEAD)

    def read_bytes(self) -> bytes:
        with self._store.open_input_file(self._key) as stream:
            return stream.read()

    def write_bytes(self, data: Any) -> None:
        """The file appears whole: an S3 object does so by itself, any other by being renamed."""
        draft = self if self.scheme == "s3" else self.parent / f".{self.name}.{uuid4().hex}"
        with self._store.open_output_stream(draft._key, compression=None) as stream:
            stream.write(data)
        if draft != self:
            draft.replace(self)

    def replace(self, target: "RemotePath") -> None:
        """Move a file. S3 cannot move a folder."""
        self._store.move(self._key, target._key)

    def mkdir(self) -> None:
        self._store.create_dir(self._key)

    def unlink(self) -> None:
        self._store.delete_file(self._key)

    def remove_tree(self) -> None:
        with suppress(OSError):
            self._store.delete_dir(self._key)

    @property
    def _store(self) -> Any:
        return _file_system(self.scheme, self.authority)

    @property
    def _key(self) -> str:
        return f"{self.authority}{self.path}".rstrip("/") if self.scheme == "s3" else str(self.path)

    def _info(self) -> Any:
        return self._store.get_file_info(self._key)


Location = Path | RemotePath
PathLike = str | os.PathLike[str] | RemotePath


def locate(name: PathLike) -> Location:
    if isinstance(name, RemotePath):
        return name
    if not (uri := _URI.fullmatch(os.fspath(name))):
        return Path(name)
    scheme, authority, path = uri[1].lower(), uri[2], uri[3]
    if scheme == "file" and authority in ("", "localhost"):
        return Path(unquote(path))
    if scheme == "hdfs" or (scheme in ("s3", "s3a") and re.fullmatch(r"[\w.-]+", authority)):
        return RemotePath(scheme.removesuffix("a"), authority, PurePosixPath(path or "/"))
    raise InputError(
        f"cannot reach this {scheme}:// location. "
        "Use a path, file:///PATH, s3://BUCKET/KEY or hdfs://HOST:PORT/PATH"
    )


def entries(folder: Location) -> list[Location]:
    """In order of their names. A folder that is not there has none."""
    found: list[Location] = list(folder.iterdir()) if folder.is_dir() else []
    return sorted(found, key=lambda entry: entry.name)


def is_inside(place: Location, folder: Location) -> bool:
    """Whether `place` is `folder` or under it."""
    return f"{place.resolve()}/".startswith(f"{str(folder.resolve()).rstrip('/')}/")


@cache
def _file_system(scheme: str, authority: str) -> Any:
    from pyarrow import fs

    if scheme == "hdfs":
        try:
            return fs.HadoopFileSystem.from_uri(f"hdfs://{authority or 'default'}/")
        except (OSError, ImportError) as error:
            raise SetupError(
                f"cannot reach hdfs://{authority} ({error}). Set HADOOP_HOME, for libhdfs, and "
                "CLASSPATH to the output of 'hadoop classpath --glob'"
            ) from None
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    region = region or ("us-east-1" if endpoint else fs.resolve_s3_region(authority))
    return fs.S3FileSystem(region=region, endpoint_override=endpoint)
