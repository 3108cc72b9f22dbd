"""The text of one Markdown paragraph, heading or cell, with its emphasis, links and code."""

import re
from collections.abc import Callable, Iterator
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.common.utils import unescapeAll
from markdown_it.rules_inline import StateInline
from markdown_it.token import Token
from mdit_py_plugins.dollarmath import dollarmath_plugin
from mdit_py_plugins.footnote import footnote_plugin
from mdit_py_plugins.front_matter import front_matter_plugin

from smt_decoder.inputs.documents.html import HtmlText, comment
from smt_decoder.inputs.documents.html_passages import code_of
from smt_decoder.inputs.documents.interface import Document, first_reason
from smt_decoder.inputs.documents.segments import Code, Kind, Piece, merged

_Rule = Callable[[StateInline, bool], bool]

_EMPHASIS = ("em", "strong", "s")
_TITLE = re.compile(r"""(?<=\s)(?:"((?:[^"\\]|\\.)*+)"|'((?:[^'\\]|\\.)*+)')(?=\s*\)?\s*$)""")
_SPECIAL = re.compile(r"[\\`*\[\]<~$]|&(?=#?\w+;)|(?<![^\W_])_|_(?![^\W_])|!$")
# GitHub's alerts, and the fences of other dialects, which need a line of their own.
_OWN_LINE = re.compile(r"\[!\w+\]|:::.*|!!!.*|\{%.*%\}|\{\{.*\}\}|\{:.*\}")


def new_parser() -> MarkdownIt:
    """Make a parser of GitHub's Markdown whose inline tokens know their place in the source."""
    parser = MarkdownIt("commonmark", {"maxNesting": 40}).enable(["table", "strikethrough"])
    parser.use(front_matter_plugin).use(footnote_plugin, inline=False, move_to_end=False)
    parser.use(dollarmath_plugin, allow_space=False, allow_digits=False)
    ruler = parser.inline.ruler
    for name, rule in zip(ruler.get_active_rules(), list(ruler.getRules("")), strict=True):
        if name != "text":
            ruler.at(name, _noting_places(rule))
    return parser


def _noting_places(rule: _Rule) -> _Rule:
    def noting(state: StateInline, silent: bool) -> bool:
        start, count = state.pos, len(state.tokens)
        if not rule(state, silent):
            return False
        if len(state.tokens) > count:
            last = state.tokens[-1]
            last.meta = {**last.meta, "start": start, "end": state.pos}
            if last.type in ("link_close", "image") and last.markup != "autolink":
                label = start + (last.type == "image")
                last.meta["label_end"] = state.md.helpers.parseLinkLabel(state, label)
        return True

    return noting


class Titled:
    """The end of a link, or a link's definition. Any title in it is a segment."""

    def __init__(self, raw: str, document: Document) -> None:
        self._raw = raw
        self._match = _TITLE.search(raw)
        title = self._match and (self._match[1] or self._match[2])
        self.title = document.add([unescapeAll(title or "")])

    def __str__(self) -> str:
        if not (self._match and self.title.is_changed):
            return self._raw
        title = re.sub(r'["\\]|&(?=#?\w+;)', r"\\\g<0>", self.title.text)
        return f'{self._raw[: self._match.start()]}"{title}"{self._raw[self._match.end() :]}'


