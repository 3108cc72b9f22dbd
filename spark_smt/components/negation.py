"""The stage that learns which words carry negation."""

from functools import partial
from typing import Any

from smt_decoder.base.progress import log
from smt_decoder.text.negation import Polarity
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.components.interface import Rate, Trainer
from spark_smt.components.planning import Planning
from spark_smt.config.components import given_factors
from spark_smt.negation.sampling import polarity_of
from spark_smt.stages.corpus_stages import table_record
from spark_smt.stages.records import opened_corpus


class Negation(Trainer):
    def after_links(self, model: Planning) -> None:
        """It is one task, so it runs beside the extraction of phrases."""
        if not model.text.tokenized:
            needs = [*model.corpus.needs, model.aligning.links]
            stage = model.plan.add("negation", partial(_learn, model), needs)
            stage.in_background = True
            model.contribute(stage, [], "polarity")

    def describe(self, model: Planning, notes: dict[str, Any]) -> dict[str, Any]:
        return {"polarity": Polarity.parse(notes.pop("polarity"))} if "polarity" in notes else {}


TRAINER = Negation({"negation": Rate(0)})


def _learn(model: Planning, work: Workspace) -> Record:
    factors = {side: len(given_factors(model.settings, side)) or 1 for side in ("source", "target")}
    whole = opened_corpus(model.corpus.stage, work)
    linked = model.corpus.opened_whole(work, model.aligning.links)
    learn = partial(polarity_of, whole, linked, model.text)
    (polarity,) = model.jobs().map("Learning negation", learn, [factors])
    if not polarity["target"]["patterns"] or not polarity["source"]["patterns"]:
        log.info("No negation is known on one side or both, so none will be checked")
    return table_record({}, polarity=polarity)
