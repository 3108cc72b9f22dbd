"""Start and stop Spark, with its chatter in a log file."""

import logging
import os
import re
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JError
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway

from smt_decoder.errors import InputError, SetupError
from smt_decoder.jit import cache_folder
from smt_decoder.progress import log
from smt_decoder.settings import thread_count
from spark_smt.cluster.java import java_home

_ON_THIS_MACHINE = re.compile(r"local.*|spark://(127\.0\.0\.1|localhost):\d+")
_DEFAULTS = {
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    # Blocks are packed already.
    "spark.shuffle.compress": "false",
    "spark.shuffle.spill.compress": "false",
    "spark.shuffle.file.buffer": "256k",
    "spark.buffer.size": str(1 << 20),
    "spark.driver.maxResultSize": "0",
    # Tasks fill large arrays once, which is much quicker in huge pages. No task needs BLAS.
    "spark.executorEnv.GLIBC_TUNABLES": "glibc.malloc.hugetlb=1",
    "spark.executorEnv.OPENBLAS_NUM_THREADS": "1",
}


@contextmanager
def spark_context(master: str | None, log_file: Path, scratch: Path) -> Iterator[SparkContext]:
    """The active context, if there is one. Else a new one, which is stopped afterwards.

    A local Spark that is started here keeps its shuffle files under `scratch`.
    """
    if (active := SparkContext._active_spark_context) is not None:
        if master not in (None, active.master):
            raise InputError(f"Spark already runs on {active.master}, not {master}. Stop it first")
        yield active
    elif SparkContext._gateway is not None or "PYSPARK_GATEWAY_PORT" in os.environ:
        # Under spark-submit the JVM is up, with its master and settings. Add only what is unset.
        SparkContext._ensure_initialized()
        conf = SparkConf()
        for key, value in (_DEFAULTS | {"spark.app.name": "spark-smt"}).items():
            conf.setIfMissing(key, value)
        with _new_context(master=master, conf=conf) as context:
            yield context
    else:
        with _own_spark(master or f"local[{thread_count(None)}]", log_file, scratch) as context:
            yield context


@contextmanager
def _own_spark(master: str, log_file: Path, scratch: Path) -> Iterator[SparkContext]:
    log.info("Starting Spark on %s; its log is %s", master, log_file)
    conf = SparkConf(loadDefaults=False).setAll(list(_configuration(master, scratch).items()))
    with tempfile.TemporaryDirectory(dir=cache_folder()) as wrapper, log_file.open("wb") as chatter:
        gateway = None
        logging.getLogger().addFilter(_is_not_from_py4j)
        try:
            try:
                with _environment(_variables(master, Path(wrapper))):
                    gateway = launch_gateway(conf, {"stdout": chatter, "stderr": chatter})
                    context = _new_context(conf=conf, gateway=gateway)
            except (PySparkRuntimeError, Py4JError) as error:
                chatter.write(str(error).encode())
                raise SetupError(
                    f"Spark did not start on {master}. Check the master URL, and see {log_file}"
                ) from error
            try:
                yield context
            finally:
                context.stop()
        finally:
            if gateway is not None:
                _end_jvm(gateway)
            logging.getLogger().removeFilter(_is_not_from_py4j)


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    """py4j logs a traceback to the root logger for Ctrl-C, and for errors that it also raises."""
    return Path(record.pathname).parent.name != "py4j"


def _new_context(**arguments: Any) -> SparkContext:
    on_interrupt = signal.getsignal(signal.SIGINT)
    with warnings.catch_warnings():
        # pyspark objects to pandas 3 if it finds it; nothing here uses pandas.
        warnings.filterwarnings("ignore", "PySpark does not yet fully support pandas")
        context = SparkContext(**arguments)
    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        # pyspark's own handler outlives the context, and then fails on Ctrl-C.
        signal.signal(signal.SIGINT, on_interrupt)
    return context


def _configuration(master: str, scratch: Path) -> dict[str, str]:
    settings = _DEFAULTS | {"spark.master": master, "spark.app.name": "spark-smt"}
    if _ON_THIS_MACHINE.fullmatch(master):
        settings |= {"spark.driver.host": "127.0.0.1", "spark.driver.bindAddress": "127.0.0.1"}
    if master.startswith("local"):
        settings |= {
            "spark.driver.memory": f"{1024 + 384 * thread_count(None)}m",
            # The JVM only copies bytes here; its optimising compiler would take the kernels' cores.
            "spark.driver.extraJavaOptions": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC",
        }
        if "," not in str(scratch):  # Spark would read a list of folders
            settings["spark.local.dir"] = str(scratch)
    return settings


def _variables(master: str, wrapper: Path) -> dict[str, str]:
    variables = {"JAVA_HOME": str(java_home(wrapper))}
    if _ON_THIS_MACHINE.fullmatch(master):
        return variables | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    return variables | {"PYSPARK_PYTHON": os.environ.get("PYSPARK_PYTHON", sys.executable)}


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    """Spark takes these from the environment alone."""
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            del os.environ[name]
        os.environ.update(before)


def _end_jvm(gateway: Any) -> None:
    """pyspark would keep the JVM until Python exits, and reuse it with its old settings."""
    with suppress(Py4JError):
        gateway.shutdown()
    gateway.proc.stdin.close()  # the JVM's sign to exit
    try:
        gateway.proc.wait(timeout=20)
    except subprocess.TimeoutExpired:
        gateway.proc.kill()
        gateway.proc.wait()
    SparkContext._gateway = SparkContext._jvm = None
