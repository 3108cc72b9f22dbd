"""HTML pages, and pieces of HTML in other documents."""

import html
import re
from collections.abc import Iterable, Iterator
from itertools import groupby

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import base_code
from smt_decoder.base.reviewing import remark
from smt_decoder.files.decoding import require_encoding
from smt_decoder.inputs.documents.html_tokens import (
    END,
    OTHER,
    START,
    TEXT,
    Token,
    mark_untranslated,
    tokens_of,
)
from smt_decoder.inputs.documents.interface import Document, differs
from smt_decoder.inputs.documents.segments import Code, Kind, Piece, Segment

_SHOWN_ATTRIBUTES = ("alt", "title", "placeholder", "label", "aria-label", "aria-description")
_SHOWN_METADATA = re.compile(r"(og:|twitter:)?(description|title|keywords|image:alt)", re.I)
_CHARSET = re.compile(r"""(charset\s*=\s*["']?)([\w:.-]+)""", re.I)
_META_CHARSET = re.compile(rf"<meta\s[^>]{{0,200}}?{_CHARSET.pattern}", re.I)
_XML_ENCODING = re.compile(r"""(<\?xml[^>]*\sencoding\s*=\s*["'])[\w.:-]+""")
_SPACE = re.compile(r"[ \t\n\r\f]+")
# In these a comment would be shown as text.
_RAW_TEXT = ("title", "textarea")
_MARK = "data-untranslated"


class HtmlText:
    """Some HTML whose text and shown attributes are segments of a document.

    `first_line` is the document's line on which it starts. With None, the place is left as it is.
    """

    def __init__(self, text: str, document: Document, first_line: int | None = None) -> None:
        def add(pieces: Iterable[Piece], token: Token | None) -> Segment:
            if token and first_line is not None:
                blank_lines = token.raw.removesuffix(token.raw.lstrip()).count("\n")
                document.place = f"line {first_line + token.line + blank_lines}"
            return document.add(pieces)

        self.tokens = tokens_of(text)
        source = document.languages.source
        roots = (token for token in self.tokens if token.name in ("html", "body"))
        self.lang = next(filter(None, map(_declared_language, roots)), None)
        mark_untranslated(
            self.tokens, lambda lang: differs(lang, source) and differs(lang, self.lang or source)
        )
        self._blocks: list[tuple[list[Token], Segment | None]] = []
        for is_inline, group in groupby(self.tokens, lambda token: token.is_inline):
            tokens = list(group)
            segment = None
            if is_inline:
                segment = add(_apart_links(list(_pieces(tokens))), _first_words(tokens))
            self._blocks.append((tokens, segment))
        self._attributes = [
            (token, name, add([_SPACE.sub(" ", token.attributes[name])], token))
            for token in self.tokens
            for name in _shown_attributes(token)
        ]

    def __str__(self) -> str:
        """Return the HTML with its translations."""
        for token, name, segment in self._attributes:
            if segment.is_changed:
                token.set(name, segment.text)
            elif segment.untranslated:
                token.set(_MARK, f"{remark(segment.untranslated)} ({name})")
        before = None
        for tokens, block in self._blocks:
            if block and block.untranslated:
                _mark(before, tokens, block.untranslated)
            before = tokens[-1]
        return "".join(
            "".join(map(_spelled, segment.result))
            if segment and segment.is_changed
            else "".join(token.raw for token in tokens)
            for tokens, segment in self._blocks
        )