class Inline:
    """Inline Markdown as a segment. The content of each code is a list of what spells it."""

    def __init__(
        self, raw: str, parser: MarkdownIt, references: dict[str, Any], document: Document
    ) -> None:
        self._raw = raw
        self._parser = parser
        self._references = references
        self._document = document
        first = len(document.segments)
        self._segment = document.add(self._pieces())
        self._all_segments = document.segments[first:]

    @property
    def is_changed(self) -> bool:
        return any(segment.is_changed for segment in self._all_segments)

    @property
    def untranslated(self) -> str | None:
        """The reason, if its text or any title or alt text in it is left untranslated."""
        return first_reason(self._all_segments)

    def __str__(self) -> str:
        """Spell the translation in the plainest way that is read as it is meant."""
        if not self.is_changed:
            return self._raw
        pieces = self._segment.result
        plain = "".join(piece if isinstance(piece, str) else _spelled(piece) for piece in pieces)
        escaped = _escaped(pieces, _spelled)
        meant = _escaped(pieces, _in_html)
        # Half of a tag is no markup inside a line, but may begin a block of HTML.
        has_tag = any(
            isinstance(piece, str) and re.search("<[A-Za-z/!?]", piece) for piece in pieces
        )
        for spelling in [escaped] if has_tag else [plain, escaped]:
            if self._as_html(spelling) == self._as_html(meant):
                return spelling
        # Asterisks are no emphasis beside some punctuation, or where two spans touch.
        return meant

    def _as_html(self, text: str) -> str:
        return self._parser.renderInline(text, self._environment())

    def _environment(self) -> dict[str, Any]:
        """Rendering counts the references to each footnote, so it gets a copy of their labels."""
        labels = self._references.get("footnotes", {}).get("refs", {})
        footnotes = {"refs": dict.fromkeys(labels, -1), "list": {}}
        return self._references | {"footnotes": footnotes}

    def _pieces(self) -> Iterator[Piece]:
        tokens = iter(self._parser.parseInline(self._raw, self._environment())[0].children or [])
        line_start = 0
        for token in tokens:
            if token.type == "text":
                yield token.content
            elif token.type in ("softbreak", "hardbreak"):
                start, end = token.meta["start"], token.meta["end"]
                lines = self._raw[line_start:start].strip(), self._raw[end:].partition("\n")[0]
                line_start = end
                if token.type == "hardbreak":
                    yield Code(Kind.BREAK, ["\\\n" if self._raw[start] == "\\" else "  \n"])
                else:
                    yield Code(Kind.BREAK, ["\n"]) if any(map(_OWN_LINE.fullmatch, lines)) else " "
            else:
                yield self._code(token, tokens)

    def _code(self, token: Token, following: Iterator[Token]) -> Code:
        if token.tag in _EMPHASIS:
            kind = Kind.OPENING if token.nesting > 0 else Kind.CLOSING
            return Code(kind, [token.markup], f"*{token.tag}")
        if token.markup == "autolink":
            token = next(token for token in following if token.type == "link_close")
        elif token.type == "link_open":
            return Code(Kind.OPENING, ["["], "[")
        elif token.type == "link_close":
            return Code(Kind.CLOSING, [self._link_end(token)], "[")
        elif token.type == "image" and "![" not in token.content:
            alt = Inline(token.content, self._parser, self._references, self._document)
            return Code(Kind.OBJECT, ["![", alt, self._link_end(token)])
        elif token.type == "html_inline":
            return self._html_code(token, following)
        return Code(Kind.OBJECT, [self._source(token, token)])

    def _source(self, first: Token, last: Token) -> str:
        return self._raw[first.meta["start"] : last.meta["end"]].replace("\n", " ")

    def _link_end(self, token: Token) -> Titled:
        start, label_end = token.meta["start"], token.meta["label_end"]
        raw = self._raw[label_end : token.meta["end"]]
        if raw in ("]", "][]"):  # its text is its label, which must outlast the translation
            raw = f"][{self._raw[self._raw.index('[', start) + 1 : label_end]}]"
        return Titled(raw.replace("\n", " "), self._document)

    def _html_code(self, token: Token, following: Iterator[Token]) -> Code:
        """Make the code for a tag. One whose content is not translated takes all of that in."""
        text = HtmlText(self._source(token, token), self._document)
        tag = text.tokens[0]
        if tag.is_translated or tag.is_empty:
            return code_of(tag, [text])
        depth = 1
        for last in following:
            if match := last.type == "html_inline" and re.match(r"<(/?)([\w-]+)", last.content):
                depth += (match[2].lower() == tag.name) * (-1 if match[1] else 1)
            if not depth:
                return Code(Kind.OBJECT, [self._source(token, last)])
        return Code(Kind.BREAK, [self._raw[token.meta["start"] :]])


def with_comment(text: str, reason: str) -> str:
    """Mark inline Markdown as untranslated. At its start, a comment would make it all HTML."""
    lines = text.split("\n")
    prose = [n for n, line in enumerate(lines) if not _OWN_LINE.fullmatch(line.strip("> \t\r"))]
    last = prose[-1] if prose else -1
    words = lines[last].rstrip(" \t\r\\")
    lines[last] = words + comment(reason) + lines[last].removeprefix(words)
    return "\n".join(lines)


def _escaped(pieces: list[Piece], spell: Callable[[Code], str]) -> str:
    return "".join(
        _SPECIAL.sub(r"\\\g<0>", piece) if isinstance(piece, str) else spell(piece)
        for piece in merged(pieces)
    )


def _spelled(code: Code) -> str:
    return "".join(map(str, code.content))


def _in_html(code: Code) -> str:
    if not code.name.startswith("*"):
        return _spelled(code)
    return f"<{'/' * (code.kind == Kind.CLOSING)}{code.name[1:]}>"
