"""A job's plan: the model's stages, then filtering, tuning, translating and scoring."""

import json
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, NamedTuple

from smt_decoder.base.progress import log
from smt_decoder.bitext.parallel import ReferencedText
from smt_decoder.checks.findings import Finding, warn_of
from smt_decoder.evaluation.tokenizers import choose_tokenizer
from smt_decoder.features.weights import model_identity, model_weights
from smt_decoder.files.reading import read_text
from smt_decoder.files.writing import make_folder, new_file
from smt_decoder.inputs.interface import InputLike
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of, read_manifest
from smt_decoder.model.publishing import copy_model
from smt_decoder.preprocessing.chain import Preprocessor
from smt_decoder.settings import ProtectionSettings, TuningSettings
from spark_smt.checkpoints.stages import Plan, Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.job.file import HeldOutSet, Job, Mix, Test, in_job_words
from spark_smt.job.filters import FilterPass
from spark_smt.job.versions import MODEL, TRANSLATION, Version
from spark_smt.pipeline.model_stages import ModelStages
from spark_smt.pipeline.run import LazyRun

if TYPE_CHECKING:
    from smt_decoder.translator import Translation

TRACES = "phrases.json"


class Trial(NamedTuple):
    """One model on one test set."""

    test: Test
    lines: ReferencedText
    text: str  # a digest of what the scores are of
    translated: Stage
    scored: Stage


