"""HTML as a row of tags, texts and code that keep their spelling, so the rest can stay as it is.

The tokens are those of the HTML standard. Python's own parser does not tell where an attribute
stands, and takes quadratic time over tags that never end.
"""

import html
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import regex

from smt_decoder.formats.documents.html.masks import COMMENT, MASKS, STATEMENT, masked
from smt_decoder.text.splicing import spliced

START, END, TEXT, CODE, OTHER = "start", "end", "text", "code", "other"
SPACES = " \t\n\r\f"

_VOID = regex.compile("area|base|br|col|embed|hr|img|input|link|meta|param|source|track|wbr")
# The elements that a sentence runs through. Those with a dash are a page's own.
_INLINE = regex.compile(
    "a|abbr|acronym|b|bdi|bdo|big|br|cite|code|data|del|dfn|em|font|i|img|input|ins|kbd|mark|math|"
    "nobr|q|rb|rp|rt|ruby|s|samp|small|span|strike|strong|sub|sup|svg|time|tt|u|var|wbr|.*-.*"
)
# The elements that hold no tags.
RAW_TEXT = ("script", "style", "textarea", "title", "xmp")
_RAW_ENDS = {name: regex.compile(rf"</{name}[{SPACES}/>]|\Z", regex.I) for name in RAW_TEXT}
_IN_SCRIPT = regex.compile(rf"<!(?=--)|-->|</?script[{SPACES}/>]", regex.I)
# Between attributes, statements and comments part them as spaces do.
_GAP = rf"{SPACES}/\x02\x03"
_NAME = rf"[^{_GAP}>][^{_GAP}>=]*+"
_EQUALS = rf"[{SPACES}]*+=[{SPACES}]*+"
_VALUE = rf""""[^"]*+"?|'[^']*+'?|[^{SPACES}>]*+"""
_ATTRIBUTE = regex.compile(rf"({_NAME})(?:{_EQUALS}({_VALUE}))?")
_MARKUP = regex.compile(
    rf"<(?P<slash>/?)(?=[A-Za-z\x01\x02])(?P<name>[^{_GAP}\x01>]*+)"
    rf"(?:[{_GAP}]*+{_NAME}(?:{_EQUALS}(?:{_VALUE}))?)*+(?P<gap>[{_GAP}]*+)(?P<end>>?)"
    r"|<!--(?:-?>|.*?(?:--!?>|\Z))|<!\[CDATA\[.*?(?:\]\]>|\Z)|<[!?/][^>]*+>?",
    regex.S,
)
# By number, since XHTML without a DTD has no &nbsp;.
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "{": "&#123;", "}": "&#125;", "\xa0": "&#160;"}
_LONG_NUMBER = regex.compile(r"&#(?=[0-9]{10})0*([0-9]{1,9})[0-9]*+")
_CODE_OR_TEXT = regex.compile(rf"\x01++|\x02++|\x03++|[^{MASKS}]++")


class Attribute(NamedTuple):
    """An attribute, and where its value stands in its tag, with the quotes."""

    name: str
    name_end: int
    start: int
    end: int


