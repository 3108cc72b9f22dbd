"""The URI schemes of remote stores, and the client for each."""

import re
from functools import cache
from importlib import import_module
from typing import NamedTuple

from smt_decoder.base.errors import SetupError
from smt_decoder.files.remote.interface import RemoteStore


class Scheme(NamedTuple):
    """How a kind of store is named and reached. Its client is imported when it is first used."""

    form: str
    authority: re.Pattern[str]
    module: str
    client: str
    extra: str | None = None  # that installs the client's library


_BUCKET = re.compile(r"[\w.-]+")
SCHEMES = {
    "s3": Scheme("s3://BUCKET/KEY", _BUCKET, "s3", "S3Store"),
    "gs": Scheme("gs://BUCKET/KEY", _BUCKET, "gcs", "GcsStore", extra="gcs"),
    "abfss": Scheme(
        "abfss://CONTAINER@ACCOUNT.dfs.core.windows.net/PATH",
        re.compile(r"[\w$-]+(@[\w.-]+)?"),
        "azure",
        "AzureStore",
        extra="azure",
    ),
    "hdfs": Scheme("hdfs://HOST:PORT/PATH", re.compile(".*"), "hdfs", "HdfsStore"),
}
ALIASES = {"s3a": "s3", "abfs": "abfss"}


@cache
def store_class(scheme: str) -> type[RemoteStore]:
    """Import the client for a scheme, or say which extra it needs."""
    known = SCHEMES[scheme]
    try:
        return getattr(import_module(f"{__package__}.{known.module}"), known.client)
    except ModuleNotFoundError as error:
        target = f'".[{known.extra}]"' if known.extra else "."
        raise SetupError(
            f"{scheme}:// needs {error.name}, on every machine. In spark-smt's folder, "
            f"run: pip install {target}"
        ) from None


@cache
def open_store(scheme: str, authority: str) -> RemoteStore:
    """Return this process's client of one bucket, container or name node."""
    return store_class(scheme)(authority)
