"""The job that moves slipped target lines back beside their sources."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.strings import Strings
from smt_decoder.checks.slips import NO_PARTNER, Slip, partners
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.sharding import Shard, Shards
from spark_smt.corpus.vetting import Vetting


def mend_slips(
    jobs: Jobs, raw: Workspace, work: Workspace, shards: Sequence[Shard], slips: Sequence[Slip]
) -> None:
    """Copy all raw shards into `work`, mended. A line with no partner keeps its old neighbour."""
    pair_shards = Shards(shard for shard in shards if shard.text == "pairs")
    jobs.map("Mending slips", partial(_mend_shard, Vetting(raw), work, pair_shards, slips), shards)


def partners_in(shard: Shard, pair_shards: Sequence[Shard], slips: Sequence[Slip]) -> Array:
    """Return the corpus's target line for each source line of a shard, as `partners` does."""
    bounds = offsets_of([one.lines for one in pair_shards])
    return partners(slips, range(*bounds[shard.number : shard.number + 2]), bounds[-1])


def _mend_shard(
    text: Vetting,
    work: Workspace,
    pair_shards: Sequence[Shard],
    slips: Sequence[Slip],
    shard: Shard,
) -> None:
    for side in shard.sides:
        if shard.text == "pairs" and side == "target":
            lines = _mended_targets(text, pair_shards, slips, shard)
        else:
            lines = text.lines(shard, side)
        work.save_strings(shard.file(f"raw-{side}"), lines)


def _mended_targets(
    text: Vetting, pair_shards: Sequence[Shard], slips: Sequence[Slip], shard: Shard
) -> Strings:
    bounds = offsets_of([one.lines for one in pair_shards])
    own = bounds[shard.number] + np.arange(shard.lines)
    wanted = partners_in(shard, pair_shards, slips)
    wanted = np.where(wanted == NO_PARTNER, own, wanted)
    first, last = np.searchsorted(bounds, [wanted.min(), wanted.max()], "right") - 1
    nearby = pa.concat_arrays([text.lines(one, "target") for one in pair_shards[first : last + 1]])
    return nearby.take(wanted - bounds[first])
