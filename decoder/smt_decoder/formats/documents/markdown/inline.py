"""The text of one Markdown paragraph, heading or cell, with its emphasis, links and code."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator

from markdown_it.token import Token

from smt_decoder.formats.documents.html.document import HtmlText
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.markdown.links import Titled, link_end
from smt_decoder.formats.documents.markdown.page import (
    CELL,
    HEADING,
    PARAGRAPH,
    TITLE,
    Page,
    Passage,
)
from smt_decoder.formats.documents.markdown.placeholders import PARTS, PLACEHOLDER
from smt_decoder.formats.documents.markdown.spelling import Spelling
from smt_decoder.formats.documents.markdown.tags import has_shown_attributes
from smt_decoder.formats.documents.pieces import Code, Kind, Piece, merged
from smt_decoder.formats.documents.segments import SegmentGroup

EMPHASIS = ("em", "strong", "s")
# A line's margin stands between two NULs, so that a spelling can be parsed without it.
_MARGIN = re.compile("\0[^\0]*+\0")
# A callout, as MkDocs' own manual writes it. In a quotation, it may be of any kind.
_CALLOUT = re.compile(
    r"(?:NOTE|TIP|INFO|WARNING|DANGER|EXAMPLE|NEW|QUESTION|BUG):(?!\S)"
    r"|(?:(?<=>)[?!] |(?<=> ))[A-Z]{2,}+:(?!\S)"
)
_REMARK = re.compile(r":| [-–—(]")
_ADDRESS = r"[\w./:@=?&#%+-]"
_GLUED_BEFORE = re.compile(rf"(?<!{_ADDRESS}){_ADDRESS}++(?<![.:?])\Z", re.A)
_GLUED_AFTER = re.compile(rf"{_ADDRESS}*[\w/]", re.A)


class _Tag:
    """A tag with alt text or the like, which is spelled as a placeholder."""

    def __init__(self, placeholder: str, page: Page, document: Document) -> None:
        self._mask = page.mask
        self._hidden = page.mask[placeholder]
        self._html = HtmlText(self._hidden.text, document)

    def __str__(self) -> str:
        return self._mask.hide(str(self._html), self._hidden.kind, self._hidden.tag)


class Inline(SegmentGroup):
    """A passage as a segment. The content of each code is a list of what spells it."""

    def __init__(self, passage: Passage, page: Page, document: Document) -> None:
        self._passage = passage
        self._page = page
        self._document = document
        self._line_ends = [match.start() for match in re.finditer("\n", passage.text)]
        self._texts: list[tuple[str, str]] = []
        first = len(document.segments)
        self._segment = document.add(_glued(merged(self._pieces()), page))
        self.segments = document.segments[first:]  # with those of its titles and alt texts

    def __str__(self) -> str:
        """Spell the translation in the plainest way that is read as it is meant."""
        if not self.is_changed:
            return self._passage.text
        page = self._page
        tags = [hidden for hidden in page.mask.hidden_in(self._passage.text) if hidden.tag]
        is_html = any(tag.kind == Kind.BREAK for tag in tags) or (
            bool(tags) and bool(PLACEHOLDER.match(self._passage.text))
        )
        spelling = Spelling(self._texts, is_html, page.is_mdx)
        # Asterisks are no emphasis beside some punctuation, or where two spans touch.
        *plainer, meant = dict.fromkeys(
            self._spelled(spelling, is_escaped, in_html)
            for in_html in self._emphasis_styles()
            for is_escaped in (False, True)
        )
        wanted = plainer and page.as_html(_MARGIN.sub("", meant))
        fitting = (text for text in plainer if page.as_html(_MARGIN.sub("", text)) == wanted)
        return next(fitting, meant).replace("\0", "")

    def _emphasis_styles(self) -> list[bool]:
        codes = (piece for piece in self._segment.result if isinstance(piece, Code))
        return [False, True] if any(code.name.startswith("*") for code in codes) else [False]

    def _spelled(self, spelling: Spelling, is_escaped: bool, in_html: bool) -> str:
        pieces = _with_elisions_outside(self._segment.result)
        parts = [
            _spelled_code(piece, in_html)
            if isinstance(piece, Code)
            else spelling.of(piece, self._passage.role, is_escaped)
            for piece in pieces
        ]
        is_line_start = self._starts_line()
        for index, (piece, part) in enumerate(zip(pieces, parts, strict=True)):
            if isinstance(piece, Code):
                # A bullet, or a statement that prints nothing, may stand before a line's text.
                is_unseen = piece.kind in (Kind.BREAK, Kind.MARK) and not piece.name
                is_line_start = part.endswith("\0") or (is_line_start and is_unseen)
            elif is_line_start and part.strip():
                following = "".join(parts[index + 1 : index + 9]).partition("\n")[0]
                parts[index] = spelling.at_line_start(part, following)
                is_line_start = False
        return "".join(parts)

    def _starts_line(self) -> bool:
        """Tell whether the first word could begin a block. Some sites read a title as a line."""
        start, role = self._passage.start, self._passage.role
        if role == HEADING:
            return "#" not in self._page.text[max(start - 8, 0) : start].rpartition("\n")[2]
        return role == PARAGRAPH or (role == TITLE and self._passage.text[:1].isalpha())

    def _pieces(self) -> Iterator[Piece]:
        parsed = self._page.inline_tokens(self._passage.text)
        tokens = iter(parsed)
        is_first = self._passage.role == PARAGRAPH
        if is_first and (closing := self._end_of_entry(parsed)):
            title = self._inner(self._passage.text[1 : closing.meta["label_end"]])
            yield Code(Kind.BREAK, ["[", title, self._link_end(closing)], "entry")
            tokens = iter(parsed[parsed.index(closing) + 1 :])
            is_first = False
        for token in tokens:
            if token.type == "text":
                callout = _CALLOUT.match(self._page.text, self._passage.start) if is_first else None
                if callout:
                    yield Code(Kind.BREAK, [callout[0]])
                yield from self._text_pieces(
                    token.content.removeprefix(callout[0] if callout else "")
                )
            elif token.type == "text_special" and "\u2e04" not in token.content:
                self._texts.append((token.content, token.markup))
                yield token.content
            else:
                self._texts.append((" ", " "))
                yield self._piece(token, tokens)
            is_first = False

    def _end_of_entry(self, tokens: list[Token]) -> Token | None:
        """Find the end of a link that only a remark follows. In a menu, it must stay first."""
        text = self._passage.text
        closing = next((token for token in tokens if token.type == "link_close"), None)
        if not (closing and text.startswith("[") and tokens[0].type == "link_open"):
            return None
        is_menu = self._document.name.endswith("SUMMARY.md")
        is_entry = is_menu or _REMARK.match(text, closing.meta["end"])
        return closing if is_entry and "\n" not in text[: closing.meta["end"]] else None

    def _inner(self, text: str) -> "Inline":
        """Read alt text or the like, as a segment of its own."""
        passage = Passage(0, 0, CELL, text.replace("\n", " "), [], set())
        return Inline(passage, self._page, self._document)

    def _text_pieces(self, text: str) -> Iterator[Piece]:
        for index, part in enumerate(PARTS.split(text)):
            self._texts.append((" ", " ") if index % 2 else (part, part))
            if index % 2 == 0:
                yield part
                continue
            spelled, kind, tag = self._page.mask[part]
            has_words = tag and has_shown_attributes(spelled, tag)
            content = _Tag(part, self._page, self._document) if has_words else part
            yield Code(kind, [content], tag, is_ordered=kind == Kind.MARK)

    def _piece(self, token: Token, following: Iterator[Token]) -> Piece:
        if token.tag in EMPHASIS:
            kind = Kind.OPENING if token.nesting > 0 else Kind.CLOSING
            return Code(kind, [token.markup], f"*{token.tag}")
        if token.markup == "autolink":
            token = next(token for token in following if token.type == "link_close")
        elif token.type == "highlight":
            kind = Kind.OPENING if token.meta["opens"] else Kind.CLOSING
            return Code(kind, [token.content], token.content)
        elif token.type == "link_open":
            return Code(Kind.OPENING, [token.markup or "["], "[")
        elif token.type == "link_close":
            return Code(Kind.CLOSING, [self._link_end(token)], "[")
        elif token.type == "image" and "![" not in token.content:
            return Code(Kind.OBJECT, ["![", self._inner(token.content), self._link_end(token)])
        elif token.type == "hardbreak":
            spaces = "" if self._passage.text[token.meta["start"]] == "\\" else "  "
            return Code(Kind.BREAK, [spaces + self._source(token)])
        elif token.type == "softbreak":
            line = bisect_left(self._line_ends, token.meta["start"])
            is_kept = line in self._passage.kept_lines
            return Code(Kind.BREAK, [self._source(token)]) if is_kept else " "
        return Code(Kind.OBJECT, [self._source(token)])

    def _source(self, token: Token) -> str:
        """Return a token's spelling, with the margin of each line that starts in it."""
        first, *lines = self._passage.text[token.meta["start"] : token.meta["end"]].split("\n")
        index = bisect_left(self._line_ends, token.meta["start"])
        margins = self._passage.margins[index : index + len(lines)]
        pairs = zip(margins, lines, strict=True)
        return first + "".join(f"\n\0{margin}\0{line}" for margin, line in pairs)

    def _link_end(self, token: Token) -> Titled:
        return Titled(link_end(token, self._passage.text), self._page, self._document)


