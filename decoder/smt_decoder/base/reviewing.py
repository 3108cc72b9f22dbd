"""Tell a reviewer which lines were left untranslated: in the log, and in marks beside them."""

import re
from collections.abc import Callable, Iterable, Sequence
from typing import Self

from smt_decoder.base.progress import log
from smt_decoder.base.untranslated import Untranslated

# Every mark starts with this, so one search finds them all.
LABEL = "Not translated"
# For a format that has no comments.
VISIBLE_MARK = f"[{LABEL}]"
MOST_NAMED = 20  # in one run's log
# What would end a comment, a line or a table's cell in some format.
_UNSAFE_IN_COMMENTS = re.compile(r"[\s\x00-\x1f<>|\\`\ufffe\uffff]+|-(?=-)|-$")


def reason_of(text: str) -> str | None:
    """Return why a result of the translator is its source, or None if it is a translation."""
    return text.reason if isinstance(text, Untranslated) else None


def reasons_in(texts: Iterable[str]) -> list[tuple[int, str]]:
    """Return the index and the reason of each result that is untranslated."""
    return [(n, text.reason) for n, text in enumerate(texts) if isinstance(text, Untranslated)]


def remark(reason: str) -> str:
    """Word a reason for a comment in a file. A reason quotes the source, so it is made harmless."""
    return f"{LABEL}: {_UNSAFE_IN_COMMENTS.sub(' ', reason).strip()}"


class UntranslatedLog:
    """Warns of the first untranslated lines by their places, and at its end of their number.

    Args:
        warn: Takes each message. By default they go to the log.
    """

    def __init__(self, warn: Callable[[str], object] = log.warning) -> None:
        self._warn = warn
        self.count = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.count > MOST_NAMED:
            self._warn(
                f"{self.count:,} in all are not translated, and stand as in the source. "
                f"The first {MOST_NAMED} are named above"
            )

    def add(self, reasons: Sequence[tuple[int, str]], place_of: Callable[[int], str]) -> None:
        """Take what `reasons_in` gives. `place_of` names the file and the place of an index."""
        for index, reason in reasons[: max(0, MOST_NAMED - self.count)]:
            self._warn(f"{place_of(index)} is not translated: {reason}")
        self.count += len(reasons)

    def add_lines(self, texts: Iterable[str], name: str, done: int = 0, unit: str = "line") -> None:
        """Take the results for a file's lines, of which `done` came before."""
        self.add(reasons_in(texts), lambda index: f"{name}, {unit} {done + index + 1}")
