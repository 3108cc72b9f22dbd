"""The stage that a hierarchical model needs before its rules, if it has trees to label them."""

from smt_decoder.files.reading import require_same_length
from smt_decoder.formats.parsed import tree_blocks
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.sharding import cut_lines
from spark_smt.grammar.trees import SIDE, TargetTrees, fit_trees
from spark_smt.stages.corpus_stages import CorpusStage


class GrammarStages:
    """Adds that stage to the corpus's plan.

    Attributes:
        needs: The stages that must be done before `trees` is used.
    """

    def __init__(self, corpus: CorpusStage) -> None:
        self._corpus = corpus
        self.needs: list[Stage] = []
        if paths := corpus.inputs.target_trees:
            files = {"target_trees": paths}
            encoding = corpus.inputs.encoding
            self.needs = [
                corpus.plan.add("trees", self._fit, corpus.needs, files, encoding=encoding)
            ]

    def trees(self) -> TargetTrees:
        if not self.needs:
            return TargetTrees()
        (stage,) = self.needs
        return TargetTrees(stage.work, stage.record["categories"])

    def _fit(self, work: Workspace) -> Record:
        corpus = self._corpus
        paths, encoding = corpus.inputs.target_trees, corpus.inputs.encoding
        trees = cut_lines(work, [(str(p), tree_blocks(p, encoding)) for p in paths], SIDE)
        require_same_length(trees.total, ("the corpus", sum(corpus.stage.record["pairs"].values())))
        return {"categories": fit_trees(corpus.jobs(), corpus.opened(work), trees)}
