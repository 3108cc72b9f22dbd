"""Whether a user's Spark can pass a DataFrame's rows to Python in Arrow batches."""

import pyspark
from pyspark.sql import SparkSession

from spark_smt.cluster.configuration import DAEMON_MODULE
from spark_smt.cluster.connect import setting_of
from spark_smt.cluster.versions import minor_version


def needs_no_pandas(session: SparkSession) -> bool:
    return _version(session) >= (4, 1)


def obstacle_to_batches(session: SparkSession) -> str | None:
    """Say why this Spark cannot, or return None if it can."""
    if needs_no_pandas(session):
        return None
    try:
        import pandas  # noqa: F401
    except ImportError:
        return "Spark before 4.1 needs pandas for batches. Run 'pip install pandas'"
    if setting_of(session, "spark.python.daemon.module") == DAEMON_MODULE:
        return "spark-smt has started this Spark without pandas. Start the session first"
    if _version(session) < (4, 0) and (jvm := vars(session).get("_jvm")):
        java = jvm.System.getProperty("java.specification.version")
        if java == "21":
            return "the Arrow of Spark 3.5 fails on Java 21. Use Java 17"
    return None


def _version(session: SparkSession) -> tuple[int, int]:
    return min(minor_version(session.version), minor_version(pyspark.__version__))
