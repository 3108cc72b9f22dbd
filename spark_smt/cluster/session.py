"""Start and stop Spark, with its chatter in a log file."""

import atexit
import logging
import os
import re
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from py4j.protocol import Py4JError
from pyspark import SparkConf, SparkContext
from pyspark.errors import PySparkRuntimeError
from pyspark.java_gateway import launch_gateway

from smt_decoder.base.errors import InputError, SetupError
from smt_decoder.base.jit import cache_folder
from smt_decoder.base.progress import log
from smt_decoder.files.writing import scratch_folder
from spark_smt.cluster.class_archive import ClassArchive
from spark_smt.cluster.configuration import (
    is_on_this_machine,
    job_settings,
    launch_settings,
    task_slots,
)
from spark_smt.cluster.java import java_home
from spark_smt.cluster.opening import require_running_with, without_pandas_warning
from spark_smt.cluster.shortfalls import warn_of_shortfalls
from spark_smt.cluster.versions import require_matching_spark_home
from spark_smt.config.settings import SparkSettings

# A filter on the root logger does not see what the others pass up.
_PY4J_LOGGERS = (None, "py4j.java_gateway", "py4j.clientserver")
_JAVA_OPTIONS = "spark.driver.extraJavaOptions"
# spark-submit has applied these before any Python runs.
_READ_AT_LAUNCH = re.compile(r"spark\.(driver\.(memory|extra\w+)|submit\.deployMode)")


@contextmanager
def spark_context(
    master: str | None, log_file: Path, scratch: Path | None, conf: Mapping[str, str] | None = None
) -> Iterator[SparkContext]:
    """Yield the active context if there is one, and else a new one, which is stopped afterwards.

    A local Spark that is started here keeps its shuffle files under `scratch`.
    """
    user_conf = _user_conf(master, conf)
    with ExitStack() as stack:
        if (context := SparkContext._active_spark_context) is not None:
            require_running_with(user_conf, context.getConf().get, "Stop it first")
        elif _is_submitted():
            context = stack.enter_context(_submitted_context(user_conf))
        else:
            require_matching_spark_home()
            user_conf.setdefault("spark.master", f"local[{task_slots()}]")
            context = _launch(launch_settings(user_conf, scratch), log_file, stack)
        warn_of_shortfalls(context.getConf().get)
        yield context


def report_to_yarn(spark: SparkSettings | None) -> None:
    """In YARN's cluster mode, start the context now and keep it until the process ends.

    YARN fails a driver that has none after spark.yarn.am.waitTime, or that never needs one.
    Nor does it serve a second context. So each command calls this before anything slow.
    """
    if SparkContext._active_spark_context is not None or not _is_submitted():
        return
    if _submitted_settings().get("spark.submit.deployMode") == "cluster":
        spark = spark or SparkSettings()
        atexit.register(_submitted_context(_user_conf(spark.master, spark.conf)).stop)


def running_master() -> str | None:
    """Return the master of the active context or of spark-submit, if there is either."""
    if (active := SparkContext._active_spark_context) is not None:
        return str(active.master)
    return _submitted_settings()["spark.master"] if _is_submitted() else None


def _user_conf(master: str | None, conf: Mapping[str, str] | None) -> dict[str, str]:
    return dict(conf or {}) | ({"spark.master": master} if master else {})


def _is_submitted() -> bool:
    """Tell whether a JVM is up already, with its master and settings, as under spark-submit."""
    return SparkContext._gateway is not None or "PYSPARK_GATEWAY_PORT" in os.environ


def _submitted_settings() -> dict[str, str]:
    SparkContext._ensure_initialized()
    return {"spark.master": "local[*]"} | dict(SparkConf().getAll())


def _submitted_context(user_conf: dict[str, str]) -> SparkContext:
    """Start a context on spark-submit's JVM, refusing settings that it can no longer take."""
    if late := list(filter(_READ_AT_LAUNCH.fullmatch, user_conf)):
        raise InputError(f"{late[0]} comes too late here. Give it to spark-submit itself")
    settings = job_settings(_submitted_settings() | user_conf)
    return _new_context(conf=SparkConf().setAll(list(settings.items())))


def _launch(settings: dict[str, str], log_file: Path, stack: ExitStack) -> SparkContext:
    """Launch a JVM and a context, with their output in `log_file`. The `stack` ends both."""
    master = settings["spark.master"]
    log.info("Starting Spark on %s; its log is %s", master, log_file)
    wrapper = stack.enter_context(scratch_folder(cache_folder() / "java", "work"))
    chatter = stack.enter_context(log_file.open("wb"))
    java = java_home(wrapper)
    archive = ClassArchive(java)
    options = f"{archive.java_option} {settings.get(_JAVA_OPTIONS, '')}"
    conf = SparkConf(loadDefaults=False).setAll([*settings.items(), (_JAVA_OPTIONS, options)])
    for logger in map(logging.getLogger, _PY4J_LOGGERS):
        logger.addFilter(_is_not_from_py4j)
        stack.callback(logger.removeFilter, _is_not_from_py4j)
    try:
        with _environment(_variables(master, java)):
            gateway = launch_gateway(conf, {"stdout": chatter, "stderr": chatter})
            stack.callback(_end_jvm, gateway, archive)
            return stack.enter_context(_new_context(conf=conf, gateway=gateway))
    except (PySparkRuntimeError, Py4JError) as error:
        chatter.write(str(error).encode())
        raise SetupError(
            f"Spark did not start on {master}. Check --master and --conf; see {log_file}"
        ) from error


def _is_not_from_py4j(record: logging.LogRecord) -> bool:
    """Filter out py4j, which logs tracebacks for Ctrl-C and for errors that it also raises."""
    return Path(record.pathname).parent.name != "py4j"


def _new_context(**arguments: Any) -> SparkContext:
    """Create a SparkContext, and keep the process's own handler of Ctrl-C."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    with without_pandas_warning():
        context = SparkContext(**arguments)
    if signal.getsignal(signal.SIGINT) is not on_interrupt:
        # pyspark's own handler outlives the context, and then fails on Ctrl-C.
        signal.signal(signal.SIGINT, on_interrupt)
    return context


def _variables(master: str, java: Path) -> dict[str, str | None]:
    """Return the environment variables to launch Spark with. None means unset."""
    # Spark would refuse a master beside SPARK_REMOTE.
    variables = {"JAVA_HOME": str(java), "SPARK_REMOTE": None}
    if is_on_this_machine(master):
        return variables | {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    return variables | {"PYSPARK_PYTHON": os.environ.get("PYSPARK_PYTHON", sys.executable)}


@contextmanager
def _environment(variables: dict[str, str | None]) -> Iterator[None]:
    """Set variables for a block, or unset them for None. Spark takes these from nowhere else."""
    before = {name: os.environ.get(name) for name in variables}
    _set_variables(variables)
    try:
        yield
    finally:
        _set_variables(before)


def _set_variables(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def _end_jvm(gateway: Any, archive: ClassArchive) -> None:
    """End the JVM. pyspark would keep it until Python exits, and reuse it with its old settings."""
    with suppress(Py4JError):
        gateway.shutdown()
    gateway.proc.stdin.close()  # the JVM's sign to exit
    SparkContext._gateway = SparkContext._jvm = None

    def wait_for_exit() -> None:
        try:
            gateway.proc.wait(timeout=60)
        except subprocess.TimeoutExpired:
            gateway.proc.kill()
        archive.finish(gateway.proc.wait())

    if archive.is_being_written:  # which takes seconds. Python waits for the thread before it exits
        threading.Thread(target=wait_for_exit, daemon=False).start()
    else:
        wait_for_exit()
