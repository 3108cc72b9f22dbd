"""The systems' translations as tokens that remember their spacing, in any language."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc
import regex

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import (
    Sentences,
    Strings,
    as_strings,
    hash_texts,
    join_words,
    split_words,
    to_numpy,
)
from smt_decoder.text.patterns import matching
from smt_decoder.text.scanning import WORD_LETTER
from smt_decoder.text.tags import TAG

# For each line, one translation or several, the best first.
System = Sequence[str | Sequence[str]]

MOST_ENTRIES = 10  # of an n-best list
_TOUCHES = "\x01"  # marks the side on which a token has no space
_INNER_SPACE = "\x02"  # of a tag
_TOKEN = regex.compile(
    rf"(?P<word>https?://\S*\w|{WORD_LETTER}+(?:(?:['’@_-]|(?<=\d)[.,:](?=\d)|\.(?=\p{{Ll}})){WORD_LETTER}+)*)"
    rf"|(?P<before>(?<=\S))?(?P<mark>{TAG}|\.{{3}}|[^\s{_TOUCHES}]\p{{M}}*)(?P<after>(?=\S))?"
)
_TAG = regex.compile(TAG)
_ENTRY = re.compile(r"(\d{1,9}) *\|\|\|(.*?)\|\|\|.*")


class Hypotheses(NamedTuple):
    """Every system's translations, by line. A hypothesis's share is of its system's one vote."""

    texts: list[str]
    tokens: Ragged  # [hypothesis]
    offsets: Array  # of each line's hypotheses
    systems: Array
    shares: Array
    spellings: Strings  # [token], with its spacing
    words: Array  # [token]: the number of its word, without that
    names: Strings  # [word]

    @property
    def lines(self) -> int:
        return len(self.offsets) - 1

    def folded(self) -> Array:
        """Return a number for each word, the same for those that differ in case or in quotes."""
        plain = pc.replace_substring_regex(pc.utf8_lower(self.names), "[“”„«»]", '"')
        return to_numpy(pc.dictionary_encode(pc.replace_substring(plain, "’", "'")).indices)

    def signatures(self) -> Array:
        """Return a hash for each word that is a number, a tag, a bracket or a quote, and else 0."""
        is_kept = matching(self.names, r"\p{Nd}|^[\p{Ps}\p{Pe}\"“”«»]$|^<.*>$")
        return np.where(is_kept, hash_texts(self.names) >> 16, 0)

    def spelled(self, tokens: Ragged) -> list[str]:
        lines = Sentences(tokens, self.spellings).lines()
        joined = pc.replace_substring_regex(lines, f" ?{_TOUCHES}[ {_TOUCHES}]*", "")
        return pc.replace_substring(joined, _INNER_SPACE, " ").to_pylist()


def hypotheses_of(systems: Sequence[System]) -> Hypotheses:
    texts: list[str] = []
    owners, shares, sizes = [], [], []
    for line in zip(*systems, strict=True):
        lists = [
            [one] if isinstance(one, str) else list(dict.fromkeys(one))[:MOST_ENTRIES]
            for one in line
        ]
        # A system that has left a line empty has no vote on it.
        lists = [[text for text in entries if text.strip()] for entries in lists]
        for number, entries in enumerate(lists if any(lists) else [[""]]):
            votes = 1 / np.arange(1, len(entries) + 1)
            texts += entries
            owners += [number] * len(entries)
            shares += (votes / max(votes.sum(), 1)).tolist()
        sizes.append(max(1, sum(map(len, lists))))
    ids, spellings = _tokenized(texts)
    names = pc.dictionary_encode(pc.replace_substring(spellings, _TOUCHES, ""))
    return Hypotheses(
        texts,
        ids,
        offsets_of(sizes),
        np.array(owners, np.int64),
        np.array(shares),
        spellings,
        to_numpy(names.indices),
        names.dictionary,
    )


def words_of(lines: Sequence[str]) -> Sentences:
    """Split references as the hypotheses are split."""
    ids, spellings = _tokenized(lines)
    return Sentences(ids, pc.replace_substring(spellings, _TOUCHES, ""))


def _tokenized(lines: Sequence[str]) -> Sentences:
    def spaced(match: regex.Match) -> str:
        if match["word"]:
            return f" {match['word']} "
        before, after = (_TOUCHES * (match[side] is not None) for side in ("before", "after"))
        return f" {before}{match['mark'].replace(' ', _INNER_SPACE)}{after} "

    def as_one_chunk(tag: regex.Match) -> str:
        return tag[0].replace(" ", _INNER_SPACE)

    # The pattern runs once for each distinct chunk between spaces, not for each token.
    ids, chunks = split_words(
        as_strings([_TAG.sub(as_one_chunk, " ".join(line.split())) for line in lines])
    )
    tokens = [_TOKEN.sub(spaced, chunk.replace(_INNER_SPACE, " ")) for chunk in chunks.to_pylist()]
    return split_words(join_words(ids, as_strings(tokens)))


def as_system(lines: list[str], file: str) -> System:
    """Take a file that has a translation on each line, or n-best lists in Moses's form."""
    if not (_ENTRY.fullmatch(lines[0]) and lines[0].startswith("0")):
        return lines
    lists: list[list[str]] = []
    for number, line in enumerate(lines, 1):
        if not (match := _ENTRY.fullmatch(line)) or int(match[1]) - len(lists) not in (-1, 0):
            raise InputError(
                f"{file}, line {number}: expected NUMBER ||| WORDS ||| FEATURES, with the lines "
                "numbered in order from 0. Mend it"
            )
        if int(match[1]) == len(lists):
            lists.append([])
        lists[-1].append(match[2].strip())
    return lists
