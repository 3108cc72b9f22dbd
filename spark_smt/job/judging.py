"""What the plans of a full build and of an update share: filtering, translating and scoring."""

import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from smt_decoder.base.reviewing import UntranslatedLog
from smt_decoder.checks.findings import Finding
from smt_decoder.components.weights import model_identity, model_weights
from smt_decoder.config.settings import ProtectionSettings
from smt_decoder.evaluation.tokenizers import Tokenizer, choose_tokenizer
from smt_decoder.files.reading import read_text
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import make_folder, new_file
from smt_decoder.formats.interface import InputLike
from smt_decoder.learning.saving import write_updated
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of
from smt_decoder.model.publishing import copy_model
from smt_decoder.translator import Translation, Translator
from spark_smt.checkpoints.stages import Plan, Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.holding_out import Pair
from spark_smt.job.file import Job, in_job_words
from spark_smt.job.filters import FilterPass
from spark_smt.job.published import without_corrections
from spark_smt.job.reading import JobInput
from spark_smt.job.sections import Test
from spark_smt.job.trials import Trial, own_digest
from spark_smt.job.tuning import decodes_on_spark
from spark_smt.job.versions import MODEL, TRANSLATION, Version
from spark_smt.pipeline.forecast import Forecast
from spark_smt.plan import Config, HeldOutSet
from spark_smt.stages.held_out import as_held_out
from spark_smt.stages.run import LazyRun
from spark_smt.translation.workers import best_derivations

TRACES = "phrases.json"
# What the gate of a job with no test set goes by.
_DEV = Test(name="dev")
_OWN = Test(name="held-out")
# A set, and the stage with a model that is filtered for it.
Filtered = tuple[Test, HeldOutSet, Stage]


