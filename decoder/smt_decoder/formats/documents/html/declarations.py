"""Read and rewrite the encoding, the language and the direction that a page declares."""

import re

from smt_decoder.base.language_codes import base_code
from smt_decoder.files.decoding import declared_encoding
from smt_decoder.formats.documents.html.elements import fixed, is_in_branch
from smt_decoder.formats.documents.html.tokens import CODE, OTHER, START, Token, tokens_of
from smt_decoder.formats.documents.interface import Document
from smt_decoder.text.number_formats import locale_of

_START_BYTES = 8192  # in which an encoding must be declared
_CHARSET = r"""charset\s*+=\s*+["']?(?P<encoding>[\w:.-]++)"""
_XML_ENCODING = re.compile(r"""<\?xml[^>]{0,200}?\sencoding\s*=\s*["'](?P<encoding>[\w.:-]+)""")


def encoding_of(content: bytes) -> str | None:
    """Return the encoding that the first <meta> to name one declares, if there is such a tag."""
    tokens = tokens_of(content[:_START_BYTES].decode("latin-1"))
    match = next(filter(None, map(encoding_in, filter(declares_encoding, tokens))), None)
    return (declared_encoding(match["encoding"]) or "utf-8") if match else None


def language_of(tokens: list[Token]) -> str | None:
    roots = (
        one for one in tokens if one.name in ("html", "body") and not is_in_branch(one, "lang")
    )
    return next(filter(None, (fixed(tag, "lang") or fixed(tag, "xml:lang") for tag in roots)), None)


def declares_encoding(token: Token) -> bool:
    """Tell whether a browser takes the encoding from a token."""
    is_http = token.attributes.get("http-equiv", "").lower() == "content-type"
    return token.name == "meta" and (is_http or "charset" in token.attributes)


def encoding_in(token: Token) -> re.Match[str] | None:
    """Find the name of the encoding that a token declares."""
    if token.kind == OTHER:
        return _XML_ENCODING.match(token.masked)
    return re.search(_CHARSET, token.masked, re.I) if declares_encoding(token) else None


def declare_utf8(tokens: list[Token]) -> None:
    """Make each declaration of an encoding say UTF-8."""
    for token in tokens:
        if (match := encoding_in(token)) and match["encoding"].lower() != "utf-8":
            token.edit(*match.span("encoding"), "UTF-8" if token.kind == OTHER else "utf-8")


def add_encoding(tokens: list[Token]) -> bool:
    """Declare UTF-8, if there is a place for that. A template may have its head in another file."""
    is_template = any(token.kind == CODE for token in tokens)
    for name in ("head",) if is_template else ("head", "html"):
        if tag := next((t for t in tokens if (t.kind, t.name) == (START, name)), None):
            tag.edit(len(tag.raw), len(tag.raw), '<meta charset="utf-8"/>')
            return True
    return False


def language_attributes(tag: Token) -> list[str]:
    """Return the names of a tag's attributes that give a language, and hold no code."""
    names = ["lang", "xml:lang"]
    if tag.attributes.get("http-equiv", "").lower() == "content-language":
        names.append("content")
    return [
        name
        for name in names
        if fixed(tag, name) not in ("", "html") and not is_in_branch(tag, name)
    ]


def may_set_direction(tag: Token) -> bool:
    """Tell whether a tag gives the page's direction, or could, and leaves it to no template."""
    is_fixed = fixed(tag, "dir") == tag.attributes.get("dir", "") and not is_in_branch(tag, "dir")
    return tag.name in ("html", "body") and is_fixed


def declare_language(tag: Token, document: Document) -> None:
    """Make a tag name the target language and its direction, where it names the source's."""
    for name in language_attributes(tag):
        if label := document.new_label(tag.attributes[name]):
            tag.set(name, label)
    if may_set_direction(tag) and (target := document.languages.target):
        locale = locale_of(base_code(target))
        direction = locale.text_direction if locale else "ltr"
        stated = tag.attributes.get("dir", "ltr" if tag.name == "html" else direction)
        if stated != direction:
            tag.set("dir", direction)
