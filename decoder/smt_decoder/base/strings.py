"""Columns of text as Arrow arrays: split, joined and hashed with no Python object per word."""

import hashlib
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import SEED, index_keys, mix
from smt_decoder.base.intrinsics import (
    CHUNK_BYTES,
    bytes_equal,
    copy_chunk,
    eight_bytes,
    trailing_zeros,
)
from smt_decoder.base.jit import inline, kernel

Strings = Any  # a pyarrow array of large_string
SPACE = 32
_TAB = 9
_CARRIAGE_RETURN = 13


class Sentences(NamedTuple):
    """Lines of words, each word as its position in `words`."""

    ids: Ragged  # int32
    words: Strings

    def lines(self) -> Strings:
        """Return each line as text, with single spaces between its words."""
        return join_words(self.ids, self.words)


def as_strings(texts: Iterable[str] | Strings) -> Strings:
    """Convert Python strings or any Arrow column of text to one array of large_string."""
    if isinstance(texts, pa.LargeStringArray):
        return texts
    if isinstance(texts, pa.ChunkedArray):
        texts = texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    if isinstance(texts, pa.Array):
        return texts.cast(pa.large_string())
    return pa.array(texts, pa.large_string())


def to_numpy(column: Any) -> Array:
    """Copy an Arrow column into a writable numpy array.

    numba would compile every kernel again for read-only arrays.
    """
    return np.array(column.to_numpy(zero_copy_only=False))


def utf8_bytes(texts: Strings) -> Ragged:
    """Return a read-only view of the bytes of each text."""
    texts = as_strings(texts)
    _, offset_buffer, data = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(texts) + 1, 8 * texts.offset)
    values = np.frombuffer(data or b"", np.uint8)[offsets[0] : offsets[-1]]
    values.flags.writeable = False
    # Copying the offsets of a whole vocabulary would cost more than most uses of it.
    return Ragged(
        values, offsets if offsets.flags.writeable and not offsets[0] else offsets - offsets[0]
    )


def from_utf8_bytes(texts: Ragged) -> Strings:
    """View rows of UTF-8 bytes as strings, without copying or validating them."""
    offsets = pa.py_buffer(texts.offsets)
    data = pa.py_buffer(texts.values)
    return pa.LargeStringArray.from_buffers(texts.size, offsets, data)


def as_text_file(lines: Strings) -> Array:
    """Return the bytes of the lines, each followed by a line feed."""
    newline, nothing = as_strings(["\n", ""])
    return utf8_bytes(pc.binary_join_element_wise(lines, newline, nothing)).values


def split_words(lines: Strings) -> Sentences:
    """Split lines at runs of ASCII white space, and number the distinct words."""
    text = utf8_bytes(lines)
    starts, ends, offsets = _find_chunks(text)
    _, numbers = index_keys(_hash_ranges(text.values, starts, ends))
    words = _first_of_each(text.values, starts, ends, numbers)
    return Sentences(Ragged(numbers, offsets), from_utf8_bytes(words))


def join_words(ids: Ragged, words: Strings) -> Strings:
    """Spell out each row of word numbers as a line, with single spaces between the words."""
    return from_utf8_bytes(_join(ids, utf8_bytes(words)))


def prefixed(words: Strings, firsts: Array, texts: Strings, rests: Array) -> Strings:
    """Return, for each i, `words[firsts[i]]`, a space, and `texts[rests[i]]`."""
    return from_utf8_bytes(_prefixed(utf8_bytes(words), firsts, utf8_bytes(texts), rests))


def hash_texts(texts: Strings) -> Array:
    """Return a 64-bit hash of each text."""
    data, offsets = utf8_bytes(texts)
    return _hash_ranges(data, offsets[:-1], offsets[1:])


