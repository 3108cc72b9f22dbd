"""Run a job, show what it would do, or take its model back."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any

from smt_decoder.base.display import shown
from smt_decoder.base.errors import InputError, nearest
from smt_decoder.files.storage import PathLike, locate
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import SparkSettings
from spark_smt.corpus.engine import Engine
from spark_smt.job.display import summary_as_html
from spark_smt.job.file import Job, in_job_words
from spark_smt.job.full_build import agreed
from spark_smt.job.members import require_same_layout, stored_names
from spark_smt.job.model_run import ModelRun, store_of
from spark_smt.job.reading import JobReader
from spark_smt.job.several import SeveralModels
from spark_smt.job.summary import RUNNING, Summary
from spark_smt.job.versions import Versions, claimed, require_job_folder
from spark_smt.precompiling.helpers import compiling_ahead
from spark_smt.stages.run import LazyRun


def run_job(
    job: PathLike,
    *,
    dry_run: bool = False,
    force: bool = False,
    full: bool = False,
    model: str | Sequence[str] | None = None,
    spark: SparkSettings | None = None,
) -> dict[str, Any]:
    """Train, tune, translate and score as a job file says, and publish the model as a version.

    Only the stages whose inputs or settings have changed are run. New pairs are counted into the
    current version, unless a full build pays.

    Args:
        job: The TOML file.
        dry_run: Write nothing. Each of the result's `stages` that would run has a `reason`,
            and its `estimate` has their time, disk and memory.
        force: Publish a model that would be refused, or that was rolled back.
        full: Train on the whole corpus, even if its new pairs could be an update.
        model: Of a job with several models, make only these, such as "fr-en/client=acme".
        spark: What it sets replaces the same in the file's [spark] section.

    Returns:
        The run's summary. Its `status` is "published", "unchanged", "refused" (a score has fallen
        too far, or the text is faulty), "held" (this model was rolled back) or "dry run".
        If the job has several models, `models` has the summary of each, by its name.
    """
    opened = _open(job, spark)
    opened.updates &= not full
    report_to_yarn(opened.spark)
    require_job_folder(opened.output)
    require_same_layout(opened)
    with nullcontext() if dry_run else claimed(opened.output):
        if opened.has_several_models:
            chosen = [model] if isinstance(model, str) else model or []
            summary = _run_several(opened, dry_run, force, chosen)
        else:
            _refuse_choice(opened, model)
            summary = _run_one(opened, dry_run, force)
    return shown(summary, summary_as_html)


def rollback(job: PathLike, version: int | None = None, *, model: str | None = None) -> int:
    """Make an earlier version of a job's model the current one, and return its number.

    The job then leaves the newer ones unpublished until its model changes.

    Args:
        job: The TOML file.
        version: Any that is kept. By default, the last one before the current that is whole
            and has not been rolled back itself.
        model: Of a job with several models, the one to take back.
    """
    opened = Job(job)
    if not _versions(opened, model).all:
        raise InputError(f"{opened.output} has no version yet. Run the job first")
    with claimed(opened.output):
        versions = _versions(opened, model)
        current = versions.current
        kept = ", ".join(str(v.number) for v in versions.all)
        choices = [v for v in versions.all if v.number == version]
        if version is None:
            earlier = [v for v in versions.all if not current or v.number < current.number]
            choices = [v for v in reversed(earlier) if not v.is_rolled_back]
        if not (chosen := next((v for v in choices if v.model), None)):
            description = "earlier version" if version is None else f"version {version}"
            raise InputError(f"{versions.link.parent} has no whole {description}. It keeps {kept}")
        for other in versions.all:
            if other.number >= chosen.number and other.is_rolled_back != (other is not chosen):
                other.describe(rolled_back=other is not chosen)
        versions.switch_to(chosen)
        return chosen.number


def list_versions(job: PathLike, model: str | None = None) -> list[dict[str, Any]]:
    """Describe each kept version of a job's model, with its number and whether it is current."""
    versions = _versions(Job(job), model)
    current = versions.current
    return [v.description | {"version": v.number, "is_current": v is current} for v in versions.all]


