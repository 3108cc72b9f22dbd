"""Tell text for people from text for programs."""

import re

import regex

from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.reading import start_of
from smt_decoder.files.storage import Location

_SAMPLED_CHARACTERS = 20_000
# Letters, maybe joined by hyphens or apostrophes, with the marks that a sentence puts around them.
WORD = regex.compile(
    r"[\p{Ps}\p{Pi}\"'¿¡]*[\pL\pM]+(?:['\u2019-][\pL\pM]+)*[\p{Pe}\p{Pf}\p{Term}\"'…]*"
)
WITHOUT_SPACES = regex.compile(
    r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}\p{Tibetan}]"
)
_COMMENT = re.compile(r"(?:^|\s)(?:#|//).*")


def is_prose(file: Location, encoding: str | None) -> bool:
    """Tell text for people from a list or a script for a program, which may be named .txt too.

    Most of it must stand in lines that read as sentences. Comments do not count as such.
    """
    start = start_of(file, encoding)[:_SAMPLED_CHARACTERS]
    # The bytes of a legacy encoding are most likely letters.
    lines = [line.strip() for line in start.replace(UNDECODABLE, "e").splitlines()]
    in_sentences = sum(len(line) for line in lines if _is_sentence(_COMMENT.sub("", line)))
    return 2 * in_sentences >= sum(len(line) for line in lines if re.search(r"\w", line))


def _is_sentence(line: str) -> bool:
    """Tell whether most of a line is plain words: several, or one that ends a sentence."""
    if 3 * len(WITHOUT_SPACES.findall(line)) > len(line):
        return True
    chunks = [chunk for chunk in line.split() if regex.search(r"\pL", chunk)]
    words = sum(bool(WORD.fullmatch(chunk)) for chunk in chunks)
    is_closed = bool(regex.search(r"\p{STerm}$", line))
    return 2 * words > len(chunks) and (words > 1 or is_closed)
