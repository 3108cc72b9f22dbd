"""The body of a Markdown file, parsed: its blocks, and the passages of text in them."""

import re
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import Any, NamedTuple

from markdown_it.token import Token

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.markdown.blocks import MARKER
from smt_decoder.formats.documents.markdown.parser import Budget, parser_for
from smt_decoder.formats.documents.markdown.placeholders import LAST_PLACEHOLDER, PLACEHOLDER
from smt_decoder.formats.documents.markdown.scanner import Scanner
from smt_decoder.formats.documents.markdown.spans import BRACES
from smt_decoder.formats.documents.pieces import Kind

PARAGRAPH, HEADING, CELL, TITLE, DEFINITION = "p", "heading", "cell", "title", "definition"

MOST_PASSAGES = 100_000
# Nearly all markup has one of these, and each takes about a kilobyte of memory.
_SIGNS = "<{[|*_`"
MOST_SIGNS = 500_000

_INCLUDE = re.compile(r"--8<--|\{\{ ?#include|\{%-? *+include|\{!|@include")
# What some dialect reads at the start of a line: an alert, a task, a bullet, a heading, attributes.
LEAD = re.compile(
    r"(?:(?:\[![\w-]++\][-+]?|\[[ xX]\]|[-+*:>|]|(?:\d{1,2}|[a-z#]|[ivx]{2,4})[.)]|[!?]>"
    r"|\{:[^{}]*+\}|#++)(?:[ \t]++|$)|(?:[A-Z]\.(?=  )|[A-Z]\)|[IVXLCDM]{2,9}[.)]) ++|"
    r"##++|#(?=\s|[A-Z][a-z]))++"
)
_LABEL_IN_CAPITALS = re.compile(r"(?:[?!] )?[A-Z]{2,}+:(?: .*\*\*)?")
_OWN_LINE = re.compile(r"\[!|#|\|")
ONLY_CODE = re.compile(rf"(?:(?:{PLACEHOLDER.pattern}|{BRACES}|\[\[?\w++\]\]?)[ \t\\]*+)++")
_LABEL = re.compile(r"(?:!?\[.*[\])}]|\*\*.*\*\*:?)[ \t]*+")
_LAST_BRACES = re.compile(rf"(?:\\?\{{[^{{}}]*+\}}|{PLACEHOLDER.pattern})\Z")
_ATTRIBUTES = re.compile(r"\\?\{ *+(?:[#.:]|[\w-]++=|/\* *+#)")


class Passage(NamedTuple):
    """A paragraph, a heading, a cell or a title, without the attributes at its end."""

    start: int
    end: int
    role: str
    text: str  # without its margins
    margins: list[str]  # of each line after the first
    kept_lines: set[int]  # those of them that must not be joined to the line before
    attributes: str = ""


