"""A line that comes back as it was given, because no translation kept its facts."""

from typing import Self


class Untranslated(str):
    """The source line, which stands in for its translation.

    Attributes:
        reason: What every translation got wrong, such as 'the negation "jamais" was lost'.
    """

    __slots__ = ("reason",)
    reason: str

    def __new__(cls, line: str, reason: str) -> Self:
        text = super().__new__(cls, line)
        text.reason = reason
        return text

    def __reduce__(self) -> tuple[type[Self], tuple[str, str]]:
        return type(self), (str(self), self.reason)
