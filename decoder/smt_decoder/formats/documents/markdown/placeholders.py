"""Placeholders that hide from the Markdown parser what is not Markdown."""

import re
from typing import NamedTuple

from smt_decoder.formats.documents.pieces import Kind

# To emphasis, its ends are punctuation, as those of a tag are. No decoded text has a surrogate.
PLACEHOLDER = re.compile("\u2e04\ud800[0-9]++\u2e05")
PARTS = re.compile(f"({PLACEHOLDER.pattern})")  # splits a text, and keeps its placeholders
LAST_PLACEHOLDER = re.compile(rf"{PLACEHOLDER.pattern}(?=[ \t]*+\Z)")


class Hidden(NamedTuple):
    """A tag, a piece of template code or the like."""

    text: str
    kind: Kind
    tag: str = ""  # the element's name, if this is one tag


class Mask:
    """The placeholders of one page. Equal things get the same one, so link labels still match."""

    def __init__(self) -> None:
        self._placeholders: dict[Hidden, str] = {}
        self._hidden: dict[str, Hidden] = {}

    def __getitem__(self, placeholder: str) -> Hidden:
        return self._hidden[placeholder]

    def hide(self, text: str, kind: Kind, tag: str = "") -> str:
        """Return the placeholder for a text, which may hold others."""
        hidden = Hidden(self.shown(text), kind, tag)
        if hidden not in self._placeholders:
            self._placeholders[hidden] = placeholder = f"\u2e04\ud800{len(self._hidden)}\u2e05"
            self._hidden[placeholder] = hidden
        return self._placeholders[hidden]

    def hidden_in(self, text: str) -> list[Hidden]:
        return [self._hidden[placeholder] for placeholder in PLACEHOLDER.findall(text)]

    def shown(self, text: str) -> str:
        """Replace each placeholder by what it hides."""
        return PLACEHOLDER.sub(lambda match: self._hidden[match[0]].text, text)
