"""The stage of a model's main table, whether that holds phrase pairs or rules."""

from collections.abc import Callable, Sequence
from functools import partial

from smt_decoder.model.factors import WORD
from smt_decoder.model.manifest import Part
from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.components.planning import Planning
from spark_smt.corpus.prepare import Corpus
from spark_smt.factors.projections import WHOLE
from spark_smt.phrases.lexicon_job import StoredLexicon, count_all_links
from spark_smt.phrases.pruning import Pruning, choose_pruning
from spark_smt.stages.corpus_stages import table_record

# Writes the table into the folder of the corpus's workspace.
Writer = Callable[[Corpus, StoredLexicon, Pruning], list[Part]]


def add_pairs(model: Planning, table: str, write: Writer, needs: Sequence[Stage] = ()) -> None:
    """Add the stage that writes the lexicon and the main `table`. `write` may have more `needs`."""
    settings = model.settings.section("phrases") | model.settings.section("rules")
    build = partial(_write, model, table, write)
    model.pairs = model.plan.add(table, build, [*model.linked_needs, *needs], **settings)
    model.contribute(model.pairs, ["lexicon", table], "pruning", "alignment")


def _write(model: Planning, table: str, write: Writer, work: Workspace) -> Record:
    jobs = model.jobs()
    corpus = model.linked(work, source=WORD, target=WHOLE)
    # A trial model is pruned as the model is whose weights it finds.
    held_out = model.corpus.stage.record["pairs"].get("held_out", 0)
    pruning = choose_pruning(model.settings, corpus.pairs + held_out)
    lexicon = count_all_links(jobs, corpus)
    tables = {"lexicon": lexicon.write(jobs, work.folder), table: write(corpus, lexicon, pruning)}
    work.remove("word-pairs")
    return table_record(tables, pruning=pruning._asdict(), **model.aligning.links.record)
