"""Stand-ins on loopback for each kind of store. No client may look for real credentials."""

import base64
import os
import shutil
import sys
from contextlib import contextmanager
from uuid import uuid4

import pytest
from pyarrow import fs

from smt_decoder.files.remote import hdfs, retrying
from smt_decoder.files.remote.schemes import open_store
from tests.fault_proxy import FaultProxy
from tests.support import serving

AZURE_ACCOUNT = "testaccount"
AZURE_KEY = base64.b64encode(b"only for the emulator").decode()


@pytest.fixture(scope="session")
def gcs_server():
    command = [sys.executable, "-m", "gcp_storage_emulator", "start", "--no-store-on-disk"]
    with serving([*command, "--host", "127.0.0.1", "--port", "PORT"]) as url:
        yield url


@pytest.fixture(scope="session")
def azure_server(tmp_path_factory):
    if not shutil.which("azurite-blob"):
        pytest.skip("needs Azurite: npm install --global azurite")
    command = ["azurite-blob", "--inMemoryPersistence", "--disableTelemetry"]
    command += ["--skipApiVersionCheck", "--blobHost", "127.0.0.1", "--blobPort", "PORT"]
    environment = os.environ | {"AZURITE_ACCOUNTS": f"{AZURE_ACCOUNT}:{AZURE_KEY}"}
    with serving(command, env=environment, cwd=tmp_path_factory.mktemp("azurite")) as url:
        yield url


@contextmanager
def gcs_bucket(server, monkeypatch):
    from google.cloud.storage import Client

    with FaultProxy(server) as proxy:
        # The client would ask once about the bucket, in the background, for its traces.
        monkeypatch.setenv("DISABLE_GCS_PYTHON_CLIENT_OTEL_BUCKET_METADATA", "true")
        monkeypatch.setenv("STORAGE_EMULATOR_HOST", proxy.url)
        yield f"gs://{Client(project=None).create_bucket(uuid4().hex, project='test').name}", proxy


@contextmanager
def azure_container(server, monkeypatch):
    from azure.storage.blob import ContainerClient

    with FaultProxy(server) as proxy:
        connection = f"AccountName={AZURE_ACCOUNT};AccountKey={AZURE_KEY};"
        connection += f"DefaultEndpointsProtocol=http;BlobEndpoint={proxy.url}/{AZURE_ACCOUNT}"
        monkeypatch.setenv("AZURE_STORAGE_CONNECTION_STRING", connection)
        monkeypatch.setitem(sys.modules, "azure.identity", None)
        name = uuid4().hex
        ContainerClient.from_connection_string(connection, name).create_container()
        yield f"abfss://{name}@{AZURE_ACCOUNT}.dfs.core.windows.net", proxy


@contextmanager
def object_store(kind, request, monkeypatch):
    monkeypatch.setattr(retrying, "_FIRST_PAUSE_SECONDS", 0.001)
    if kind == "s3":
        yield request.getfixturevalue("bucket"), request.getfixturevalue("proxy")
        return
    new_bucket = {"gcs": gcs_bucket, "azure": azure_container}[kind]
    with new_bucket(request.getfixturevalue(f"{kind}_server"), monkeypatch) as opened:
        yield opened


@pytest.fixture(params=["s3", "gcs", "azure"])
def cloud(request, monkeypatch):
    """The URI of a new bucket, and the proxy that stands before its server."""
    with object_store(request.param, request, monkeypatch) as opened:
        yield opened


@pytest.fixture
def hdfs_root(tmp_path, monkeypatch):
    """A new folder in the HDFS that SPARK_SMT_HDFS names; without one, on this machine's disk."""
    if not (name_node := os.environ.get("SPARK_SMT_HDFS")):
        monkeypatch.setattr(hdfs, "_connect", lambda _: fs.LocalFileSystem())
    open_store.cache_clear()
    yield f"{name_node or 'hdfs://name-node'}{tmp_path}/{uuid4().hex}"
    open_store.cache_clear()


@pytest.fixture(params=["s3", "gcs", "azure", "hdfs"])
def root(request, monkeypatch):
    """The URI of an empty folder in each kind of store."""
    if request.param == "hdfs":
        yield request.getfixturevalue("hdfs_root")
        return
    with object_store(request.param, request, monkeypatch) as (uri, _):
        yield uri