def digest_of(texts: Strings, *arrays: Array) -> str:
    """Return a fingerprint of the texts and arrays, as 16 hexadecimal digits."""
    parts = (np.ascontiguousarray(part).tobytes() for part in (hash_texts(texts), *arrays))
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def hash_words(lines: Strings) -> Ragged:
    """Hash each word of each line, as `hash_texts` would. Single spaces must separate the words."""
    text = utf8_bytes(lines)
    words = _find_words(text)
    return Ragged(_hash_ranges(text.values, words.starts, words.ends), words.offsets)


def hash_spans(lines: Strings, longest: int) -> Array:
    """Hash every span of up to `longest` words, as `hash_texts` would.

    Entry [word, n - 1] is for the n words from that word on. It is 0 if they pass the line's end.
    """
    text = utf8_bytes(lines)
    return _hash_spans(text.values, _find_words(text), longest)


class _Words(NamedTuple):
    """Where each word lies in the bytes of some lines."""

    starts: Array  # in bytes
    ends: Array
    offsets: Array  # the first word of each line


@kernel
def _join(ids: Ragged, words: Ragged) -> Ragged:
    """Concatenate each row's words, with spaces between them."""
    size = CHUNK_BYTES + len(ids.values)
    for word in ids.values:
        size += words.offsets[word + 1] - words.offsets[word]
    data = np.empty(size, np.uint8)
    offsets = np.zeros(len(ids.offsets), np.int64)
    for row in range(len(ids.offsets) - 1):
        end = offsets[row]
        for word in ids.values[ids.offsets[row] : ids.offsets[row + 1]]:
            end = _append(data, end, words, word)
            data[end] = SPACE
            end += 1
        offsets[row + 1] = max(offsets[row], end - 1)
    return Ragged(data[: offsets[-1]], offsets)


@kernel
def _prefixed(words: Ragged, firsts: Array, texts: Ragged, rests: Array) -> Ragged:
    offsets = np.zeros(len(firsts) + 1, np.int64)
    for row in range(len(firsts)):
        word = words.offsets[firsts[row] + 1] - words.offsets[firsts[row]]
        text = texts.offsets[rests[row] + 1] - texts.offsets[rests[row]]
        offsets[row + 1] = offsets[row] + word + 1 + text
    data = np.empty(offsets[-1] + CHUNK_BYTES, np.uint8)
    for row in range(len(firsts)):
        end = _append(data, offsets[row], words, firsts[row])
        data[end] = SPACE
        _append(data, end + 1, texts, rests[row])
    return Ragged(data[: offsets[-1]], offsets)


@inline
def _append(data: Array, end: int, texts: Ragged, index: int) -> int:
    """Copy a text to `end`, and return the new end.

    Whole chunks are copied unless they would pass the last text, and the next write replaces the
    excess.
    """
    start = texts.offsets[index]
    length = texts.offsets[index + 1] - start
    if start + length + CHUNK_BYTES > len(texts.values):
        for byte in range(length):
            data[end + byte] = texts.values[start + byte]
    else:
        copy_chunk(data, end, texts.values, start)
        for done in range(CHUNK_BYTES, length, CHUNK_BYTES):
            copy_chunk(data, end + done, texts.values, start + done)
    return end + length


@kernel
def _hash_ranges(data: Array, starts: Array, ends: Array) -> Array:
    """Hash each `data[start:end]`, eight bytes at a time."""
    hashes = np.empty(len(starts), np.int64)
    for row in range(len(starts)):
        hashes[row] = _hash_range(data, starts[row], ends[row])
    return hashes


@kernel
def _hash_spans(data: Array, words: _Words, longest: int) -> Array:
    hashes = np.zeros((len(words.starts), longest), np.int64)
    for line in range(len(words.offsets) - 1):
        end = words.offsets[line + 1]
        for first in range(words.offsets[line], end):
            for last in range(first, min(first + longest, end)):
                hashes[first, last - first] = _hash_range(
                    data, words.starts[first], words.ends[last]
                )
    return hashes


