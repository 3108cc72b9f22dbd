"""Run a job, show what it would do, or take its model back."""

from dataclasses import replace
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.findings import warn_of
from smt_decoder.files.storage import PathLike
from spark_smt.checkpoints.stages import Plan, Stage, pending, run_stages
from spark_smt.checkpoints.store import Store
from spark_smt.cluster.session import report_to_yarn
from spark_smt.config.settings import SparkSettings
from spark_smt.job.file import Job, in_job_words
from spark_smt.job.own_pairs import save_own_pairs
from spark_smt.job.publishing import Publisher
from spark_smt.job.report import REPORT_FILE, write_job_report, write_refusal_report
from spark_smt.job.stages import JobStages
from spark_smt.job.summary import Summary
from spark_smt.job.tuning import TOO_FEW_PAIRS
from spark_smt.job.versions import Versions, claimed, require_job_folder
from spark_smt.precompiling.helpers import compiling_ahead
from spark_smt.stages.run import LazyRun


def run_job(
    job: PathLike, *, dry_run: bool = False, force: bool = False, spark: SparkSettings | None = None
) -> dict[str, Any]:
    """Train, tune, translate and score as a job file says, and publish the model as a version.

    Only the stages whose inputs or settings have changed are run.

    Args:
        job: The TOML file.
        dry_run: Write nothing. Each of the result's `stages` that would run has a `reason`,
            and its `estimate` has their time, disk and memory.
        force: Publish a model that would be refused, or that was rolled back.
        spark: What it sets replaces the same in the file's [spark] section.

    Returns:
        The run's summary. Its `status` is "published", "unchanged", "refused" (a score has fallen
        too far, or the text is faulty), "held" (this model was rolled back) or "dry run".
    """
    opened = _open(job, spark)
    report_to_yarn(opened.spark)
    if dry_run:
        return _rehearse(opened, force)
    with claimed(opened.output):
        plan = Plan(_store(opened))
        versions = Versions(opened.output, plan.store.digests)
        summary = Summary(opened, plan, versions)
        summary.write("running", "The run has not ended, or was killed")
        try:
            return summary.write(*_run(opened, plan, versions, summary, force))
        except InputError as error:
            summary.write_failure("bad input", message := in_job_words(error))
            raise InputError(message) from None
        except BaseException as error:
            status = "interrupted" if _is_interrupt(error) else "failed"
            summary.write_failure(status, str(error) or type(error).__name__)
            raise


def rollback(job: PathLike, version: int | None = None) -> int:
    """Make an earlier version of a job's model the current one, and return its number.

    The job then leaves the newer ones unpublished until its model changes.

    Args:
        job: The TOML file.
        version: Any that is kept. By default, the last one before the current that is whole
            and has not been rolled back itself.
    """
    opened = Job(job)
    digests = _store(opened).digests
    if not Versions(opened.output, digests).all:
        raise InputError(f"{opened.output} has no version yet. Run the job first")
    with claimed(opened.output):
        versions = Versions(opened.output, digests)
        current = versions.current
        kept = ", ".join(str(v.number) for v in versions.all)
        choices = [v for v in versions.all if v.number == version]
        if version is None:
            earlier = [v for v in versions.all if not current or v.number < current.number]
            choices = [v for v in reversed(earlier) if not v.is_rolled_back]
        if not (chosen := next((v for v in choices if v.model), None)):
            description = "earlier version" if version is None else f"version {version}"
            raise InputError(f"{opened.output} has no whole {description}. It keeps {kept}")
        for other in versions.all:
            if other.number >= chosen.number and other.is_rolled_back != (other is not chosen):
                other.describe(rolled_back=other is not chosen)
        versions.switch_to(chosen)
        return chosen.number


def list_versions(job: PathLike) -> list[dict[str, Any]]:
    """Describe each kept version of a job's model, with its number and whether it is current."""
    opened = Job(job)
    versions = Versions(opened.output, _store(opened).digests)
    current = versions.current
    return [v.description | {"version": v.number, "is_current": v is current} for v in versions.all]


