"""Ask many questions about the few words of a small batch, and remember each word's answers.

Preprocessing asks about fifty. So each word gets a number once, and each question has an array of
answers by those numbers. Asking again then costs the same for three words as for a thousand.
"""

import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import regex

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Strings, utf8_bytes
from smt_decoder.base.word_cache import LONGEST_WORD

# It gives a whole number from -1 to 127, or a truth value.
Question = Callable[[str], int]

_FEW_TEXTS = 2000
_FEW_BYTES = 12_000
# Arrow and `regex` may know different versions of Unicode, which grows in its four-byte part.
# They differ too in whether $ matches before a last line feed.
_ODD_BYTE = regex.compile(rb"[\n\xf0-\xff]")
_REMEMBERED_WORDS = 50_000
_NOT_ASKED = -2


class _Memory:
    """The numbers of some words, and what is known of them. A full one is replaced by a new one."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}
        self.answers: dict[Question, Array] = {}


class Few(NamedTuple):
    """A few texts, as a list."""

    texts: list[str]
    memory: _Memory
    numbers: Array | None  # None if one of them is too long to remember

    def ask(self, question: Question) -> Array:
        """Return each text's answer, as int8. The same question must be the same object."""
        if self.numbers is None:
            return np.fromiter(map(question, self.texts), np.int8, len(self.texts))
        if (known := self.memory.answers.get(question)) is None:
            known = np.full(_REMEMBERED_WORDS + _FEW_TEXTS, _NOT_ASKED, np.int8)
            self.memory.answers[question] = known
        answers = known.take(self.numbers)
        if len(new := (answers == _NOT_ASKED).nonzero()[0]):
            # Threads that do this at once write the same values.
            answers[new] = [question(self.texts[position]) for position in new.tolist()]
            known[self.numbers] = answers
        return answers


_memory = _Memory()
_numbering = threading.Lock()
_latest: deque[tuple[Strings, Few]] = deque(maxlen=8)


def as_few(texts: Strings) -> Few | None:
    """Return the texts if they are few, and Arrow and `regex` read them alike.

    One step after another asks about the same words, so the last results are remembered.
    """
    for asked, few in tuple(_latest):
        if asked is texts:
            return few
    if len(texts) > _FEW_TEXTS:
        return None
    content = utf8_bytes(texts).values
    if len(content) > _FEW_BYTES or _ODD_BYTE.search(content.tobytes()):
        return None
    _latest.appendleft((texts, few := _numbered(texts.to_pylist())))
    return few


def _numbered(texts: list[str]) -> Few:
    global _memory
    if max(map(len, texts), default=0) > LONGEST_WORD:
        return Few(texts, _memory, None)
    with _numbering:
        if len(_memory.numbers) > _REMEMBERED_WORDS:
            _memory = _Memory()
        known = _memory.numbers
        numbers = [known.setdefault(text, len(known)) for text in texts]
        return Few(texts, _memory, np.array(numbers, np.intp))
