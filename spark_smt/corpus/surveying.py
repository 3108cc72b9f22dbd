"""The job that looks through a raw corpus for faults, before any of it is tokenised."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, hash_texts
from smt_decoder.checks.conclusions import (
    FATAL_SHARE,
    conclusions,
    other_language_findings,
    slip_findings,
    slips_of,
)
from smt_decoder.checks.findings import Finding, Places, first_of_each_kind
from smt_decoder.checks.identifier import other_languages
from smt_decoder.checks.line_keys import line_keys, pair_keys
from smt_decoder.checks.slips import Slip
from smt_decoder.checks.survey import Survey, Surveyor, samples_of
from smt_decoder.config.settings import TextSettings
from spark_smt.cluster.in_process import InThisProcess
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import routes_of
from spark_smt.cluster.shuffling import Blocks
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.sharding import CutText, Shard, first_lines
from spark_smt.corpus.vetting import Vetting

_SHARDS_PER_BUCKET = 80  # a million pairs
_LEAST_SHARE_OF_DUPLICATES = 0.2
_LEAST_DUPLICATES = 100
# Enough for a trial aligner to tell translations from noise, and about a second's work for it.
_SAMPLED_PAIRS = 10_000


class Surveyed(NamedTuple):
    """What a corpus shows."""

    findings: list[Finding]  # without those of the slips
    slips: list[Slip]
    sample: list[Strings]  # the source and the target of evenly spaced pairs


class _Signs(NamedTuple):
    """What a shard sends to a bucket, or what the bucket makes of that."""

    surveys: list[tuple[Survey, list[Strings]]]  # each with its shard's part of the sample
    # [pair, 2]: the key and the line of each pair. Once they are added up, of the first duplicate.
    pairs: Array
    duplicates: int = 0


def survey_corpus(
    jobs: Jobs,
    raw: Workspace,
    work: Workspace,
    shards: Sequence[Shard],
    places: Sequence[Places],
    text: TextSettings,
    fatal_share: float = FATAL_SHARE,
) -> Surveyed:
    """Survey the pairs, and save the keys of each shard's lines in `work`."""
    buckets = 1 + len(shards) // _SHARDS_PER_BUCKET
    size = sum(places[0].counts)
    mapper = partial(_survey_shard, Vetting(raw), work, places, buckets)
    numbered = list(zip(first_lines(shards), shards, strict=True))
    signs = jobs.map_reduce("Checking the corpus", mapper, numbered, Reduce(buckets, _add_signs))
    in_order = sorted(
        (part for bucket in signs for part in bucket.surveys), key=lambda part: part[0].first_line
    )
    surveys = [survey for survey, _ in in_order]
    findings = list(conclusions(surveys, places, (text.source_lang, text.target_lang), fatal_share))
    count = sum(bucket.duplicates for bucket in signs)
    if count >= max(_LEAST_DUPLICATES, _LEAST_SHARE_OF_DUPLICATES * size):
        first = min(line for bucket in signs for _, line in bucket.pairs.tolist())
        problem = (
            f"{count:,} pairs ({count / size:.0%}), of which this is the first, repeat an earlier "
            "one, and so count for more. Check that no file is given twice by mistake"
        )
        findings.append(places[0].finding("duplicates", first, problem))
    sample = [pa.concat_arrays([lines[side] for _, lines in in_order]) for side in (0, 1)]
    return Surveyed(findings, slips_of(surveys, size), sample)


def check_extra_text(
    jobs: Jobs, raw: Workspace, shards: Sequence[Shard], places: Places, lang: str | None
) -> list[Finding]:
    """Find the files of text for the language model that are mostly in another language."""
    numbered = list(zip(first_lines(shards), shards, strict=True))
    parts = jobs.map("Checking the extra text", partial(_sample_extra, raw, places), numbered)
    lines = np.concatenate([sampled for sampled, _ in parts])
    samples = pa.concat_arrays([texts for _, texts in parts])
    others = other_languages(samples, lang)
    found = other_language_findings(samples, others, lines, places, lang, FATAL_SHARE)
    # Less does no harm, since no phrase has those words.
    return [finding for finding in found if finding["is_fatal"]]


def _sample_extra(
    raw: Workspace, places: Places, numbered: tuple[int, Shard]
) -> tuple[Array, Strings]:
    first_line, shard = numbered
    lines = Vetting(raw).lines(shard, "target")
    sampled = Surveyor([places, places]).sampled(first_line, shard.lines)
    return sampled, samples_of(lines, sampled - first_line, line_keys(lines).is_sentence)


def check_without_spark(work: Workspace, pairs: CutText, text: TextSettings) -> list[Finding]:
    """Survey raw shards in this process, for a reader that can mend nothing."""
    if not pairs.shards:
        return []
    found = survey_corpus(InThisProcess(), work, work, pairs.shards, pairs.places, text)
    slips = slip_findings(found.slips, pairs.places, is_fatal=True)
    return first_of_each_kind([*found.findings, *slips])


def exact_keys(sources: Array, targets: Array) -> Array:
    """Return a key for each pair that any change alters, given the hashes of its lines."""
    return sources * 0x2545F4914F6CDD1D + targets


def _survey_shard(
    text: Vetting,
    work: Workspace,
    places: Sequence[Places],
    buckets: int,
    numbered: tuple[int, Shard],
) -> Blocks:
    """Save a shard's keys. Send its survey to one bucket, and each pair's key to that key's own."""
    first_line, shard = numbered
    sides = text.pairs(shard) if shard.text == "pairs" else [text.lines(shard, "target")]
    keys = list(map(line_keys, sides))
    exact = [exact_keys(*map(hash_texts, sides))] if shard.text == "pairs" else []
    work.save(shard.file("keys"), np.stack([side.keys for side in keys]), *exact)
    if shard.text != "pairs":
        return
    stride = -(-sum(places[0].counts) // _SAMPLED_PAIRS)
    sampled = np.arange(-first_line % stride, shard.lines, stride)
    survey = Surveyor(places).survey(first_line, sides, keys), [s.take(sampled) for s in sides]
    sentences = np.flatnonzero(keys[0].is_sentence)
    pairs = np.column_stack([pair_keys(*keys)[sentences], first_line + sentences])
    groups = routes_of(pairs[:, 0], buckets)
    for bucket in range(buckets):
        surveys = [survey] if bucket == shard.number % buckets else []
        yield bucket, _Signs(surveys, pairs[groups.row(bucket)])


def _add_signs(_: int, blocks: list[tuple[int, Any]]) -> _Signs:
    """Count a bucket's duplicates. The blocks come in the order of their shards."""
    pairs = np.concatenate([signs.pairs for _, signs in blocks])
    duplicates = np.delete(pairs, np.unique(pairs[:, 0], return_index=True)[1], axis=0)
    surveys = [survey for _, signs in blocks for survey in signs.surveys]
    return _Signs(surveys, duplicates[:1], len(duplicates))
