"""CoNLL-U, read as lines of `word|lemma|tag`.

The tag is the universal one followed by its features, as in `NOUN;Case=Dat;Number=Plur`. A token of
several words, such as `zum`, stays one, with their lemmas and tags joined by `+`.
"""

import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.files.storage import Location

CONLLU_FACTORS = ("word", "lemma", "tag")
TAG_SEPARATOR = ";"
_ROW = (
    r"^(?P<first>\d{1,6})(?P<kind>[-.]?)(?P<last>\d{0,6})\t(?P<word>[^\t]+)\t(?P<lemma>[^\t]+)"
    r"\t(?P<tag>[^\t]+)\t[^\t]+\t(?P<features>[^\t]+)(?:\t[^\t]*){4}$"
)


def is_conllu(path: Location) -> bool:
    """Tell by a file's name, which may go on with that of its compression."""
    return bool(re.search(r"\.conllu(\.\w{2,3})?$", path.name, re.IGNORECASE))


def conllu_sentences(blocks: Iterator[list[str]], name: str) -> Iterator[list[str]]:
    """Turn blocks of a file's lines into blocks of its sentences."""
    waiting = as_strings([])
    before = 0
    for block in blocks:
        lines = pa.concat_arrays([waiting, pc.utf8_trim(as_strings(block), " ")])
        end = np.flatnonzero(_is_blank(lines)).max(initial=-1) + 1
        if sentences := _sentences(lines[:end], name, before):
            yield sentences
        waiting = lines[end:]
        before += end
    if sentences := _sentences(waiting, name, before):
        yield sentences


def _is_blank(lines: Strings) -> Array:
    return to_numpy(pc.equal(pc.utf8_trim_whitespace(lines), ""))


def _sentences(lines: Strings, name: str, before: int) -> list[str]:
    """Convert whole sentences. One with only comments is an empty line, so texts stay parallel."""
    is_blank = _is_blank(lines)
    starts = ~is_blank & np.append(True, is_blank)[:-1]
    rows = np.flatnonzero(~is_blank & ~to_numpy(pc.starts_with(lines, "#")))

    def require(is_good: Array, problem: str) -> None:
        if not is_good.all():
            raise InputError(f"{name}, line {before + rows[is_good.argmin()] + 1}: {problem}")

    fields = pc.extract_regex(lines.take(rows), _ROW)
    require(
        to_numpy(fields.is_valid()),
        "expected a number and nine more fields, with tabs between them. Save it as CoNLL-U",
    )
    is_empty_node = to_numpy(pc.equal(fields.field("kind"), "."))
    rows, fields = rows[~is_empty_node], fields.filter(~is_empty_node)
    owners = (np.cumsum(starts) - 1)[rows]
    is_range = to_numpy(pc.equal(fields.field("kind"), "-"))
    first, last = (
        to_numpy(pc.utf8_lpad(fields.field(n), 1, "0").cast(pa.int64())) for n in ("first", "last")
    )
    words_before = offsets_of(~is_range)
    expected = words_before[:-1] - words_before[np.searchsorted(owners, owners)] + 1
    require(
        first == expected,
        "the words are not numbered 1, 2, 3 and so on. End each sentence with an empty line",
    )
    # The last word that a range up to this row holds, counted over all rows.
    reach = np.maximum.accumulate(np.where(is_range, words_before[:-1] + last - first, -1))
    is_inside = ~is_range & (words_before[:-1] <= reach)
    sentence_ends = words_before[np.searchsorted(owners, owners, "right")]
    require(
        ~is_range | ((last > first) & (reach < sentence_ends) & np.append(is_inside[1:], False)),
        "the range does not match the words after it. Mend its numbers",
    )
    tokens = _tokens(fields, is_range, is_inside)
    lengths = np.bincount(owners[~is_inside], minlength=starts.sum())
    return _joined(tokens, offsets_of(lengths), " ").to_pylist()


def _tokens(fields: pa.StructArray, is_range: Array, is_inside: Array) -> Strings:
    """Return a token for each range, and for each word that is in none."""
    word, lemma, tag, features = (
        pc.replace_substring_regex(fields.field(name), r"[\p{Cc}\p{Z}]", "_")
        for name in ("word", "lemma", "tag", "features")
    )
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
