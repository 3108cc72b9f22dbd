"""The Spark jobs that bring links made elsewhere into the workspace, and take ours out."""

from functools import partial
from typing import BinaryIO

import numpy as np

from smt_decoder.arrays import Ragged, offsets_of
from smt_decoder.strings import as_text_file
from spark_smt.alignment.link_text import format_links, parse_links
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import CutText, Shard


def read_given_links(jobs: Jobs, corpus: Corpus, text: CutText) -> None:
    jobs.map("Reading links", partial(_parse_shard, corpus, text), corpus.pair_shards)
    corpus.work.remove("raw-")


def write_links(jobs: Jobs, corpus: Corpus, stream: BinaryIO) -> None:
    """A pair that cleaning left out gets an empty line."""
    jobs.map("Writing links", partial(_format_shard, corpus), corpus.pair_shards)
    for shard in corpus.pair_shards:
        stream.write(corpus.work.load(shard.file("link-text"))[0].data)


def _parse_shard(corpus: Corpus, text: CutText, shard: Shard) -> None:
    links = parse_links(
        corpus.work.load_strings(shard.file("raw-links")),
        corpus.kept_lines(shard),
        (corpus.sentences(shard, "source").lengths, corpus.sentences(shard, "target").lengths),
        partial(text.place, shard),
    )
    corpus.work.save(shard.file("links"), *links)


def _format_shard(corpus: Corpus, shard: Shard) -> None:
    links, lengths = corpus.links.load_ragged(shard.file("links")), np.zeros(shard.lines, np.int64)
    lengths[corpus.kept_lines(shard)] = links.lengths
    lines = format_links(Ragged(links.values, offsets_of(lengths)))
    corpus.work.save(shard.file("link-text"), as_text_file(lines))
