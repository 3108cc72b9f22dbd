"""The plan of a job's update: check the new pairs, count them into the model, and test it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings, to_numpy
from smt_decoder.checks.findings import Finding
from smt_decoder.components.weights import model_weights
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import make_folder, new_file
from smt_decoder.formats.bitext.columns import Choice
from smt_decoder.learning.preparing import Preparer
from smt_decoder.learning.saving import write_updated
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import identity_of
from smt_decoder.preprocessing.tokens import training_tokens
from spark_smt.checkpoints.stages import Plan, Stage, pending, run_stages
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import BAD_BYTES, KEPT, OUTCOMES, by_name, classify_pairs
from spark_smt.corpus.engine import Engine
from spark_smt.corpus.holding_out import Pair
from spark_smt.corpus.overlap import held_out_keys
from spark_smt.corpus.saved_rows import SavedRows, save_rows
from spark_smt.job.file import Job
from spark_smt.job.full_build import KEYS_FILE, Update
from spark_smt.job.judging import JobPlan, model_record
from spark_smt.job.reading import JobInput
from spark_smt.job.versions import MODEL, Version
from spark_smt.pipeline.forecast import Forecast
from spark_smt.stages.held_out import as_held_out
from spark_smt.stages.inputs import Inputs
from spark_smt.stages.run import LazyRun
from spark_smt.stages.text_stages import TextStages

_SIDES = ("source", "target")


class UpdateStages(JobPlan):
    """The model keeps its weights, and is judged as that of a full build is."""

    shares_tables = True

    def __init__(
        self,
        job: Job,
        given: JobInput,
        plan: Plan,
        run: LazyRun,
        update: Update,
        own_pairs: Sequence[Pair],
        engine: Engine,
        is_reversed: bool,
    ) -> None:
        """`own_pairs` are in the order of the corpus's sides, which a reversed model swaps."""
        self._begin(job, given, plan, run, update.version)
        self._update = update
        self.is_tested_whole = isinstance(plan.store.folder, Path) and not run.has_executors
        self._order = slice(None, None, -1 if is_reversed else 1)
        self.own_pairs = [(pair[self._order][0], pair[self._order][1]) for pair in own_pairs]
        self._texts = self._add_texts(engine) if update.pairs else None
        self.first_stages = list(plan.stages)
        base = update.model
        built = identity_of(base.manifest.trained.identity, model_weights(base).values.tolist())
        places = [[one.origin, one.rows["line"].to_pylist()] for one in update.pairs]
        files = {"the full build": identity_of(built, update.build), "a line": identity_of(places)}
        needs = self._texts.needs if self._texts else []
        self.model = self.weights = plan.add("update", self._count, needs, files)
        self._begin_judging()
        dev = self._dev
        for_dev = dev and not given.tests and self._filter("tuning-filter", dev, self.model)
        tests = self._filter_tests()
        unscored = self._filter_current()
        self._add_trials(tests, [for_dev, self.model] if for_dev else [], unscored)

    def _add_texts(self, engine: Engine) -> TextStages:
        """Add the stages that check and clean the new pairs, as those of a corpus are."""
        saved = []
        for origin, rows in self._update.pairs:
            sides = [rows[side] for side in _SIDES][self._order]
            table = pa.table([*sides, rows["line"]], [*_SIDES, "row"])
            saved.append(save_rows(engine.new_name(), origin, table, str))
        config = self.config
        choice = Choice(config.text.source_lang, config.text.target_lang)
        rows = SavedRows([file.path for file in saved], choice, tuple(saved))
        inputs = Inputs([rows], base=self._update.model, checks=config.inputs.checks)
        with self.plan.prefixed("update-"):
            return TextStages(self.plan, self.run, inputs, config.text, config.settings)

    def settle(self) -> None:
        run_stages(pending(stage for stage in self.first_stages if not stage.saved), self.run)

    def forecast(self, stages: Sequence[Stage]) -> Forecast:
        config = self.config
        return Forecast(
            stages, config.inputs, config.settings, config.spark, self.plan.store.folder
        )

    @property
    def text_findings(self) -> list[Finding]:
        return self._texts.findings if self._texts and self._texts.checking.saved else []

    @property
    def keeps_sets_out(self) -> bool:
        return self._update.build["keeps_sets_out"] and self._excludes_sets

    @property
    def counting_stages(self) -> list[Stage]:
        return [self.model]

    def is_noted_in(self, version: Version) -> bool:
        return version.description.get("update") == self.model.record["update"]

    def notes(self, folder: Location) -> dict[str, Any]:
        update = self._update
        keys = update.version.folder / KEYS_FILE
        if folder != update.version.folder and update.version.has_file(keys, update.build["keys"]):
            with new_file(folder / KEYS_FILE) as stream:
                stream.write(keys.read_bytes())
        return {"build": update.build, "update": self.model.record["update"]}

    @property
    def _excludes_sets(self) -> bool:
        return self.config.settings.exclude_held_out is not False

    def _count(self, work: Workspace) -> Record:
        """Write the full build's model with the new pairs that are fit to train on."""
        model, build = self._update.model, self._update.build
        pairs, tokens = Counter(build["pairs"]), Counter(build["tokens"])
        update = None
        if self._texts:
            rows, outcomes = self._linked(self._texts)
            model = model.with_additions(model.additions.with_pairs(rows))
            pairs.update(by_name(np.bincount(outcomes, minlength=len(OUTCOMES))))
            for side in _SIDES:
                spaces = pc.count_substring(rows[f"{side}_tokens"], " ")
                tokens[side] += len(rows) + (pc.sum(spaces).as_py() or 0)
            files = [one.rows["file"][0].as_py() for one in self._update.pairs]
            update = {"pairs": len(rows), "left_out": len(outcomes) - len(rows), "files": files}
        make_folder(folder := work.folder / MODEL, work.folder)
        write_updated(model, folder, self.run.copier(folder))
        dev = self._update.version.description.get("dev")
        counts = {"pairs": dict(pairs), "tokens": dict(tokens), "update": update, "dev": dev}
        return model_record(ModelFolder(folder)) | counts

    def _linked(self, texts: TextStages) -> tuple[pa.Table, Array]:
        """Return the rows to add, and the outcome of cleaning for each new pair."""
        rows, outcomes = self._vetted(texts)
        model = self._update.model
        preparer = Preparer(model)
        kept = np.flatnonzero(outcomes == KEPT)
        rows = preparer.tokenized(rows.take(kept))
        has_tokens = to_numpy(rows["source_tokens"].is_valid())
        unfit = rows.filter(~has_tokens)
        source, target = (
            training_tokens(as_strings(unfit[side]), model.manifest.text, side) for side in _SIDES
        )
        reasons = classify_pairs(source.ids.lengths, target.ids.lengths, self.config.settings)
        outcomes[kept[~has_tokens]] = np.where(reasons == KEPT, OUTCOMES.index("too_long"), reasons)
        return preparer.linked(model.additions.numbered(rows.filter(has_tokens))), outcomes

    def _vetted(self, texts: TextStages) -> tuple[pa.Table, Array]:
        """Return the new pairs with any slip mended, and what the checks have made of each."""
        config = self.config
        sets = [*config.sets, *config.kept_out] if self._excludes_sets else []
        sets += [as_held_out(self.own_pairs)] if self.own_pairs else []
        vetting = replace(texts.vetting, held_out=held_out_keys(sets) if sets else None)
        lines, outcomes = [], []
        for shard in texts.pair_shards:
            lines.append(sides := vetting.pairs(shard))
            is_bad = np.any([pc.match_substring(side, UNDECODABLE) for side in sides], axis=0)
            outcomes.append(vetting.vet(shard, sides, np.where(is_bad, BAD_BYTES, KEPT)))
        rows = pa.concat_tables(one.rows for one in self._update.pairs)
        for side, blocks in zip(_SIDES, zip(*lines, strict=True), strict=True):
            rows = rows.set_column(rows.column_names.index(side), side, pa.concat_arrays(blocks))
        return rows, np.concatenate(outcomes)
