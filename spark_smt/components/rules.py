"""The rules of a hierarchical model, and before them any trees that label them."""

from functools import partial
from typing import Any

from smt_decoder.base.errors import InputError
from smt_decoder.files.reading import require_same_length
from smt_decoder.formats.parsed import tree_blocks
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.manifest import Part
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.components.interface import Megabytes, Rate, Trainer, recorded
from spark_smt.components.pairs import add_pairs
from spark_smt.components.planning import Planning
from spark_smt.config.components import HIERO
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import cut_lines
from spark_smt.grammar.tables import RuleExtractor
from spark_smt.grammar.trees import SIDE, TargetTrees, fit_trees
from spark_smt.phrases.lexicon_job import StoredLexicon
from spark_smt.phrases.pruning import Pruning
from spark_smt.phrases.table_job import write_pairs
from spark_smt.sizing import rules_per_token


class Rules(Trainer):
    def after_links(self, model: Planning) -> None:
        paths = model.inputs.target_trees
        if model.settings.grammar != HIERO:
            if paths:
                raise InputError("--target-trees has no effect without --grammar hiero. Give both")
            return
        trees = None
        if paths:
            build, files = partial(_fit, model), {"target_trees": paths}
            encoding = model.inputs.encoding
            trees = model.plan.add("trees", build, model.corpus.needs, files, encoding=encoding)
        add_pairs(model, "rules", partial(_extracted, model, trees), [trees] if trees else [])

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        if model.settings.grammar != HIERO:
            return {}
        return {"is_hierarchical": True, "longest_source_phrase": model.settings.rule_symbols}

    def inherited(self, general: ModelFolder) -> dict[str, Any]:
        if not general.features.is_hierarchical:
            return {}
        return recorded(general, *TrainingSettings().section("rules")) | {"grammar": HIERO}

    def workload(self, kind: str, text: Megabytes, settings: TrainingSettings) -> float:
        return text.pairs * (rules_per_token(settings) if kind == "rules" else 1)


TRAINER = Rules(
    {
        "trees": Rate(0.1, kept=1.5, temporary=3),
        # For each rule that a token starts.
        "rules": Rate(0.07, kept=0.2, temporary=1.3, shuffled=2.8),
    }
)


def _fit(model: Planning, work: Workspace) -> Record:
    paths, encoding = model.inputs.target_trees, model.inputs.encoding
    trees = cut_lines(work, [(str(path), tree_blocks(path, encoding)) for path in paths], SIDE)
    pairs = sum(model.corpus.stage.record["pairs"].values())
    require_same_length(trees.total, ("the corpus", pairs))
    return {"categories": fit_trees(model.jobs(), model.corpus.opened(work), trees)}


def _extracted(
    model: Planning, trees: Stage | None, corpus: Corpus, lexicon: StoredLexicon, pruning: Pruning
) -> list[Part]:
    fitted = TargetTrees(trees.work, trees.record["categories"]) if trees else TargetTrees()
    extractor = RuleExtractor(corpus, model.settings, pruning, fitted)
    return write_pairs(model.jobs(), extractor, lexicon, corpus.work.folder)
