"""Columns of text as Arrow arrays: split, joined and hashed with no Python object per word."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array, Ragged, offsets_of
from smt_decoder.hashing import SEED, mix
from smt_decoder.jit import kernel

Strings = Any  # a pyarrow array of large_string
SPACE = 32


class Sentences(NamedTuple):
    """Lines of words, each word as its position in `words`."""

    ids: Ragged  # int32
    words: Strings

    def lines(self) -> Strings:
        return join_words(self.ids, self.words)

    def renumbered(self) -> "Sentences":
        """The same lines over a list of words with no repeats."""
        distinct = pc.dictionary_encode(self.words)
        ids = to_numpy(distinct.indices)[self.ids.values]
        return Sentences(self.ids.with_values(ids), distinct.dictionary)


def as_strings(texts: Iterable[str] | Strings) -> Strings:
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    if isinstance(texts, pa.Array):
        return texts.cast(pa.large_string())
    return pa.array(texts, pa.large_string())


def to_numpy(column: Any) -> Array:
    """A writable copy: numba would compile every kernel again for read-only arrays."""
    return np.array(column.to_numpy(zero_copy_only=False))


def utf8_bytes(texts: Strings) -> Ragged:
    """A read-only view of the bytes of each text."""
    texts = as_strings(texts)
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(texts) + 1, 8 * texts.offset)
    values = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    values.flags.writeable = False
    return Ragged(values, offsets - offsets[0])


def from_utf8_bytes(texts: Ragged) -> Strings:
    offsets, data = pa.py_buffer(texts.offsets), pa.py_buffer(texts.values)
    return pa.LargeStringArray.from_buffers(texts.size, offsets, data)


def as_text_file(lines: Strings) -> Array:
    """The bytes of the lines, each with its line end."""
    newline, nothing = as_strings(["\n", ""])
    return utf8_bytes(pc.binary_join_element_wise(lines, newline, nothing)).values


def split_words(lines: Strings) -> Sentences:
    """Split at runs of ASCII white space."""
    pieces = pc.ascii_split_whitespace(as_strings(lines))
    flat = pieces.flatten()
    is_word = pc.not_equal(flat, "")
    offsets = offsets_of(to_numpy(is_word))[to_numpy(pieces.offsets)]
    distinct = pc.dictionary_encode(flat.filter(is_word))
    return Sentences(Ragged(to_numpy(distinct.indices), offsets), distinct.dictionary)


def join_words(ids: Ragged, words: Strings) -> Strings:
    return from_utf8_bytes(Ragged(*_join(ids, utf8_bytes(words))))


def hash_texts(texts: Strings) -> Array:
    return _hash_texts(utf8_bytes(texts))


def hash_words(lines: Strings) -> Ragged:
    """`hash_texts` of each word of lines whose words are set apart by single spaces."""
    return Ragged(*_hash_words(utf8_bytes(lines)))


def hash_spans(lines: Strings, longest: int) -> Array:
    """[word, n - 1]: `hash_texts` of the n words from that word on; 0 past its line's end."""
    return _hash_spans(utf8_bytes(lines), longest)


@kernel
def _join(ids: Ragged, words: Ragged) -> tuple[Array, Array]:
    size = 0
    for word in ids.values:
        size += words.offsets[word + 1] - words.offsets[word] + 1
    data, offsets = np.empty(size, np.uint8), np.zeros(len(ids.offsets), np.int64)
    end = 0
    for row in range(len(ids.offsets) - 1):
        for position in range(ids.offsets[row], ids.offsets[row + 1]):
            if position > ids.offsets[row]:
                data[end] = SPACE
                end += 1
            word = ids.values[position]
            for byte in range(words.offsets[word], words.offsets[word + 1]):
                data[np.uint64(end)] = words.values[np.uint64(byte)]
                end += 1
        offsets[row + 1] = end
    return data[:end], offsets


@kernel
def _hash_texts(texts: Ragged) -> Array:
    hashes = np.empty(len(texts.offsets) - 1, np.int64)
    for row in range(len(hashes)):
        state = SEED
        for byte in range(texts.offsets[row], texts.offsets[row + 1]):
            state = mix(state, texts.values[byte])
        hashes[row] = state
    return hashes


@kernel
def _hash_words(lines: Ragged) -> tuple[Array, Array]:
    most = len(lines.offsets)
    for byte in lines.values:
        most += byte == SPACE
    hashes, offsets = np.empty(most, np.int64), np.zeros(len(lines.offsets), np.int64)
    count = 0
    for row in range(len(lines.offsets) - 1):
        state = SEED
        for byte in range(lines.offsets[row], lines.offsets[row + 1]):
            if lines.values[byte] == SPACE:
                hashes[count], state = state, SEED
                count += 1
            else:
                state = mix(state, lines.values[byte])
        if lines.offsets[row + 1] > lines.offsets[row]:
            hashes[count] = state
            count += 1
        offsets[row + 1] = count
    return hashes[:count], offsets


@kernel
def _hash_spans(lines: Ragged, longest: int) -> Array:
    most = len(lines.offsets)
    for byte in lines.values:
        most += byte == SPACE
    hashes = np.zeros((most, longest), np.int64)
    word = 0
    for row in range(len(lines.offsets) - 1):
        start, end = lines.offsets[row], lines.offsets[row + 1]
        for first in range(start, end):
            if first > start and lines.values[first - 1] != SPACE:
                continue
            state, length, byte = SEED, 0, first
            while byte < end and length < longest:
                state = mix(state, lines.values[byte])
                byte += 1
                if byte == end or lines.values[byte] == SPACE:
                    hashes[word, length] = state
                    length += 1
            word += 1
    return hashes[:word]
