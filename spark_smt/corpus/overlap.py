"""Find the lines of dev and test sets in the training text, by the keys that tokenising saved."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.checks.findings import Finding, Places
from smt_decoder.checks.held_out import HeldOut
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard, first_lines

# The driver reads the keys of so many shards in less time than Spark takes to start a job.
_SHARDS_FOR_THE_DRIVER = 64


def held_out_keys(sets: Sequence[HeldOut]) -> Array:
    """Return the keys of the sets' sentences, on any side. A short reply is in any corpus."""
    sides = (side for held_out in sets for side in held_out.keys)
    return np.unique(np.concatenate([side.keys[side.is_sentence] for side in sides]))


def overlap_findings(
    jobs: Callable[[], Jobs], corpus: Corpus, places: Mapping[str, Places], sets: Sequence[HeldOut]
) -> list[Finding]:
    """Report each set with many sentences that are in the corpus. `jobs` starts Spark."""
    task = partial(_matches, corpus, held_out_keys(sets))
    if len(corpus.shards) > _SHARDS_FOR_THE_DRIVER:
        matches = jobs().map("Looking for held-out lines", task, corpus.shards)
    else:
        matches = list(map(task, corpus.shards))
    origins: dict[int, tuple[Places, int]] = {}
    for shard, first, rows in zip(corpus.shards, first_lines(corpus.shards), matches, strict=True):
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
    return findings


def _matches(corpus: Corpus, wanted: Array, shard: Shard) -> Array:
    """Return [match, 3]: each wanted key that the shard has, and its first side and line."""
    (keys,) = corpus.text.load(shard.file("keys"))
    sides, kept = np.nonzero(np.isin(keys, wanted))
    found, firsts = np.unique(keys[sides, kept], return_index=True)
    return np.column_stack([found, sides[firsts], corpus.kept_lines(shard)[kept[firsts]]])
