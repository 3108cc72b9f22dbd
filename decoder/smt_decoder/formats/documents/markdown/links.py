"""The ends of Markdown's links: their addresses or labels, and their titles."""

import re

from markdown_it.common.utils import unescapeAll
from markdown_it.token import Token

from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.markdown.masks import PARTS
from smt_decoder.formats.documents.markdown.page import Page
from smt_decoder.formats.documents.pieces import Code

LINK_TITLE = re.compile(r"""(?<=\s)(?:"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)')(?=\s*+\)?\s*+$)""")


class Titled:
    """The end of a link, or a link's definition. Any title in it is a segment."""

    def __init__(self, raw: str, page: Page, document: Document) -> None:
        self._raw = raw
        self._match = LINK_TITLE.search(raw)
        title = unescapeAll((self._match and (self._match[1] or self._match[2])) or "")
        self._title = (
            document.add(
                Code(page.mask[part].kind, part) if index % 2 else part
                for index, part in enumerate(PARTS.split(title))
            )
            if title
            else None
        )

    @property
    def is_changed(self) -> bool:
        return self._title is not None and self._title.is_changed

    @property
    def untranslated(self) -> str | None:
        return self._title.untranslated if self._title else None

    def __str__(self) -> str:
        if not (self._match and self._title and self._title.is_changed):
            return self._raw
        title = "".join(
            _in_title(piece) if isinstance(piece, str) else piece.content
            for piece in self._title.result
        )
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
