"""CoNLL-U, read as lines of `word|lemma|tag`.

The tag is the universal one followed by its features, as in `NOUN;Case=Dat;Number=Plur`. A token of
several words, such as `zum`, stays one, with their lemmas and tags joined by `+`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.files.fields import Places

CONLLU_FACTORS = ("word", "lemma", "tag")
TAG_SEPARATOR = ";"
_ROW = (
    r"^(?P<first>\d{1,6})(?P<kind>[-.]?)(?P<last>\d{0,6})\t(?P<word>[^\t]+)\t(?P<lemma>[^\t]+)"
    r"\t(?P<tag>[^\t]+)\t[^\t]+\t(?P<features>[^\t]+)\t(?P<head>[^\t]*)(?:\t[^\t]*){3}$"
)


class Words(NamedTuple):
    """The checked rows of some sentences: their words, and the ranges that join several."""

    fields: pa.StructArray
    is_range: Array
    is_inside: Array  # a range
    owners: Array  # each row's sentence
    sentences: int
    places: Places  # of the rows

    def lines(self) -> Strings:
        """Return each sentence as a line of `word|lemma|tag`."""
        tokens = _tokens(self.fields, self.is_range, self.is_inside)
        lengths = np.bincount(self.owners[~self.is_inside], minlength=self.sentences)
        return _joined(tokens, offsets_of(lengths), " ")

    @property
    def forms(self) -> Strings:
        """The spelling of each token."""
        return _field(self.fields, "word").filter(~self.is_inside)

    @property
    def tags(self) -> Strings:
        """The universal tag of each word."""
        return _field(self.fields, "tag").filter(~self.is_range)

    @property
    def tokens_of_words(self) -> Array:
        return (np.cumsum(~self.is_inside) - 1)[~self.is_range]

    def heads(self) -> Ragged:
        """Return each word's head, counted from 1 in its sentence, or 0. Refuse what is no tree."""
        owners = self.owners[~self.is_range]
        offsets = offsets_of(np.bincount(owners, minlength=self.sentences))
        digits = pc.extract_regex(self.fields.field("head"), r"^(?P<n>\d{1,6})$").flatten()[0]
        heads = to_numpy(digits.cast(pa.int64()).fill_null(-1))[~self.is_range]
        is_good = (heads >= 0) & (heads <= np.diff(offsets)[owners])
        above = np.where(is_good & (heads > 0), offsets[owners] + heads - 1, np.arange(len(heads)))
        for _ in range(len(heads).bit_length()):  # each round goes twice as far up
            above = above[above]
        self.places.at(~self.is_range).require(
            is_good & (heads[above] == 0),
            "the word's head does not lead to a root. "
            "Give the output of a parser, not of a tagger alone",
        )
        return Ragged(heads, offsets)


def conllu_sentences(blocks: Iterator[list[str]], name: str) -> Iterator[list[str]]:
    """Turn blocks of a file's lines into blocks of its sentences."""
    return (words.lines().to_pylist() for words in conllu_blocks(blocks, name))


def conllu_blocks(blocks: Iterator[list[str]], name: str) -> Iterator[Words]:
    """Parse blocks of a file's lines into blocks of whole sentences."""
    waiting = as_strings([])
    before = 0
    for block in blocks:
        lines = pa.concat_arrays([waiting, pc.utf8_trim(as_strings(block), " ")])
        end = np.flatnonzero(_is_blank(lines)).max(initial=-1) + 1
        if (words := _parse(lines[:end], name, before)).sentences:
            yield words
        waiting = lines[end:]
        before += end
    if (words := _parse(waiting, name, before)).sentences:
        yield words


def _is_blank(lines: Strings) -> Array:
    return to_numpy(pc.equal(pc.utf8_trim_whitespace(lines), ""))


def _parse(lines: Strings, name: str, before: int) -> Words:
    """Parse whole sentences. One with only comments is an empty line, so texts stay parallel."""
    is_blank = _is_blank(lines)
    starts = ~is_blank & np.append(True, is_blank)[:-1]
    rows = np.flatnonzero(~is_blank & ~to_numpy(pc.starts_with(lines, "#")))
    places = Places(name, before + rows + 1)
    fields = pc.extract_regex(lines.take(rows), _ROW)
    places.require(
        to_numpy(fields.is_valid()),
        "expected a number and nine more fields, with tabs between them. Save it as CoNLL-U",
    )
    is_empty_node = to_numpy(pc.equal(fields.field("kind"), "."))
    rows, fields = rows[~is_empty_node], fields.filter(~is_empty_node)
    places = places.at(~is_empty_node)
    owners = (np.cumsum(starts) - 1)[rows]
    is_range = to_numpy(pc.equal(fields.field("kind"), "-"))
    first, last = (
        to_numpy(pc.utf8_lpad(fields.field(n), 1, "0").cast(pa.int64())) for n in ("first", "last")
    )
    words_before = offsets_of(~is_range)
    expected = words_before[:-1] - words_before[np.searchsorted(owners, owners)] + 1
    places.require(
        first == expected,
        "the words are not numbered 1, 2, 3 and so on. End each sentence with an empty line",
    )
    # The last word that a range up to this row holds, counted over all rows.
    reach = np.maximum.accumulate(np.where(is_range, words_before[:-1] + last - first, -1))
    is_inside = ~is_range & (words_before[:-1] <= reach)
    sentence_ends = words_before[np.searchsorted(owners, owners, "right")]
    places.require(
        ~is_range | ((last > first) & (reach < sentence_ends) & np.append(is_inside[1:], False)),
        "the range does not match the words after it. Mend its numbers",
    )
    return Words(fields, is_range, is_inside, owners, int(starts.sum()), places)


def _field(fields: pa.StructArray, name: str) -> Strings:
    return pc.replace_substring_regex(fields.field(name), r"[\p{Cc}\p{Z}]", "_")


def _tokens(fields: pa.StructArray, is_range: Array, is_inside: Array) -> Strings:
    """Return a token for each range, and for each word that is in none."""
    word, lemma, tag, features = (_field(fields, n) for n in ("word", "lemma", "tag", "features"))
    bar, separator = as_strings(["|", TAG_SEPARATOR])
    described = pc.binary_join_element_wise(tag, features, separator)
    tag = pc.replace_substring(pc.if_else(pc.equal(features, "_"), tag, described), "|", ";")
    lemma = pc.if_else(pc.equal(lemma, "_"), word, lemma)
    offsets = offsets_of(~is_range)[np.append(np.flatnonzero(~is_inside), len(word))]
    factors = [word.filter(~is_inside)]
    factors += [_joined(column.filter(~is_range), offsets, "+") for column in (lemma, tag)]
    escaped = (pc.replace_substring(column, "|", "&#124;") for column in factors)
    return pc.binary_join_element_wise(*escaped, bar)


def _joined(texts: Strings, offsets: Array, separator: str) -> Strings:
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, texts), as_strings([separator])[0])
