"""Build the untuned model of `train` or `adapt`, with checkpoints that last until it is saved."""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.findings import refuse_if_fatal, refuse_or_warn, warn_of
from smt_decoder.checks.held_out import HeldOut
from smt_decoder.config.settings import SearchSettings, TextSettings
from smt_decoder.evaluation.tokenizers import choose_tokenizer
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.storage import Location, PathLike, locate
from smt_decoder.files.writing import close_like, remove
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.publishing import new_model
from smt_decoder.model.weights import keep_weights
from spark_smt.checkpoints.stages import Plan, Stage, pending, run_stages
from spark_smt.checkpoints.store import Store
from spark_smt.config.settings import SparkSettings, TrainingSettings
from spark_smt.corpus.holding_out import FEWEST_TO_TUNE_ON, Pair
from spark_smt.corpus.text_rules import search_defaults
from spark_smt.pipeline.forecast import Forecast
from spark_smt.pipeline.model_stages import TRIAL, Assembly, ModelStages
from spark_smt.stages.held_out import Holding, LeftOut
from spark_smt.stages.inputs import Inputs, with_frame
from spark_smt.stages.run import LazyRun, stage
from spark_smt.stages.text_stages import FIRST_STAGES, TextStages

if TYPE_CHECKING:
    from pyspark.sql import DataFrame


class Withheld(NamedTuple):
    """The pairs that were held out to tune on, and the model that has not seen them."""

    pairs: list[Pair]
    model: PathLike


class _Planned(NamedTuple):
    """The stages that make the tables."""

    model: ModelStages
    trial: ModelStages | None  # the same without the held-out pairs, if the model gets them

    @property
    def to_run(self) -> list[Stage]:
        return pending([*self.model.table_stages, *(self.trial.table_stages if self.trial else ())])


@dataclass(frozen=True)
class Building:
    """The building of one model.

    Attributes:
        model: The folder to write.
        dev: A dev set, whose lines are kept out of training.
        holds_out: Whether to hold some of the corpus's own pairs out, to tune on.
    """

    model: PathLike
    inputs: Inputs
    text: TextSettings
    settings: TrainingSettings
    spark: SparkSettings
    dev: HeldOut | None
    holds_out: bool

    def rehearse(self) -> dict[str, Any]:
        """Return the stages that would run, and what they would take."""
        store = Store.of(self.model, self.spark.work_dir)
        holding = self._holding(Plan(store), LazyRun(self.model, self.spark, store.folder))
        to_run = self._plan(holding).to_run
        stages = [{"name": s.name, "status": "would run", "reason": s.reason()} for s in to_run]
        return {"stages": stages, "estimate": self._forecast(to_run, store).estimate()}

    def write(self, frame: "DataFrame | None", trial: Location) -> Withheld | None:
        """Train on the inputs and on a DataFrame's pairs. A trial model goes into `trial`."""
        store = Store.of(self.model, self.spark.work_dir)
        for_frame = store.folder.parent / f"{store.folder.name}-frame"
        with stage("Training"), with_frame(self.inputs, frame, for_frame) as inputs:
            try:
                close_like(store.folder, locate(self.model))
                with LazyRun(self.model, self.spark, store.folder) as run:
                    withheld = replace(self, inputs=inputs)._run(Plan(store), run, trial)
            except BaseException as error:
                with suppress(OSError):  # the error that matters is the run's own
                    _keep_or_remove(store, error)
                raise
            remove(store.folder)
        return withheld

    def _run(self, plan: Plan, run: LazyRun, trial: Location) -> Withheld | None:
        plan.store.jobs = run.jobs
        holding = self._holding(plan, run)
        # A mistake in the settings, or a disk that is too small, shows before any work.
        planned = self._plan(holding)
        reads_text = self.dev or self.holds_out or holding.texts.checking in planned.to_run
        if reads_text and not holding.is_settled:
            self._forecast(planned.to_run, plan.store).follow(plan)
            for first in holding.first_stages:
                refuse_if_fatal(holding.findings, self.inputs.checks)
                run_stages([] if first.saved else pending([first]), run)
            plan.drop_all_but(holding.first_stages)
            planned = self._plan(holding)
        if holding.is_settled:
            refuse_or_warn(holding.findings, self.inputs.checks)
        elif self._earlier:  # whose tables are those of this text
            warn_of(self._earlier.manifest.provenance["warnings"])
        plan.keep(2, run.folders)  # one run with a mistake in it costs no progress
        self._forecast([*plan.done, *planned.to_run], plan.store).follow(plan)
        if planned.trial:
            log.info("The corpus is small, so a trial model goes without the held-out pairs")
        run_stages(planned.to_run, run)
        search = SearchSettings(**search_defaults(self.text, self.settings))
        if planned.trial:
            with new_model(trial) as draft:
                planned.trial.assemble(search).write(draft, run.copier(draft))
        self._publish(planned.model.assemble(search), run)
        if len(holding.pairs) < FEWEST_TO_TUNE_ON:
            return None
        return Withheld(holding.pairs, trial if planned.trial else self.model)

    def _holding(self, plan: Plan, run: LazyRun) -> Holding:
        if self.dev or self.holds_out:
            choose_tokenizer([], self.text.target_lang)  # so that a missing extra shows now
        texts = TextStages(plan, run, self.inputs, self.text, self.settings)
        return Holding(texts, [self.dev] if self.dev else [], self.holds_out)

    def _plan(self, holding: Holding) -> _Planned:
        texts = holding.texts
        is_tuned = len(holding.pairs) >= FEWEST_TO_TUNE_ON
        trial = None
        if is_tuned and holding.puts_pairs_back:
            with texts.plan.prefixed(TRIAL):
                trial = ModelStages(texts, holding.left_out(with_pairs=True))
        left_out = holding.left_out(with_pairs=is_tuned and not trial)
        if not holding.is_settled and self._earlier and (self.dev or (is_tuned and not trial)):
            # If the corpus is the same, so are the lines that are left out of it.
            left_out = LeftOut(digest=self._earlier.manifest.provenance.get("held_out"))
        return _Planned(ModelStages(texts, left_out, self._earlier), trial)

    def _forecast(self, to_run: list[Stage], store: Store) -> Forecast:
        return Forecast(to_run, self.inputs, self.settings, self.spark, store.folder)

    @cached_property
    def _earlier(self) -> ModelFolder | None:
        """The model that is there already, whose tables are kept where they would be the same."""
        with suppress(InputError):
            return ModelFolder(self.model)
        return None

    def _publish(self, assembly: Assembly, run: LazyRun) -> None:
        earlier = self._earlier
        origins = earlier and {name: earlier.path / name for name in earlier.manifest.tables}
        if earlier and assembly.origins == origins:
            # Its files keep their times, so what was compiled or half tuned for them still holds.
            log.info("The tables of %s are up to date", self.model)
            confirm_leases()
            if not assembly.has_weights_of(earlier):
                log.info("Its weights stay as %s", keep_weights(earlier.path))
            assembly.write_description(earlier.path)
        else:
            with new_model(self.model) as draft:
                assembly.write(draft, run.copier(draft))


def _keep_or_remove(store: Store, error: BaseException) -> None:
    """After a failure, keep the checkpoints. Bad input leaves none, unless training had begun."""
    names = {key.rpartition("-")[0] for key in store.keys()}  # noqa: SIM118
    if names - (FIRST_STAGES if isinstance(error, InputError) else set()):
        log.info("The finished stages are in %s. The same command resumes", store.folder)
    else:
        remove(store.folder)
