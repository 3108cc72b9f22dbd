"""What a text needs of a model's stored rows for the sake of its added pairs."""

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.strings import as_strings, split_words
from smt_decoder.components.compiled.added.stored_counts import (
    TARGET,
    counts_of_rows,
    greatest_of_each,
    target_keys,
)
from smt_decoder.components.compiled.lattice_spans import enter_runs, no_prefixes
from smt_decoder.links.linked_pairs import in_portions, word_hashes
from smt_decoder.model.folder import ModelFolder
from smt_decoder.model.schema import schema_of


def added_prefixes(model: ModelFolder) -> Array:
    """Return a Bloom filter of the runs of words in the added sources."""
    source = word_hashes(split_words(as_strings(model.additions.counted_pairs["source_tokens"])))
    longest = model.manifest.longest_source_phrase
    prefixes = no_prefixes(len(source.values) * longest)
    enter_runs(prefixes, source, longest)
    return prefixes


def added_phrases(model: ModelFolder, sources: KeyIndex) -> pa.Table:
    """Return the `source` and `target` of the added phrase pairs that have one of some sources."""
    longest = model.manifest.longest_source_phrase
    schema = schema_of("phrases", ["source", "target"])
    tables = [schema.empty_table()]
    for pairs in in_portions(model.additions.counted_pairs):
        places = pairs.places(longest)
        wanted = places[sources.find(pairs.source_hashes(places)) >= 0]
        tables.append(pa.table([side.lines() for side in pairs.phrases(wanted)], schema=schema))
    return pa.concat_tables(tables).group_by(schema.names, use_threads=False).aggregate([])


def added_target_words(model: ModelFolder) -> KeyIndex | None:
    """Index the added target words as phrases, with the empty one that stands for no link."""
    if not model.additions.has_counts:
        return None
    words = split_words(as_strings(model.additions.counted_pairs["target_tokens"])).words
    targets = pa.table({"target": pa.concat_arrays([words, as_strings([""])])})
    return index_keys(target_keys(targets))[0]


def tells_total(rows: pa.Table, targets: KeyIndex) -> Array:
    """Flag one row for each of some targets, from which its stored count can be read."""
    keys = target_keys(rows)
    wanted = np.flatnonzero(targets.find(keys) >= 0)
    totals = counts_of_rows(rows.take(wanted))[:, TARGET]
    flags = np.zeros(len(rows), np.bool_)
    flags[wanted[greatest_of_each(keys[wanted], totals)]] = True
    return flags
