"""The tags in Markdown: HTML's, and those of components, as MDX and Vue write them."""

import re
from collections.abc import Hashable
from typing import NamedTuple

from markdown_it.common.html_blocks import block_names
from markdown_it.common.html_re import HTML_OPEN_CLOSE_TAG_RE

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.html.elements import mark_untranslated, shown_attributes
from smt_decoder.formats.documents.html.skeleton import skeleton_of
from smt_decoder.formats.documents.html.tokens import Token, tokens_of
from smt_decoder.formats.documents.interface import differs
from smt_decoder.formats.documents.pieces import Kind
from smt_decoder.formats.documents.templates import Template

_BLOCKS = {*block_names, "br", "pre", "video", "audio", "picture", "source", "hgroup", "meta"}
# An option may send its text with a form.
_NOT_TEXT = re.compile(
    "select|datalist|(?:Inline)?(?:Code|Math)(?:Block)?|Mermaid|(?:Ka|La)?Te[xX]"
)
_NAME = re.compile(r"</?([A-Za-z](?:[\w.-]|:(?=\w))*+)(?=[\s/>{])|</?(?=>)")
_IN_TAG = re.compile(r"""=\s*+["']|["'<>{]|\n[ \t]*+\n""")
_IN_SCRIPT = re.compile(
    r"""(?<!\w)(?:"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+')|`(?:[^`\\]|\\.)*+`|\\."""
    r"|/\*.*?(?:\*/|\Z)|(?<![:\w])//[^\n]*+|(?P<mark>[{}]|\n[ \t]*+(?=\n))",
    re.S,
)
_READINGS = 8  # of the whole page, in searching for ends that never come


class Tag(NamedTuple):
    """What one tag is to the text around it and in its element."""

    name: str
    kind: Kind  # an opening, a closing, or an object that is both
    is_translated: bool | None  # None if that is as outside the element
    is_block: bool


def read_tag(text: str, source_lang: str | None) -> Tag:
    named = _NAME.match(text)
    name = (named and named[1]) or "Fragment"
    if not is_component(name):
        name = name.lower()
    is_block = name in _BLOCKS
    if text.startswith("</"):
        return Tag(name, Kind.CLOSING, None, is_block)
    token = _token_of(text, source_lang)
    if text.endswith("/>") or (token.is_empty and not is_component(name)):
        return Tag(name, Kind.OBJECT, None, is_block)
    if not token.is_translated or _NOT_TEXT.fullmatch(name):
        return Tag(name, Kind.OPENING, is_translated=False, is_block=is_block)
    is_stated = token.attributes.get("translate", "?").lower() in ("yes", "")
    return Tag(name, Kind.OPENING, is_stated or None, is_block)


def is_component(name: str) -> bool:
    """Tell a site's own element, such as TabItem, from HTML's, which may be in capitals."""
    return name[:1].isupper() and not name.isupper()


def has_shown_attributes(text: str, name: str) -> bool:
    """Tell whether a tag has alt text or the like. A component's attributes may be keys."""
    if "=" not in text or is_component(name) or re.search(r"[=\s]\{(?![{%])|=\{", text):
        return False
    token = _token_of(text, None)
    return token.raw == text and not shown_attributes(token).isdisjoint(token.attributes)


def tag_skeleton(text: str, name: str) -> Hashable:
    """Return all of a tag but the words of its shown attributes."""
    return repr(skeleton_of([_token_of(text, None)])) if has_shown_attributes(text, name) else text


def _token_of(text: str, source_lang: str | None) -> Token:
    token = tokens_of(text)[0]
    mark_untranslated([token], lambda lang: differs(lang, source_lang))
    return token


class Ends:
    """Finds where the tags and the JavaScript in a page end, in linear time."""

    def __init__(self, template: Template, is_mdx: bool) -> None:
        self._template = template
        self._text = template.text
        self._is_mdx = is_mdx
        self._spare = _READINGS * len(self._text) + 100_000

    def of_tag(self, start: int) -> int | None:
        """Return the end of the tag that starts here, unless this is only a less-than sign."""
        named = _NAME.match(self._text, start)
        if named is None or not (named[1] or self._is_mdx):
            return None
        position: int | None = named.end()
        quote = ""
        while position and (match := _IN_TAG.search(self._text, position)):
            mark, position = match[0][-1], match.end()
            if mark in "{<" and (end := self._of_code(match.start(), is_quoted=bool(quote))):
                position = end
            elif mark == "\n" and not (self._is_mdx or is_component(named[1])):
                break
            elif quote:
                quote = "" if mark == quote else quote
            elif match[0][0] == "=":
                quote = mark
            elif mark == ">":
                if self._is_tag(self._text[start:position]):
                    return position
                break
            elif mark in "{<":
                break
        else:
            position = len(self._text)
        self._spend(position - start)
        return None

    def of_expression(self, start: int) -> int | None:
        """Return the end of the braces that open here."""
        depth = 0
        for match in _IN_SCRIPT.finditer(self._text, start):
            depth += (match["mark"] == "{") - (match["mark"] == "}")
            if not depth:
                return match.end()
        self._spend(len(self._text) - start)
        return None

    def of_module(self, start: int) -> int:
        """Return the end of imports and exports: the first empty line outside braces."""
        depth = 0
        for match in _IN_SCRIPT.finditer(self._text, start):
            mark = match["mark"] or ""
            depth += (mark == "{") - (mark == "}")
            if depth <= 0 and mark.startswith("\n"):
                return match.start()
        return len(self._text.rstrip("\n"))

    def _of_code(self, start: int, is_quoted: bool) -> int | None:
        if not self._is_mdx and (span := self._template.at(start)):
            return span.end
        return None if is_quoted or self._text[start] != "{" else self.of_expression(start)

    def _is_tag(self, text: str) -> bool:
        """Browsers and Vue take more than CommonMark does, but not the words between < and >."""
        is_likely = self._is_mdx or re.search(r"""=["']|\w=|[{<]|\s[#@]\w""", text[1:])
        return bool(is_likely or HTML_OPEN_CLOSE_TAG_RE.fullmatch(text))

    def _spend(self, characters: int) -> None:
        self._spare -= characters
        if self._spare < 0:
            raise InputError("too many tags or braces are never closed. Close or escape them")
