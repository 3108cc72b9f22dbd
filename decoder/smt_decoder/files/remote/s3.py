"""Amazon S3, and servers that speak its protocol."""

import os
from functools import cached_property
from typing import Any, BinaryIO

import boto3
from boto3.s3.transfer import TransferConfig
from botocore import UNSIGNED, exceptions
from botocore.config import Config
from botocore.parsers import ResponseParserError
from urllib3.exceptions import HTTPError

from smt_decoder.files.fencing import DELETING_THREADS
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
)

_CONNECTIONS = DELETING_THREADS
# Where the code of an error says more than its HTTP status.
_FAILURES = {
    "NoSuchBucket": Failure.NO_BUCKET,
    "ConditionalRequestConflict": Failure.CONFLICT,
    "IncompleteBody": Failure.TRANSIENT,
    "NoSuchUpload": Failure.TRANSIENT,
    "OperationAborted": Failure.TRANSIENT,
    "RequestTimeout": Failure.TRANSIENT,
    "Throttling": Failure.TRANSIENT,
    "ThrottlingException": Failure.TRANSIENT,
}
_CONNECTION_ERRORS = (
    exceptions.ConnectionError,
    exceptions.CredentialRetrievalError,
    exceptions.FlexibleChecksumError,
    exceptions.HTTPClientError,
    exceptions.IncompleteReadError,
    ResponseParserError,
    HTTPError,
    ConnectionError,
    TimeoutError,
)


class S3Store(RemoteStore):
    """One S3 bucket. No request is about the bucket itself, so a role limited to a prefix works."""

    remedy = (
        "Check the AWS credentials. They need s3:GetObject, s3:PutObject, s3:DeleteObject and "
        "s3:ListBucket for this prefix"
    )

    def __init__(self, bucket: str) -> None:
        self._bucket = bucket
        self._client = _new_client(attempts=1)

    def status(self, key: str) -> FileStatus:
        reply = self._fetch(self._client.head_object, key)
        seconds = int(reply["LastModified"].timestamp())
        return FileStatus(reply["ContentLength"], seconds * 10**9, reply["ETag"])

    def read(self, key: str, span: range | None = None) -> Download:
        headers = {"Range": f"bytes={span.start}-{span.stop - 1}"} if span else {}
        reply = self._fetch(self._client.get_object, key, **headers)
        return Download(reply["Body"].read(), reply["ETag"])

    def write(self, key: str, stream: BinaryIO, size: int, condition: Condition | None) -> None:
        if size > SINGLE_UPLOAD_BYTES:
            in_parts = TransferConfig(multipart_threshold=SINGLE_UPLOAD_BYTES, max_concurrency=4)
            self._retrying_client.upload_fileobj(stream, self._bucket, key, Config=in_parts)
            return
        request = {"Bucket": self._bucket, "Key": key, "Body": stream.read()}
        if condition is None:
            self._client.put_object(**request)
            return
        try:
            if condition.version:
                self._put_if_match(request, condition.version)
            else:
                self._client.put_object(**request, IfNoneMatch="*")
        except exceptions.ClientError as error:
            if _http_status(error) != 501:  # this server has no conditional writes
                raise
            self._client.put_object(**request)

    def list_page(self, prefix: str, *, recursive: bool, token: str | None, limit: int) -> Page:
        request = {"Bucket": self._bucket, "Prefix": prefix, "MaxKeys": limit}
        if not recursive:
            request["Delimiter"] = "/"
        if token:
            request["ContinuationToken"] = token
        reply = self._client.list_objects_v2(**request)
        if "IsTruncated" not in reply:  # botocore takes an empty body for an empty listing
            raise ConnectionError("the reply is not a listing")
        files = [entry["Key"] for entry in reply.get("Contents", [])]
        folders = [entry["Prefix"] for entry in reply.get("CommonPrefixes", [])]
        return Page(files + folders, reply.get("NextContinuationToken"))

    def copy_or_move(self, key: str, target: str) -> None:
        source = {"Bucket": self._bucket, "Key": key}
        self._client.copy_object(Bucket=self._bucket, Key=target, CopySource=source)

    def delete(self, key: str) -> None:
        self._client.delete_object(Bucket=self._bucket, Key=key)

    @staticmethod
    def failure_of(error: Exception) -> Failure | None:
        if isinstance(error, exceptions.ClientError):
            code = error.response.get("Error", {}).get("Code")
            failure = _FAILURES.get(code) or failure_of_http_status(_http_status(error))
            if failure is Failure.NOT_FOUND and code not in ("404", "NoSuchKey", "NotFound"):
                return Failure.REFUSED  # a service that hands out credentials may answer 404 too
            return failure
        if isinstance(error, _CONNECTION_ERRORS):
            return failure_of_connection(error)
        return Failure.REFUSED if isinstance(error, exceptions.BotoCoreError) else None

    @cached_property
    def _retrying_client(self) -> Any:
        return _new_client(attempts=ATTEMPTS_FOR_A_PART)

    def _put_if_match(self, request: dict[str, Any], version: str) -> None:
        """Write if the file has this version.

        Ceph and DigitalOcean match a version only without its quotes. Other servers may refuse
        that form, so it is the second try, and its refusal leaves the first answer standing.
        """
        try:
            self._client.put_object(**request, IfMatch=version)
        except exceptions.ClientError as conflict:
            if _http_status(conflict) != 412:
                raise
            try:
                self._client.put_object(**request, IfMatch=version.strip('"'))
            except exceptions.ClientError as error:
                if self.failure_of(error) is Failure.REFUSED:
                    raise conflict from None
                raise

    def _fetch(self, request: Any, key: str, **headers: str) -> Any:
        """Make a request for one key, and tell a missing key from a denied one.

        To a role that may list only a prefix, S3 may deny a missing key. A listing tells which it
        is.
        """
        try:
            return request(Bucket=self._bucket, Key=key, **headers)
        except exceptions.ClientError as error:
            if _http_status(error) != 403:
                raise
            page = self.list_page(key, recursive=True, token=None, limit=1)
            # A page that is empty but not the last says nothing.
            if key in page.keys or (page.next_token and not page.keys):
                raise
        raise NoSuchFileError


def _new_client(attempts: int) -> Any:
    """Make a boto3 client that tries each request up to `attempts` times.

    The region is only a first guess: botocore follows S3 to the bucket's own, and keeps it.
    """
    session = boto3.Session(region_name=os.environ.get("AWS_REGION") or None)
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL") or None
    if endpoint and "://" not in endpoint:
        endpoint = f"https://{endpoint}"
    config = Config(
        connect_timeout=CONNECT_SECONDS,
        read_timeout=READ_SECONDS,
        max_pool_connections=_CONNECTIONS,
        retries={"mode": "standard", "total_max_attempts": attempts},
        # Many other servers refuse the newer checksums. The signature covers the content anyway.
        request_checksum_calculation="when_required",
        # Without credentials, public buckets can still be read.
        signature_version=None if session.get_credentials() else UNSIGNED,
    )
    region = session.region_name or "us-east-1"
    return session.client("s3", region, endpoint_url=endpoint, config=config)


def _http_status(error: Any) -> int:
    return error.response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
