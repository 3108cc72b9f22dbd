"""The raw shards of a corpus, and which of their lines must not be trained on."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings
from smt_decoder.checks.line_keys import line_keys
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.cleaning import HELD_OUT, KEPT
from spark_smt.corpus.sharding import Shard


@dataclass(frozen=True)
class Vetting:
    """Where a corpus's raw shards are, and what is left out of them.

    Attributes:
        raw: The workspace of the raw shards.
        verdicts: One with an outcome for each pair, from cleaning.
        held_out: The keys of lines that must not be trained on.
    """

    raw: Workspace
    verdicts: Workspace | None = None
    held_out: Array | None = None

    def lines(self, shard: Shard, side: str) -> Strings:
        return self.raw.load_strings(shard.file(f"raw-{side}"))

    def pairs(self, shard: Shard) -> list[Strings]:
        """Return a shard's source lines and its target lines."""
        return [self.lines(shard, side) for side in ("source", "target")]

    def verdicts_of(self, shard: Shard) -> Array:
        if self.verdicts and shard.text == "pairs":
            return self.verdicts.load(shard.file("verdicts"))[0]
        return np.full(shard.lines, KEPT, np.int8)

    def vet(self, shard: Shard, sides: Iterable[Strings], outcomes: Array) -> Array:
        """Return the shard's final outcomes, given its lines and what their lengths decide."""
        outcomes = np.where(outcomes == KEPT, self.verdicts_of(shard), outcomes)
        if self.held_out is None:
            return outcomes
        is_held = np.isin([line_keys(lines).keys for lines in sides], self.held_out).any(axis=0)
        return np.where(is_held & (outcomes == KEPT), HELD_OUT, outcomes)
