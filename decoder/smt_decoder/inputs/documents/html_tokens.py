"""HTML as a row of tags and texts that keep their spelling, so that the rest can stay as it is."""

import html
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from html.parser import HTMLParser
from itertools import pairwise

START, END, TEXT, OTHER = "start", "end", "text", "other"

_VOID = re.compile("area|base|br|col|embed|hr|img|input|link|meta|param|source|track|wbr")
# The elements that a sentence runs through. Those with a dash are a page's own.
_INLINE = re.compile(
    "a|abbr|acronym|b|bdi|bdo|big|br|cite|code|data|del|dfn|em|font|i|img|input|ins|kbd|mark|math|"
    "nobr|q|ruby|s|samp|small|span|strike|strong|sub|sup|svg|time|tt|u|var|wbr|.*-.*"
)
_NOT_TEXT = ("code", "kbd", "math", "pre", "samp", "svg", "textarea", "tt", "var", "xmp")
_PROGRAMS = ("script", "style")
# What each start tag ends, if that is open and its end tag was left out.
_CELLS = {"td", "th"}
_ENDED_BY = {
    "li": {"li"},
    "dd": {"dd", "dt"},
    "dt": {"dd", "dt"},
    "option": {"option"},
    "optgroup": {"option", "optgroup"},
    "td": _CELLS,
    "th": _CELLS,
    "tr": {"tr", *_CELLS},
    "tbody": {"thead", "tbody", "tr", *_CELLS},
    "body": {"head"},
}
_ALLOWED_IN_PARAGRAPH = ("button", "label", "select", "option", "textarea", "script")
_DEEPEST = 512  # as in browsers
_ATTRIBUTE = re.compile(r"""([^\s/>=]+)(?:\s*=\s*("[^"]*"|'[^']*'|[^\s>]*))?""")


@dataclass(eq=False)
class Token:
    """A tag, a text, or something else such as a comment."""

    kind: str
    start: int
    name: str = ""
    line: int = 0  # counted from 0
    attributes: dict[str, str] = field(default_factory=dict)
    text: str = ""  # with its entities read
    raw: str = ""
    is_empty: bool = False  # of a start tag: whether no end tag is to come
    is_translated: bool = True  # the text, or what the tag's element holds
    has_translated_attributes: bool = True

    @property
    def is_inline(self) -> bool:
        return self.kind in (TEXT, OTHER) or bool(_INLINE.fullmatch(self.name))

    def set(self, name: str, value: str) -> None:
        """Change or add one attribute of a start tag."""
        quoted = '"{}"'.format(html.escape(value, quote=False).replace('"', "&quot;"))
        end = 1 + len(self.name)
        for match in _ATTRIBUTE.finditer(self.raw, end):
            end = match.end()
            if match[1].lower() == name:
                self.raw = f"{self.raw[: match.end(1)]}={quoted}{self.raw[end:]}"
                return
        self.raw = f"{self.raw[:end]} {name}={quoted}{self.raw[end:]}"


def tokens_of(text: str) -> list[Token]:
    """Split HTML into tokens, whose `raw` spellings add up to it. Any text is accepted."""
    # The parser takes quadratic time over tags and comments that never end.
    end = text.rfind(">") + 1
    if (unended := text.find("<!--", text.rfind("-->") + 1)) >= 0:
        end = min(end, unended)
    tokens = _Tokenizer(text[:end]).tokens
    if rest := text[end:]:
        kind = OTHER if re.search("<[A-Za-z!/?]", rest) else TEXT
        tokens.append(Token(kind, end, text=html.unescape(rest)))
    if text and (not tokens or tokens[0].start):
        tokens.insert(0, Token(OTHER, 0))
    for token, end in zip(tokens, [*(t.start for t in tokens[1:]), len(text)], strict=False):
        token.raw = text[token.start : end]
    for before, token in pairwise(tokens):
        token.line = before.line + before.raw.count("\n")
    return tokens


def mark_untranslated(tokens: list[Token], is_foreign: Callable[[str], bool]) -> None:
    """Flag code, and what `translate="no"` or the `lang` of a third language applies to."""
    root = Token(START, 0)
    stack = [root]
    for token in tokens:
        if token.kind == START:
            _close_implied(stack, token)
        owner = stack[-1]
        if token.kind == START:
            _inherit(token, owner, is_foreign)
            if not token.is_empty and len(stack) < _DEEPEST:
                stack.append(token)
            continue
        if token.kind == END and any(opened.name == token.name for opened in reversed(stack)):
            while (owner := stack.pop()).name != token.name:
                pass
        token.is_translated = owner.is_translated


def _inherit(token: Token, parent: Token, is_foreign: Callable[[str], bool]) -> None:
    attributes = token.attributes
    is_translated = parent.is_translated
    if "notranslate" in attributes.get("class", "").split():
        is_translated = False
    if token.name not in ("html", "body") and is_foreign(attributes.get("lang", "")):
        is_translated = False
    stated = {"no": False, "yes": True, "": True}.get(attributes.get("translate", "?").lower())
    token.has_translated_attributes = is_translated if stated is None else stated
    token.is_translated = (
        is_translated and token.name not in _NOT_TEXT if stated is None else stated
    )
    token.is_translated &= token.name not in _PROGRAMS


def _close_implied(stack: list[Token], token: Token) -> None:
    ended = _ENDED_BY.get(token.name, set())
    if token.name not in _ALLOWED_IN_PARAGRAPH and not token.is_inline:
        ended = ended | {"p"}
    depth = len(stack) - 1
    while ended and depth and (stack[depth].name in ended or stack[depth].is_inline):
        if stack[depth].name in ended:
            del stack[depth:]
        depth -= 1


class _Tokenizer(HTMLParser):
    """Notes where each token starts."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.tokens: list[Token] = []
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", text))]
        self.feed(text)
        self.close()

    def _add(self, kind: str, name: str = "") -> Token:
        line, column = self.getpos()
        self.tokens.append(Token(kind, self._line_starts[line - 1] + column, name))
        return self.tokens[-1]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        token = self._add(START, tag)
        token.attributes = {name: value or "" for name, value in reversed(attrs)}
        token.is_empty = bool(_VOID.fullmatch(tag))

    def handle_startendtag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.handle_starttag(tag, attrs)
        self.tokens[-1].is_empty = True

    def handle_endtag(self, tag: str) -> None:
        self._add(END, tag)

    def handle_data(self, data: str) -> None:
        self._add(TEXT).text = data

    def handle_comment(self, data: str) -> None:
        self._add(OTHER)

    def handle_decl(self, decl: str) -> None:
        self._add(OTHER)

    def handle_pi(self, data: str) -> None:
        self._add(OTHER)

    def unknown_decl(self, data: str) -> None:
        self._add(OTHER)

    def parse_marked_section(self, i: int, report: bool = True) -> int:
        """Read <![...> as browsers do. The base class fails on a keyword that it does not know."""
        if self.rawdata.startswith("<![CDATA[", i) and (end := self.rawdata.find("]]>", i)) >= 0:
            self._add(OTHER)
            return end + len("]]>")
        return self.parse_bogus_comment(i)
