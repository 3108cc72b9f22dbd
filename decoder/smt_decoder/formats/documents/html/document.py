"""HTML pages and templates, and pieces of HTML in other documents."""

import re
from collections.abc import Iterable
from itertools import groupby

from smt_decoder.base.errors import InputError
from smt_decoder.base.reviewing import remark
from smt_decoder.formats.documents.html import declarations
from smt_decoder.formats.documents.html.elements import (
    mark_untranslated,
    options_that_send_their_text,
    sent_text,
    shown_attributes,
)
from smt_decoder.formats.documents.html.literals import named_blocks, with_literals_flagged
from smt_decoder.formats.documents.html.names import may_make_anything
from smt_decoder.formats.documents.html.passages import Passage, passages_of
from smt_decoder.formats.documents.html.skeleton import MARK, skeleton_of
from smt_decoder.formats.documents.html.tokens import (
    CODE,
    RAW_TEXT,
    START,
    TEXT,
    Attribute,
    Token,
    tokens_of,
)
from smt_decoder.formats.documents.interface import Document, differs
from smt_decoder.formats.documents.segments import first_reason

# Every tag and every piece of code has one of these. Each takes up to 3 KB of memory.
_MARKUP_SIGNS = "<{}@"
MOST_MARKUP_SIGNS = 500_000
_COMMON_TAG = re.compile(
    r"<(?:html|meta|body|div|span|p|h[1-6]|li|td|form|label|button|br|img|a href|\w+ class)[\s/>=]"
)


class HtmlText:
    """Some HTML whose text and shown attributes are segments of a document.

    `first_line` is the document's line on which it starts. With None, the place is left as it is.
    """

    def __init__(self, text: str, document: Document, first_line: int | None = None) -> None:
        if sum(map(text.count, _MARKUP_SIGNS)) > MOST_MARKUP_SIGNS:
            raise InputError(
                f"{document.name} has too much markup: over {MOST_MARKUP_SIGNS:,} of the signs "
                f"{' '.join(_MARKUP_SIGNS)}. Split it"
            )
        self._document = document
        self._first_line = first_line
        tokens = tokens_of(text)
        source = document.languages.source
        self.lang = declarations.language_of(tokens)
        mark_untranslated(
            tokens, lambda lang: differs(lang, source) and differs(lang, self.lang or source)
        )
        self.tokens = with_literals_flagged(tokens)
        self._passages: list[Passage] = []
        for is_inline, group in groupby(self.tokens, lambda token: token.is_inline):
            row = list(group)
            self._passages += self._added(passages_of(row)) if is_inline else [Passage(row)]
        self._attributes = [
            (tag, attribute, self._read_attribute(tag, attribute))
            for tag in self.tokens
            if (names := shown_attributes(tag))
            for attribute in tag.spelled_attributes()
            if attribute.name in names
        ]

    def _added(self, passages: Iterable[Passage], tag: Token | None = None) -> list[Passage]:
        """Make a segment of each passage that has words."""
        passages = list(passages)
        for passage in passages:
            if first := passage.first_words():
                if self._first_line is not None:
                    place = tag or first
                    blank_lines = place.raw.removesuffix(place.raw.lstrip()).count("\n")
                    self._document.place = f"line {self._first_line + place.line + blank_lines}"
                passage.segments = [self._document.add(passage.pieces)]
        return passages

    def _read_attribute(self, tag: Token, attribute: Attribute) -> list[Passage]:
        value = tag.value_of(attribute)
        has_code = any(token.kind == CODE for token in value)
        if has_code and tag.raw[attribute.start] not in "\"'":
            return []  # where such a value ends depends on what the code prints
        return self._added(passages_of(with_literals_flagged(value)), tag)

    def __str__(self) -> str:
        """Return the HTML with its translations."""
        for tag, attribute, passages in self._attributes:
            _write_attribute(tag, attribute, passages)
        changed = {token for one in self._passages if one.is_changed for token in one.tokens}
        for option, content in options_that_send_their_text(self.tokens):
            if not changed.isdisjoint(content):
                option.set("value", sent_text(content))
        if any(passage.untranslated for passage in self._passages):
            self._mark_untranslated()
        return "".join(passage.spelled() for passage in self._passages)

    def _mark_untranslated(self) -> None:
        # Another template may put these in a title or an attribute, where a comment would show.
        in_blocks = {token for _, content in named_blocks(self.tokens) for token in content}
        tag = None
        for passage in self._passages:
            if not passage.tokens[-1].is_inline:
                tag = passage.tokens[-1]
            if not (passage.untranslated and (first := passage.first_words())):
                continue
            if tag and tag.kind == START and tag.name in RAW_TEXT:
                tag.set(MARK, remark(passage.untranslated))
            elif first not in in_blocks:
                start = len(first.raw) - len(first.raw.lstrip())
                first.edit(start, start, comment(passage.untranslated))


class Html(Document):
    """A page, a fragment of one, or a template. It is written in UTF-8, and says so."""

    def _read(self, content: bytes) -> None:
        self.encoding = self.encoding or declarations.encoding_of(content)
        text = self.decoded(content)
        self._is_html = not may_make_anything(self.name) or bool(_COMMON_TAG.search(text))
        if not self._is_html:
            self.warn(" shows no HTML, so it is copied. If it makes a page, name it like a.html.j2")
        self._html = HtmlText(text if self._is_html else "", self, 1)
        self.check_source(self._html.lang)

    def render(self) -> bytes:
        if not self._is_html:
            return self.content
        tokens = self._html.tokens
        for token in tokens:
            if token.kind == START and token.has_translated_attributes:
                declarations.declare_language(token, self)
        declarations.declare_utf8(tokens)
        text = str(self._html)
        is_declared = text.isascii() or any(map(declarations.declares_encoding, tokens))
        if not is_declared and declarations.add_encoding(tokens):
            text = str(self._html)
        return text.encode()

    def skeleton(self, content: bytes) -> object:
        if not self._is_html:
            return content
        tokens = tokens_of(self.decoded(content))
        own = (*self.languages, self._html.lang or self.languages.source)
        mark_untranslated(tokens, lambda lang: all(differs(lang, one) for one in own))
        return skeleton_of(tokens)


def comment(reason: str) -> str:
    """Return the comment that marks untranslated text. An engine would read code even there."""
    return f"<!-- {re.sub('[{}]', ' ', remark(reason))} -->"


def _write_attribute(tag: Token, attribute: Attribute, passages: list[Passage]) -> None:
    if reason := first_reason(passages):
        tag.set(MARK, f"{remark(reason)} ({attribute.name})")
    if not any(passage.is_changed for passage in passages):
        return
    # Code may print the other quote, so the value keeps its own.
    is_plain = all(token.kind == TEXT for passage in passages for token in passage.tokens)
    is_plain &= '"' not in tag.raw[attribute.start + 1 : attribute.end - 1]
    quote = "'" if tag.raw[attribute.start] == "'" and not is_plain else '"'
    value = "".join(passage.spelled(quote) for passage in passages)
    tag.edit(attribute.name_end, attribute.end, f"={quote}{value}{quote}")