def _run_one(job: Job, dry_run: bool, force: bool) -> dict[str, Any]:
    """Run or rehearse a job that makes a single model, and return its summary."""
    run, engine = _workers(job, dry_run)
    model = ModelRun(job, job.output, run, force)
    if dry_run:
        with run, engine:
            _add_stages(model, job, engine)
            return model.rehearse()
    model.summary.write(*RUNNING)
    with _recording_failure(model.summary.write_failure):
        with run, engine:
            _add_stages(model, job, engine)
            if not (outcome := model.check()):
                with compiling_ahead(model.has_work and not run.has_executors, decodes=True):
                    model.train()
                    outcome = model.finish()
        return model.track(model.summary.write(*outcome))


def _add_stages(model: ModelRun, job: Job, engine: Engine) -> None:
    given = JobReader(job, engine).read()
    model.add_stages(given, engine, agreed([model.find_update(given)])[0])


def _run_several(job: Job, dry_run: bool, force: bool, chosen: Sequence[str]) -> dict[str, Any]:
    """Do the same for a job that makes several models."""
    run, engine = _workers(job, dry_run)
    if dry_run:
        with run, engine:
            return SeveralModels(job, JobReader(job, engine), run, force, chosen).rehearse()
    summary = Summary(job, job.output)
    summary.write(*RUNNING)
    with _recording_failure(summary.write_failure), run, engine:
        models = SeveralModels(job, JobReader(job, engine), run, force, chosen)
        summary.details["models"] = models.results
        with _recording_failure(models.record_failure):
            status, message = models.run()
    content = summary.write(status, message)
    if status == "bad input":
        raise InputError(message)
    return content


def _workers(job: Job, dry_run: bool) -> tuple[LazyRun, Engine]:
    """Return what runs a job's tasks and its queries. A dry run writes nothing into the output."""
    if dry_run:
        run = LazyRun(job.output, job.spark, job.spark.work_dir)
        return run, Engine(locate(job.spark.work_dir or job.output.parent) / "job", run.jobs)
    folder = store_of(job, job.output).folder
    run = LazyRun(job.output / "job", job.spark, folder)
    return run, Engine(folder, run.jobs)


@contextmanager
def _recording_failure(record: Callable[[str, str], None]) -> Iterator[None]:
    """If the block fails, `record` the status and the message that a summary has for that."""
    try:
        yield
    except InputError as error:
        record("bad input", message := in_job_words(error))
        raise InputError(message) from None
    except BaseException as error:
        status = "interrupted" if _is_interrupt(error) else "failed"
        record(status, str(error) or type(error).__name__)
        raise


def _versions(job: Job, model: str | None) -> Versions:
    """Return the versions of a job's only model, or of the one that is named."""
    if not job.has_several_models:
        _refuse_choice(job, model)
    elif model not in (names := stored_names(job.output)):
        if not names:
            raise InputError(f"{job.output} has no version yet. Run the job first")
        example = nearest(model, names) if model else names[0]
        raise InputError(f"name one of the job's models with --model, such as {example}")
    output = job.output / model if model else job.output
    return Versions(output, store_of(job, output).digests)


def _refuse_choice(job: Job, model: object) -> None:
    if model:
        raise InputError(f"{job.path} makes just one model. Leave --model out")


def _open(path: PathLike, overrides: SparkSettings | None) -> Job:
    """Read a job file, and let `overrides` replace what its [spark] section sets."""
    job = Job(path)
    overrides = overrides or SparkSettings()
    job.spark = replace(
        job.spark,
        master=overrides.master or job.spark.master,
        work_dir=overrides.work_dir or job.spark.work_dir,
        conf={**job.spark.conf, **overrides.conf},
    )
    return job


def _is_interrupt(error: BaseException | None) -> bool:
    """Tell whether an error is Ctrl-C, or was raised while that was handled.

    The unwinding of a call to Spark may raise another error in its place.
    """
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__context__)
    )
