"""The paths in a lattice that may be source phrases.

Paths multiply with their length, so one goes on only while some phrase starts with it. A Bloom
filter of the table's prefixes tells; where it errs, the table has no such phrase and that is all.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, concatenate, ranges
from smt_decoder.base.hashing import SEED, mix, table_size
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Sentences, as_strings, hash_texts, hash_words, join_words
from smt_decoder.components.compiled.parts import in_turns
from smt_decoder.model.folder import Reader
from smt_decoder.text.graphs.word_graphs import Graphs


class Spans(NamedTuple):
    """Every edge, and the best of each set of longer paths with the same nodes and words."""

    edges: Ragged
    hashes: Array  # of their words, as the phrase table has them


def phrase_prefixes(parts: Sequence[Reader], threads: int) -> Array:
    """Build the Bloom filter of the source phrases' prefixes."""

    def sources(part: Reader) -> Ragged:
        return hash_words(pc.run_end_encode(as_strings(part.read(["source"])["source"])).values)

    blocks = no_prefixes(sum(part.rows for part in parts))
    for phrases in in_turns(sources, parts, threads, "Reading source phrases"):
        _enter(blocks, phrases)
    return blocks


def no_prefixes(phrases: int) -> Array:
    """Make an empty Bloom filter with room for so many phrases."""
    return np.zeros(table_size(int(phrases) // 8 + 64), np.int64)


@kernel
def enter_runs(blocks: Array, lines: Ragged, longest: int) -> None:
    """Enter each run of up to `longest` words in some lines, which are given as hashes."""
    for line in range(len(lines.offsets) - 1):
        end = lines.offsets[line + 1]
        for start in range(lines.offsets[line], end):
            _enter_prefixes(blocks, lines.values[start : min(start + longest, end)])


def find_spans(graphs: Graphs, tokens: Sentences, prefixes: Sequence[Array], longest: int) -> Spans:
    """Find the paths of up to `longest` edges that may be phrases. Each edge has a token."""
    edges = graphs.edges
    words = hash_texts(tokens.words)[tokens.ids.values]
    leaving = np.searchsorted(edges.starts, np.arange(len(graphs.depths) + 1))
    paths = np.arange(len(words))[:, None]
    keys = _extended(np.full(len(words), SEED), words)
    scores = edges.scores
    levels = [paths]
    for _ in range(longest - 1):
        ends = edges.ends[paths[:, -1]]
        onward = ranges(leaving[ends], leaving[ends + 1])
        before = onward.row_of_each_value()
        keys = _extended(keys[before], words[onward.values])
        kept = np.flatnonzero(reduce(np.logical_or, (_are_entered(one, keys) for one in prefixes)))
        before = before[kept]
        last = onward.values[kept]
        paths = np.column_stack([paths[before], last])
        scores = scores[before] + edges.scores[last]
        same = np.array([keys[kept], edges.ends[last], edges.starts[paths[:, 0]]])
        order = np.lexsort((-scores, *same))
        best = np.sort(order[np.diff(same[:, order], prepend=-1).any(axis=0)])
        paths = paths[best]
        keys = same[0, best]
        scores = scores[best]
        levels.append(paths)
    found = concatenate(
        [Ragged(level.ravel(), np.arange(len(level) + 1) * level.shape[1]) for level in levels]
    )
    return spans_along(found, tokens)


def spans_along(paths: Ragged, tokens: Sentences) -> Spans:
    """Hash the words of each path."""
    texts = join_words(paths.with_values(tokens.ids.values[paths.values]), tokens.words)
    return Spans(paths, hash_texts(texts))


@inline
def _bits(key: int) -> int:
    return 1 << (key >> 40 & 63) | 1 << (key >> 46 & 63) | 1 << (key >> 52 & 63)


@kernel
def _enter(blocks: Array, phrases: Ragged) -> None:
    for phrase in range(len(phrases.offsets) - 1):
        _enter_prefixes(
            blocks, phrases.values[phrases.offsets[phrase] : phrases.offsets[phrase + 1]]
        )


@inline
def _enter_prefixes(blocks: Array, words: Array) -> None:
    key = SEED
    for word in words:
        key = mix(key, word)
        blocks[key & (len(blocks) - 1)] |= _bits(key)


@kernel
def _extended(keys: Array, words: Array) -> Array:
    for index in range(len(keys)):
        keys[index] = mix(keys[index], words[index])
    return keys


@kernel
def _are_entered(blocks: Array, keys: Array) -> Array:
    found = np.empty(len(keys), np.bool_)
    for index, key in enumerate(keys):
        found[index] = blocks[key & (len(blocks) - 1)] & _bits(key) == _bits(key)
    return found
