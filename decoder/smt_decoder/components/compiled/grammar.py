"""What a hierarchical model needs besides its phrase table, which holds the rules themselves.

There a gap is a target word of its own, and in a source it is a tab before its label. A trie finds
the sources that have gaps, whatever their labels. Its nodes are the hashes of their prefixes.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import SEED, index_keys, mix
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import (
    Strings,
    as_strings,
    from_utf8_bytes,
    hash_texts,
    join_words,
    split_words,
    to_numpy,
    utf8_bytes,
)
from smt_decoder.components.compiled.ngram_model import GAP
from smt_decoder.components.compiled.parts import in_turns
from smt_decoder.components.compiled.phrase_table import PhraseTable
from smt_decoder.components.compiled.phrases import Target, map_phrases, write_phrase_table
from smt_decoder.components.compiled.state_lengths import (
    StateLengths,
    compile_state_lengths,
    map_state_lengths,
)
from smt_decoder.config.settings import MOST_GAPS
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.model.features import Features
from smt_decoder.model.folder import Reader
from smt_decoder.model.rules import PLAIN_LABEL, as_words, gaps_among

# The first target words. No token holds a tab.
GAP_TOKENS = ("\t", "\t\t")
# In the trie a gap has this hash, which in practice no word has.
GAP_SYMBOL = 0
NO_LABEL = -1
SOURCE = np.dtype([("hash", np.int64), ("labels", np.int32, MOST_GAPS)])


class Grammar(NamedTuple):
    """The trie, and the names of the labels by their numbers."""

    nodes: Array  # the slots of a `KeyIndex`
    sources: Ragged  # those that end in each node, with the labels of their gaps
    labels: Strings
    state_lengths: StateLengths


@inline
def longer_prefix(prefix: int, symbol: int) -> int:
    """Return the hash of a prefix with one more symbol. That of the empty one is `SEED`."""
    return mix(mix(prefix, symbol), 1)


def _as_phrases(part: Reader) -> Reader:
    """Read a part of the table `rules` in the spelling of the compiled table."""

    def read(columns: list[str]) -> pa.Table:
        rows = part.read(columns)
        for side, spell in (("source", _source_gaps), ("target", _target_gaps)):
            if side in columns:
                ids, symbols = split_words(as_strings(rows[side]))
                spellings = pc.coalesce(spell(*gaps_among(symbols)), as_words(symbols))
                rows = rows.set_column(columns.index(side), side, join_words(ids, spellings))
        return rows

    return Reader(part.rows, read)


def _source_gaps(labels: Strings, _: Strings) -> Strings:
    return pc.binary_join_element_wise(as_strings([""])[0], labels, as_strings(GAP_TOKENS)[0])


def _target_gaps(_: Strings, numbers: Strings) -> Strings:
    return as_strings(GAP_TOKENS).take(pc.subtract(numbers.cast(pa.int8()), 1))


def compile_rules(
    parts: Sequence[Reader], features: Features, target: Target, folder: Path, threads: int
) -> None:
    """Write the rules as a `PhraseTable` whose first words are the gaps, and their `Grammar`."""
    compile_state_lengths(folder)
    tokens = pa.concat_arrays([as_strings(GAP_TOKENS), target.tokens])
    lm_words = np.pad(target.lm_words, ((0, 0), (MOST_GAPS, 0)), constant_values=GAP)
    with ArrayWriter(folder) as writer:
        _compile_grammar(parts, writer, threads)
        phrases = list(map(_as_phrases, parts))
        write_phrase_table(phrases, features, Target(tokens, tokens, lm_words), writer, threads)
        writer.append(prefixes=np.zeros(0, np.int64))


def _compile_grammar(parts: Sequence[Reader], writer: ArrayWriter, threads: int) -> None:
    """Write the arrays of a `Grammar` and each rule's label, from the parts of the table."""
    listed = in_turns(_labels_of, parts, threads, "Reading labels")
    labels = pc.unique(pa.concat_arrays([as_strings([PLAIN_LABEL]), *listed]))

    def numbered(names: Strings) -> Array:
        return to_numpy(pc.index_in(names, labels).fill_null(NO_LABEL))

    def convert(part: Reader) -> tuple[Array, Array, Array, Array]:
        rows = part.read(["label", "source"])
        ids, symbols = split_words(pc.unique(as_strings(rows["source"])))
        names, numbers = gaps_among(symbols)
        is_gap = to_numpy(names.is_valid())
        ids = ids.take(np.flatnonzero(ids.filter(is_gap[ids.values]).lengths))
        spellings = pc.coalesce(_source_gaps(names, numbers), as_words(symbols))
        sources = np.zeros(ids.size, SOURCE)
        sources["hash"] = hash_texts(join_words(ids, spellings))
        gaps = ids.filter(is_gap[ids.values])
        owners = gaps.row_of_each_value()
        places = np.arange(len(owners)) - gaps.offsets[owners]
        sources["labels"][owners, places] = numbered(names)[gaps.values]
        hashes = np.where(is_gap, GAP_SYMBOL, hash_texts(spellings))
        prefixes = _prefixes(ids.with_values(hashes[ids.values]))
        ends = prefixes[ids.offsets[1:] - 1]
        return numbered(as_strings(rows["label"])), sources, ends, _distinct(prefixes)

    rule_labels, sources, ends, prefixes = map(
        np.concatenate, zip(*in_turns(convert, parts, threads, "Indexing rules"), strict=True)
    )
    nodes = index_keys(prefixes := _distinct(prefixes))[0]
    firsts = _first_places(np.ascontiguousarray(sources["hash"]))  # a source may be in two parts
    by_node = group_positions(nodes.find(ends[firsts]), len(prefixes))
    spellings, spelling_offsets = utf8_bytes(labels)
    writer.append(
        rule_labels=rule_labels,
        trie=nodes.slots,
        trie_sources=sources[firsts[by_node.values]],
        trie_offsets=by_node.offsets,
        labels=spellings,
        label_offsets=spelling_offsets,
    )


def map_rules(folder: Path, features: Features) -> tuple[PhraseTable, Grammar]:
    """Memory-map the arrays that `compile_rules` has written."""

    def rows(values: str, offsets: str) -> Ragged:
        return Ragged(map_array(folder, values), map_array(folder, offsets))

    labels = from_utf8_bytes(rows("labels", "label_offsets"))
    sources = rows("trie_sources", "trie_offsets")
    grammar = Grammar(map_array(folder, "trie"), sources, labels, map_state_lengths(folder))
    table = map_phrases(folder, features)
    labelled = table.rows._replace(labels=map_array(folder, "rule_labels"))
    return table._replace(rows=labelled), grammar


def _labels_of(part: Reader) -> Strings:
    return pc.unique(as_strings(part.read(["label"])["label"]))


def _first_places(keys: Array) -> Array:
    numbers = index_keys(keys)[1]
    return np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1))


def _distinct(keys: Array) -> Array:
    return keys[_first_places(keys)]


@kernel
def _prefixes(sources: Ragged) -> Array:
    """Return the hash of each source up to each of its symbols."""
    prefixes = np.empty(len(sources.values), np.int64)
    for source in range(len(sources.offsets) - 1):
        prefix = SEED
        for position in range(sources.offsets[source], sources.offsets[source + 1]):
            prefix = prefixes[position] = longer_prefix(prefix, sources.values[position])
    return prefixes