class Html(Document):
    """A page, or a fragment of one. It is written in UTF-8, and says so."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        self._html = HtmlText(self.decoded(content, encoding or _charset_of(content)), self, 1)
        self.check_source(self._html.lang)

    def render(self) -> bytes:
        tokens = self._html.tokens
        for token in tokens:
            if token.kind == START and token.has_translated_attributes:
                self._declare_language(token)
        is_declared = sum(map(_declare_utf8, tokens))
        if not is_declared and not str(self._html).isascii():
            for name in ("head", "html"):
                if opening := next((t for t in tokens if (t.kind, t.name) == (START, name)), None):
                    opening.raw += '<meta charset="utf-8"/>'
                    break
        return str(self._html).encode()

    def _declare_language(self, token: Token) -> None:
        attributes = token.attributes
        names = [name for name in ("lang", "xml:lang") if attributes.get(name)]
        if attributes.get("http-equiv", "").lower() == "content-language":
            names.append("content")
        for name in names:
            if label := self.new_label(attributes.get(name)):
                token.set(name, label)
        if token.name in ("html", "body") and (target := self.languages.target):
            direction = "rtl" if _is_right_to_left(target) else "ltr"
            if attributes.get("dir", "ltr" if token.name == "html" else direction) != direction:
                token.set("dir", direction)


def comment(reason: str) -> str:
    """Return the comment that marks untranslated text."""
    return f"<!-- {remark(reason)} -->"


def _mark(before: Token | None, tokens: list[Token], reason: str) -> None:
    """Mark an untranslated block, which follows the tag `before`. A second call adds nothing."""
    if before and before.kind == START and before.name in _RAW_TEXT:
        before.set(_MARK, remark(reason))
    elif (first := _first_words(tokens)) and comment(reason) not in first.raw:
        words = first.raw.lstrip()
        first.raw = first.raw.removesuffix(words) + comment(reason) + words


def _first_words(tokens: list[Token]) -> Token | None:
    texts = (token for token in tokens if token.kind == TEXT and token.is_translated)
    return next((token for token in texts if token.text.strip()), None)


def code_of(token: Token, content: object) -> Code:
    """Make the code for a tag or a comment inside a sentence."""
    if token.name == "br":
        return Code(Kind.BREAK, content)
    if token.kind == OTHER or token.name == "wbr":
        return Code(Kind.MARK, content, is_ordered=True)
    if token.is_empty:
        return Code(Kind.OBJECT, content)
    return Code(Kind.OPENING if token.kind == START else Kind.CLOSING, content, token.name)


def _pieces(tokens: list[Token]) -> Iterator[Piece]:
    for is_translated, group in groupby(tokens, lambda token: token.is_translated):
        if is_translated:
            for token in group:
                yield _SPACE.sub(" ", token.text) if token.kind == TEXT else code_of(token, [token])
            continue
        kept = list(group)
        depth = sum((t.kind == START and not t.is_empty) - (t.kind == END) for t in kept)
        yield Code(Kind.BREAK if depth else Kind.OBJECT, kept)


def _apart_links(pieces: list[Piece]) -> Iterator[Piece]:
    """Put a break between links that only space parts, as in a menu."""
    closed = ""
    for piece in pieces:
        if isinstance(piece, Code):
            if piece.kind == Kind.OPENING and piece.name == closed:
                yield Code(Kind.BREAK, [])
            closed = piece.name if piece.kind == Kind.CLOSING and piece.name == "a" else ""
        elif piece.strip():
            closed = ""
        yield piece


def _spelled(piece: Piece) -> str:
    if isinstance(piece, Code):
        return "".join(token.raw for token in piece.content)
    # By number, since XHTML without a DTD has no &nbsp;.
    return html.escape(piece, quote=False).replace("\xa0", "&#160;")


def _shown_attributes(token: Token) -> list[str]:
    attributes = token.attributes
    if not token.has_translated_attributes or token.name in ("link", "style"):
        return []
    names = list(_SHOWN_ATTRIBUTES)
    subject = attributes.get("name") or attributes.get("property", "")
    if token.name == "meta" and _SHOWN_METADATA.fullmatch(subject):
        names.append("content")
    # A button with a name sends its value with the form.
    is_button = attributes.get("type", "").lower() in ("button", "reset", "submit")
    if token.name == "input" and is_button and "name" not in attributes:
        names.append("value")
    if token.name == "table":
        names.append("summary")
    return [name for name in names if attributes.get(name)]


def _declared_language(token: Token) -> str | None:
    return token.attributes.get("lang") or token.attributes.get("xml:lang")


def _charset_of(content: bytes) -> str | None:
    """Return the encoding that a page declares, if that can be what it is in."""
    match = _META_CHARSET.search(content[:8192].decode("latin-1"))
    if match is None or match[2].lower().startswith(("utf", "us-ascii")):
        return None
    try:
        require_encoding(match[2])
    except InputError:
        return None
    return match[2]


def _declare_utf8(token: Token) -> bool:
    """Make a token say UTF-8, if it declares an encoding. Tell whether browsers read it."""
    if token.kind == OTHER and not re.search("(?i)utf-8", token.raw):
        token.raw = _XML_ENCODING.sub(r"\1UTF-8", token.raw)
    is_http = token.attributes.get("http-equiv", "").lower() == "content-type"
    if token.name != "meta" or not (is_http or "charset" in token.attributes):
        return False
    if (match := _CHARSET.search(token.raw)) and match[2].lower() != "utf-8":
        token.raw = _CHARSET.sub(r"\1utf-8", token.raw)
    return bool(match)


def _is_right_to_left(lang: str) -> bool:
    from babel import Locale, UnknownLocaleError

    try:
        return Locale.parse(base_code(lang)).text_direction == "rtl"
    except (UnknownLocaleError, ValueError):
        return False
