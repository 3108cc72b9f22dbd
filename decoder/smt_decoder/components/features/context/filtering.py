"""Which rows of a table of context a text can use."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, hash_words

# Flags the rows to keep. It must be fit to pickle, for Spark's tasks.
RowFilter = Callable[[pa.Table], Array]


def only_words(column: str, words: Strings) -> RowFilter:
    """Return the filter for the rows whose `column` has no other words than these, or is empty."""
    allowed = hash_texts(pa.concat_arrays([words, as_strings([""])]))
    return partial(_has_only, column, allowed)


def _has_only(column: str, allowed: Array, rows: pa.Table) -> Array:
    words = hash_words(as_strings(rows[column]))
    is_other = index_keys(allowed)[0].find(words.values) < 0
    return np.diff(offsets_of(is_other)[words.offsets]) == 0
