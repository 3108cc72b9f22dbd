"""One model's part in a run of a job: from its plan to its published version and its summary."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Any

from smt_decoder.base.progress import log
from smt_decoder.checks.findings import warn_of
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import identity_of
from spark_smt.checkpoints.stages import Plan, Stage, pending, run_stages
from spark_smt.checkpoints.store import Store
from spark_smt.corpus.engine import Engine
from spark_smt.corpus.holding_out import Pair
from spark_smt.job.changes import NoUpdateError
from spark_smt.job.file import Job
from spark_smt.job.full_build import Update, planned_update
from spark_smt.job.judging import JobPlan
from spark_smt.job.own_pairs import read_own_pairs, save_own_pairs
from spark_smt.job.publishing import Publisher
from spark_smt.job.reading import JobInput
from spark_smt.job.report import REPORT_FILE, write_job_report, write_refusal_report
from spark_smt.job.stages import JobStages
from spark_smt.job.summary import ModelSummary, Outcome
from spark_smt.job.tracking import track
from spark_smt.job.tuning import TOO_FEW_PAIRS
from spark_smt.job.updating import UpdateStages
from spark_smt.job.versions import Versions
from spark_smt.plan import Config, Training
from spark_smt.stages.held_out import as_held_out
from spark_smt.stages.run import LazyRun


def store_of(job: Job, output: Location) -> Store:
    """Return a model's checkpoints: in the job's `work_dir` if it has one, else in its work/."""
    if job.spark.work_dir:
        return Store.of(output, job.spark.work_dir)
    return Store(output.resolve() / "work")


class ModelRun:
    """Makes the model of one output folder. Call `add_stages`, then `rehearse` or the other steps.

    `force` publishes a model that would be refused or held. The model of the `opposite` direction
    lends this one its text, and must have its stages first.

    Attributes:
        stages: They are there once they have been added.
    """

    stages: JobPlan

    def __init__(
        self,
        job: Job,
        output: Location,
        run: LazyRun,
        force: bool,
        opposite: "ModelRun | None" = None,
    ) -> None:
        self.output = output
        self.plan = Plan(store_of(job, output))
        self.versions = Versions(output, self.plan.store.digests)
        self.summary = ModelSummary(job, output, self.plan, self.versions)
        self.opposite = opposite
        self._job = job
        self._run = run
        self._force = force
        self._why_full: str | None = None

    def held_out(self, given: JobInput, may_run: bool) -> list[HeldOut]:
        """Return all that the model will be tuned and judged on, before it has its stages.

        Unless the first stages `may_run`, its own pairs are known only from a checkpoint.
        """
        training = Training(self._with_earlier_pairs(given.config), self.plan, self._run)
        if may_run:
            training.settle()
        self.plan.drop_all_but([])
        own = [as_held_out(training.own_pairs)] if training.own_pairs else []
        return [*given.config.sets, *own]

    def find_update(self, given: JobInput, kept_out: Sequence[HeldOut] = ()) -> Update | str:
        """Return what the model's last full build lacks, or else why it must be built in full."""
        job = self._job
        if not job.updates:
            return "it was asked for"
        given = replace(given, config=replace(given.config, kept_out=kept_out))
        current, digests = self.versions.current, self.plan.store.digests
        try:
            return planned_update(job, given, self._own_pairs(given.config), current, digests)
        except NoUpdateError as reason:
            return str(reason)

    def add_stages(
        self,
        given: JobInput,
        engine: Engine,
        update: Update | str | None,
        kept_out: Sequence[HeldOut] = (),
    ) -> None:
        """Plan the `update`, or a full build for that reason, or with None, whatever has changed.

        The model will not be trained on the lines of the sets `kept_out`.
        """
        job, plan, run = self._job, self.plan, self._run
        config = given.config if self.opposite else self._with_earlier_pairs(given.config)
        given = replace(given, config=replace(config, kept_out=kept_out))
        if isinstance(update, Update):
            pairs, is_reversed = self._own_pairs(config), bool(self.opposite)
            self.stages = UpdateStages(job, given, plan, run, update, pairs, engine, is_reversed)
        else:
            opposite = self.opposite.stages if self.opposite else None
            assert isinstance(opposite, JobStages | None)
            self.stages = JobStages(job, given, plan, run, self.versions.current, opposite)
            self._why_full = update
        self._publisher = Publisher(self.plan, self.stages, self.versions)
        self.summary.stages = self.stages
        self.summary.gates = self._publisher.gates

    def rehearse(self, follows: str | None = None) -> dict[str, Any]:
        """Return the summary of a dry run, which says which stages would run and why.

        `follows` names a model that would change, and that this one stands on.
        """
        stages = self.stages
        reasons = {stage: stage.reason() for stage in self._to_run()}
        if follows:
            later = [stage for stage in self.plan.stages if stage not in stages.first_stages]
            reasons |= dict.fromkeys(later, f"it follows {follows}")

        def describe(stage: Stage) -> dict[str, str]:
            if stage in reasons:
                return {"name": stage.name, "status": "would run", "reason": reasons[stage]}
            return {"name": stage.name, "status": stage.status}

        message = "The model would be published, if it differs and passes its tests"
        if stages.refusals and not self._force:
            message = f"The model would be refused: {'; '.join(stages.refusals)}"
        own = [stage for stage in self.plan.stages if stage in reasons]
        return {
            "status": "dry run",
            "message": message if follows else self.standstill() or message,
            "full_build": self._why_full if self._trains(list(reasons)) else None,
            "stages": list(map(describe, self.plan.stages)),
            "estimate": stages.forecast(own).estimate(),
        }

    def check(self) -> Outcome | None:
        """Read and check the text. Return the outcome if that refuses the model, else None."""
        self.plan.store.jobs = self._run.jobs
        stages = self.stages
        stages.settle()
        # Until this run has worked, it replaces no other.
        self.plan.keep(self._job.keep.work + 1, self._run.folders)
        warn_of(stages.warnings)
        if self._job.tunes and isinstance(stages, JobStages) and not stages.is_tuned:
            log.warning(TOO_FEW_PAIRS)
        if not stages.refusals or self._force or self.standstill():
            return None
        outcome = self._publisher.refusal(stages.refusals)
        write_refusal_report(self.output, self.summary.content(*outcome))
        return outcome

    @property
    def has_work(self) -> bool:
        return bool(self._to_run())

    def train(self) -> None:
        """Run the stages before the first that decodes. Only those need a local Spark."""
        to_run = self._to_run()
        if self._why_full and self._trains(to_run):
            self.summary.why_full = self._why_full
            log.info("Building the model in full, since %s", self._why_full)
        self.stages.forecast([*self.plan.done, *to_run]).follow(self.plan)
        early = takewhile(lambda stage: stage not in self.stages.decoding, to_run)
        run_stages(list(early), self._run)

    def finish(self) -> Outcome:
        """Tune and test the model, and publish it if it passes."""
        stages = self.stages
        run_stages(self._to_run(), self._run)
        before = self.versions.current
        outcome = self._publisher.publish(self._force)
        is_sound = outcome[0] != "refused" and not stages.refusals
        if is_sound and isinstance(stages, JobStages) and stages.own_pairs:
            folder = (self.opposite or self).output  # the two directions hold out the same pairs
            save_own_pairs(folder, self._job.text, stages.holding.pairs_as_read)
        self._note_kept_out(outcome)
        has_news = outcome[0] == "published" or bool(self.plan.done)
        if has_news or not (self.output / REPORT_FILE).exists():
            write_job_report(self.output, stages, before, self.summary.content(*outcome))
        self.versions.keep(self._job.keep.versions)
        self.plan.keep(self._job.keep.work, self._run.folders)
        return outcome

    def goes_without(self, sets: Sequence[HeldOut]) -> bool:
        """Tell whether the current version is known to lack the lines of other models' sets."""
        current = self.versions.current
        return set(_digests(sets)) <= set(
            current.description.get("kept_out", ()) if current else ()
        )

    def _note_kept_out(self, outcome: Outcome) -> None:
        """Record in the current version which of those sets it lacks, if it is today's model."""
        current = self.versions.current
        if current and outcome[0] in ("published", "unchanged") and self.stages.keeps_sets_out:
            digests = _digests(self.stages.config.kept_out)
            if digests != current.description.get("kept_out", []):
                current.describe(kept_out=digests)

    def track(self, content: dict[str, Any], name: str | None = None) -> dict[str, Any]:
        """Log the ended run to MLflow, if the job says so. Return its summary, with the result."""
        if not self._job.tracking:
            return content
        current = self.versions.current
        folder = current.folder if current else None
        logged = track(self._job.tracking, content, folder, self.stages.config, name)
        return self.summary.save(content | {"mlflow": logged}) if logged else content

    def _own_pairs(self, config: Config) -> list[Pair]:
        """Return the pairs that earlier runs have held out, in the order of the corpus's sides."""
        folder = (self.opposite or self).output
        return read_own_pairs(folder, self._job.text) if config.holds_pairs_out else []

    def _with_earlier_pairs(self, config: Config) -> Config:
        return replace(config, earlier_pairs=self._own_pairs(config))

    def _trains(self, stages: Sequence[Stage]) -> bool:
        """Tell whether some stages start from the corpus's text, and not from a later step."""
        return isinstance(self.stages, JobStages) and self.stages.tables.corpus.stage in stages

    def _to_run(self) -> list[Stage]:
        """Return the stages that must still run, in order.

        Where only a stage's record is needed, its files are not even checked.
        """
        stages = self.stages
        recorded = [
            *stages.first_stages,
            stages.model,
            stages.published,
            stages.weights,
            *(trial.scored for trial in stages.trials),
        ]
        goals = [stage for stage in recorded if not stage.saved]
        if not self.standstill():
            goals += [trial.scored for trial in stages.baselines.values() if not trial.scored.saved]
            goals += [stages.published, *(trial.translated for trial in stages.trials)]
        return pending(goals)

    def standstill(self) -> str | None:
        """Say why no version will be published, if that is known before anything runs."""
        stages = self.stages
        outcome = stages.published.saved and stages.weights.saved and self._publisher.standstill()
        return outcome[1] if outcome and not (self._force and outcome[0] == "held") else None


def _digests(sets: Sequence[HeldOut]) -> list[str]:
    return [identity_of(one.texts) for one in sets]
