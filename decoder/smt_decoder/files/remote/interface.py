"""What a remote store must be able to do, and the ways in which a request can fail."""

from abc import ABC, abstractmethod
from enum import Enum, auto
from typing import BinaryIO, NamedTuple

# A larger file is sent in parts, and the client library retries each part by itself.
SINGLE_UPLOAD_BYTES = 64 << 20
ATTEMPTS_FOR_A_PART = 10
CONNECT_SECONDS = 10
READ_SECONDS = 60
_SLOWEST_BYTES_PER_SECOND = 100_000


class Failure(Enum):
    """What a failed request says about the file that it asked for."""

    NOT_FOUND = auto()  # the store answered that there is no such file
    NO_BUCKET = auto()  # or no such bucket or container
    CONFLICT = auto()  # the condition of a write did not hold
    TRANSIENT = auto()  # nothing: the request was throttled or lost, and may work later
    REFUSED = auto()  # nothing, and asking again would not help


class NoSuchFileError(Exception):
    """A client's own "not found". A `FileNotFoundError` could be about its credentials' file."""


class FileStatus(NamedTuple):
    """A file's size and time, named as in `os.stat_result`, and its version."""

    st_size: int
    st_mtime_ns: int
    version: str  # changes whenever the content does


class Download(NamedTuple):
    """Bytes of a file, and the version of the file that they came from."""

    data: bytes
    version: str


class Page(NamedTuple):
    """One part of a listing."""

    keys: list[str]  # a folder's key ends in a slash
    next_token: str | None


class Condition(NamedTuple):
    """A write takes place only if the file has this version; for None, if there is no file."""

    version: str | None


class RemoteStore(ABC):
    """One bucket, container or name node. A key is a path without its leading slash.

    Each method makes one attempt and lets the client library's errors through.
    `RemotePath` asks `failure_of` what they mean, and does the retrying.
    """

    # What to check after a refusal.
    remedy: str

    @abstractmethod
    def __init__(self, authority: str) -> None:
        """Find the credentials, and make a client. `authority` is that part of the URI."""

    @abstractmethod
    def status(self, key: str) -> FileStatus:
        """Describe a file. A folder counts as not found."""

    @abstractmethod
    def read(self, key: str, span: range | None = None) -> Download:
        """Fetch a file, or a non-empty span of its bytes."""

    @abstractmethod
    def write(self, key: str, stream: BinaryIO, size: int, condition: Condition | None) -> None:
        """Make a file appear whole. A store without conditional writes ignores `condition`."""

    @abstractmethod
    def list_page(self, prefix: str, *, recursive: bool, token: str | None, limit: int) -> Page:
        """List the keys under a folder, whose key is `prefix`. That key itself may be listed."""

    @abstractmethod
    def copy_or_move(self, key: str, target: str) -> None:
        """Give `target` the content of `key` in one step. The caller then deletes `key`."""

    @abstractmethod
    def delete(self, key: str) -> None:
        """Delete a file, or a listed folder that has been emptied."""

    @staticmethod
    @abstractmethod
    def failure_of(error: Exception) -> Failure | None:
        """Interpret an error of the client library. Return None for any other error."""


def upload_seconds(size: int) -> float:
    """Return the time-out for connecting and sending a file, or one part of a larger file.

    Google's and Azure's clients must send a request's whole body within their connect time-out.
    """
    return CONNECT_SECONDS + min(size, SINGLE_UPLOAD_BYTES) / _SLOWEST_BYTES_PER_SECOND


def failure_of_http_status(status: int) -> Failure:
    """Interpret the status code of a reply, as all three clouds use it."""
    if status == 404:
        return Failure.NOT_FOUND
    if status == 412:
        return Failure.CONFLICT
    # A reply that began as a success has failed in its body.
    if status < 300 or status in (408, 429) or (status >= 500 and status != 501):
        return Failure.TRANSIENT
    return Failure.REFUSED


def failure_of_connection(error: Exception) -> Failure:
    """Interpret a request that got no whole reply. Only a bad certificate is there to stay."""
    return Failure.REFUSED if "CERTIFICATE_VERIFY_FAILED" in str(error) else Failure.TRANSIENT
