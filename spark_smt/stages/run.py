"""What every pipeline needs around its stages: a workspace, Spark, and timings in the log."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from smt_decoder.base.errors import InputError, SetupError
from smt_decoder.base.progress import log
from smt_decoder.files.fencing import in_threads
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.files.writing import is_device, scratch_folder
from smt_decoder.model.publishing import ForEach
from spark_smt.cluster.connect import connect_session, connect_target, setting_of
from spark_smt.cluster.frame_jobs import FrameJobs
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.properties import is_local
from spark_smt.cluster.session import running_master, spark_context
from spark_smt.cluster.shortfalls import warn_of_shortfalls
from spark_smt.cluster.workspace import Workspace, require_reachable
from spark_smt.config.settings import SparkSettings

# Reading less than this takes too little time to start Spark in.
_LARGE_INPUT_BYTES = 1 << 20
# The driver copies a model of up to so many files itself.
MOST_COPIES_FOR_THE_DRIVER = 64


def master_of(spark: SparkSettings) -> str | None:
    """Return the master that a run would use, or None for a local one of the default size."""
    return spark.master or spark.conf.get("spark.master") or running_master()


def has_executors(spark: SparkSettings) -> bool:
    """Tell, without starting Spark, whether tasks run anywhere but beside the driver."""
    master = master_of(spark) if connect_target(spark) is None else "sc://"
    return master is not None and not is_local(master)


class Run(ExitStack):
    """A temporary workspace, and a Spark that starts on demand.

    Leaving the block stops Spark, then removes the workspace. `shared` are the folders, besides the
    workspace, that tasks will use.
    """

    def __init__(
        self, output: PathLike | None, spark: SparkSettings | None, *shared: Location
    ) -> None:
        super().__init__()
        self._spark = spark or SparkSettings()
        self._shared = shared
        is_stream = output is None or output == "-" or is_device(locate(output))
        self._output = locate("spark-smt" if is_stream or not output else output).resolve()
        folder = locate(self._spark.work_dir or self._output.parent).resolve()
        scratch = self.enter_context(scratch_folder(folder / self._output.name, "work"))
        self.work = Workspace(scratch)
        self._session = self.enter_context(ExitStack())
        self._starting: Future[Jobs] | None = None
        self._one_start = threading.Lock()

    def start_spark_while_reading(self, files: list[Location]) -> None:
        """Begin to start Spark, if reading these files will take about as long."""
        if any(not file.is_file() or file.stat().st_size > _LARGE_INPUT_BYTES for file in files):
            self._begin()

    def start_spark(self) -> Jobs:
        """Start Spark, or wait until it has started, and return its jobs.

        Call this once the input has been checked, so that a mistake costs no wait.
        """
        return self._begin().result()

    def can_reach(self, folder: Location) -> bool:
        """Tell whether the executors see a folder. If not, log that the driver does their work."""
        try:
            self.start_spark().map(
                "Waiting for executors", partial(require_reachable, (folder,)), [0]
            )
        except (InputError, SetupError):
            log.info("The executors cannot reach %s, so the driver works on it", folder)
            return False
        return True

    def _begin(self) -> Future[Jobs]:
        """Begin to start Spark, unless that has begun already.

        It starts in a thread, which no signal interrupts: a half-started JVM could not be stopped.
        """
        with self._one_start:
            if self._starting is None:
                start = partial(self._start, connect_target(self._spark))
                self._starting = self.enter_context(ThreadPoolExecutor(1)).submit(start)
            return self._starting

    def _start(self, connect_to: object) -> Jobs:
        if connect_to is None:
            return self._start_classic()
        session = self._session.enter_context(connect_session(connect_to, self._spark))
        warn_of_shortfalls(partial(setting_of, session))
        return self._checked(FrameJobs(session))

    def _start_classic(self) -> Jobs:
        beside = self._output.parent if isinstance(self._output, Path) else Path.cwd()
        log_file = beside / f"{self._output.name}.spark.log"
        scratch = self.work.folder if isinstance(self.work.folder, Path) else None
        starting = spark_context(self._spark.master, log_file, scratch, self._spark.conf)
        context = self._session.enter_context(starting)
        from spark_smt.cluster.local_jobs import jobs_on  # which a Connect client cannot import

        jobs = jobs_on(context)
        return jobs if str(context.master).startswith("local") else self._checked(jobs)

    def _checked(self, jobs: Jobs) -> Jobs:
        """Make sure that executors on other machines can reach the folders."""
        check = partial(require_reachable, (self.work.folder, *self._shared))
        jobs.map("Waiting for executors", check, range(jobs.present_slots))
        return jobs


class LazyRun(ExitStack):
    """A run that begins when a stage asks for it. After `close`, the next stage gets a new one."""

    def __init__(self, output: PathLike, spark: SparkSettings, work_dir: PathLike | None) -> None:
        super().__init__()
        self._output = output
        self._spark = replace(spark, work_dir=work_dir)
        self._open: list[Run] = []

    def __call__(self) -> Run:
        if not self._open:
            self.callback(self._open.clear)
            self._open.append(self.enter_context(Run(self._output, self._spark)))
        return self._open[0]

    @property
    def folders(self) -> list[Location]:
        """The workspace of the run, if it has begun."""
        return [run.work.folder for run in self._open]

    @property
    def has_executors(self) -> bool:
        return has_executors(self._spark)

    def jobs(self) -> Jobs:
        return self().start_spark()

    def copier(self, folder: Location) -> ForEach:
        """Return what copies a model into `folder`: tasks, if the model is large and remote."""

        def for_each(copy: Callable[[Any], None], files: Sequence[Any]) -> None:
            is_large = len(files) > MOST_COPIES_FOR_THE_DRIVER
            if is_large and isinstance(folder, RemotePath) and self.has_executors:
                try:
                    self.jobs().map("Copying the model", copy, files)
                except SetupError as error:  # they need no right to write there
                    log.info("The driver copies the model, since %s", error)
                else:
                    return
            in_threads(copy, files)

        return for_each


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Log how long the block took, if it succeeds."""
    started = time.monotonic()
    yield
    log.info("%s took %.1f s", name, time.monotonic() - started)
