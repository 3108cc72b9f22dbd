"""Train Europarl-100k on RDDs, on DataFrames in the same JVM, and through a Connect server there.

All three share one local Spark with our settings, so neither its start nor its warm-up counts.
"""

import argparse
import os
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

from pyspark import SparkContext
from pyspark.sql import DataFrame, SparkSession

from benchmarks.common import EUROPARL, print_row
from smt_decoder.components.weights import model_identity
from smt_decoder.model.folder import ModelFolder
from spark_smt import SparkSettings, train
from spark_smt.cluster.frame_jobs import FrameJobs
from spark_smt.cluster.session import spark_context
from spark_smt.demo import DATA as DEMO
from spark_smt.stages.run import Run


class ClassicFrameJobs(FrameJobs):
    """DataFrames without Connect's tags and progress handlers."""

    def _rows(self, label: str, frame: DataFrame, tasks: int) -> list[Any]:
        return frame.collect()


@contextmanager
def frames_in_place_of_rdds(context: SparkContext) -> Iterator[None]:
    session = SparkSession(context)
    with patch.object(Run, "_start_classic", lambda _: ClassicFrameJobs(session)):
        yield


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="default: %(default)s")
    rounds = parser.parse_args().rounds
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    server = {
        "spark.plugins": "org.apache.spark.sql.connect.SparkConnectPlugin",
        "spark.connect.grpc.binding.address": "127.0.0.1",
        "spark.connect.grpc.binding.port": str(port),
    }
    with (
        tempfile.TemporaryDirectory() as scratch,
        spark_context(None, Path(os.devnull), Path(scratch), server) as context,
    ):

        def timed_training(way: str, source: Path, target: Path) -> tuple[float, str]:
            model = Path(tempfile.mkdtemp(dir=scratch), "model")
            spark = SparkSettings(master=f"sc://127.0.0.1:{port}" if way == "Connect" else None)
            backend: AbstractContextManager[None] = nullcontext()
            if way == "DataFrames":
                backend = frames_in_place_of_rdds(context)
            started = time.monotonic()
            with backend:
                train(
                    source,
                    target,
                    model,
                    source_lang="fr",
                    target_lang="en",
                    spark=spark,
                    tune=False,
                )
            return time.monotonic() - started, model_identity(ModelFolder(model))

        ways = ("RDDs", "DataFrames", "Connect")
        for way in ways:
            timed_training(way, DEMO / "train.fr", DEMO / "train.en")
        for _ in range(rounds):
            corpus = EUROPARL / "train-0.fr.xz", EUROPARL / "train-0.en.xz"
            results = {way: timed_training(way, *corpus) for way in ways}
            rdd_seconds, rdd_model = results["RDDs"]
            for way, (seconds, model) in results.items():
                tables = "the same tables" if model == rdd_model else "OTHER TABLES"
                print_row(way, f"{seconds:.1f} s", f"{seconds / rdd_seconds:.2f} times", tables)


if __name__ == "__main__":
    main()