def _run(
    job: Job, plan: Plan, versions: Versions, summary: Summary, force: bool
) -> tuple[str, str]:
    """Run the pending stages, publish, and delete what is too old. Return status and message."""
    with LazyRun(job.output / "job", job.spark, plan.store.folder) as run:
        plan.store.jobs = run.jobs
        summary.stages = stages = JobStages(job, plan, run, versions.current)
        stages.settle()
        publisher = Publisher(plan, stages, versions)
        summary.gates = publisher.gates
        # Until this run has worked, it replaces no other.
        plan.keep(job.keep.work + 1, run.folders)
        warn_of(stages.warnings)
        if job.tunes and not stages.is_tuned:
            log.warning(TOO_FEW_PAIRS)
        if stages.refusals and not force and not _standstill(stages, publisher, force):
            outcome = publisher.refusal(stages.refusals)  # before the long stages
            write_refusal_report(job.output, summary.content(*outcome))
            return outcome
        to_run = _to_run(stages, publisher, force)
        stages.forecast([*plan.done, *to_run]).follow(plan)
        with compiling_ahead(is_local=bool(to_run) and not run.has_executors, decodes=True):
            run_stages(to_run, run)
        before = versions.current
        outcome = publisher.publish(force)
        if outcome[0] != "refused" and not stages.refusals:
            save_own_pairs(job.output, job.text, stages.own_pairs)
        has_news = outcome[0] == "published" or bool(plan.done)
        if has_news or not (job.output / REPORT_FILE).exists():
            write_job_report(job.output, stages, before, summary.content(*outcome))
    versions.keep(job.keep.versions)
    plan.keep(job.keep.work)
    return outcome


def _rehearse(job: Job, force: bool) -> dict[str, Any]:
    """Return the summary of a dry run, which says which stages would run and why."""
    require_job_folder(job.output)
    plan = Plan(_store(job))
    versions = Versions(job.output, plan.store.digests)
    stages = JobStages(job, plan, LazyRun(job.output, job.spark, job.output), versions.current)
    publisher = Publisher(plan, stages, versions)
    reasons = {stage: stage.reason() for stage in _to_run(stages, publisher, force)}
    standstill = _standstill(stages, publisher, force)

    def describe(stage: Stage) -> dict[str, str]:
        if stage in reasons:
            return {"name": stage.name, "status": "would run", "reason": reasons[stage]}
        return {"name": stage.name, "status": stage.status}

    message = "The model would be published, if it differs and passes its tests"
    if stages.refusals and not force:
        message = f"The model would be refused: {'; '.join(stages.refusals)}"
    return {
        "status": "dry run",
        "message": standstill or message,
        "stages": [describe(stage) for stage in plan.stages],
        "estimate": stages.forecast(list(reasons)).estimate(),
    }


def _to_run(stages: JobStages, publisher: Publisher, force: bool) -> list[Stage]:
    """Return the stages that the job must run, in order.

    Where only a stage's record is needed, its files are not even checked.
    """
    recorded = [
        *stages.first_stages,
        stages.model,
        stages.weights,
        *(trial.scored for trial in stages.trials),
    ]
    goals = [stage for stage in recorded if not stage.saved]
    if not _standstill(stages, publisher, force):
        goals += [trial.scored for trial in stages.baselines.values() if not trial.scored.saved]
        goals += [stages.model, *(trial.translated for trial in stages.trials)]
    return pending(goals)


def _standstill(stages: JobStages, publisher: Publisher, force: bool) -> str | None:
    """Say why no version will be published, if that is known before anything runs."""
    outcome = stages.model.saved and stages.weights.saved and publisher.standstill()
    return outcome[1] if outcome and not (force and outcome[0] == "held") else None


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


def _store(job: Job) -> Store:
    """Return a job's checkpoints: in its `work_dir` if it has one, else in the output's work/."""
    if job.spark.work_dir:
        return Store.of(job.output, job.spark.work_dir)
    return Store(job.output.resolve() / "work")


def _is_interrupt(error: BaseException | None) -> bool:
    """Tell whether an error is Ctrl-C, or was raised while that was handled.

    The unwinding of a call to Spark may raise another error in its place.
    """
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _is_interrupt(error.__context__)
    )