def _glued(pieces: Iterable[Piece], page: Page) -> Iterator[Piece]:
    """Join attributes to what they follow, and a variable to the address that it is part of."""
    result: list[Piece] = []
    takes_address = False
    for piece in pieces:
        last = result[-1] if result else ""
        if isinstance(piece, str):
            if takes_address and isinstance(last, Code) and (rest := _GLUED_AFTER.match(piece)):
                last.content.append(rest[0])
                piece = piece[rest.end() :]
            result += [piece] if piece else []
            continue
        is_object = piece.kind == Kind.OBJECT
        spelled = piece.content[0] if is_object else None
        is_braces = isinstance(spelled, str) and page.mask.shown(spelled).startswith("{")
        if isinstance(last, Code) and is_object:
            is_attributes = last.kind == Kind.CLOSING and is_braces
            if last.kind == Kind.OBJECT or is_attributes:
                last.content += piece.content
                continue
        elif is_braces and (start := _GLUED_BEFORE.search(str(last))):
            piece.content.insert(0, start[0])
            result[-1] = str(last)[: start.start()]
        result.append(piece)
        takes_address = is_braces
    return iter(result)


def _with_elisions_outside(pieces: list[Piece]) -> list[Piece]:
    """Write *qu*'il for *qu'*il, in which the asterisks would be no emphasis."""
    result = list(pieces)
    for index in range(1, len(result) - 1):
        before, code, after = result[index - 1 : index + 2]
        is_end = isinstance(code, Code) and code.kind == Kind.CLOSING and code.name[:1] == "*"
        is_text = isinstance(before, str) and isinstance(after, str)
        if is_end and is_text and re.fullmatch(r"\w['’]\w", str(before)[-2:] + str(after)[:1]):
            result[index - 1], result[index + 1] = str(before)[:-1], str(before)[-1] + str(after)
    return result


def _spelled_code(code: Code, in_html: bool) -> str:
    if in_html and code.name.startswith("*"):
        tag = f"<{'/' * (code.kind == Kind.CLOSING)}{code.name[1:]}>"
        return "".join(map(str, [tag, *code.content[1:]]))
    return "".join(map(str, code.content))
