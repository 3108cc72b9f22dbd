"""Select the rows of a model that a text can use, for `filter` and for loading.

A phrase pair is needed if its source occurs in the text. An n-gram is needed if all its words
can occur in the translation of one sentence. Neither test depends on the weights, so a selection
stays exact after tuning. Sentences share a fixed number of groups, one bit each.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import (
    as_strings,
    hash_spans,
    hash_texts,
    hash_words,
    split_words,
)
from smt_decoder.compiled.lattice_spans import find_spans, phrase_prefixes
from smt_decoder.files.storage import Location
from smt_decoder.model.features import WORDS
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.schema import LM_MARKERS, lm_spelling
from smt_decoder.preprocessing.source import Source

_GROUPS = 1024
_BLOCKS = _GROUPS // 64
# So many n-grams' words stay in the processor's cache from one step to the next.
_ROWS_AT_ONCE = 8192


class SourceSpans(NamedTuple):
    """Every run of words in a text that could be a phrase."""

    spans: KeyIndex
    groups: Ragged  # for each span, the groups of the sentences that hold it


class TargetWords(NamedTuple):
    """Words that a translation may hold."""

    hashes: Array  # of their spelling in the language model
    groups: Array  # [word, block] bits: the groups of sentences that may use it


def source_spans(source: Source, model: ModelFolder, threads: int) -> SourceSpans:
    """Index every span of the source, with the groups of the sentences that hold it."""
    longest = model.manifest.longest_source_phrase
    lines = source.truecased.ids.row_of_each_value()
    if source.graphs:
        prefixes = phrase_prefixes(
            model.readers("phrases"), model.manifest.rows("phrases"), threads
        )
        edges, hashes = find_spans(source.graphs, source.truecased, prefixes, longest)
        groups = lines[edges.values[edges.offsets[:-1]]] % _GROUPS
    else:
        span_hashes = hash_spans(source.truecased.lines(), longest)
        hashes = span_hashes[span_hashes != 0]
        groups = np.repeat(lines % _GROUPS, (span_hashes != 0).sum(axis=1))
    spans, numbers = index_keys(hashes)
    distinct = np.unique(numbers.astype(np.int64) * _GROUPS + groups)
    by_span = group_positions(distinct // _GROUPS, int(numbers.max(initial=-1)) + 1)
    return SourceSpans(spans, by_span.with_values((distinct % _GROUPS).astype(np.int32)))


def select_phrases(
    file: Location, needed: SourceSpans, columns: list[str] | None = None
) -> tuple[pa.Table, TargetWords]:
    """Return the needed rows of one file of the phrase table, in order, and their words."""
    rows = read_part(file, "phrases", columns)
    span_of_row = needed.spans.find(hash_texts(rows["source"]))
    rows = rows.filter(span_of_row >= 0)
    ids, words = split_words(rows["target"])
    groups = _groups_of_words(ids, len(words), span_of_row[span_of_row >= 0], needed.groups)
    return rows, TargetWords(hash_texts(lm_spelling(words)), groups)


def usable_words(
    model: ModelFolder, source: Source, from_phrases: list[TargetWords]
) -> dict[str, TargetWords]:
    """Return the words or classes that a translation may hold, for each language model's table.

    They are the sentence markers, the phrases' words, the copied words and the terms' words.
    """
    ids, words = source.typed
    lines = np.arange(ids.size, dtype=np.int32)
    group_of_line = Ragged(lines % _GROUPS, np.arange(ids.size + 1))
    copies = TargetWords(
        hash_texts(lm_spelling(words)), _groups_of_words(ids, len(words), lines, group_of_line)
    )
    markers = TargetWords(hash_texts(as_strings(LM_MARKERS)), np.full((3, _BLOCKS), -1))
    usable = merge_words([markers, copies, *from_phrases, *_term_words(source)])
    return {
        table: usable if unit == WORDS else merge_words([markers, _as_classes(model, usable)])
        for table, unit in model.features.lm_tables.items()
    }


def _term_words(source: Source) -> list[TargetWords]:
    """Return the words of the terms' renderings, if there are terms."""
    if not (terms := source.terms):
        return []
    lines = source.typed.ids.row_of_each_value()
    hashes = hash_texts(lm_spelling(terms.cased))
    _, numbers = index_keys(hashes)
    words = Ragged(numbers, terms.offsets).take(terms.choices.values)
    line_of_rendering = np.repeat(lines[terms.spans[:, 0]], terms.choices.lengths)
    group_of_line = Ragged(
        np.arange(lines[-1] + 1, dtype=np.int32) % _GROUPS, np.arange(lines[-1] + 2)
    )
    distinct = hashes[np.unique(numbers, return_index=True)[1]]
    groups = _groups_of_words(words, len(distinct), line_of_rendering, group_of_line)
    return [TargetWords(distinct, groups)]


