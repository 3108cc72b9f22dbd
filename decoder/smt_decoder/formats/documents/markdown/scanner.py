"""Find what a site reads before its Markdown, or in place of it, and hide that from the parser.

That is template code, tags, comments, formulas, MDX's JavaScript, and elements that are not to be
translated. They may hold empty lines, and marks that Markdown would take for its own.
"""

import re
from bisect import bisect_left
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

from smt_decoder.formats.documents.markdown.placeholders import Mask
from smt_decoder.formats.documents.markdown.tags import Ends, Tag, read_tag
from smt_decoder.formats.documents.pieces import Kind
from smt_decoder.formats.documents.templates import Role, Template, code_for

_RAW, _END_RAW = r"\{%-? *+raw *+-?%\}", r"\{%-? *+endraw *+-?%\}"
_BULLET = r"(?:[-+*:]|\d{1,9}[.)])[ \t]"
_START = re.compile(
    rf"(?P<fence>^(?P<margin>(?:[ \t>]|{_BULLET})*+)(?P<raw>{_RAW})?"
    r"(?P<marks>`{3,}+(?=[^`\n]*+$)|~{3,}+).*)"
    r"|(?P<module>^(?:import|export)[ {])|(?P<code>`++)|(?P<tag><)|(?P<brace>\{)"
    r"|(?P<formula>\$\$|\\[(\[]|\\begin\{[A-Za-z*]++\})|\\[^\n]",
    re.M,
)
_CLOSING_FENCE = re.compile(rf"[ \t>]*+(?:{_END_RAW})?(`++|~++)[ \t]*+(?:{_END_RAW})?[ \t]*+")
_LINE = re.compile(r"\n(([ \t>]*+)(.*))")
_MODULE = re.compile(
    r"""import (?:[\w$]++,? *+)?(?:\{[^{}]*+\}|\* as \w++)?\s*+(?:from *+)?"""
    r"""(["'])[^"'\n]*+\1;? *+$"""
    r"|export (?:(?:const|let|var) \w++ *+=|(?:default |async )*+function\b|\{|\* from)",
    re.M,
)
_IN_RAW = re.compile(rf"{_RAW}(?:(?!{_RAW}).)*?{_END_RAW}")
_BLOCK_END = re.compile(rf"\n[ \t>]*+(?:\n|```|~~~|#+ |\||{_BULLET})|\Z")
_EMPTY_LINE = re.compile(r"\n[ \t>]*+\n|\Z")
_LINE_END = re.compile(r"\n|\Z")
_ENDS = re.compile(r"-->|\?>|\$\$|\\[)\]]|\\end\{[A-Za-z*]++\}|</[A-Za-z][\w.:-]*+")
_RAW_TEXT = ("script", "style", "textarea")
# Editors escape brackets around plain words too.
_PLAIN_WORDS = re.compile(r"(?=[^\\]*?[^\W\d]{2} [^\W\d]{2})[^\\^_={}+<>]*+\\[^A-Za-z]")
_NEXT_TAG = re.compile(r"\{\{[<%]|\{%|\Z")
_CLOSING_TAG = re.compile(r"\{\{[<%] *+/|\{%-? *+end")
# An assignment, a call, a key, a command, an arrow, or the edge of a block.
_LINE_OF_PROGRAM = re.compile(
    r"""(?:\w++ )?[\w.\[\]"-]++(?: ?[:+]?=[^=]|\(.*\)[:;]?$)|(?:- )?"?[a-z][\w.-]*+"?:(?: \S++)?$"""
    r"|[$}\]]|.*(?:[{\[]$|\);$|\w ?-++>)|[a-z][\w-]*+ (?:\w++ )?--?[a-z]"
)


@dataclass
class _Scope:
    """An element that switches translating off, or on again."""

    name: str
    depth: int = 1  # of the open elements of this name


