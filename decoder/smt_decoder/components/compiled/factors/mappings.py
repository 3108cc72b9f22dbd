"""A phrase or generation table in memory, with each factor of its targets as a hash."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, split_words
from smt_decoder.components.compiled.phrases import logarithms
from smt_decoder.model.factors import Mapping
from smt_decoder.text.factors import factors_of

# Of one source, by the sum of their scores. No weight has a say, so a filter can foresee them.
MOST_ROWS = 20
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class MappingTable(NamedTuple):
    """The rows of one mapping, and an index of their sources."""

    mapping: Mapping
    sources: KeyIndex
    choices: Ragged  # for each source its best rows, and then none for an unknown source
    targets: Ragged  # [row]: its tokens, each as the hashes of its factors
    spellings: Strings  # of all factors
    scores: Array  # [row, score]
    rows: pa.Table

    @classmethod
    def of(cls, mapping: Mapping, rows: pa.Table) -> "MappingTable":
        scores = logarithms(rows, mapping.scores)
        keys = hash_texts(rows["source"])
        if mapping.generates:
            keys = key_of(_hashed(factors_of(as_strings(rows["source"]), len(mapping.inputs))))
        sources, numbers = index_keys(keys)
        best = best_of_each(numbers, scores.sum(axis=1), MOST_ROWS)
        choices = group_positions(numbers[best], numbers.max(initial=-1) + 2)
        ids, tokens = split_words(as_strings(rows["target"]))
        factors = factors_of(tokens, len(mapping.outputs))
        return cls(
            mapping,
            sources,
            choices.with_values(best[choices.values]),
            ids.with_values(_hashed(factors)[ids.values]),
            pa.concat_arrays(factors).unique(),
            scores,
            rows.drop_columns(["source", "target"]),
        )

    def rows_of(self, keys: Array) -> Ragged:
        """List the rows for each key: a source phrase's hash, or `key_of` a token's factors."""
        return self.choices.take(self.sources.find(keys).astype(np.int64) % self.choices.size)


def key_of(factors: Array) -> Array:
    """Combine the hashes in [token, factor] into one for each token."""
    keys = np.zeros(len(factors), np.uint64)
    for column in factors.T:
        keys = (keys ^ column.astype(np.uint64)) * _MULTIPLIER
    return keys.view(np.int64)


def best_of_each(owners: Array, scores: Array, limit: int) -> Array:
    """Return the positions of each owner's `limit` highest scores, ascending."""
    crowded = np.flatnonzero(np.bincount(owners)[owners] > limit)
    order = crowded[np.lexsort((-scores[crowded], owners[crowded]))]
    ranks = np.arange(len(order)) - np.searchsorted(owners[order], owners[order])
    return np.delete(np.arange(len(owners)), order[ranks >= limit])


def _hashed(factors: list[Strings]) -> Array:
    return np.column_stack(list(map(hash_texts, factors)))
