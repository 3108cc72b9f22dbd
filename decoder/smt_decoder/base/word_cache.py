"""Remember what a function gives for each word, in memory that long words cannot inflate."""

from collections.abc import Callable
from typing import TypeVar

LONGEST_WORD = 100

Answer = TypeVar("Answer")


def word_cache(function: Callable[[str], Answer], size: int) -> Callable[[str], Answer]:
    """Return the function with a memory for `size` words. Once that is full, it starts afresh."""
    return _Answers(function, size).__getitem__


class _Answers(dict[str, Answer]):
    def __init__(self, function: Callable[[str], Answer], size: int) -> None:
        self._function = function
        self._size = size

    def __missing__(self, word: str) -> Answer:
        answer = self._function(word)
        if len(word) <= LONGEST_WORD:
            if len(self) >= self._size:
                self.clear()
            self[word] = answer
        return answer