@inline
def _hash_range(data: Array, start: int, end: int) -> int:
    state = mix(SEED, end - start)
    while end - start >= 8:
        state = mix(mix(state, eight_bytes(data, start)), 0)
        start = start + 8
    return mix(mix(state, _last_bytes(data, start, end)), 0)


@inline
def _last_bytes(data: Array, start: int, end: int) -> int:
    """Read up to seven bytes as a number, without reading past the end of the data."""
    if start + 8 <= len(data):
        return eight_bytes(data, start) & ((1 << 8 * (end - start)) - 1)
    number = 0
    for byte in range(start, end):
        number |= int(data[byte]) << 8 * (byte - start)
    return number


@kernel
def _find_chunks(lines: Ragged) -> _Words:
    """Find the bounds of the runs of bytes between any ASCII white space."""
    # Starts and ends take turns. Memory that is never written costs nothing.
    bounds = np.empty(len(lines.values) + len(lines.offsets) + 1, np.int64)
    offsets = np.zeros(len(lines.offsets), np.int64)
    count = np.uint64(0)
    for row in range(len(lines.offsets) - 1):
        was_space = True
        for position in range(lines.offsets[row], lines.offsets[row + 1]):
            byte = lines.values[np.uint64(position)]
            is_space = (byte == SPACE) | (byte >= _TAB) & (byte <= _CARRIAGE_RETURN)
            bounds[count] = position
            count += np.uint64(is_space != was_space)
            was_space = is_space
        bounds[count] = lines.offsets[row + 1]
        count += np.uint64(not was_space)
        offsets[row + 1] = count >> np.uint64(1)
    return _Words(bounds[0:count:2].copy(), bounds[1:count:2].copy(), offsets)


@kernel
def _first_of_each(data: Array, starts: Array, ends: Array, numbers: Array) -> Ragged:
    """Copy the first range with each number. The numbers are in order of first appearance."""
    words = np.empty(len(data), np.uint8)
    offsets = np.zeros(len(numbers) + 1, np.int64)
    count = 0
    for index in range(len(numbers)):
        if numbers[index] == count:
            offsets[count + 1] = offsets[count] + ends[index] - starts[index]
            for byte in range(ends[index] - starts[index]):
                words[offsets[count] + byte] = data[starts[index] + byte]
            count += 1
    return Ragged(words[: offsets[count]].copy(), offsets[: count + 1].copy())


@kernel
def _find_words(lines: Ragged) -> _Words:
    """Find the bounds of the words in lines whose words are separated by single spaces.

    The spaces of 64 bytes are found at once, since a step for each byte is too slow.
    """
    data = lines.values
    size = len(lines.values)
    # Memory that is never written costs nothing.
    spaces = np.empty(size + 1, np.int64)
    space_count = np.uint64(0)
    for block in range(0, size - 63, 64):
        bits = bytes_equal(data, block, SPACE)
        while bits != 0:
            spaces[space_count] = block + trailing_zeros(bits)
            bits = bits & (bits - 1)
            space_count += np.uint64(1)
    for byte in range(size - size % 64, size):
        spaces[space_count] = byte
        space_count += np.uint64(data[byte] == SPACE)
    spaces[space_count] = size
    max_words = np.int64(space_count) + len(lines.offsets)
    starts = np.empty(max_words, np.int64)
    ends = np.empty(max_words, np.int64)
    offsets = np.zeros(len(lines.offsets), np.int64)
    count = np.uint64(0)
    space = np.uint64(0)
    for row in range(len(lines.offsets) - 1):
        first = lines.offsets[row]
        end = lines.offsets[row + 1]
        starts[count] = first
        while spaces[space] < end:
            ends[count] = spaces[space]
            count = count + np.uint64(1)
            space = space + np.uint64(1)
            starts[count] = spaces[space - np.uint64(1)] + 1
        ends[count] = end
        count += np.uint64(end > first)
        offsets[row + 1] = count
    return _Words(starts[: offsets[-1]], ends[: offsets[-1]], offsets)
