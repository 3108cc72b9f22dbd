"""Smaller models for given input files, with Spark's tasks as the filter's workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from uuid import uuid4

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.components.filtering import Shared
from smt_decoder.config.settings import ProtectionSettings, SpeechSettings, thread_count
from smt_decoder.files.reading import Paths
from smt_decoder.files.storage import Location, PathLike
from smt_decoder.formats.recognized import Recognized
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.glossary.entries import GlossaryLike
from smt_decoder.preprocessing.memories import MemoryLike
from smt_decoder.tools.filtering.filtering import Filtering
from smt_decoder.tools.filtering.workers import Item, Result, Threads, Workers
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import SparkSettings
from spark_smt.stages.run import Run, has_executors, stage

# Threads filter a model of up to so many rows in less time than executors take to start.
MOST_ROWS_FOR_THE_DRIVER = 25_000_000


def filter_model(
    model: PathLike,
    inputs: Paths | Recognized,
    output: PathLike,
    *,
    separately: bool = False,
    within_limits: bool = False,
    tokenized: bool = False,
    glossary: GlossaryLike | None = None,
    memory: MemoryLike | None = None,
    markup: bool = False,
    speech: SpeechSettings | None = None,
    protection: ProtectionSettings | None = None,
    input_format: str | None = None,
    encoding: str | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    spark: SparkSettings | None = None,
) -> None:
    """Do what `smt_decoder.filter_model` does, with the same arguments, on Spark if that pays.

    Spark is used if `spark` sets anything, or if the model is large and there are executors.
    """
    report_to_yarn(spark)
    full = ModelFolder(model)
    spark = spark or SparkSettings()
    uses_spark = spark != SparkSettings() or is_for_executors(full, spark)
    if uses_spark and threads is not None:
        raise InputError("--threads has no effect on Spark. Leave it out")
    filtering = Filtering(
        full,
        inputs,
        output,
        separately=separately,
        within_limits=within_limits,
        tokenized=tokenized,
        glossary=glossary,
        memory=memory,
        markup=markup,
        speech=speech,
        protection=protection,
        input_format=input_format,
        encoding=encoding,
        overwrite=overwrite,
    )

    @contextmanager
    def open_tasks(folders: list[Location]) -> Iterator[Workers]:
        with Run(output, spark, *folders) as run:
            yield _Tasks(run)

    with stage("Filtering"):
        filtering.run(open_tasks if uses_spark else None, threads)


def is_for_executors(model: ModelFolder, spark: SparkSettings) -> bool:
    is_large = sum(model.manifest.pairs_and_ngrams) > MOST_ROWS_FOR_THE_DRIVER
    return is_large and has_executors(spark)


def workers_for(model: ModelFolder, spark: SparkSettings, run: Run) -> Workers:
    """Return the workers that filter a model within a longer run."""
    return _Tasks(run) if is_for_executors(model, spark) else Threads(thread_count(None))


class _Tasks:
    """Spark's tasks as `Workers`. They share arrays through the run's workspace."""

    def __init__(self, run: Run) -> None:
        self._run = run

    def map(
        self, label: str, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        return self._run.start_spark().map(label, function, items) if items else []

    def share(self, arrays: Sequence[Array]) -> Shared:
        self._run.work.save(name := f"filter-{uuid4().hex}", *arrays)
        return partial(self._run.work.load_shared, name)
