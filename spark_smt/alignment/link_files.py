"""The Spark job that brings links made elsewhere into the workspace."""

from functools import partial

from smt_decoder.links.link_text import parse_links
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import CutText, Shard


def read_given_links(jobs: Jobs, corpus: Corpus, text: CutText) -> None:
    """Parse the shards of a links file into the workspace, and delete their raw text."""
    jobs.map("Reading links", partial(_parse_shard, corpus, text), corpus.pair_shards)
    corpus.work.remove("raw-")


def _parse_shard(corpus: Corpus, text: CutText, shard: Shard) -> None:
    links = parse_links(
        corpus.work.load_strings(shard.file("raw-links")),
        corpus.kept_lines(shard),
        (corpus.sentences(shard, "source").lengths, corpus.sentences(shard, "target").lengths),
        partial(text.place, shard),
    )
    corpus.work.save(shard.file("links"), *links)
