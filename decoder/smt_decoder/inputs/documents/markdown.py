"""Markdown, as CommonMark and GitHub define it. Only the places that hold text are rewritten."""

import json
import re
from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import accumulate, pairwise
from typing import Any
from urllib.parse import unquote

from markdown_it.token import Token

from smt_decoder.base.reviewing import remark
from smt_decoder.inputs.documents.html import HtmlText, comment
from smt_decoder.inputs.documents.interface import Document
from smt_decoder.inputs.documents.markdown_inline import Inline, Titled, new_parser, with_comment
from smt_decoder.inputs.documents.segments import Segment

_HEADING_ID = re.compile(r" \{[#.:][^{}]*\}$")
_LINK_TO_HEADING = re.compile(r"""(?:\]\(|\]: *|href=["'])#([^\s)"']+)""")
# What would begin another block at the start of a line. The backslash goes at the match's end.
_BLOCK_START = re.compile(
    r"^(?:\d{1,9}(?=[.)](?: |$))|(?=#{1,6}(?: |$)|>|[-+*](?: |$)|[-=_* ]+$|```|~~~|\[[^]]+\]:))",
    re.M,
)
_SHOWN_FIELD = re.compile(
    r"""(?:title|subtitle|description|summary): +("[^"\\]*"|'[^']*'|[^\s"'>|\[{&*!#][^#]*?) *"""
)
_LANGUAGE_FIELD = re.compile(r"""lang(?:uage)?: +["']?([A-Za-z_-]+)["']? *""")


