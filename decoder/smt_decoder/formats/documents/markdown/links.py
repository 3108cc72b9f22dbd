"""The ends of Markdown's links: their addresses or labels, and their titles."""

import re

from markdown_it.common.utils import unescapeAll
from markdown_it.token import Token

from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.markdown.page import Page
from smt_decoder.formats.documents.markdown.placeholders import PARTS
from smt_decoder.formats.documents.pieces import Code, spelt
from smt_decoder.formats.documents.segments import SegmentGroup

LINK_TITLE = re.compile(r"""(?<=\s)(?:"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)')(?=\s*+\)?\s*+$)""")


class Titled(SegmentGroup):
    """The end of a link, or a link's definition. Any title in it is a segment."""

    def __init__(self, raw: str, page: Page, document: Document) -> None:
        self._raw = raw
        self._match = LINK_TITLE.search(raw)
        title = unescapeAll((self._match and (self._match[1] or self._match[2])) or "")
        if title:
            parts = enumerate(PARTS.split(title))
            pieces = (Code(page.mask[part].kind, part) if n % 2 else part for n, part in parts)
            self.segments = [document.add(pieces)]

    def __str__(self) -> str:
        if not (self._match and self.is_changed):
            return self._raw
        title = spelt(_in_title(p) if isinstance(p, str) else p for p in self.segments[0].result)
        return f'{self._raw[: self._match.start()]}"{title}"{self._raw[self._match.end() :]}'


def link_end(token: Token, text: str) -> str:
    """Return what follows the text of a link or an image, on one line."""
    start, label_end = token.meta["start"], token.meta["label_end"]
    end = text[label_end : token.meta["end"]]
    if end in ("]", "][]") and token.markup != "unresolved":
        # Its text is its label, which must outlast the translation.
        end = f"][{text[text.index('[', start) + 1 : label_end]}]"
    return end.replace("\n", " ")


def _in_title(text: str) -> str:
    return re.sub(r'["\\`{}<|\n\r]|&(?=#?\w+;)', lambda match: f"&#{ord(match[0])};", text)
