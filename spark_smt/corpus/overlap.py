"""Find the lines of dev and test sets in the training text, by the keys that its survey saved."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.checks.findings import Finding, Places
from smt_decoder.checks.held_out import HeldOut
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.sharding import Shard, first_lines


class Overlap(NamedTuple):
    """What the training text shares with the dev and test sets."""

    keys: list[int]  # of the sentences that both have, in order
    pairs: int  # of the corpus, that have one of them
    findings: list[Finding]  # for each set with many of them, should they be trained on


def held_out_keys(sets: Sequence[HeldOut]) -> Array:
    """Return the keys of the sets' sentences, on any side. A short reply is in any corpus."""
    sides = (side for held_out in sets for side in held_out.keys)
    return np.unique(np.concatenate([side.keys[side.is_sentence] for side in sides]))


def find_overlap(
    jobs: Jobs,
    surveyed: Workspace,
    shards: Sequence[Shard],
    places: Mapping[str, Places],
    sets: Sequence[HeldOut],
) -> Overlap:
    task = partial(_matches, surveyed, held_out_keys(sets))
    results = jobs.map("Looking for held-out lines", task, shards)
    origins: dict[int, tuple[Places, int]] = {}
    for shard, first, (rows, _) in zip(shards, first_lines(shards), results, strict=True):
        for key, side, line in rows.tolist():
            text = shard.sides[side] if shard.text == "pairs" else "extra"
            origins.setdefault(key, (places[text], first + line))
    findings = []
    for held_out in sets:
        sides = held_out.keys
        is_known = np.array(
            [np.isin(side.keys, list(origins)) & side.is_sentence for side in sides]
        )
        if is_known.any():
            line, side = np.argwhere(is_known.T)[0]
            files, origin = origins[sides[side].keys[line]]
            remedy = "Use other lines, or leave these out of training with --exclude-held-out"
            findings += held_out.overlap(
                is_known.max(axis=0), f"in {files.describe(origin)}", remedy
            )
    return Overlap(sorted(origins), sum(pairs for _, pairs in results), findings)


def _matches(surveyed: Workspace, wanted: Array, shard: Shard) -> tuple[Array, int]:
    """Return each wanted key that the shard has, with its first side and line, as [match, 3].

    Also return the number of pairs that have one.
    """
    keys = surveyed.load(shard.file("keys"))[0]
    sides, lines = np.nonzero(np.isin(keys, wanted))
    found, firsts = np.unique(keys[sides, lines], return_index=True)
    pairs = len(np.unique(lines)) if shard.text == "pairs" else 0
    return np.column_stack([found, sides[firsts], lines[firsts]]), pairs
