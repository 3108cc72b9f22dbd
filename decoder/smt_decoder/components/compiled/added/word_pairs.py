"""How often words are linked, in the lexicon and in added pairs, for lexical weights.

A word is its hash. A word with no link counts as linked to `NO_WORD`, and its pair with `ANY_WORD`
has its total.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.growing import key_of, keys_of, record_of, table_of_counts
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import as_strings, hash_texts, to_numpy
from smt_decoder.components.compiled.added.stored_counts import (
    PAIR,
    SOURCE,
    TARGET,
    counts_of_rows,
    greatest_of_each,
)
from smt_decoder.links.symmetrize import LINK_MASK, LINK_SHIFT

NO_WORD, ANY_WORD = 0, 1


class WordPairs(NamedTuple):
    """Two tables of counts."""

    stored: Array
    added: Array


def hashes_or_none(words: pa.ChunkedArray) -> Array:
    """Hash a column of the lexicon, in which null is `NO_WORD`."""
    words = as_strings(words)
    return np.where(to_numpy(words.is_valid()), hash_texts(words.fill_null("")), NO_WORD)


def stored_word_pairs(lexicon: pa.Table) -> Array:
    """Return the table of a lexicon's counts. Any row of a word tells its total."""
    counts = counts_of_rows(lexicon)
    source, target = hashes_or_none(lexicon["source"]), hashes_or_none(lexicon["target"])
    any_word = np.full(len(lexicon), ANY_WORD)
    keys = [keys_of(source, target)]
    values = [counts[:, PAIR]]
    for totals, side in ((keys_of(source, any_word), SOURCE), (keys_of(any_word, target), TARGET)):
        chosen = greatest_of_each(totals, counts[:, side])
        keys.append(totals[chosen])
        values.append(counts[chosen, side])
    return table_of_counts(np.concatenate(keys), np.concatenate(values))


def linked_words(source: Ragged, target: Ragged, links: Ragged) -> Array:
    """Return a key for each count that some pairs add."""
    pairs = links.row_of_each_value()
    j = source.offsets[pairs] + (links.values >> LINK_SHIFT)
    i = target.offsets[pairs] + (links.values & LINK_MASK)
    lone_sources, lone_targets = (
        np.delete(np.arange(len(side.values)), linked)
        for side, linked in ((source, j), (target, i))
    )
    none = [np.full(len(lone), NO_WORD) for lone in (lone_targets, lone_sources)]
    f = np.concatenate([source.values[j], source.values[lone_sources], none[0]])
    e = np.concatenate([target.values[i], none[1], target.values[lone_targets]])
    any_word = np.full(len(f), ANY_WORD)
    return keys_of(np.concatenate([f, f, any_word]), np.concatenate([e, any_word, e]))


@inline
def count_of(counts: WordPairs, source: Any, target: Any) -> float:
    key = key_of(source, target)
    return record_of(counts.stored, key).count + record_of(counts.added, key).count