class JobPlan(ABC):
    """All stages of one model of a job.

    Attributes:
        first_stages: Those that read and check the text.
        own_pairs: The pairs of the corpus that are held out.
        model: The stage with the tables that are tested.
        weights: The stage with their final weights.
        published: The stage with the same tables, and any glossary, memory and bans to publish.
        trials: The new model on each test set, or with none, on the pairs that it is tuned on.
        baselines: The current version on those of them that it has no record of.
        decoding: The stages that tune or translate.
        shares_tables: Whether a new version links to the files of an earlier one.
        is_tested_whole: Whether the model stands in for its filtered ones, as its tables are
            compiled already, or will serve the next run too.
    """

    first_stages: list[Stage]
    own_pairs: list[Pair]
    model: Stage
    weights: Stage
    shares_tables = False
    is_tested_whole = False

    def _begin(
        self, job: Job, given: JobInput, plan: Plan, run: LazyRun, current: Version | None
    ) -> None:
        self._job = job
        self._given = given
        self._current = current
        self.config = config = given.config
        self.plan = plan
        self.run = run
        self._options = {"the glossary": identity_of(config.glossary)} if config.glossary else {}
        if config.protection != ProtectionSettings():
            self._options["[protection]"] = identity_of(asdict(config.protection))
        self._checks = _add_checks(plan, config) if config.sets else None

    def _begin_judging(self) -> None:
        self._filter_passes: dict[Stage | ModelFolder, FilterPass] = {}
        self.decoding: list[Stage] = []

    @abstractmethod
    def settle(self) -> None:
        """Run the first stages, unless they have checkpoints."""

    @abstractmethod
    def forecast(self, stages: Sequence[Stage]) -> Forecast:
        """Return what some stages of this plan will take."""

    @property
    @abstractmethod
    def text_findings(self) -> list[Finding]:
        """Those of the first stages that are done so far."""

    @property
    @abstractmethod
    def keeps_sets_out(self) -> bool:
        """Whether the model will have seen none of its sets, or too little to matter."""

    @property
    @abstractmethod
    def counting_stages(self) -> list[Stage]:
        """The stages whose records have the summary's numbers. None, until the plan is settled."""

    @abstractmethod
    def notes(self, folder: Location) -> dict[str, Any]:
        """Return what version.json says of how the model was made, and write any file for that."""

    @abstractmethod
    def is_noted_in(self, version: Version) -> bool:
        """Tell whether a version of this very model has today's `notes`."""

    @property
    def _dev(self) -> HeldOutSet | None:
        return HeldOutSet.of(as_held_out(self.own_pairs)) if self.own_pairs else self.config.dev

    def _filter_tests(self) -> list[Filtered]:
        return [
            (test, pairs, self._filter(f"filter-{test.name}", pairs, self.model))
            for test, pairs in self._given.tests
        ]

    def _add_trials(
        self, tests: Sequence[Filtered], for_dev: Sequence[Stage], unscored: Sequence[Filtered]
    ) -> None:
        """Add the last stages. `for_dev` are the needs of any trial on the dev set."""
        self.trials = [self._trial("", t, one, [stage, self.weights]) for t, one, stage in tests]
        if for_dev and self._dev and not tests:
            self.trials.append(self._dev_trial(self._dev, for_dev))
        self.baselines = {
            test.name: self._trial("current-", test, one, [stage]) for test, one, stage in unscored
        }
        self.published = self.model
        if (extras := self._given.published) and not self.config.inputs.base:

            def build(work: Workspace) -> Record:
                make_folder(folder := work.folder / MODEL, work.folder)
                write_updated(
                    extras.added_to(model_of(self.model)), folder, self.run.copier(folder)
                )
                return model_record(ModelFolder(folder))

            files = {"the glossary, the memory or the bans": identity_of(extras)}
            self.published = self.plan.add("additions", build, [self.model], files)

    def _filter_current(self) -> list[Filtered]:
        """Add a stage that filters the current version for each set that it has no record of."""
        current = self._current
        dev = self.config.dev
        gated = self._given.tests or ([(_DEV, dev)] if dev else [])
        unscored = [one for one in gated if current and not self._has_record(current, *one)]
        if not (unscored and current and current.model):
            return []
        model = without_corrections(current.model)
        return [
            (test, pairs, self._filter(f"current-filter-{test.name}", pairs, model))
            for test, pairs in unscored
        ]

    def _dev_trial(self, pairs: HeldOutSet, needs: Sequence[Stage]) -> Trial:
        """Add the trial of a job with no test set."""
        if not self.own_pairs:
            return self._trial("", _DEV, pairs, needs)
        digest = own_digest(pairs.text, len(self.own_pairs))
        return self._trial("", _OWN, pairs, needs)._replace(text=digest, is_of_own_pairs=True)

    def _filter(self, name: str, pairs: HeldOutSet, model: Stage | ModelFolder) -> Stage:
        """Add a stage that filters a model for the source of `pairs`.

        The model is another stage's result, or the folder of the current version.
        """

        def open_model() -> ModelFolder:
            return model_of(model) if isinstance(model, Stage) else model

        def build(work: Workspace) -> Record:
            if isinstance(model, Stage) and self.is_tested_whole:
                return weights_record(self._with_weights(model, model, work))
            filter_pass.write(stage, work.folder / MODEL)
            return weights_record(ModelFolder(work.folder / MODEL))

        files = {"the source text": identity_of(pairs.text[0])} | pairs.annotations | self._options
        if isinstance(model, Stage):
            stage = self.plan.add(name, build, [model], files)
        else:
            files["the current version"] = model_identity(model)
            stage = self.plan.add(name, build, files=files)
        new_pass = FilterPass(open_model, self.config.preprocessor, self.run, self.config.spark)
        filter_pass = self._filter_passes.setdefault(model, new_pass)
        filter_pass.texts[stage] = pairs.source
        return stage

    def _trial(self, prefix: str, test: Test, pairs: HeldOutSet, needs: Sequence[Stage]) -> Trial:
        """Add the stages that translate and score a test set.

        The first of `needs` has the filtered tables, and the last has the weights.
        """
        text = pairs.text

        def translate(work: Workspace) -> Record:
            from smt_decoder.evaluation.report import traced

            model = self._with_weights(needs[0], needs[-1], work)
            lines, traces = traced(self._best_derivations(model, pairs.source))
            with new_file(work.folder / TRACES) as stream:
                stream.write(json.dumps(traces).encode())
            with new_file(work.folder / TRANSLATION) as stream:
                stream.write("".join(f"{line}\n" for line in lines).encode())
            with UntranslatedLog() as left:
                left.add_lines(lines, f"The test set {test.name}")
            return {"untranslated": left.count}

        def measure(_: Workspace) -> Record:
            from smt_decoder.evaluation.scoring import score
            from smt_decoder.evaluation.terms import find_terms

            lines = read_text(translated.work.folder / TRANSLATION)
            terms = self.config.glossary and find_terms(
                text[0], self.config.glossary, model=model_of(translated).path
            )
            scores = score(
                lines,
                text[1],
                lowercase=test.lowercase,
                metrics=test.metrics,
                terms=terms,
                target_lang=self.config.text.target_lang,
            )
            return {"lines": len(lines)} | {name: asdict(value) for name, value in scores.items()}

        add = self.plan.add
        translated = add(f"{prefix}translate-{test.name}", translate, needs)
        self.decoding.append(translated)
        files = {"the reference": identity_of(text[1])}
        options: dict[str, Any] = {"metrics": test.metrics, "lowercase": test.lowercase}
        options["tokenizer"] = (tokenizer := self._tokenizer(pairs)).signature
        scored = add(f"{prefix}score-{test.name}", measure, [translated], files, **options)
        return Trial(test, pairs, tokenizer, self._digest(test, pairs), translated, scored)

    def _best_derivations(self, model: ModelFolder, lines: InputLike) -> list[list[Translation]]:
        """Translate a test set, on the executors if there are any."""
        config = self.config
        if decodes_on_spark(model, self.run):
            return best_derivations(self.run.jobs(), config.shared(model), lines)
        options: dict[str, Any] = {"glossary": config.glossary, "protection": config.protection}
        only_for = lines if model.is_filtered else None
        translator = Translator(model.path, only_for=only_for, **options, checks=False)
        return translator.nbest(lines, 1, trace=True)

    def _tokenizer(self, pairs: HeldOutSet) -> Tokenizer:
        return choose_tokenizer(pairs.text[1], self.config.text.target_lang)

    def _has_record(self, version: Version, test: Test, pairs: HeldOutSet) -> bool:
        entry = version.test_record(test.name)
        return entry is not None and entry["text"] == self._digest(test, pairs)

    def _digest(self, test: Test, pairs: HeldOutSet) -> str:
        """Hash what a test set's scores are of: its text, `lowercase`, options and tokeniser."""
        tokenizer = self._tokenizer(pairs)
        # A record that names no tokeniser was scored with 13a, and stays comparable with 13a.
        signature = [] if tokenizer.is_spaced else [tokenizer.signature]
        options = self._options | pairs.annotations
        return identity_of(pairs.text, test.lowercase, *options.values(), *signature)

    def _with_weights(self, tables: Stage, weights: Stage, work: Workspace) -> ModelFolder:
        """Make a model in `work` of one stage's tables and another's weights."""
        copy_model(model_of(tables), work.folder / MODEL, weights.record["weights"], may_link=True)
        return ModelFolder(work.folder / MODEL)

    @property
    def warnings(self) -> list[Finding]:
        """The warnings of the stages that are done so far, in a job's words."""
        of_sets = self._checks.record["warnings"] if self._checks and self._checks.saved else []
        return [
            finding | {"message": in_job_words(finding["message"])}
            for finding in (*self.text_findings, *of_sets)
        ]

    @property
    def refusals(self) -> list[str]:
        """The messages of the warnings that refuse the model."""
        job = self._job
        return [
            one["message"]
            for one in self.warnings
            if one["kind"] in job.checks.refuse or (one["is_fatal"] and job.has_checks)
        ]

    @property
    def identity(self) -> str:
        """Return the tuned model's digest, as `model_identity` gives it."""
        return identity_of(self.published.record["tables"], self.weights.record["values"])


def _add_checks(plan: Plan, config: Config) -> Stage:
    """Add the stage that looks for faults in the dev and test sets."""

    def check(_: Workspace) -> Record:
        return {"warnings": [found for one in config.sets for found in one.findings(config.text)]}

    files = {"a dev or test set": identity_of(config.sets)}
    return plan.add("checks", check, files=files, **config.text.stored())


def model_of(stage: Stage) -> ModelFolder:
    """Open the model in a stage's folder."""
    return ModelFolder(stage.work.folder / MODEL)


def model_record(model: ModelFolder) -> Record:
    """Return what a stage records of a full model, which has the size of each table too."""
    manifest = model.manifest
    return weights_record(model) | {"rows": {name: manifest.rows(name) for name in manifest.tables}}


def weights_record(model: ModelFolder) -> Record:
    """Return what a stage records of its model: the tables' identity, and the weights."""
    return {
        "tables": model.manifest.identity,
        "weights": "".join(f"{line}\n" for line in model.weight_lines),
        "values": model_weights(model).values.tolist(),
    }
