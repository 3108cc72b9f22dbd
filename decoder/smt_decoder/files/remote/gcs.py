"""Google Cloud Storage."""

from http.client import HTTPException
from typing import Any, BinaryIO

from google.api_core.exceptions import GoogleAPICallError, RetryError
from google.auth.exceptions import GoogleAuthError, TransportError
from google.cloud.storage import Client
from google.cloud.storage.exceptions import DataCorruption, InvalidResponse
from google.cloud.storage.retry import DEFAULT_RETRY
from requests import RequestException
from urllib3.exceptions import HTTPError

from smt_decoder.files.remote.interface import (
    CONNECT_SECONDS,
    READ_SECONDS,
    SINGLE_UPLOAD_BYTES,
    Condition,
    Download,
    Failure,
    FileStatus,
    Page,
    RemoteStore,
    failure_of_connection,
    failure_of_http_status,
    upload_seconds,
)

_ONE_ATTEMPT: dict[str, Any] = {"retry": None, "timeout": (CONNECT_SECONDS, READ_SECONDS)}
_CONNECTION_ERRORS = (
    DataCorruption,
    HTTPError,
    HTTPException,
    RequestException,
    RetryError,
    TransportError,
    ConnectionError,
    TimeoutError,
)


class GcsStore(RemoteStore):
    """One Google Cloud Storage bucket. A file's version is its generation."""

    remedy = (
        "Check the application default credentials. They need the role Storage Object User "
        "on this bucket"
    )

    def __init__(self, bucket: str) -> None:
        self._bucket = Client(project=None).bucket(bucket)

    def status(self, key: str) -> FileStatus:
        blob = self._bucket.blob(key)
        blob.reload(**_ONE_ATTEMPT)
        microseconds = round(blob.updated.timestamp() * 10**6)
        return FileStatus(blob.size, microseconds * 1000, str(blob.generation))

    def read(self, key: str, span: range | None = None) -> Download:
        blob = self._bucket.blob(key)
        bounds = {"start": span.start, "end": span.stop - 1, "checksum": None} if span else {}
        data = blob.download_as_bytes(raw_download=True, **bounds, **_ONE_ATTEMPT)
        return Download(data, str(blob.generation or self.status(key).version))

    def write(self, key: str, stream: BinaryIO, size: int, condition: Condition | None) -> None:
        options = _ONE_ATTEMPT | {"timeout": (upload_seconds(size), READ_SECONDS)}
        if size > SINGLE_UPLOAD_BYTES:
            options["retry"] = DEFAULT_RETRY
        if condition is not None:
            options["if_generation_match"] = int(condition.version or 0)
        self._bucket.blob(key).upload_from_file(stream, size=size, **options)

    def list_page(self, prefix: str, *, recursive: bool, token: str | None, limit: int) -> Page:
        listing = self._bucket.list_blobs(
            prefix=prefix,
            delimiter=None if recursive else "/",
            page_token=token,
            page_size=limit,
            **_ONE_ATTEMPT,
        )
        page = next(listing.pages)
        return Page([*(blob.name for blob in page), *page.prefixes], listing.next_page_token)

    def copy_or_move(self, key: str, target: str) -> None:
        self._bucket.copy_blob(self._bucket.blob(key), self._bucket, target, **_ONE_ATTEMPT)

    def delete(self, key: str) -> None:
        self._bucket.delete_blob(key, **_ONE_ATTEMPT)

    @staticmethod
    def failure_of(error: Exception) -> Failure | None:
        if isinstance(error, GoogleAPICallError):
            return failure_of_http_status(error.code or 0)
        if isinstance(error, InvalidResponse):
            return failure_of_http_status(error.response.status_code)
        if isinstance(error, _CONNECTION_ERRORS):
            return failure_of_connection(error)
        if isinstance(error, GoogleAuthError):
            return Failure.TRANSIENT if error.retryable else Failure.REFUSED
        return None
