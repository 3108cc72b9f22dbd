"""Average the phrase tables of several models (Foster and Kuhn 2007)."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import as_strings, hash_texts, to_numpy
from smt_decoder.model.features import Features
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.schema import PHRASE_SCORES

_ROWS_PER_PASS = 5_000_000
# The probabilities that are conditioned on each side.
_PROBABILITIES = {
    "source": ("p_target_given_source", "smoothed_target_given_source"),
    "target": ("p_source_given_target", "smoothed_source_given_target"),
}


def averaged_pairs(models: Sequence[ModelFolder], shares: Array) -> Iterator[pa.Table]:
    """Yield the mixed table, in as many passes over the tables as keep each part small."""
    passes = 1 + sum(model.manifest.rows("phrases") for model in models) // _ROWS_PER_PASS
    sides = [{side: _phrases_of(model, side) for side in _PROBABILITIES} for model in models]
    for number in range(passes):
        tables = []
        for model in models:
            parts = (read_part(file, "phrases") for file in model.files("phrases"))
            tables.append(
                pa.concat_tables(
                    rows.filter(hash_texts(as_strings(rows["source"])) % passes == number)
                    for rows in parts
                )
            )
        yield _weighted_means(tables, sides, shares, models[0].features)


def _phrases_of(model: ModelFolder, side: str) -> KeyIndex:
    """Index the hashes of a table's source phrases, or of its target phrases."""
    hashes = [hash_texts(as_strings(part.read([side])[side])) for part in model.readers("phrases")]
    return index_keys(np.concatenate(hashes))[0]


def _weighted_means(
    tables: list[pa.Table], sides: list[dict[str, KeyIndex]], shares: Array, features: Features
) -> pa.Table:
    """Average the scores of each pair over the tables that have it.

    A phrase probability is averaged over all tables that have its given side, as `sides` tells, so
    that it still sums to 1. A pair keeps the links of the first table that has it.
    """
    rows = pa.concat_tables(tables)
    owners = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    hashes = {side: hash_texts(as_strings(rows[side])) for side in _PROBABILITIES}
    sources = index_keys(hashes["source"])[1]
    targets = index_keys(hashes["target"])[1]
    _, firsts, pairs = np.unique(
        sources.astype(np.int64) << 32 | targets, return_index=True, return_inverse=True
    )
    mixed = rows.take(firsts)
    for name in ("count", "source_count", "target_count"):  # which no longer explain the scores
        mixed = mixed.set_column(
            mixed.column_names.index(name), name, pa.nulls(len(mixed), pa.int64())
        )
    divisors: dict[str, Array] = {}
    for side, names in _PROBABILITIES.items():
        given = hashes[side][firsts]
        has_given = np.array([phrases[side].find(given) >= 0 for phrases in sides])
        divisors |= dict.fromkeys(names, shares @ has_given)
    scores = {*PHRASE_SCORES, *features.phrase_scores, *dict(features.orientation_columns)}
    for name in scores:
        weights = shares[owners] * to_numpy(rows[name].is_valid())
        pair_shares = np.bincount(pairs, weights)
        sums = np.bincount(pairs, weights * to_numpy(rows[name].fill_null(0)))
        means = sums / np.maximum(divisors.get(name, pair_shares), 1e-9)
        column = pa.array(means.astype(np.float32), mask=pair_shares == 0)
        mixed = mixed.set_column(mixed.column_names.index(name), name, column)
    return mixed
