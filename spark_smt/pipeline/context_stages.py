"""The stages of the features of context."""

from collections.abc import Callable
from functools import partial

from smt_decoder.model.factors import WORD
from smt_decoder.model.manifest import Part
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.context.neighbours import write_neighbours
from spark_smt.context.network import write_network
from spark_smt.context.operations import write_operations
from spark_smt.context.sentence import write_sentence_words
from spark_smt.corpus.prepare import Corpus
from spark_smt.stages.corpus_stages import CorpusStage, table_record

_WRITERS: dict[str, Callable[[Jobs, Corpus], dict[str, list[Part]]]] = {
    "neighbours": write_neighbours,
    "sentence": write_sentence_words,
    "operations": write_operations,
    "network": write_network,
}


def add_context_stages(
    corpus: CorpusStage, needs: list[Stage], linked: Callable[[Workspace], Corpus]
) -> dict[str, Stage]:
    """Add a stage for each feature that the settings name. `linked` opens the corpus with links."""

    def build(name: str, work: Workspace) -> Record:
        words = corpus.projected(linked(work), source=WORD, target=WORD)
        return table_record(_WRITERS[name](corpus.jobs(), words))

    return {
        name: corpus.plan.add(f"context-{name}", partial(build, name), needs)
        for name in corpus.settings.context
    }
