import pyspark
import pytest

from spark_smt.cluster.versions import minor_version
from tests.support import SPARK_SUBMIT, serving, spark_environment


@pytest.fixture(scope="session")
def connect_server(s3_server, tmp_path_factory):
    """The URL of a real Connect server on loopback, with Spark's own defaults."""
    if minor_version(pyspark.__version__) < (4, 0):
        pytest.skip("pyspark ships the Connect server from 4.0 on")
    folder = tmp_path_factory.mktemp("connect")
    command = [SPARK_SUBMIT, "--master", "local[2]"]
    command += ["--class", "org.apache.spark.sql.connect.service.SparkConnectServer"]
    for setting in ("connect.grpc.binding.address=127.0.0.1", "connect.grpc.binding.port=PORT"):
        command += ["--conf", f"spark.{setting}"]
    command += ["--conf", "spark.ui.enabled=false", "spark-internal"]
    with serving(command, env=spark_environment(folder), cwd=folder) as url:
        yield url.replace("http:", "sc:")
