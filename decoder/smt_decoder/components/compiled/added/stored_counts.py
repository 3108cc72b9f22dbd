"""The counts behind a stored phrase table, to which new ones are added.

The search needs only scores, so these are compiled apart, once a model takes pairs.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import hash_words, to_numpy
from smt_decoder.components.compiled.added.phrase_counts import phrase_keys
from smt_decoder.components.compiled.parts import in_turns
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.model.folder import Reader

COUNT_COLUMNS = ["count", "p_target_given_source", "p_source_given_target"]
PAIR, SOURCE, TARGET = range(3)


class StoredCounts(NamedTuple):
    rows: Array  # [row, PAIR or SOURCE or TARGET], as `counts_of_rows` gives them
    targets: Array  # the key of each target phrase, ascending
    totals: Array  # the count of each


def counts_of_rows(rows: pa.Table) -> Array:
    """Return how often each row's pair, source and target were seen. This suits a lexicon too.

    A row with no count, as in a mixed table, counts once. One with no probabilities, which `adapt`
    has added, has the totals 0.
    """
    counts = to_numpy(rows["count"].fill_null(1)).astype(np.float32)
    shares = (to_numpy(rows[name].fill_null(np.inf)) for name in COUNT_COLUMNS[1:])
    totals = (counts / np.maximum(share, np.float32(1e-9)) for share in shares)
    return np.column_stack([counts, *totals])


def target_keys(rows: pa.Table) -> Array:
    words = hash_words(rows["target"].fill_null(""))
    return phrase_keys(words.values, words.with_values(np.arange(len(words.values))))


def greatest_of_each(keys: Array, values: Array) -> Array:
    """Return, for each distinct key in ascending order, where its greatest value is."""
    order = np.argsort(keys)
    is_first = np.diff(keys[order], prepend=~keys[order[:1]]) != 0
    if is_first.all():
        return order
    groups = np.cumsum(is_first) - 1
    greatest = np.maximum.reduceat(values[order], np.flatnonzero(is_first))
    best = np.flatnonzero(values[order] == greatest[groups])
    return order[best[np.diff(groups[best], prepend=-1) != 0]]


def compile_counts(parts: Sequence[Reader], threads: int, folder: Path) -> None:
    """Write the `StoredCounts` of a phrase table's parts into a folder."""

    def convert(part: Reader) -> tuple[Array, Array]:
        rows = part.read(["target", *COUNT_COLUMNS])
        return counts_of_rows(rows), target_keys(rows)

    with ArrayWriter(folder) as writer:
        by_part = []
        for counts, keys in in_turns(convert, parts, threads, "Reading counts"):
            writer.append(counted_rows=counts)
            by_part.append((keys, counts[:, TARGET].copy()))
        keys, totals = map(np.concatenate, zip(*by_part, strict=True))
        chosen = greatest_of_each(keys, totals)
        writer.append(counted_targets=keys[chosen], counted_totals=totals[chosen])


def map_counts(folder: Path) -> StoredCounts:
    return StoredCounts(*(map_array(folder, f"counted_{name}") for name in StoredCounts._fields))
