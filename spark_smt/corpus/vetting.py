"""What happens to a shard's raw lines while they are tokenised: checks, and further drops."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.strings import Strings
from smt_decoder.checks.conclusions import DROP_THEM, conclusions
from smt_decoder.checks.findings import Finding, Places, first_of_each_kind
from smt_decoder.checks.line_keys import line_keys, pair_keys
from smt_decoder.checks.survey import Survey, Surveyor
from smt_decoder.settings import TextSettings
from spark_smt.cluster.rows import buckets_of
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import HELD_OUT, KEPT
from spark_smt.corpus.sharding import CutText, Shard, first_lines

_LEAST_SHARE_OF_DUPLICATES = 0.2
_LEAST_DUPLICATES = 100
_NO_PAIRS = np.zeros((0, 2), np.int64)


class Signs(NamedTuple):
    """What the checks send to a bucket, or what it makes of that."""

    surveys: list[Survey]
    # [pair, 2]: the key and the line of each pair. Once they are added up, of the first duplicate.
    pairs: Array = _NO_PAIRS
    duplicates: int = 0


@dataclass(frozen=True)
class Vetting:
    """Where a corpus's raw shards are, and what is asked of them besides their tokens.

    Attributes:
        raw: The workspace of the raw shards.
        verdicts: One with an outcome for each pair, from strict cleaning.
        held_out: The keys of lines that must not be trained on.
        places: The files of the source and of the target. Without them nothing is checked.
    """

    raw: Workspace
    verdicts: Workspace | None = None
    held_out: Array | None = None
    places: Sequence[Places] = ()

    def verdicts_of(self, shard: Shard) -> Array:
        if self.verdicts and shard.text == "pairs":
            return self.verdicts.load(shard.file("verdicts"))[0]
        return np.full(shard.lines, KEPT, np.int8)

    def vet(
        self,
        work: Workspace,
        shard: Shard,
        first_line: int,
        lines: Mapping[str, Strings],
        outcomes: Array,
        buckets: int,
    ) -> tuple[Array, list[Signs]]:
        """Return the shard's final outcomes and its signs for each bucket, and save its keys."""
        signs = [Signs([])] * buckets
        outcomes = np.where(outcomes == KEPT, self.verdicts_of(shard), outcomes)
        if not self.places:
            return outcomes, signs
        texts = [lines[side] for side in ("source", "target") if side in lines]
        keys = list(map(line_keys, texts))
        if self.held_out is not None:
            is_held = np.isin([side.keys for side in keys], self.held_out).any(axis=0)
            outcomes = np.where(is_held & (outcomes == KEPT), HELD_OUT, outcomes)
        is_kept = outcomes == KEPT
        work.save(shard.file("keys"), np.stack([side.keys[is_kept] for side in keys]))
        if shard.text != "pairs":
            return outcomes, signs
        sentences = np.flatnonzero(is_kept & keys[0].is_sentence)
        pairs = np.column_stack([pair_keys(*keys)[sentences], first_line + sentences])
        groups = group_positions(buckets_of(pairs[:, 0].copy(), buckets), buckets)
        signs = [Signs([], pairs[groups.row(bucket)]) for bucket in range(buckets)]
        survey = Surveyor(self.places).survey(first_line, texts, keys, is_kept)
        signs[shard.number % buckets].surveys.append(survey)
        return outcomes, signs

    def findings(self, signs: Sequence[Signs], text: TextSettings) -> list[Finding]:
        """Draw the conclusions from each bucket's added signs."""
        surveys = [survey for bucket in signs for survey in bucket.surveys]
        if not surveys:
            return []
        surveys.sort(key=lambda survey: survey.first_line)
        languages = text.source_lang, text.target_lang
        found = list(conclusions(surveys, self.places, languages, bool(self.verdicts)))
        count = sum(bucket.duplicates for bucket in signs)
        share = count / sum(self.places[0].counts)
        # Strict cleaning has left only the repeats that the user allows.
        if count >= _LEAST_DUPLICATES and share >= _LEAST_SHARE_OF_DUPLICATES and not self.verdicts:
            first = min(line for bucket in signs for _, line in bucket.pairs.tolist())
            problem = (
                f"{count:,} pairs ({share:.0%}), of which this is the first, repeat an earlier "
                f"one. Check that no file is given twice, or {DROP_THEM}"
            )
            found.append(self.places[0].finding("duplicates", first, problem))
        return first_of_each_kind(found)


def check_without_spark(work: Workspace, pairs: CutText, text: TextSettings) -> list[Finding]:
    """Check raw shards in this process, one after another."""
    vetting = Vetting(work, places=pairs.places)
    signs = []
    for first, shard in zip(first_lines(pairs.shards), pairs.shards, strict=True):
        lines = {side: work.load_strings(shard.file(f"raw-{side}")) for side in shard.sides}
        signs += vetting.vet(work, shard, first, lines, vetting.verdicts_of(shard), buckets=1)[1]
    return vetting.findings([add_signs(signs)], text) if signs else []


def add_signs(parts: Sequence[Signs]) -> Signs:
    """Count a bucket's duplicates. The parts come in the order of their shards."""
    pairs = np.concatenate([part.pairs for part in parts])
    duplicates = np.delete(pairs, np.unique(pairs[:, 0], return_index=True)[1], axis=0)
    surveys = [survey for part in parts for survey in part.surveys]
    return Signs(surveys, duplicates[:1], len(duplicates))