class JobStages:
    """All stages of a job. Those that need a local Spark come first, so it stops before tuning."""

    def __init__(self, job: Job, plan: Plan, run: LazyRun, current: Version | None) -> None:
        self._plan = plan
        self._run = run
        self._spark = job.spark
        self._filter_passes: dict[Stage | ModelFolder, FilterPass] = {}
        self.copier = run.copier
        inputs = job.inputs()
        dev = job.read_dev()
        sparse = job.read_sparse()
        mix = job.read_mix(dev)
        tests = list(job.read_tests())
        held_out = [one.to_check for one in (dev, sparse, *(pairs for _, pairs in tests)) if one]
        self.inputs = inputs = replace(inputs, held_out=held_out)
        self._target_lang = job.text.target_lang
        self.tokenizers = {
            test.name: choose_tokenizer(pairs.text[1], self._target_lang) for test, pairs in tests
        }
        self.glossary = job.read_glossary()
        self._options = {"the glossary": identity_of(self.glossary)} if self.glossary else {}
        self._protection = job.protection
        if job.protection != ProtectionSettings():
            self._options["[protection]"] = identity_of(asdict(job.protection))
        with job.explained():
            tables = ModelStages(plan, run, inputs, job.text, job.settings)

        def assemble(work: Workspace) -> Record:
            tables.assemble(job.search).write(work.folder / MODEL, run.copier(work.folder))
            return _model_record(ModelFolder(work.folder / MODEL))

        def check(_: Workspace) -> Record:
            findings = [finding for one in held_out for finding in one.findings(job.text)]
            findings += tables.corpus.overlap()
            warn_of(findings)
            return {"warnings": findings}

        self.corpus = tables.corpus.stage
        self.checks = [self.corpus]  # the stages whose records have warnings
        if held_out:
            files = {"a dev or test set": identity_of(held_out)}
            self.checks.append(plan.add("checks", check, [self.corpus], files))
        self._refusing = job.checks.refuse
        optimizer = job.settings.optimizer
        self.model = plan.add(
            "model", assemble, tables.table_stages, optimizer=optimizer, **asdict(job.search)
        )
        if mix:
            self.model = self._mixed(self.model, mix)
        if dev and sparse:
            self.model = self._with_sparse_features(self.model, dev, sparse, job)
        for_dev = self._filter("tuning-filter", dev, self.model) if dev else None
        filtered = [self._filter(f"filter-{t.name}", pairs, self.model) for t, pairs in tests]
        # The current version's score is on record, unless the test set is newer than it.
        unscored = []
        for test, pairs in tests:
            if not current or test.max_bleu_drop is None:
                continue
            if current.bleu(test.name, self._digest(test, pairs)) is None and current.model:
                stage = self._filter(f"current-filter-{test.name}", pairs, current.model)
                unscored.append((test, pairs, stage))
        self.weights = self.model
        if for_dev and dev:
            self.weights = self._tune("tune", for_dev, dev, job.tuning)
        self.trials = [
            self._trial("", test, pairs, [stage, self.weights])
            for (test, pairs), stage in zip(tests, filtered, strict=True)
        ]
        self.baselines = {
            test.name: self._trial("current-", test, pairs, [stage])
            for test, pairs, stage in unscored
        }

    def _mixed(self, trained: Stage, mix: Mix) -> Stage:
        """Add the stage that mixes the job's own model with others."""

        def build(work: Workspace) -> Record:
            from smt_decoder.mixing import closeness, require_mixable, write_mixture

            own = model_of(trained)
            require_mixable(models := [own, *mix.models])
            shares = closeness(models, mix.lines)
            names = ["this job's corpus", *(model.path for model in mix.models)]
            for name, share in zip(names, shares, strict=True):
                log.info("The share of %s is %.3f", name, share)
            make_folder(folder := work.folder / MODEL, work.folder)
            write_mixture(models, shares, folder)
            # The job's settings hold, even if another model is the closest.
            search, optimizer = own.manifest.search, own.manifest.optimizer
            replace(read_manifest(folder), search=search, optimizer=optimizer).write(folder)
            return _model_record(ModelFolder(folder))

        files = {
            "a model to mix with": identity_of(*map(model_identity, mix.models)),
            "the text to mix for": identity_of(mix.lines),
        }
        return self._plan.add("mix", build, [trained], files)

    def _with_sparse_features(
        self, dense: Stage, dev: HeldOutSet, pairs: HeldOutSet, job: Job
    ) -> Stage:
        """Add the stages that tune a model and then learn its sparse features. Return the last."""
        for_dev = self._filter("dense-filter", dev, dense)
        for_pairs = self._filter("sparse-filter", pairs, dense)
        tuned = self._tune("dense-tune", for_dev, dev, job.tuning)
        settings = {"iterations": job.sparse_iterations, "seed": job.tuning.seed}

        def build(work: Workspace) -> Record:
            from spark_smt.translation.sparse import learn_sparse_weights, write_sparse_model

            small = self._with_weights(for_pairs, tuned, self._run().work)
            rows = learn_sparse_weights(
                self._run.jobs(),
                small,
                pairs.text,
                **settings,
                glossary=self.glossary,
                protection=self._protection,
            )
            folder = work.folder / MODEL
            copier = self._run.copier(folder)
            write_sparse_model(model_of(dense), rows, small, folder, may_link=True, for_each=copier)
            return _model_record(ModelFolder(folder))

        files = {"the reference": identity_of(pairs.text[1])}
        return self._plan.add("sparse", build, [dense, for_pairs, tuned], files, **settings)

    def _filter(self, name: str, pairs: HeldOutSet, model: Stage | ModelFolder) -> Stage:
        """Add a stage that filters a model for the source of `pairs`.

        The model is another stage's result, or the folder of the current version.
        """

        def open_model() -> ModelFolder:
            return model_of(model) if isinstance(model, Stage) else model

        def build(work: Workspace) -> Record:
            filter_pass.write(stage, work.folder / MODEL)
            return _weights_record(ModelFolder(work.folder / MODEL))

        files = {"the source text": identity_of(pairs.text[0])} | pairs.annotations | self._options
        if isinstance(model, Stage):
            stage = self._plan.add(name, build, [model], files)
        else:
            files["the current version"] = model_identity(model)
            stage = self._plan.add(name, build, files=files)
        new_pass = FilterPass(open_model, self._preprocessor, self._run, self._spark)
        filter_pass = self._filter_passes.setdefault(model, new_pass)
        filter_pass.texts[stage] = pairs.source
        return stage

    def _preprocessor(self, model: ModelFolder) -> Preprocessor:
        return Preprocessor(model, glossary=self.glossary, protection=self._protection)

    def _tune(
        self, name: str, filtered: Stage, pairs: HeldOutSet, settings: TuningSettings
    ) -> Stage:
        """Add a stage that tunes the weights, on the model that is filtered for the dev set."""
        dev = pairs.source, pairs.text[1]

        def build(work: Workspace) -> Record:
            from smt_decoder.tuning.tune import Tuning
            from spark_smt.translation.tuning import DevDecoderOnSpark

            model = self._with_weights(filtered, filtered, work)
            preprocessor = self._preprocessor(model)
            state = self._plan.store.state(stage.key)
            decoder = None
            if self._decodes_on_spark(model):
                options = settings.metric, self.glossary, self._protection
                decoder = DevDecoderOnSpark(self._run.jobs(), model, dev, *options)
            result = Tuning(
                model, dev, settings, preprocessor, state=state, decoder=decoder
            ).finish()
            scores = {"metric": settings.metric, "before": result.scores[0], "after": result.score}
            scores["history"] = result.scores
            return _weights_record(ModelFolder(model.path)) | {"dev": scores}

        files = {"the reference": identity_of(dev[1])}
        stage = self._plan.add(name, build, [filtered], files, **asdict(settings))
        return stage  # `build` reads its key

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
            return {}

        def measure(_: Workspace) -> Record:
            from smt_decoder.evaluation.scoring import score
            from smt_decoder.evaluation.terms import find_terms

            lines = read_text(translated.work.folder / TRANSLATION)
            terms = self.glossary and find_terms(
                text[0], self.glossary, model=model_of(translated).path
            )
            scores = score(
                lines,
                text[1],
                lowercase=test.lowercase,
                metrics=test.metrics,
                terms=terms,
                target_lang=self._target_lang,
            )
            return {"lines": len(lines)} | {name: asdict(value) for name, value in scores.items()}

        add = self._plan.add
        translated = add(f"{prefix}translate-{test.name}", translate, needs)
        files = {"the reference": identity_of(text[1])}
        options = asdict(test)
        del options["name"], options["max_bleu_drop"]
        options["tokenizer"] = self.tokenizers[test.name].signature
        scored = add(f"{prefix}score-{test.name}", measure, [translated], files, **options)
        return Trial(test, text, self._digest(test, pairs), translated, scored)

    def _decodes_on_spark(self, model: ModelFolder) -> bool:
        """Tell whether executors will decode. If not, stop Spark, which frees its memory."""
        from spark_smt.translation.workers import fits_executors

        if self._run.has_executors and fits_executors(self._run.jobs(), model):
            return True
        self._run.close()
        return False

    def _best_derivations(self, model: ModelFolder, lines: InputLike) -> "list[list[Translation]]":
        """Translate a test set, on the executors if there are any."""
        from smt_decoder.translator import Translator
        from spark_smt.translation.workers import SharedModel, best_derivations

        options: dict[str, Any] = {"glossary": self.glossary, "protection": self._protection}
        if self._decodes_on_spark(model):
            return best_derivations(self._run.jobs(), SharedModel.of(model.path, **options), lines)
        return Translator(model.path, only_for=lines, **options).nbest(lines, 1, trace=True)

    def _digest(self, test: Test, pairs: HeldOutSet) -> str:
        """Hash what a test set's scores are of: its text, `lowercase`, options and tokeniser."""
        tokenizer = self.tokenizers[test.name]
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
        return [
            finding | {"message": in_job_words(finding["message"])}
            for stage in self.checks
            if stage.saved
            for finding in stage.record["warnings"]
        ]

    @property
    def refusals(self) -> list[str]:
        """The messages of the warnings that refuse the model."""
        return [one["message"] for one in self.warnings if one["kind"] in self._refusing]

    @property
    def identity(self) -> str:
        """Return the tuned model's digest, as `model_identity` gives it."""
        return identity_of(self.model.record["tables"], self.weights.record["values"])


def model_of(stage: Stage) -> ModelFolder:
    """Open the model in a stage's folder."""
    return ModelFolder(stage.work.folder / MODEL)


def _model_record(model: ModelFolder) -> Record:
    """Return what a stage records of a full model, which has the size of each table too."""
    manifest = model.manifest
    return _weights_record(model) | {
        "rows": {name: manifest.rows(name) for name in manifest.tables}
    }


def _weights_record(model: ModelFolder) -> Record:
    """Return what a stage records of its model: the tables' identity, and the weights."""
    return {
        "tables": model.manifest.identity,
        "weights": "".join(f"{line}\n" for line in model.weight_lines),
        "values": model_weights(model).values.tolist(),
    }
