"""Open what a stage's record describes."""

from spark_smt.checkpoints.stages import Stage
from spark_smt.checkpoints.store import Record
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard, Shards


def shards_of(record: Record) -> list[Shard]:
    return [
        Shard(text, number, lines, tuple(also)) for text, number, lines, also in record["shards"]
    ]


def opened_corpus(prepared: Stage, work: Workspace, links: Stage | None = None) -> Corpus:
    """Return a stage's prepared corpus for a later stage, which writes to `work`."""
    record = prepared.record
    linked = links.work if links else work
    kept = record["pairs"]["kept"]
    return Corpus(prepared.work, linked, work, Shards(shards_of(record)), record["tokens"], kept)