class Scanner:
    """One pass over a page, which skips its code.

    Attributes:
        masked: The page, with placeholders.
        has_module: Whether it has imports, exports or comments as only MDX writes them.
    """

    def __init__(self, text: str, source_lang: str | None, is_mdx: bool) -> None:
        self.mask = Mask()
        self.has_module = False
        self._text = text
        self._is_mdx = is_mdx
        self._source_lang = source_lang
        self._template = Template(text)
        self._ends = Ends(self._template, is_mdx)
        self._tags: dict[str, Tag] = {}
        self._next_places: dict[re.Pattern[str], int] = {}
        self._scopes: list[_Scope] = []  # with an odd number of them, all is hidden
        self._parts: list[str] = []
        self._done = position = 0
        while match := _START.search(text, position):
            position = self._read(match) or match.end()
        rest = text[self._done :]
        self._parts.append(self.mask.hide(rest, Kind.BREAK) if len(self._scopes) % 2 else rest)
        self.masked = "".join(self._parts)

    def _read(self, match: re.Match[str]) -> int | None:
        """Read what may start here, and return its end."""
        match match.lastgroup:
            case "fence":
                return self._fence(match)
            case "module":
                return self._module(match.start())
            case "code":
                return self._code_span(match)
            case "tag":
                return self._comment(match.start()) or self._tag(match.start())
            case "brace":
                return self._brace(match.start())
            case "formula":
                return self._formula(match)
        return None

    def _hide(self, start: int, end: int, kind: Kind, tag: str = "") -> int:
        if len(self._scopes) % 2 == 0:
            placeholder = self.mask.hide(self._text[start:end], kind, tag)
            self._parts += [self._text[self._done : start], placeholder]
            self._done = end
        return end

    def _fence(self, opening: re.Match[str]) -> int:
        """Skip a fence. One that CommonMark may misread, but a site does not, is hidden."""
        indent = len(opening["margin"].expandtabs(4))
        is_quoted = ">" in opening["margin"]
        outdented = None  # the first line that stands left of the fence
        for line in _LINE.finditer(self._text, opening.end()):
            if is_quoted and ">" not in line[2]:
                return line.start()
            column = len(line[2].expandtabs(4))
            closing = _CLOSING_FENCE.fullmatch(line[1])
            is_ours = closing and closing[1].startswith(opening["marks"]) and column < indent + 4
            if is_ours and (is_quoted or ">" not in line[2]):
                if outdented and indent >= 4 and column != indent:
                    return outdented
                is_odd = (indent >= 4 or outdented) and not is_quoted
                if is_odd or opening["raw"] or "{" in line[1]:
                    return self._hide(opening.end("margin"), line.end(), Kind.BREAK)
                return line.end()
            if outdented and indent >= 4 and line[3].startswith(("```", "~~~")):
                return outdented
            if line[3] and column < indent and not (outdented or is_quoted):
                outdented = line.start()
        return outdented or len(self._text)

    def _module(self, start: int) -> int | None:
        if not _MODULE.match(self._text, start):
            is_first_line = self._text[max(start - 2, 0) : start].isspace() or not start
            if not (self._is_mdx and is_first_line):
                return start + 1
        self.has_module = True
        return self._hide(start, self._ends.of_module(start), Kind.BREAK)

    def _code_span(self, opening: re.Match[str]) -> int | None:
        """Skip a code span. A bar in one is hidden, as only some dialects end a cell there."""
        closing = self._find(len(opening[0]), opening.end())
        if closing is None or closing > self._next(_BLOCK_END, opening.end()):
            return None
        end = closing + len(opening[0])
        if "|" in self._text[opening.end() : closing]:
            self._hide(opening.start(), end, Kind.OBJECT)
        return end

    def _brace(self, start: int) -> int | None:
        is_comment = self._text.startswith("{/*", start)
        self.has_module |= is_comment
        if self._is_mdx:
            end = self._ends.of_expression(start)
            return end and self._hide(start, end, Kind.MARK if is_comment else Kind.OBJECT)
        if (quoted := _IN_RAW.match(self._text, start)) and quoted[0].count("{") > len("{{"):
            return self._hide(start, quoted.end(), Kind.OBJECT)
        return self._template_code(start)

    def _template_code(self, start: int) -> int | None:
        if (span := self._template.at(start)) is None:
            return None
        following = self._next(_NEXT_TAG, span.end)
        is_pair = span.role == Role.STATEMENT and _CLOSING_TAG.match(self._text, following)
        if is_pair and _is_program(self._text[span.end : following]):
            return self._hide(
                start, span.end + len(self._text[span.end : following].rstrip()), Kind.BREAK
            )
        return self._hide(start, span.end, code_for(span.role, None).kind)

    def _comment(self, start: int) -> int | None:
        if self._text.startswith("<!--", start):
            end = self._find("-->", start + 2)
            return end and self._hide(start, end + len("-->"), Kind.MARK)
        is_endless = self._text.startswith("<?", start) and not self._find("?>", start)
        return None if self._is_mdx or is_endless else self._template_code(start)

    def _formula(self, opening: re.Match[str]) -> int | None:
        closer = opening[0].replace("begin", "end").replace("(", ")").replace("[", "]")
        if (closing := self._find(closer, opening.end())) is None:
            return None
        is_block = self._text.startswith("\n", opening.end()) or "end" in closer
        if not is_block and closing > self._next(_EMPTY_LINE, opening.end()):
            return None
        if "`" in self._text[opening.end() : min(closing, opening.end() + 200)]:
            return None
        end = closing + len(closer)
        if closer in (r"\)", r"\]") and _PLAIN_WORDS.match(self._text, opening.end(), end):
            return None
        return self._hide(opening.start(), end, Kind.BREAK if is_block else Kind.OBJECT)

    def _tag(self, start: int) -> int | None:
        if (end := self._ends.of_tag(start)) is None:
            return None
        spelled = self._text[start:end]
        if spelled not in self._tags:
            self._tags[spelled] = read_tag(spelled, self._source_lang)
        tag = self._tags[spelled]
        if tag.kind == Kind.OPENING and tag.name in _RAW_TEXT:
            closing = self._find(f"</{tag.name}", end)
            if closing and (last := self._ends.of_tag(closing)):
                return self._hide(start, last, Kind.BREAK)
        if tag.is_translated == bool(len(self._scopes) % 2):
            return self._open_scope(tag, start, end)
        if self._scopes and tag.name == self._scopes[-1].name:
            self._scopes[-1].depth += (tag.kind == Kind.OPENING) - (tag.kind == Kind.CLOSING)
            if not self._scopes[-1].depth:
                self._scopes.pop()
                self._switch(start, end)
                return end
        return self._hide(start, end, Kind.BREAK if tag.is_block else tag.kind, tag.name)

    def _open_scope(self, tag: Tag, start: int, end: int) -> int:
        """Start an element that switches translating. Unless it is a block, it may lack its end."""
        closing = self._find(f"</{tag.name.lower()}", end)
        is_first = self._text[max(start - 8, 0) : start].rpartition("\n")[2].strip() == ""
        if tag.is_translated or (is_first and tag.name == "div"):
            is_closed = True
        else:
            is_closed = bool(closing and (is_first or closing < self._next(_EMPTY_LINE, end)))
        if not is_closed:
            return self._hide(start, self._next(_LINE_END, end), Kind.BREAK)
        self._scopes.append(_Scope(tag.name))
        self._switch(start, end)
        return end

    def _switch(self, start: int, end: int) -> None:
        """Start or stop hiding everything, at a tag that is itself hidden."""
        if len(self._scopes) % 2:
            self._parts.append(self._text[self._done : start])
            self._done = start
            return
        stretch = self._text[self._done : end]
        is_inline = not self._scopes and not self._tags[self._text[start:end]].is_block
        is_inline = is_inline and "\n\n" not in stretch
        self._hide(self._done, end, Kind.OBJECT if is_inline else Kind.BREAK)

    @cached_property
    def _closers(self) -> dict[Hashable, list[int]]:
        """Where each thing stands that may close another. Backticks go by their number."""
        closers: dict[Hashable, list[int]] = {}
        for match in _ENDS.finditer(self._text):
            key = match[0].lower() if match[0][0] == "<" else match[0]
            closers.setdefault(key, []).append(match.start())
        for match in re.finditer("`+", self._text):
            closers.setdefault(len(match[0]), []).append(match.start())
        return closers

    def _find(self, closer: Hashable, start: int) -> int | None:
        places = self._closers.get(closer, [])
        index = bisect_left(places, start)
        return places[index] if index < len(places) else None

    def _next(self, pattern: re.Pattern[str], start: int) -> int:
        """Find a pattern that the page's end matches too. No stretch is searched twice."""
        if self._next_places.get(pattern, -1) < start:
            self._next_places[pattern] = next(pattern.finditer(self._text, start)).start()
        return self._next_places[pattern]


def _is_program(body: str) -> bool:
    """Tell whether the body of a site's own shortcode is code or data, rather than Markdown."""
    lines = [line.strip() for line in body.splitlines() if line.strip()]
    if not body.startswith("\n") or "```" in body or "~~~" in body:
        return False
    if len(lines) == 1 and re.fullmatch(r"\w++:(?: \w++)?", lines[0]):  # a label, or a lone key
        return False
    return 3 * sum(bool(_LINE_OF_PROGRAM.match(line)) for line in lines) >= max(len(lines), 1)
