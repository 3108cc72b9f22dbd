"""Keys that make `DataFrame.repartition` put each bucket into a partition of its own."""

from functools import lru_cache

import numpy as np

from smt_decoder.base.arrays import Array

_SEED = 42


@lru_cache(maxsize=8)
def partition_keys(partitions: int) -> Array:
    """Return for each partition the smallest int32 that Spark's hash partitioning sends there.

    With the buckets' own numbers as keys, a third of the tasks would get none, and others several.
    """
    candidates = 16 * partitions
    while True:
        places = spark_hash(np.arange(candidates, dtype=np.int32)) % partitions
        reached, first_keys = np.unique(places, return_index=True)
        if len(reached) == partitions:
            return first_keys.astype(np.int32)
        candidates *= 2


def spark_hash(values: Array) -> Array:
    """Compute Spark SQL's `hash` of int32 values, which is Appleby's 32-bit MurmurHash3."""
    mixed = _rotate_left(values.view(np.uint32) * np.uint32(0xCC9E2D51), 15) * np.uint32(0x1B873593)
    state: Array = _rotate_left(mixed ^ _SEED, 13) * np.uint32(5) + np.uint32(0xE6546B64)
    state ^= values.itemsize
    state = (state ^ state >> 16) * np.uint32(0x85EBCA6B)
    state = (state ^ state >> 13) * np.uint32(0xC2B2AE35)
    return (state ^ state >> 16).view(np.int32)


def _rotate_left(values: Array, bits: int) -> Array:
    return values << bits | values >> (32 - bits)
