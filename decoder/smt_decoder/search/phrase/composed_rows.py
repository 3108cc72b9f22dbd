"""A phrase table for one batch, with the options of a factored model's further paths.

The search knows nothing of factors. A span with such options gets a key of its own, under which it
finds them after the rows of the direct path.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, concatenate, offsets_of, ranges
from smt_decoder.components.compiled.factors.composing import Composed
from smt_decoder.components.compiled.phrase_table import PhraseRows, PhraseTable
from smt_decoder.components.compiled.tables import Tables
from smt_decoder.preprocessing.source import Source
from smt_decoder.search.phrase.ranking import estimate_new_rows, find_runs


def with_composed_rows(
    tables: Tables, source: Source, hashes: Array, places_of: Callable[[Array, Array], Array]
) -> tuple[Tables, Array]:
    """Return the tables for a batch, and the keys of its spans there.

    `hashes` has one for each span, in any shape. `places_of` takes the first tokens and lengths of
    some spans to their places in the flattened `hashes`.
    """
    if not tables.composer:
        return tables, hashes
    direct = tables.phrases
    composed = tables.composer(source, lambda keys: np.less(*find_runs(direct.sources, keys)))
    counts = np.bincount(composed.rows.owners, minlength=len(composed.keys))
    spans = np.flatnonzero(counts[composed.phrases])
    keys = hashes.flatten()
    changed = places_of(composed.firsts[spans], composed.lengths[spans])
    keys[changed] = composed.keys[composed.phrases[spans]]
    distinct, places = np.unique(keys, return_index=True)
    first, end = find_runs(direct.sources, hashes.ravel()[places])
    estimate_new_rows(tables, first, end)
    runs = ranges(first, end)
    rows = ranges(*direct.runs[runs.values].astype(np.int64).T.copy())
    bounds = np.append(rows.offsets[:-1], len(rows.values) + offsets_of(counts[counts > 0]))
    sources = np.append(distinct[runs.row_of_each_value()], composed.keys[counts > 0])
    order = np.argsort(sources, kind="stable")
    extended, ids = tables.with_tokens(composed.targets.words)
    table = PhraseTable(
        sources[order],
        np.column_stack([bounds[order], bounds[order + 1]]).astype(np.int32),
        _joined(extended.phrases.rows, rows.values, composed, ids),
        extended.phrases.target_words,
        pa.concat_arrays([direct.links.take(rows.values), composed.rows.links]),
    )
    return replace(extended, phrases=table), keys.reshape(hashes.shape)


def _joined(direct: PhraseRows, rows: Array, composed: Composed, ids: Array) -> PhraseRows:
    """Copy some rows of the direct path, and add the composed ones. `ids` numbers their tokens."""
    added = composed.rows
    targets = composed.targets.ids
    further_columns = added.scores.shape[1] - direct.scores.shape[1]
    return direct._replace(
        words=concatenate([direct.words.take(rows), targets.with_values(ids[targets.values])]),
        scores=np.vstack(
            [np.pad(direct.scores[rows], ((0, 0), (0, further_columns))), added.scores]
        ),
        reordering=np.vstack([direct.reordering[rows], added.reordering]),
        lm_estimates=np.pad(direct.lm_estimates[rows], ((0, targets.size), (0, 0))),
        labels=np.zeros(len(rows) + targets.size, np.int32),
    )