def _as_classes(model: ModelFolder, words: TargetWords) -> TargetWords:
    """Return the words' classes. A class may be used by the groups of all its words."""
    rows = model.read_table("word_classes")
    positions = index_keys(words.hashes)[0].find(hash_texts(lm_spelling(rows["word"])))
    classes, numbers = np.unique(hash_texts(rows["class"])[positions >= 0], return_inverse=True)
    groups = np.zeros((len(classes), _BLOCKS), np.int64)
    np.bitwise_or.at(groups, numbers, words.groups[positions[positions >= 0]])
    return TargetWords(classes, groups)


def merge_words(parts: list[TargetWords]) -> TargetWords:
    """Join lists of words. A word may be used by the groups of all lists that hold it."""
    hashes = np.unique(np.concatenate([part.hashes for part in parts]))
    groups = np.zeros((len(hashes), _BLOCKS), np.int64)
    for part in parts:
        groups[np.searchsorted(hashes, part.hashes)] |= part.groups
    return TargetWords(hashes, groups)


def select_ngrams(file: Location, usable: TargetWords) -> pa.Table:
    """Return the needed rows of one file of the language model."""
    rows = read_part(file, "lm")
    words = index_keys(usable.hashes)[0]
    kept = np.empty(len(rows), np.bool_)
    # The spare last entry, with no block, stands for a word that is not usable.
    blocks = np.append((usable.groups != 0) @ (1 << np.arange(_BLOCKS)), 0).astype(np.uint16)
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        hashes = hash_words(rows["ngram"].slice(start, _ROWS_AT_ONCE))
        ids = hashes.with_values(words.find(hashes.values))
        kept[start : start + _ROWS_AT_ONCE] = _share_a_group(ids, usable.groups, blocks)
    return rows.filter(kept)


@kernel
def _groups_of_words(targets: Ragged, word_count: int, spans: Array, groups: Ragged) -> Array:
    """Return [word, block] bits: the groups of sentences that may use each word.

    Row i of `targets` may be used by the groups that `groups` lists for `spans[i]`.
    """
    result = np.zeros((word_count, _BLOCKS), np.int64)
    bits = np.zeros(_BLOCKS, np.int64)
    for row in range(len(spans)):
        span = spans[row]
        if row == 0 or span != spans[row - 1]:
            bits[:] = 0
            for group in groups.values[groups.offsets[span] : groups.offsets[span + 1]]:
                bits[group // 64] |= 1 << (group % 64)
        for position in range(targets.offsets[row], targets.offsets[row + 1]):
            for block in range(_BLOCKS):
                result[targets.values[position], block] |= bits[block]
    return result


@kernel
def _share_a_group(ngrams: Ragged, groups: Array, blocks: Array) -> Array:
    """Tell, for each n-gram, whether some group of sentences may use all of its words.

    `blocks` has a bit for each block of a word's groups that is not empty.
    """
    shared = np.empty(len(ngrams.offsets) - 1, np.bool_)
    for row in range(len(shared)):
        first = np.uint64(ngrams.offsets[row])
        end = np.uint64(ngrams.offsets[row + 1])
        candidates = (1 << _BLOCKS) - 1
        bits = 0
        for position in range(first, end):
            candidates &= np.int64(blocks[ngrams.values[position]])  # type: ignore[assignment]
        while candidates != 0 and bits == 0:
            block = np.uint64(trailing_zeros(candidates))
            bits = -1
            for position in range(first, end):
                bits &= groups[np.uint32(ngrams.values[position]), block]
            candidates &= candidates - 1
        shared[row] = bits != 0
    return shared
