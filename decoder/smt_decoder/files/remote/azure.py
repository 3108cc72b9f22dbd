"""Azure Data Lake Storage and Blob Storage, both through the blob protocol."""

import os
import time
from contextlib import suppress
from typing import Any, BinaryIO

from azure.core import MatchConditions, exceptions
from azure.storage.blob import BlobPrefix, ContainerClient

from smt_decoder.base.errors import InputError
from smt_decoder.files.remote.interface import (
    ATTEMPTS_FOR_A_PART,
    CONNECT_SECONDS,
    READ_SECONDS,
    SINGLE_UPLOAD_BYTES,
    Condition,
    Download,
    Failure,
    FileStatus,
    NoSuchFileError,
    Page,
    RemoteStore,
    failure_of_connection,
    failure_of_http_status,
    upload_seconds,
)

_COPY_POLL_SECONDS = 0.5
_OPTIONS: dict[str, Any] = {
    "connection_timeout": CONNECT_SECONDS,
    "read_timeout": READ_SECONDS,
    "max_single_put_size": SINGLE_UPLOAD_BYTES,
    "retry_total": 0,
}
# Where the code of an error says more than its HTTP status.
_FAILURES = {
    "ContainerNotFound": Failure.NO_BUCKET,
    "BlobAlreadyExists": Failure.CONFLICT,
    "PendingCopyOperation": Failure.TRANSIENT,
}


class AzureStore(RemoteStore):
    """One Azure container, named CONTAINER@ACCOUNT.dfs.core.windows.net or just CONTAINER."""

    remedy = (
        "Check the Azure credentials. They need the role Storage Blob Data Contributor "
        "on this container"
    )

    def __init__(self, authority: str) -> None:
        container, _, host = authority.partition("@")
        self._container = _connect(container, host)

    def status(self, key: str) -> FileStatus:
        properties = self._container.get_blob_client(key).get_blob_properties()
        _require_file(properties)
        seconds = int(properties.last_modified.timestamp())
        return FileStatus(properties.size, seconds * 10**9, properties.etag)

    def read(self, key: str, span: range | None = None) -> Download:
        bounds = (span.start, len(span)) if span else ()
        download = self._container.download_blob(key, *bounds, decompress=False)
        _require_file(download.properties)
        return Download(download.readall(), download.properties.etag)

    def write(self, key: str, stream: BinaryIO, size: int, condition: Condition | None) -> None:
        options: dict[str, Any] = {
            "overwrite": condition != Condition(None),
            "connection_timeout": upload_seconds(size),
        }
        if condition and condition.version:
            options |= {"etag": condition.version, "match_condition": MatchConditions.IfNotModified}
        if size > SINGLE_UPLOAD_BYTES:
            options["retry_total"] = ATTEMPTS_FOR_A_PART
        self._container.upload_blob(key, stream, length=size, **options)

    def list_page(self, prefix: str, *, recursive: bool, token: str | None, limit: int) -> Page:
        list_entries: Any = self._container.list_blobs if recursive else self._container.walk_blobs
        pages = list_entries(prefix or None, ["metadata"], results_per_page=limit).by_page(token)
        return Page(list(map(_key_of, next(pages))), pages.continuation_token)

    def copy_or_move(self, key: str, target: str) -> None:
        copy = self._container.get_blob_client(target)
        state = copy.start_copy_from_url(self._container.get_blob_client(key).url)["copy_status"]
        while state == "pending":
            time.sleep(_COPY_POLL_SECONDS)
            state = copy.get_blob_properties().copy.status or "unknown"
        if state != "success":
            raise ConnectionError(f"the copy ended as {state}")

    def delete(self, key: str) -> None:
        if key.endswith("/"):
            # A folder of a hierarchical namespace is a blob whose name lacks the slash.
            with suppress(exceptions.ResourceNotFoundError):
                folder = self._container.get_blob_client(key[:-1])
                if _is_folder(folder.get_blob_properties()):
                    folder.delete_blob()
                    return
        self._container.delete_blob(key)

    @staticmethod
    def failure_of(error: Exception) -> Failure | None:
        if isinstance(error, exceptions.ClientAuthenticationError):
            return Failure.REFUSED
        if isinstance(error, exceptions.HttpResponseError):
            known = _FAILURES.get(getattr(error, "error_code", ""))
            return known or failure_of_http_status(error.status_code or 0)
        if isinstance(error, exceptions.AzureError | ConnectionError | TimeoutError):
            return failure_of_connection(error)
        return None


def _connect(container: str, host: str) -> ContainerClient:
    """Make a container's client.

    The credentials come from the variables that the `az` command reads, or else from Entra ID.
    """
    account = host.partition(".")[0]
    if connection := os.environ.get("AZURE_STORAGE_CONNECTION_STRING"):
        try:
            client = ContainerClient.from_connection_string(connection, container, **_OPTIONS)
        except ValueError:
            raise InputError(
                "AZURE_STORAGE_CONNECTION_STRING is malformed. Copy it from the portal again"
            ) from None
        if account in ("", client.account_name):
            return client
    default_account = os.environ.get("AZURE_STORAGE_ACCOUNT")
    if not (account := account or default_account or ""):
        raise InputError(
            f"the container {container} has no account. "
            "Write abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH"
        )
    credential: Any = None
    if default_account in (None, account):
        account_key = os.environ.get("AZURE_STORAGE_KEY")
        credential = account_key or os.environ.get("AZURE_STORAGE_SAS_TOKEN")
    if not credential:
        from azure.identity import DefaultAzureCredential

        credential = DefaultAzureCredential()
    host = host.replace(".dfs.", ".blob.", 1) if "." in host else f"{account}.blob.core.windows.net"
    return ContainerClient(f"https://{host}", container, credential, **_OPTIONS)


def _is_folder(properties: Any) -> bool:
    return (properties.metadata or {}).get("hdi_isfolder") == "true"


def _require_file(properties: Any) -> None:
    if _is_folder(properties):
        raise NoSuchFileError


def _key_of(entry: Any) -> str:
    """Return the key of a listed entry. A folder's key ends in a slash."""
    is_bare_folder = not isinstance(entry, BlobPrefix) and _is_folder(entry)
    return f"{entry.name.rstrip('/')}/" if is_bare_folder else entry.name
