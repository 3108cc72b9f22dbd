"""The Spark jobs that split the words of one side of the corpus."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.strings import Sentences, to_numpy
from smt_decoder.model.manifest import Part
from smt_decoder.model.rewriting import COMPOUNDS
from smt_decoder.model.writer import write_table
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.preprocessing.learned.target_pieces import target_pieces
from smt_decoder.text.token_arrays import expanded
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.corpus.vocabulary import FIRST_WORD, renumbered, save_vocabulary
from spark_smt.rewriting.morphs import WordCounts, learn_morphs

# The share of tokens whose word occurs once, which is about the share of unknown tokens in new text
# of the same kind (Good 1953). The target needs more, as a reader sees each wrongly joined word.
_SPLIT_FROM_UNSEEN = {"source": 0.01, "target": 0.03}
# Of one side's share to the other's. Below it, that side is no richer in forms than the other.
_LEAST_RATIO = 1.5


class Split(NamedTuple):
    """The result of splitting one side."""

    tables: dict[str, list[Part]]
    tokens: int


def choose_splitter(corpus: Corpus, side: str) -> tuple[str | None, str]:
    """Return the method that suits one side, if any, and the reason.

    That is never morphs: together with backing off, compounds do better on dev, even in Finnish.
    """
    unseen = {
        name: np.count_nonzero(corpus.word_counts(name) == 1) / corpus.tokens[name]
        for name in _SPLIT_FROM_UNSEEN
    }
    reason = "words that occur once are {source:.1%} of the source and {target:.1%} of the target"
    is_rich = unseen[side] >= max(_SPLIT_FROM_UNSEEN[side], _LEAST_RATIO * min(unseen.values()))
    return (COMPOUNDS if is_rich else None), reason.format(**unseen)


def split_corpus(
    jobs: Jobs, corpus: Corpus, methods: dict[str, str], given: dict[str, pa.Table]
) -> dict[str, Split]:
    """Write some sides into the stage's workspace in pieces, and their tables into its folder.

    `methods` has each side's. A side's table of morphs is learned, unless it is `given`.
    """
    sides: list[Any] = [(side, method, given.get(side)) for side, method in methods.items()]
    splits = jobs.map("Learning to split words", partial(_split_vocabulary, corpus), sides)
    jobs.map("Splitting words", partial(_split_shard, corpus, tuple(methods)), corpus.shards)
    return dict(zip(methods, splits, strict=True))


def _split_vocabulary(corpus: Corpus, task: tuple[str, str, pa.Table | None]) -> Split:
    """Number the pieces by descending frequency, and save each word's."""
    side, method, morphs = task
    own = WordCounts(corpus.words(side)[FIRST_WORD:], corpus.word_counts(side)[FIRST_WORD:])
    if morphs is None:
        other_words = corpus.words("target" if side == "source" else "source")
        morphs = learn_morphs(own, other_words, method)
    splitter = Splitter(morphs, method)
    is_source = side == "source"
    pieces_of = splitter.source_pieces if is_source else partial(target_pieces, splitter)
    rows, spellings = pieces_of(own.words)
    table, numbers = renumbered(spellings.take(rows.values), np.repeat(own.counts, rows.lengths))

    work = corpus.work
    offsets = np.append(np.arange(FIRST_WORD), rows.offsets + FIRST_WORD)
    work.save(f"pieces-{side}", numbers, offsets)
    save_vocabulary(work, side, table)
    tables = {f"{side}_morphs": morphs}
    if not is_source:  # the source's stays whole, as the truecaser comes before the splitter
        tables["target_vocabulary"] = table
    parts = {name: write_table(work.folder, name, rows) for name, rows in tables.items()}
    return Split(parts, int(to_numpy(table["count"]).sum()))


def _split_shard(corpus: Corpus, sides: tuple[str, ...], shard: Shard) -> None:
    for side in set(sides) & set(shard.sides):
        pieces = Sentences(corpus.work.load_shared_ragged(f"pieces-{side}"), None)
        corpus.work.save(shard.file(side), *expanded(corpus.sentences(shard, side), pieces).ids)
