"""The Spark jobs that build the lexicon and the phrase table from the shards' links."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from smt_decoder.arrays import Ragged
from smt_decoder.errors import InputError
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part, write_table
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import bucket_count, combine_repeats, scatter, unpack
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.phrases.extract import EXTRACTED_COLUMNS, extract_pairs
from spark_smt.phrases.lexicon import Lexicon, WordPairs, add_word_pairs, build_lexicon, count_links
from spark_smt.phrases.score import COUNTED_COLUMNS, count_pairs, score_pairs

_SHARDS_PER_LEXICON_BUCKET = 32


def write_lexicon(jobs: Jobs, corpus: Corpus, draft: Path) -> list[Part]:
    shards = corpus.pair_shards
    reduce = Reduce(1 + len(shards) // _SHARDS_PER_LEXICON_BUCKET, _add_links)
    mapper = partial(_count_links, corpus, reduce.buckets)
    pairs = add_word_pairs(jobs.map_reduce("Counting links", mapper, shards, reduce))
    lexicon, table = build_lexicon(pairs, corpus.words("source"), corpus.words("target"))
    corpus.work.save("lexicon", *lexicon)
    return write_table(draft, "lexicon", table)


def write_phrases(jobs: Jobs, corpus: Corpus, longest: int, draft: Path) -> list[Part]:
    """Shuffle by target phrase, then by source phrase. Needs `write_lexicon` first."""
    # A source token starts fewer phrase pairs than this on average.
    buckets = bucket_count(corpus.tokens["source"] * longest * 2 // 3)
    parts: list[Part] = jobs.map_reduce(
        "Extracting and scoring phrases",
        partial(_extract, corpus, longest, buckets),
        corpus.pair_shards,
        Reduce(buckets, partial(_count, longest, buckets)),
        Reduce(buckets, partial(_score, corpus, longest, draft)),
    )
    if not any(part.rows for part in parts):
        raise InputError("the links allow no phrase pair. Check the alignments and their settings")
    return parts


def _aligned(corpus: Corpus, shard: Shard) -> tuple[Ragged, Ragged, Ragged]:
    links = corpus.work.load_ragged(shard.file("links"))
    return corpus.sentences(shard, "source"), corpus.sentences(shard, "target"), links


def _count_links(corpus: Corpus, buckets: int, shard: Shard) -> Blocks:
    keys, counts = count_links(*_aligned(corpus, shard))
    for bucket in range(buckets):
        chosen = np.flatnonzero(keys % buckets == bucket)
        yield bucket, WordPairs(keys[chosen], counts[chosen])


def _add_links(_: int, blocks: list[tuple[int, Any]]) -> WordPairs:
    return add_word_pairs([block for _, block in blocks])


def _extract(corpus: Corpus, longest: int, buckets: int, shard: Shard) -> Blocks:
    rows = extract_pairs(*_aligned(corpus, shard), longest)
    return scatter(rows, (0, longest), buckets, only=combine_repeats(rows))


def _count(longest: int, buckets: int, _: int, blocks: list[tuple[int, Any]]) -> Blocks:
    counted = count_pairs(unpack(blocks, 2 * longest + EXTRACTED_COLUMNS), longest)
    return scatter(counted, (longest, 2 * longest), buckets)


def _score(
    corpus: Corpus, longest: int, draft: Path, bucket: int, blocks: list[tuple[int, Any]]
) -> Part:
    rows, lexicon = unpack(blocks, 2 * longest + COUNTED_COLUMNS), corpus.work.load("lexicon")
    words = corpus.words("source"), corpus.words("target")
    return write_part(
        draft, "phrases", bucket, score_pairs(rows, longest, Lexicon(*lexicon), *words)
    )
