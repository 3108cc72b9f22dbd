"""Keys with too many rows for one bucket, such as the phrase "the". A sample finds them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import index_keys
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.rows import group_hashes, mixed
from spark_smt.sizing import Item, spread_over

# A key with more rows than this is hot, and is cut into pieces of this size.
ROWS_PER_PIECE = 125_000
# Fewer shards than this have no key that is larger than a bucket, so they need no sample.
SHARDS_PER_SAMPLE = 200
_MOST_SAMPLES = 64


class HotKeys(NamedTuple):
    """The hashes of the hot keys, and the number of pieces that each is cut into."""

    hashes: Array
    pieces: Array

    def find(self, hashes: Array) -> Array:
        """Return the number of each of these keys, or -1 for one that is not hot."""
        if not len(self.hashes):
            return np.full(len(hashes), -1, np.int32)
        return index_keys(self.hashes.copy())[0].find(hashes)

    def dealt_out(self, keys: Array, others: Array) -> Array:
        """Give each row of a hot key the key of one of its pieces, chosen by another hash."""
        numbers = self.find(keys)
        split = np.flatnonzero(numbers >= 0)
        keys = keys.copy()
        keys[split] = mixed(keys[split], others[split] % self.pieces[numbers[split]])
        return keys


def sample_for_hot_keys(shards: Sequence[Item]) -> list[Item]:
    return spread_over(shards, min(len(shards) // SHARDS_PER_SAMPLE, _MOST_SAMPLES))


def find_hot_keys(jobs: Jobs, keys_of: Callable[[Item], Array], shards: Sequence[Item]) -> HotKeys:
    """Estimate the hot keys. `keys_of` gives the hash of the key of each row that a shard sends."""
    sample = sample_for_hot_keys(shards)
    count = partial(frequent_keys, keys_of, ROWS_PER_PIECE / len(shards))
    return hot_keys_of(
        jobs.map("Finding frequent keys", count, sample) if sample else [], len(shards)
    )


def frequent_keys(keys_of: Callable[[Item], Array], least: float, shard: Item) -> Array:
    """Return [hash or rows, key] for the keys with several rows in a shard, and over `least`."""
    groups = group_hashes(keys := keys_of(shard))
    rows = groups.sums()
    return np.stack([keys[groups.first_rows], rows])[:, rows > max(least, 1)]


def hot_keys_of(samples: list[Array], shards: int) -> HotKeys:
    """Scale the results of `frequent_keys` up to all shards."""
    keys, rows = np.hstack([np.zeros((2, 0), np.int64), *samples])
    hashes, numbers = np.unique(keys, return_inverse=True)
    expected = np.bincount(numbers, rows) * shards / max(1, len(samples))
    pieces = np.ceil(expected / ROWS_PER_PIECE).astype(np.int64)
    return HotKeys(hashes[pieces > 1], pieces[pieces > 1])
