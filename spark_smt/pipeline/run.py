"""What every pipeline needs around its stages: a workspace, Spark, and timings in the log."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from smt_decoder.files.reading import PathLike
from smt_decoder.files.writing import is_device, scratch_folder
from smt_decoder.progress import log
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.session import spark_context
from spark_smt.cluster.workspace import Workspace
from spark_smt.settings import SparkSettings


class Run(ExitStack):
    """Leaving the block stops Spark, then removes the workspace."""

    def __init__(self, output: PathLike | None, spark: SparkSettings | None) -> None:
        super().__init__()
        self._spark = spark or SparkSettings()
        is_stream = output is None or output == "-" or is_device(Path(output))
        self._output = Path("spark-smt" if is_stream or not output else output).resolve()
        folder = Path(self._spark.work_dir or self._output.parent).resolve()
        self.work = Workspace(
            self.enter_context(scratch_folder(folder / self._output.name, "work"))
        )

    def start_spark(self) -> Jobs:
        """Call this once the input has been checked, so that a mistake costs no wait."""
        log_file = self._output.with_name(f"{self._output.name}.spark.log")
        return Jobs(
            self.enter_context(spark_context(self._spark.master, log_file, self.work.folder))
        )


@contextmanager
def stage(name: str) -> Iterator[None]:
    started = time.monotonic()
    yield
    log.info("%s took %.1f s", name, time.monotonic() - started)