class Markdown(Document):
    """A translated paragraph is written on one line."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        self._text = text = self.decoded(content, encoding).replace("\0", "\ufffd")
        parts = re.split(r"(\r\n?|\n)", text)
        self._lines = parts[::2]
        self._line_starts = list(accumulate(map(len, parts), initial=0))[::2]
        self._line_end = parts[1] if len(parts) > 1 else "\n"
        # Each is a start, an end, and what returns the text for there or None to leave it.
        self._edits: list[tuple[int, int, Callable[[], str | None]]] = []
        self._parser = new_parser()
        self._references: dict[str, Any] = {}
        self._linked = set(map(unquote, _LINK_TO_HEADING.findall(text)))
        self._slugs = Counter[str]()
        self._cell_end = 0
        tokens = self._parser.parse(text, self._references)
        for parent, token in pairwise([Token("", "", 0), *tokens]):
            if token.map:
                self.place = f"line {token.map[0] + 1}"
            if token.type == "front_matter":
                self._read_front_matter(token)
            elif token.type == "html_block" and token.content.strip():
                self._read_html(token)
            elif token.type == "inline" and token.content:
                self._read_inline(token, parent.tag)
        for reference in self._references.get("references", {}).values():
            self._read_definition(reference["map"][0], reference["map"][1] - 1)

    def render(self) -> bytes:
        parts = []
        done = 0
        for start, end, spell in sorted(self._edits, key=lambda edit: edit[0]):
            if (text := spell()) is not None:
                parts += [self._text[done:start], text]
                done = end
        return "".join([*parts, self._text[done:]]).encode()

    def _edit(self, line: int, start: int, end: int, spell: Callable[[], str | None]) -> None:
        self._edits.append((self._line_starts[line] + start, self._line_starts[line] + end, spell))

    def _place(self, token: Token, content: str) -> tuple[int, int, str]:
        """Return the start and end of a block's content, and what joins its lines in the file."""
        first = (token.map or [0])[0]
        lines = content.split("\n")
        last = first + len(lines) - 1
        start = self._lines[first].rfind(lines[0].strip())
        column = self._lines[last].rfind(lines[-1].strip())
        # Quotation marks and indentation carry on, but a list's bullet does not.
        margin = re.sub(r"[^>\t]", " ", self._lines[first][:start])
        end = self._line_starts[last] + column + len(lines[-1].strip())
        return self._line_starts[first] + start, end, self._line_end + margin

    def _read_definition(self, first: int, last: int) -> None:
        """Read the title of a link's definition, which stands on the last of its lines."""
        self.place = f"line {last + 1}"
        definition = Titled(self._lines[last], self)
        margin = re.sub(r"[^>\t]", " ", self._lines[first].partition("[")[0])

        def spell() -> str:
            reason = definition.title.untranslated
            return str(definition) + (self._line_end + margin + comment(reason) if reason else "")

        self._edit(last, 0, len(self._lines[last]), spell)

    def _read_html(self, token: Token) -> None:
        content = token.content.strip()
        start, end, _ = self._place(token, content)
        line = (token.map or [0])[0]
        indent = len(token.content) - len(token.content.lstrip())
        margin = re.sub(r"[^>\t]", " ", self._text[self._line_starts[line] : start - indent])
        html = HtmlText(content, self, line + 1)

        def spell() -> str | None:
            text = str(html)
            return None if text == content else text.replace("\n", self._line_end + margin)

        self._edits.append((start, end, spell))

    def _read_inline(self, token: Token, parent: str) -> None:
        is_cell = parent in ("td", "th")
        is_heading = parent.startswith("h")
        content = _HEADING_ID.sub("", token.content) if is_heading else token.content
        if is_cell:
            raw = content.replace("|", "\\|")
            line_start = self._line_starts[(token.map or [0])[0]]
            start = self._text.find(raw, max(line_start, self._cell_end))
            self._cell_end = end = start + len(raw)
            joint = " "
        else:
            start, end, joint = self._place(token, token.content)
            end -= len(token.content) - len(content)
        inline = Inline(content, self._parser, self._references, self)
        anchor = self._anchor(token) if is_heading and content == token.content else ""

        def spell() -> str | None:
            text = translation() if inline.is_changed else None
            if reason := inline.untranslated:
                return with_comment(text or self._text[start:end], reason)
            return text

        def translation() -> str:
            text = str(inline)
            if is_cell:
                return text.replace("|", "\\|")
            if is_heading:
                text = re.sub(r"(?<!\S)#+$", r"\\\g<0>", text)
            if not (is_heading and "#" in self._text[max(start - 8, 0) : start].split("\n")[-1]):
                text = _BLOCK_START.sub(r"\g<0>\\", text)
            return anchor + text.replace("\n", joint)

        self._edits.append((start, end, spell))

    def _anchor(self, heading: Token) -> str:
        """Return a tag that keeps the id that a heading's text gave it, if a link needs that."""
        shown = (t.content for t in heading.children or [] if t.type in ("text", "code_inline"))
        slug = re.sub(r"[^\w\- ]", "", "".join(shown).lower()).replace(" ", "-")
        self._slugs[slug] += 1
        if self._slugs[slug] > 1:
            slug += f"-{self._slugs[slug] - 1}"
        return f'<a id="{slug}"></a>' if slug in self._linked else ""

    def _read_front_matter(self, token: Token) -> None:
        for line in range(1, (token.map or [0, 0])[1] - 1):
            text = self._lines[line]
            if self._lines[line + 1].startswith((" ", "\t")):  # a value of several lines
                continue
            self.place = f"line {line + 1}"
            if match := _SHOWN_FIELD.fullmatch(text):
                value = match[1][1:-1] if match[1][0] in "\"'" else match[1]
                segment = self.add([value])
                self._edit(line, 0, 0, partial(_yaml_comment, segment, self._line_end))
                self._edit(line, *match.span(1), partial(_as_yaml, segment))
            elif match := _LANGUAGE_FIELD.fullmatch(text):
                self.check_source(match[1])
                self._edit(line, *match.span(1), partial(self.new_label, match[1]))


def _yaml_comment(value: Segment, line_end: str) -> str | None:
    return f"# {remark(value.untranslated)}{line_end}" if value.untranslated else None


def _as_yaml(value: Segment) -> str | None:
    return json.dumps(value.text, ensure_ascii=False) if value.is_changed else None
