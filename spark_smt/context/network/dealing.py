"""The jobs that list the network's words, and deal the pairs into lots.

A corpus often has one domain after another, and a network follows what it saw last. So each lot
gets pairs from all over the corpus.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate
from smt_decoder.components.features.context.feed_forward import NO_WORD, Shape
from spark_smt.alignment.parameters import SIDES
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.shuffling import Blocks
from spark_smt.cluster.workspace import Workspace
from spark_smt.context.network.descent import Parts
from spark_smt.context.network.examples import examples_of, noise_of
from spark_smt.context.network.goals import Goal
from spark_smt.context.network.words import Listing, listing_of
from spark_smt.context.pairs import linked_pairs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.sizing import spread_over

_COUNTING_TASKS = 8
# A lot has pieces of about so many shards. With all, blocks would grow as the corpus's square.
_PIECES_PER_LOT = 32
_SHARDS_FOR_NOISE = 64


def list_words(jobs: Jobs, corpus: Corpus, goal: Goal) -> int:
    """Save each side's `Listing`, and return the number of target tokens.

    The corpus's own counts will not do, as they include the language models' extra text.
    """
    shards = corpus.pair_shards
    groups = [shards[first::_COUNTING_TASKS] for first in range(_COUNTING_TASKS)][: len(shards)]
    counted = jobs.map("Listing the network's words", partial(_count, corpus), groups)
    totals = [np.sum(counts, axis=0) for counts in zip(*counted, strict=True)]
    for side, counts, most in zip(SIDES, totals, goal.most_words, strict=True):
        corpus.work.save(f"network-{side}", *listing_of(side, corpus.words(side), counts, most))
    return int(totals[-1].sum())


def listings(work: Workspace) -> list[Listing]:
    return [Listing(*work.load_shared(f"network-{side}")) for side in SIDES]


def parts_of(work: Workspace, shape: Shape) -> Parts:
    source, target = (np.array(listing.parts) for listing in listings(work))
    classes = np.arange(shape.classes, dtype=np.int32)[:, None]
    return Parts(
        source, target if shape.history else target[:0], classes if len(classes) else target
    )


def deal(jobs: Jobs, corpus: Corpus, goal: Goal, lots: int) -> None:
    """Save the `Examples` of each lot. One further bucket saves the `Noise`."""
    mapper = partial(_deal_shard, corpus, goal, lots)
    save = Reduce(lots + 1, partial(_save, corpus.work, goal.shape, lots))
    jobs.map_reduce(
        "Dealing out the network's examples", mapper, range(len(corpus.pair_shards)), save
    )


def _count(corpus: Corpus, shards: Sequence[Shard]) -> list[Array]:
    totals = [np.zeros(len(corpus.words(side)), np.int64) for side in SIDES]
    for shard in shards:
        for side, total in zip(SIDES, totals, strict=True):
            total += np.bincount(corpus.sentences(shard, side).values, minlength=len(total))
    return totals


def _deal_shard(corpus: Corpus, goal: Goal, lots: int, number: int) -> Blocks:
    shards = corpus.pair_shards
    shard = shards[number]
    source_words, target_words = listings(corpus.work)
    pairs = linked_pairs(corpus, [shard])
    source = pairs.sources.with_values(source_words.rows[pairs.sentence])
    target = pairs.words.with_values(target_words.rows[pairs.words.values])
    cases = goal.cases(pairs._replace(words=target))
    weights = np.ones(source.size) if corpus.weights is None else corpus.weights.of(shard)
    columns = source, target, cases, Ragged(weights.astype(np.float32), np.arange(source.size + 1))
    pieces = min(lots, math.ceil(_PIECES_PER_LOT * lots / len(shards)))
    for piece in range(pieces):
        chosen = np.arange(piece, source.size, pieces)
        yield (number * pieces + piece) % lots, [column.take(chosen) for column in columns]
    if shard in spread_over(shards, _SHARDS_FOR_NOISE):
        positions = cases.values["centre"]
        words = source.values[source.offsets[cases.row_of_each_value()] + positions]
        keys = (
            np.where(positions < 0, NO_WORD, words).astype(np.int64) << 16 | cases.values["label"]
        )
        yield lots, np.unique(keys, return_counts=True)


def _save(
    work: Workspace, shape: Shape, lots: int, bucket: int, blocks: list[tuple[int, Any]]
) -> None:
    columns = map(list, zip(*(block for _, block in blocks), strict=True))
    if bucket < lots:
        work.save(f"network-lot-{bucket}", *examples_of(*map(concatenate, columns)))
        return
    keys, counts = map(np.concatenate, columns)
    order = np.argsort(keys, kind="stable")
    parts = parts_of(work, shape)
    noise = noise_of(keys[order], counts[order], len(parts.source), len(parts.output))
    work.save("network-noise", *noise)
