"""The job that finds copies, repeats and pairs in another language, in the raw text."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.checks.identifier import other_languages
from smt_decoder.checks.line_keys import is_copy, line_keys, pair_keys
from smt_decoder.settings import TextSettings
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import buckets_of
from spark_smt.cluster.shuffling import Blocks
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import COPY, KEPT, REPEAT, WRONG_LANGUAGE
from spark_smt.corpus.sharding import Shard, Shards

_SHARDS_PER_BUCKET = 80  # a million pairs


def screen_pairs(
    jobs: Jobs,
    raw: Workspace,
    work: Workspace,
    shards: Sequence[Shard],
    text: TextSettings,
    max_repeats: int,
) -> None:
    """Save each shard's verdicts. Equal pairs meet in a bucket, which tells their shards."""
    buckets = 1 + len(shards) // _SHARDS_PER_BUCKET
    jobs.map_reduce(
        "Screening pairs",
        partial(_send_keys, raw, buckets),
        shards,
        Reduce(buckets, partial(_send_repeats, max_repeats)),
        Reduce(len(shards), partial(_save_verdicts, raw, work, Shards(shards), text)),
    )


def _send_keys(raw: Workspace, buckets: int, shard: Shard) -> Blocks:
    keys = pair_keys(*(line_keys(side) for side in _sides(raw, shard)))
    groups = group_positions(buckets_of(keys, buckets), buckets)
    for bucket in range(buckets):
        lines = groups.row(bucket)
        yield bucket, (shard.number, keys[lines], lines)


def _send_repeats(max_repeats: int, _: int, blocks: list[tuple[int, Any]]) -> Blocks:
    """Send each shard its lines that come after a pair's first `max_repeats` occurrences."""
    keys = np.concatenate([keys for _, (_, keys, _) in blocks])
    order = np.argsort(keys, kind="stable")
    is_repeat = np.zeros(len(keys), np.bool_)
    is_repeat[order[max_repeats:]] = keys[order[max_repeats:]] == keys[order[:-max_repeats]]
    start = 0
    for _, (shard, _, lines) in blocks:
        yield shard, lines[is_repeat[start : start + len(lines)]]
        start += len(lines)


def _save_verdicts(
    raw: Workspace,
    work: Workspace,
    shards: Sequence[Shard],
    text: TextSettings,
    number: int,
    blocks: list[tuple[int, Array]],
) -> None:
    shard = shards[number]
    sides = list(_sides(raw, shard))
    keys = list(map(line_keys, sides))
    verdicts = np.full(shard.lines, KEPT, np.int8)
    for _, repeats in blocks:
        verdicts[repeats] = REPEAT
    languages = text.source_lang, text.target_lang
    for lines, side_keys, lang in zip(sides, keys, languages, strict=True):
        # The identifier only guesses at a word or two, and the aligner will judge those.
        sentences = np.flatnonzero(side_keys.is_sentence & (verdicts != WRONG_LANGUAGE))
        verdicts[sentences[other_languages(lines.take(sentences), lang) >= 0]] = WRONG_LANGUAGE
    verdicts[is_copy(*keys)] = COPY
    work.save(shard.file("verdicts"), verdicts)


def _sides(raw: Workspace, shard: Shard) -> Iterator[Any]:
    return (raw.load_strings(shard.file(f"raw-{side}")) for side in ("source", "target"))
