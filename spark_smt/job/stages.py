"""The plan of a job's full build: the model's stages, then mixing, tuning and the tests."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from smt_decoder.base.progress import log
from smt_decoder.checks.findings import Finding, Places
from smt_decoder.components.weights import model_identity
from smt_decoder.files.fencing import in_threads
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import make_folder
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of, read_manifest
from smt_decoder.model.schema import ADDED_TABLES
from smt_decoder.tools.merging.adapting import write_adapted
from spark_smt.checkpoints.stages import Plan, Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.job.changes import described, parts_of
from spark_smt.job.file import Job
from spark_smt.job.full_build import KEYS_FILE, MOST_KEYS, recipe_of, write_keys
from spark_smt.job.judging import JobPlan, model_of, model_record, weights_record
from spark_smt.job.reading import JobInput, Mix
from spark_smt.job.tuning import carry_weights, tune_model, unseen_pairs
from spark_smt.job.versions import MODEL, Version
from spark_smt.pipeline.model_stages import TRIAL, ModelStages
from spark_smt.plan import HeldOutSet, Training
from spark_smt.stages.run import LazyRun
from spark_smt.translation.sparse import learn_sparse_weights, write_sparse_model


class JobStages(Training, JobPlan):
    """The stages of a full build. Those that need a local Spark come first, so it can then stop."""

    def __init__(
        self,
        job: Job,
        given: JobInput,
        plan: Plan,
        run: LazyRun,
        current: Version | None = None,
        opposite: "JobStages | None" = None,
    ) -> None:
        self._begin(job, given, plan, run, current)
        with job.explained():
            super().__init__(given.config, plan, run, opposite=opposite)

    def _add_later_stages(self) -> None:
        super()._add_later_stages()
        self._begin_judging()
        config = self.config
        self.model = self._add_model(self.tables)
        if config.dev and self._given.sparse:
            self.model = self._with_sparse_features(self.model, config.dev, self._given.sparse)
        lacking = self.model  # the one that has not seen the pairs to tune on
        if self.trial_tables:
            with self.plan.prefixed(TRIAL):
                lacking = self._add_model(self.trial_tables)
        dev = self._dev
        for_dev = dev and self._filter("tuning-filter", dev, lacking)
        tests = self._filter_tests()
        unscored = self._filter_current()
        tuned = lacking
        if dev and for_dev and self.is_tuned:
            has_other_text = config.inputs.lm or config.inputs.extra_lm or self._given.mix
            may_know = has_other_text or self._given.base_may_know_sets
            seen_by = lacking if self.own_pairs and may_know else None
            tuned = self._tune("tune", for_dev, dev, seen_by)
        self.weights = tuned if lacking is self.model else self._carried(tuned)
        self._add_trials(tests, [for_dev, tuned] if for_dev else [], unscored)

    def _add_model(self, tables: ModelStages) -> Stage:
        """Add the stages that assemble an untuned model and merge it. Return the last."""
        search = self.config.search

        def assemble(work: Workspace) -> Record:
            tables.assemble(search).write(work.folder / MODEL, self.run.copier(work.folder))
            return model_record(ModelFolder(work.folder / MODEL))

        settings = asdict(search) | self.config.settings.section("tuning")
        model = self.plan.add("model", assemble, tables.table_stages, **settings)
        if base := self.config.inputs.base:
            return self._added_to(base, model)
        return self._mixed(model, self._given.mix) if self._given.mix else model

    def _carried(self, tuned: Stage) -> Stage:
        """Add the stage that gives the model the weights of its trial model."""

        def build(work: Workspace) -> Record:
            model = self._with_weights(self.model, self.model, work)
            carry_weights(model_of(tuned), model)
            return weights_record(ModelFolder(model.path)) | {"dev": tuned.record.get("dev")}

        return self.plan.add("weights", build, [self.model, tuned])

    def _added_to(self, base: ModelFolder, trained: Stage) -> Stage:
        """Add the stage that adds the job's own model to a base model, as `adapt` does."""

        def build(work: Workspace) -> Record:
            own = model_of(trained)
            make_folder(folder := work.folder / MODEL, work.folder)
            write_adapted(base, own, folder)
            return _merged_record(folder, own)

        return self.plan.add("adapt", build, [trained], {"the common model": model_identity(base)})

    def _mixed(self, trained: Stage, mix: Mix) -> Stage:
        """Add the stage that mixes the job's own model with others."""

        def build(work: Workspace) -> Record:
            from smt_decoder.tools.merging.mixing import closeness, require_mixable, write_mixture

            own = model_of(trained)
            require_mixable(models := [own, *mix.models])
            shares = closeness(models, mix.lines)
            names = ["this job's corpus", *(model.path for model in mix.models)]
            for name, share in zip(names, shares, strict=True):
                log.info("The share of %s is %.3f", name, share)
            make_folder(folder := work.folder / MODEL, work.folder)
            write_mixture(models, shares, folder)
            return _merged_record(folder, own)

        files = {
            "a model to mix with": identity_of(*map(model_identity, mix.models)),
            "the text to mix for": identity_of(mix.lines),
        }
        return self.plan.add("mix", build, [trained], files)

    def _with_sparse_features(self, dense: Stage, dev: HeldOutSet, pairs: HeldOutSet) -> Stage:
        """Add the stages that tune a model and then learn its sparse features. Return the last."""
        for_dev = self._filter("dense-filter", dev, dense)
        for_pairs = self._filter("sparse-filter", pairs, dense)
        tuned = self._tune("dense-tune", for_dev, dev)
        assert self._job.sparse
        settings = {"iterations": self._job.sparse.iterations, "seed": self._job.tuning.seed}

        def build(work: Workspace) -> Record:
            small = self._with_weights(for_pairs, tuned, self.run().work)
            shared = self.config.shared(small)
            rows = learn_sparse_weights(self.run.jobs(), shared, pairs.text, **settings)
            folder = work.folder / MODEL
            copier = self.run.copier(folder)
            write_sparse_model(model_of(dense), rows, small, folder, may_link=True, for_each=copier)
            return model_record(ModelFolder(folder))

        files = {"the reference": identity_of(pairs.text[1])}
        return self.plan.add("sparse", build, [dense, for_pairs, tuned], files, **settings)

    def _tune(
        self, name: str, filtered: Stage, pairs: HeldOutSet, seen_by: Stage | None = None
    ) -> Stage:
        """Add a stage that tunes the weights, on the model that is filtered for the dev set.

        If the language models of `seen_by` know some of the job's own pairs, those are left out.
        """
        settings = self._job.tuning

        def build(work: Workspace) -> Record:
            model = self._with_weights(filtered, filtered, work)
            dev = unseen_pairs(self.own_pairs, model_of(seen_by)) if seen_by else pairs
            if not dev:
                return weights_record(model)
            state = self.plan.store.state(stage.key)
            result = tune_model(model, model, dev, self.config, self.run, state)
            metric = settings.for_text(model.manifest.text).metric
            scores = {"metric": metric, "before": result.scores[0], "after": result.score}
            scores["history"] = result.scores
            return weights_record(ModelFolder(model.path)) | {"dev": scores}

        files = {"the reference": identity_of(pairs.text[1])}
        needs = [filtered, *filter(None, [seen_by])]
        stage = self.plan.add(name, build, needs, files, **asdict(settings))
        self.decoding.append(stage)
        return stage  # `build` reads its key

    @property
    def text_findings(self) -> list[Finding]:
        return self.holding.findings

    @property
    def keeps_sets_out(self) -> bool:
        return self.holding.keeps_sets_out and not self._given.base_may_know_sets

    @property
    def counting_stages(self) -> list[Stage]:
        is_settled = self.holding.is_settled
        return [self.tables.corpus.stage, self.model, self.weights] if is_settled else []

    def is_noted_in(self, version: Version) -> bool:
        digests = self.plan.store.digests
        build = version.description.get("build") or {}
        if build.get("recipe") != recipe_of(self._job, self._given, self.own_pairs, digests):
            return False
        parts = parts_of(self.config.inputs.bitexts, digests)
        return [part.digest for part in parts] == [entry["digest"] for entry in build["parts"]]

    def notes(self, folder: Location) -> dict[str, Any]:
        """Describe the build, so that later runs can tell what has come since."""
        texts, digests = self.holding.texts, self.plan.store.digests
        keys = None
        if texts.size <= MOST_KEYS:
            names = [shard.file("keys") for shard in texts.pair_shards]
            by_shard = in_threads(texts.checking.work.load, names)
            write_keys(folder, np.concatenate([arrays[1] for arrays in by_shard]))
            keys = digests(folder / KEYS_FILE)
        parts = list(parts_of(self.config.inputs.bitexts, digests))
        corpus = self.tables.corpus.stage.saved
        counts = corpus.record if corpus else model_of(self.model).manifest.provenance
        build = {
            "recipe": recipe_of(self._job, self._given, self.own_pairs, digests),
            "parts": described(parts, Places(*texts.cut.record["places"]["source"]).counts),
            "keys": keys,
            "additions": [self.model.record["rows"].get(name, 0) for name in ADDED_TABLES],
            "pairs": counts["pairs"],
            "tokens": counts["tokens"],
            "keeps_sets_out": self.keeps_sets_out,
            "is_untestable": bool(self.trial_tables) and not self._given.tests,
        }
        return {"build": build, "update": None}


def _merged_record(folder: Location, own: ModelFolder) -> Record:
    """Give a merged model the job's settings, whichever model has led, and return its record."""
    search, optimizer = own.manifest.search, own.manifest.optimizer
    replace(read_manifest(folder), search=search, optimizer=optimizer).write(folder)
    return model_record(ModelFolder(folder))