class Page:
    """A body whose lines end in LF. Every place is one in `text`, which has placeholders.

    Raises:
        InputError: If it is past a limit. The message does not name the file.
    """

    def __init__(self, body: str, is_mdx: bool, source_lang: str | None) -> None:
        if sum(map(body.count, f"\n{_SIGNS}")) > MOST_SIGNS:
            raise InputError(f"it has over {MOST_SIGNS:,} lines and signs ({_SIGNS}). Split it")
        scanner = Scanner(body, source_lang, is_mdx)
        if scanner.has_module and not is_mdx:  # Docusaurus reads .md files as MDX
            scanner, is_mdx = Scanner(body, source_lang, is_mdx=True), True
        self.is_mdx = is_mdx
        self.text, self.mask = scanner.masked, scanner.mask
        self.parser = parser_for(is_mdx)
        self._environment: dict[str, Any] = {
            "mask": self.mask,
            "is_mdx": is_mdx,
            "has_includes": bool(_INCLUDE.search(body)),
            "has_definitions": bool(re.search(r"^[ \t>]*+:[ \t]", self.text, re.M)),
            "budget": Budget(len(self.text)),
        }
        self.tokens: list[Token] = []
        self.parser.block.parse(self.text, self.parser, self._environment, self.tokens)
        self._line_starts = [0, *(match.end() for match in re.finditer("\n", f"{self.text}\n"))]
        self.passages = list(islice(self._passages(), MOST_PASSAGES + 1))
        if len(self.passages) > MOST_PASSAGES:
            raise InputError(f"it has over {MOST_PASSAGES:,} paragraphs and cells. Split it")

    def inline_tokens(self, text: str) -> list[Token]:
        """Parse inline Markdown. Unlike `parseInline`, this leaves each escape a token."""
        self._environment["budget"] = Budget(len(text))
        return self.parser.inline.parse(text, self.parser, self._environment, [])

    def as_html(self, text: str) -> str | None:
        """Render inline Markdown, unless it is past a limit."""
        self._environment["budget"] = Budget(len(text))
        try:
            return str(self.parser.renderInline(text, self._environment))
        except InputError:
            return None

    def _passages(self) -> Iterator[Passage]:
        for parent, token in pairwise([Token("", "", 0), *self.tokens]):
            first, end = token.map or (0, 0)
            if token.type == "definition":
                start, stop = self._line_starts[end - 1], self._line_starts[end] - 1
                yield Passage(start, stop, DEFINITION, self.text[start:stop], [], set())
            elif token.type == "inline" and token.meta:
                yield self._passage([(token.meta["start"], token.meta["end"])], token.tag)
            elif token.type == "inline" and token.content:
                lines = enumerate(token.content.split("\n"), first)
                spans = [self._span_of(text.lstrip(" \t"), line) for line, text in lines]
                yield self._passage(spans, HEADING if parent.type == "heading_open" else PARAGRAPH)

    def _span_of(self, text: str, line: int) -> tuple[int, int]:
        start = self.text.rfind(text, self._line_starts[line], self._line_starts[line + 1])
        return start, start + len(text)

    def _passage(self, spans: list[tuple[int, int]], role: str) -> Passage:
        lines = [self.text[start:end] for start, end in spans]
        margins = [self.text[end + 1 : start] for (_, end), (start, _) in pairwise(spans)]
        attributes = self._attributes_after(lines[-1], role)
        lines[-1] = lines[-1].removesuffix(attributes)
        if role == PARAGRAPH:
            lines = [self._with_marker_hidden(line) for line in lines]
        kept = {n for n, pair in enumerate(pairwise(lines)) if self._stay_apart(*pair)}
        if role == PARAGRAPH:
            lines = [self._with_lead_hidden(line) for line in lines]
        start, end = spans[0][0], spans[-1][1] - len(attributes)
        return Passage(start, end, role, "\n".join(lines), margins, kept, attributes)

    def _attributes_after(self, line: str, role: str) -> str:
        """Return the attributes that end a line, with the space before them."""
        last = _LAST_BRACES.search(line)
        if last is None or not (words := line[: last.start()].rstrip(" \t")):
            return ""
        spelled = self.mask.shown(last[0])
        is_apart = len(words) < last.start()
        is_braces = role == HEADING and re.match(r"\{ *+[a-z]++-[a-z-]++ *+\}", spelled)
        is_last = role == HEADING or is_apart
        return line[len(words) :] if is_last and (is_braces or _ATTRIBUTES.match(spelled)) else ""

    def _stay_apart(self, line: str, following: str) -> bool:
        """Tell whether a line's end may mean more than a space in some dialect."""
        if LEAD.match(following) or (LEAD.match(line) and _OWN_LINE.match(line)):
            return True
        if "8<-" in line or "8<-" in following:  # MkDocs drops a line that marks a snippet
            return True
        if ONLY_CODE.fullmatch(line) or ONLY_CODE.fullmatch(following):
            return True
        if _LABEL_IN_CAPITALS.fullmatch(line):
            return True
        if _LABEL.fullmatch(line) and not following[:1].islower():
            return True
        if self._kind_of(PLACEHOLDER.match(line)) == Kind.MARK:  # a comment makes its line HTML
            return True
        edges = (
            self._kind_of(LAST_PLACEHOLDER.search(line)),
            self._kind_of(PLACEHOLDER.match(following)),
        )
        return all(edges) or Kind.BREAK in edges or Kind.MARK in edges

    def _kind_of(self, placeholder: re.Match[str] | None) -> Kind | None:
        return self.mask[placeholder[0]].kind if placeholder else None

    def _with_marker_hidden(self, line: str) -> str:
        """Hide a marker that is indented too far to end the paragraph, or follows a bullet."""
        lead = LEAD.match(line)
        is_marker = MARKER.match(line, lead.end() if lead else 0)
        return self.mask.hide(line, Kind.BREAK) if is_marker else line

    def _with_lead_hidden(self, line: str) -> str:
        if lead := LEAD.match(line):
            rest = line[lead.end() :]
            if lead[0].rstrip().endswith("|"):
                rest = re.sub(r"(?<!\\)\|", self.mask.hide("|", Kind.BREAK), rest)
            return self.mask.hide(lead[0], Kind.BREAK) + rest
        return line
