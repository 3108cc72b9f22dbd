"""The marks that give a label its key, as in "&File", "Pre_ferences" and "~Edit".

A mark is taken out of its word before translating, and put before a letter of the translation.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import regex

from smt_decoder.text.segmenting import UNSPACED

MARKS = "&_~"
_PART = r"[\p{L}\p{M}\p{N}]"
_JOINED = rf"(?:{_PART}|['’-](?=[{MARKS}]?{_PART}))"
_BEFORE_WORD = r"""(?<![^\s(\[“"«¿¡\0]|\S[(\[])(?<!\0)|(?<=\p{L}/)(?<!/\w++/)"""
_AFTER_WORD = r"""(?=[.,:!?%…)\]”"»/]*+(?![^\s\0])|/\p{L}++(?![^\s.:…])|\()"""
_MARKED_WORD = regex.compile(
    rf"(?:{_BEFORE_WORD}|(?<=\0))(?P<head>{_JOINED}{{0,40}}+)(?P<mark>[{MARKS}])"
    rf"(?P<tail>{_PART}{_JOINED}{{0,40}}+){_AFTER_WORD}"
)
# As Chinese and Japanese labels have it.
_APPENDED = regex.compile(rf" ?\((?P<mark>[{MARKS}])(?P<tail>[A-Za-z0-9])\)(?=[.…:： ]*+$)")
_PLAIN_WORD = regex.compile(rf"(?:{_BEFORE_WORD}|(?<=\0)){_PART}{_JOINED}*+{_AFTER_WORD}")
_HAS_NO_KEY = regex.compile(rf"[{UNSPACED}\p{{Hangul}}]")
_ENDING = regex.compile(r"(?r)[.…:：\s]*+")
_LONGEST_LABEL = 100


class Accelerator(NamedTuple):
    """A mark, and where it stood."""

    mark: str
    word: str  # without the mark
    position: int  # of the marked letter in that word
    span: tuple[int, int]  # to cut from the label

    def placed(self, translation: str, words: str) -> Iterator[str]:
        """Yield a translation with the mark in each good place, the best first.

        `words` is the translation with NUL for each character of a code.
        """
        key = self.word[self.position]
        found = list(_PLAIN_WORD.finditer(words, 0, 10 * _LONGEST_LABEL))
        same_word = [m.start() + self.position for m in found if m[0].lower() == self.word.lower()]
        letters = [place for match in found for place in range(*match.span())]
        starts = [match.start() for match in found]
        same_key = [place for place in starts + letters if words[place].lower() == key.lower()]
        # A letter with an accent may need two keys.
        simple = [p for p in starts + letters if words[p].isascii() and words[p].isalnum()]
        others = [] if _HAS_NO_KEY.search(words) else simple + starts
        for place in (same_word + same_key + others)[:10]:
            yield translation[:place] + self.mark + translation[place:]
        end = _ENDING.match(words).start()
        yield f"{translation[:end]}({self.mark}{key.upper()}){translation[end:]}"


class Accelerators:
    """Tells a file's accelerators from its names, such as user_id and R&D.

    Args:
        labels: All messages of the file.
        declared: The mark that the file says it uses.

    Attributes:
        marks: Those that the file uses.
    """

    def __init__(self, labels: Sequence[str], declared: str = "") -> None:
        self._labels = labels
        marked = (label for label in labels if any(mark in label for mark in MARKS))
        sure = (match for label in marked for match in _candidates(label) if self._is_sure(match))
        self.marks = {declared} if declared in tuple(MARKS) else {match["mark"] for match in sure}

    def find(self, words: str) -> Accelerator | None:
        """Return the accelerator of a label, which has NUL for each character of a code."""
        if not any(mark in words for mark in self.marks):
            return None
        found = [match for match in _candidates(words) if match["mark"] in self.marks]
        found = [m for m in found if self._is_sure(m)] or [m for m in found if self._is_likely(m)]
        if len(found) != 1:
            return None
        match = found[0]
        if match.re is _APPENDED:
            return Accelerator(match["mark"], match["tail"], 0, match.span())
        word = match["head"] + match["tail"]
        return Accelerator(match["mark"], word, len(match["head"]), match.span("mark"))

    def _is_sure(self, match: regex.Match) -> bool:
        """Tell whether a word is marked as no name in a program is."""
        if match.re is _APPENDED:
            return True
        head, mark, tail = match.group("head", "mark", "tail")
        if not head:
            return mark == "&" or (tail[0].isupper() and (tail[1:].islower() or tail == "OK"))
        is_capitalized = head[0].isupper() and (head + tail)[1:].islower()
        return is_capitalized and not self._is_two_words(head, tail)

    def _is_likely(self, match: regex.Match) -> bool:
        """Tell whether a word is marked, in a file that has such marks."""
        head, mark, tail = match.group("head", "mark", "tail")
        label = match.string
        is_sentence = label.rstrip().endswith(".") and not label.rstrip().endswith("..")
        is_quoted = label[match.start() - 1 : match.start()] in tuple('"“«')
        if head and (not tail[0].islower() or self._is_two_words(head, tail)):
            return False
        if mark == "~" and not head and tail[0].isdigit():  # "about"
            return False
        is_label = len(label) <= _LONGEST_LABEL and not (is_sentence or is_quoted)
        return mark == "&" or (is_label and (label[0].isupper() or not match.start() + len(head)))

    def _is_two_words(self, head: str, tail: str) -> bool:
        head, tail = head.lower(), tail.lower()
        return min(len(head), len(tail)) > 1 and (
            {head, tail} <= self._words and head + tail not in self._words
        )

    @cached_property
    def _words(self) -> set[str]:
        """The words that the file has without any mark."""
        chunks = (chunk for label in self._labels for chunk in label.lower().split())
        return {word for chunk in chunks if (word := chunk.strip('.,:;!?…()"“”')).isalpha()}


def _candidates(label: str) -> list[regex.Match]:
    appended = _APPENDED.search(label, max(len(label) - 12, 0))
    return [appended] if appended else list(_MARKED_WORD.finditer(label))