@dataclass(eq=False, slots=True)
class Token:
    """A tag, a text, template code, or something else such as a comment."""

    kind: str
    raw: str
    masked: str  # the same, with its template code hidden
    line: int = 0  # counted from 0
    name: str = ""
    attributes: dict[str, str] = field(default_factory=dict)  # their code is masked
    is_empty: bool = False  # of a start tag: whether no end tag is to come
    is_inline: bool = True  # whether a sentence may run through it
    is_translated: bool = True  # the text, or what the tag's element holds
    has_translated_attributes: bool = True
    # What replaces stretches of `raw`. A name sets apart additions in the same place.
    edits: dict[tuple[int, int, str], str] | None = None

    def __str__(self) -> str:
        """Spell the token with its edits."""
        if not self.edits:
            return self.raw
        edits = sorted(self.edits.items())
        return spliced(self.raw, ((start, end, text) for (start, end, _), text in edits))

    @property
    def text(self) -> str:
        """The text, with its entities read."""
        return unescaped(self.raw)

    @property
    def is_statement(self) -> bool:
        return self.kind == CODE and self.masked[0] == STATEMENT

    @property
    def is_mark(self) -> bool:
        """Whether it takes no room in a sentence, as a comment does."""
        return self.kind == OTHER or self.name == "wbr" or self.masked[0] == COMMENT

    def spelled_attributes(self) -> Iterator[Attribute]:
        """Yield a start tag's attributes. A name may come twice, as in two branches."""
        if len(self.masked) == len(self.name) + len("<>"):
            return
        for match in _ATTRIBUTE.finditer(self.masked, 1 + len(self.name)):
            start = match.end() if match[2] is None else match.start(2)
            yield Attribute(match[1].lower(), match.end(1), start, match.end())

    def value_of(self, attribute: Attribute) -> list["Token"]:
        """Return an attribute's text and code."""
        *_, start, end = attribute
        if self.masked.startswith(('"', "'"), start, end):
            start, end = start + 1, end - 1
        return list(_text_tokens(self.raw, self.masked, start, end))

    def edit(self, start: int, end: int, text: str, name: str = "") -> None:
        self.edits = self.edits or {}
        self.edits[start, end, name] = text

    def set(self, name: str, value: str) -> None:
        """Change or add one attribute of a start tag."""
        quoted = '"{}"'.format(escaped(value, {'"': "&quot;", "@": "&#64;"}))
        end = 1 + len(self.name)
        for attribute in self.spelled_attributes():
            end = attribute.end
            if attribute.name == name:
                self.edit(attribute.name_end, end, f"={quoted}")
                return
        # After all code, so that it is in no branch.
        end = max(end, len(self.masked.rstrip(f"{SPACES}/>")))
        self.edit(end, end, f" {name}={quoted}", name)


def escaped(text: str, more_entities: dict[str, str]) -> str:
    """Spell text so that it is neither markup nor template code."""
    entities = _ENTITIES | more_entities
    return text.translate({ord(sign): entity for sign, entity in entities.items()})


def unescaped(text: str) -> str:
    """Read the entities in a text."""
    if "&" not in text:
        return text
    # Python refuses to read a number of thousands of digits. Nine are past all characters.
    return html.unescape(_LONG_NUMBER.sub(r"&#\1", text))


def tokens_of(text: str) -> list[Token]:
    """Split HTML into tokens, whose `raw` spellings add up to it. Any text is accepted."""
    tokens = list(_tokens(text, masked(text)))
    line = 0
    for token in tokens:
        token.line = line
        line += token.raw.count("\n")
    return tokens


def _tokens(text: str, hidden: str) -> Iterator[Token]:
    position = 0
    while match := _MARKUP.search(hidden, position):
        yield from _text_tokens(text, hidden, position, match.start())
        position = match.end()
        token = Token(OTHER, text[match.start() : position], match[0])
        if match["end"]:
            token.kind, token.name = END if match["slash"] else START, match["name"].lower()
            token.is_inline = bool(_INLINE.fullmatch(token.name))
        if token.kind == START:
            for attribute in token.spelled_attributes():
                value = token.masked[attribute.start : attribute.end]
                value = value[1:-1] if value.startswith(('"', "'")) else value
                token.attributes.setdefault(attribute.name, unescaped(value))
            token.is_empty = match["gap"].endswith("/") or bool(_VOID.fullmatch(token.name))
        yield token
        if token.kind == START and token.name in RAW_TEXT and not token.is_empty:
            start, position = position, _raw_end(hidden, token.name, position)
            yield from _text_tokens(text, hidden, start, position)
    yield from _text_tokens(text, hidden, position, len(text))


def _text_tokens(text: str, hidden: str, start: int, end: int) -> Iterator[Token]:
    if start == end:
        return
    for match in _CODE_OR_TEXT.finditer(hidden, start, end):
        raw = text[match.start() : match.end()]
        yield Token(CODE, raw, match[0]) if match[0][0] in MASKS else Token(TEXT, raw, raw)


def _raw_end(hidden: str, name: str, start: int) -> int:
    """Find the end tag of raw text. Inside <!-- and -->, a script may spell another script."""
    if name != "script":
        return next(_RAW_ENDS[name].finditer(hidden, start)).start()
    is_escaped = is_nested = False
    for match in _IN_SCRIPT.finditer(hidden, start):
        if match[0] == "<!":
            is_escaped = True
        elif match[0] == "-->":
            is_escaped = is_nested = False
        elif match[0][1] != "/":
            is_nested = is_escaped
        elif is_nested:
            is_nested = False
        else:
            return match.start()
    return len(hidden)
