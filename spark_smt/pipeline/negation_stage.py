"""The stage that learns which words carry negation."""

from functools import partial

from smt_decoder.base.progress import log
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.settings import given_factors
from spark_smt.negation.sampling import polarity_of
from spark_smt.stages.corpus_stages import CorpusStage, table_record
from spark_smt.stages.records import opened_corpus


def add_negation_stage(corpus: CorpusStage, links: Stage) -> Stage:
    """Add the stage. It is one task, so it runs beside the extraction of phrases."""

    def build(work: Workspace) -> Record:
        factors = {
            side: len(given_factors(corpus.settings, side)) or 1 for side in ("source", "target")
        }
        whole, linked = opened_corpus(corpus.stage, work), corpus.opened_whole(work, links)
        learn = partial(polarity_of, whole, linked, corpus.text)
        (polarity,) = corpus.jobs().map("Learning negation", learn, [factors])
        if not polarity["target"]["patterns"] or not polarity["source"]["patterns"]:
            log.info("No negation is known on one side or both, so none will be checked")
        return table_record({}, polarity=polarity)

    stage = corpus.plan.add("negation", build, [*corpus.needs, links])
    stage.in_background = True
    return stage
