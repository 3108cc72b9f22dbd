"""Find the code of template languages in a text, in linear time.

A file seldom says which engine reads it, so all are read at once: Jinja, Django, Twig, Liquid,
Handlebars, Mustache, Go and Hugo, Vue, Blade, ERB, EJS, JSP and PHP. In doubt, code is a statement,
which stays where it is.
"""

from bisect import bisect_left
from collections.abc import Iterator
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import regex

from smt_decoder.formats.documents.pieces import Code, Kind, Piece

OPENER = regex.compile(r"\{[{%#]|\{!!|<%|<\?(?!xml)")

# Code in which neither quotes nor other code count. The longest opener comes first.
_COMMENTS = {
    regex.compile(r"\{\{~?!--"): regex.compile(r"--~?\}\}"),
    regex.compile(r"\{\{~?!"): regex.compile(r"\}\}"),
    regex.compile(r"\{\{--"): regex.compile(r"--\}\}"),
    regex.compile(r"\{\{(?:- )?/\*"): regex.compile(r"\*/(?: -)?\}\}"),
    regex.compile(r"\{#(?![\w-][^{}#]*\})"): regex.compile(
        r"#\}"
    ),  # but {#intro} is a heading's id
    regex.compile(r"<%--"): regex.compile(r"--%>"),
    regex.compile(r"<%#"): regex.compile(r"%>"),
}
_CLOSERS = {"{{": "}}", "{%": "%}", "{!!": "!!}", "<%": "%>"}
_SOUGHT = {
    mark: regex.compile(regex.escape(mark)) for mark in (*_CLOSERS, *_CLOSERS.values(), "?>", "\n")
}
_BRACE = regex.compile("[{}]")
_STRING = r"""(?<!\w)(?:"(?:[^"\\\n]|\\.)*+"|'(?:[^'\\\n]|\\.)*+'|`[^`]*+`)"""
_IN_BRACES = regex.compile(rf"{_STRING}|\\.|(?P<mark>\{{[{{%]?|%?\}})|(?P<quote>[\"'`])")
# A comment of one line ends at ?>, unlike a string or any other comment.
_PHP = regex.compile(
    r"""(?:[^"'`/#<?]++|"(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?|`[^`]*+`?|/\*.*?(?:\*/|\Z)"""
    r"""|(?://|\#(?!\[))(?:[^\n?]|\?(?!>))*+"""
    r"""|<<<[ \t]*+["']?(\w++)["']?\r?\n.*?(?:^[ \t]*+\1\b|\Z)|\?(?!>)|[/#<])*+(?:\?>)?""",
    regex.S | regex.M,
)
_PHP_OPENER = regex.compile(
    r"<\?(?:php\b|=|\s|\$|\}|(?:echo|if|else|end|for|while)[a-z]*\b)", regex.I
)

_TAG = regex.compile(r"\{%[-+~]?\s*+(?P<end>end_?)?(?P<name>\w+)")
_SHORTCODE = regex.compile(r"\{\{(?:[<%]\s*+|~?#|~?(?=/))(?P<end>/\s*+)?(?P<name>[\w./-]+)")
_HOLDS_CODE = regex.compile(
    r"comment|doc|schema|javascript|stylesheet|style|script|json|css|js|sql|graphql|"
    r"highlight|pygments?|code|codeblock|code-block|sourcecode|prism|terminal|console|"
    r"math|katex|latex|tex|mermaid|plantuml|graphviz|goat|chart"
)
# A block whose first argument is a language holds a program, whatever it is called.
_NAMES_LANGUAGE = regex.compile(
    r"""\s++(?:lang(?:uage)?[=:])?["']?(?:python|py|ruby|javascript|typescript|java|cpp|rust|php|"""
    r"""bash|sh|shell|sql|css|json|yaml|toml|xml|django|jinja)(?=["'\s])"""
)
_OF_ANY_TEXT = ("if", "unless", "for", "case", "with", "block", "tab", "tabs", "details")
_PRINTING_TAG = regex.compile(
    r"\{%[-+~]?\s*+(?:trans(?:late)?\s++[^\s%-]|(?:url|static|now|firstof|widthratio|link|post_url|"
    r"echo|t)\s)(?!.*\sas\s)",
    regex.S,
)
_GO_BLOCK = regex.compile(r"\{\{-?\s*+(?:if|range|with|block|define)\s++[^\s|}]")
_GO_END = regex.compile(r"\{\{-?\s*+end\s*+-?\}\}")
_BRACED_STATEMENT = regex.compile(
    r"\{\{\{\{|\{\{[-~]?\s*+(?:[#/^>*?=]|(?:else|break|continue)\b(?![.|])|"
    r"(?:template|partial|partialCached|return)\s++[\"`$.]|\$\w*+\s*+:?=(?!=))"
)
QUOTED = regex.compile(r""""(?:[^"\\]|\\.)*+"?|'(?:[^'\\]|\\.)*+'?""", regex.S)
_PRINTS = regex.compile(r"<%[=:]|<%-\s*+[\w@.]++\s*+[(%]|<\?=|<\?(?:php)?\s*+(?:echo|print|\w++\()")
_CONTROLS = regex.compile(
    r"^<[%?]\W*+(?:php\s++)?(?:if|else|elsif|elseif|unless|for|foreach|while|switch|case|end\w*|"
    r"include|require|yield|render)\b|\bdo\b|;\s*+[^\s?%-]"
)
_NEXT_BRANCH = regex.compile(r"\b(?:else|elif|elsif|elseif|when|case|empty|plural)\b|\{\{\^\}\}")
_CLOSING = regex.compile(r"(?:\bend\w*+(?:\s++\w++)?|\{/\w++|\}(?=\s*+[?%]>)|^\})[\s;~%?>}-]*+$")


class Role(Enum):
    """What a piece of code is to the words around it."""

    VALUE = auto()  # prints something, and may move with the words
    STATEMENT = auto()  # such as a branch or a loop, which no sentence crosses
    COMMENT = auto()  # prints nothing
    STRETCH = auto()  # two tags and the code between them, as highlight and endhighlight


class Span(NamedTuple):
    """Where a piece of code is, with its delimiters."""

    start: int
    end: int
    role: Role


class Template:
    """A text that may hold code. An opener that nothing closes is text, except PHP's."""

    def __init__(self, text: str) -> None:
        self.text = text
        self._next: dict[regex.Pattern[str], tuple[int, regex.Match[str] | None]] = {}
        # How many characters may still be read in vain. After that, quotes no longer count.
        self._spare = 4 * len(text)

    def spans(self) -> Iterator[Span]:
        """Yield all code, in order."""
        position = 0
        while opener := OPENER.search(self.text, position):
            position = opener.start() + 1
            if span := self.at(opener.start()):
                position = span.end
                yield span

    def at(self, start: int) -> Span | None:
        """Return the code that starts just here, for a parser that skips parts of the text."""
        span = self._tag_at(start)
        if span is None or span.role == Role.COMMENT:
            return span
        named = self._named(start)
        if named is None or named["end"]:
            return span
        closings = self._closings.get((named.re, named["name"]), [])
        index = bisect_left(closings, span.end)
        closing = self._tag_at(closings[index]) if index < len(closings) else None
        if closing is None or self.text.endswith(("/>}}", "/%}}"), start, span.end):
            return span
        # A section is most often named after a variable, which may well be a comment or a code.
        is_section = "#" in named[0] and named["name"] != "highlight"
        is_listing = named["name"] not in _OF_ANY_TEXT and _NAMES_LANGUAGE.match(
            self.text, named.end()
        )
        if (is_listing or _HOLDS_CODE.fullmatch(named["name"])) and not is_section:
            return Span(start, closing.end, Role.STRETCH)
        return span._replace(role=Role.STATEMENT)

    def _named(self, start: int) -> regex.Match[str] | None:
        return _TAG.match(self.text, start) or _SHORTCODE.match(self.text, start)

    @cached_property
    def _closings(self) -> dict[tuple[regex.Pattern[str], str], list[int]]:
        """Where the tags are that close another, by their syntax and name."""
        closings: dict[tuple[regex.Pattern[str], str], list[int]] = {}
        for opener in regex.finditer(r"\{(?=[{%])", self.text):
            if (named := self._named(opener.start())) and named["end"]:
                closings.setdefault((named.re, named["name"]), []).append(opener.start())
        return closings

    @cached_property
    def _has_go_blocks(self) -> bool:
        return bool(_GO_BLOCK.search(self.text))

    @cached_property
    def _ends_as_page(self) -> bool:
        return self.text.rstrip().lower().endswith(("</html>", "</body>"))

    def _tag_at(self, start: int) -> Span | None:
        if not (opener := OPENER.match(self.text, start)):
            return None
        for opening, closing in _COMMENTS.items():
            opened = opening.match(self.text, start)
            if opened and (closed := self._search(closing, opened.end())):
                return Span(start, closed.end(), Role.COMMENT)
        if end := self._end(opener):
            is_value = self._is_value(self.text[start:end])
            return Span(start, end, Role.VALUE if is_value else Role.STATEMENT)
        return None

    def _search(self, pattern: regex.Pattern[str], start: int) -> regex.Match[str] | None:
        """Search, unless the last search for this pattern gives the answer."""
        since, match = self._next.get(pattern, (len(self.text) + 1, None))
        if start < since or (match and match.start() < start):
            match = pattern.search(self.text, start)
            self._next[pattern] = start, match
        return match

    def _end(self, opener: regex.Match[str]) -> int | None:
        if _PHP_OPENER.match(self.text, opener.start()):
            return self._php_end(opener.start())
        if opener[0] not in _CLOSERS:
            return None
        if opener[0] in ("{{", "{%") and (end := self._balanced_end(opener)):
            return end
        closer = self._search(_SOUGHT[_CLOSERS[opener[0]]], opener.end())
        if closer is None:
            return None
        if opener[0] == "{{":
            brace = self._search(_BRACE, opener.end())
            return closer.end() if brace and brace.start() == closer.start() else None
        another = self._search(_SOUGHT[opener[0]], opener.end())
        is_stray = opener[0] != "<%" and another and another.start() < closer.start()
        return None if is_stray else closer.end()

    def _php_end(self, start: int) -> int | None:
        """PHP's last tag need not be closed. But a page that ends as HTML only mentions it."""
        may_stay_open = self.text[start : start + 5].lower() == "<?php" and not self._ends_as_page
        if not (may_stay_open or self._search(_SOUGHT["?>"], start)):
            return None
        code = _PHP.match(self.text, start + len("<?"))
        return code.end() if code else None

    def _balanced_end(self, opener: regex.Match[str]) -> int | None:
        """Find the closer that is outside all strings and inner braces."""
        depth = 0
        start = opener.end()
        reached = stop = min(start + max(self._spare, 0), len(self.text))
        for match in _IN_BRACES.finditer(self.text, start, stop):
            mark = match["mark"] or ""
            if match["quote"] and not self.text[match.start() - 1].isalnum():
                # A string with no end was read to the end of its line, or of the text.
                self._spare -= (stop if match[0] == "`" else self._line_end(match.end())) - start
                if self._spare < 0:
                    return None
            if mark == "{" or (mark == "{{" and match.start() == start):
                depth += len(mark)
            elif mark.endswith("}") and depth:
                depth -= 1
            elif mark:
                position = match.start() if opener[0] == "{%" else match.end() - 1
                if self.text.startswith(_CLOSERS[opener[0]], position):
                    return position + 2
                reached = match.end()
                break
        self._spare -= reached - start
        return None

    def _line_end(self, start: int) -> int:
        line_break = self._search(_SOUGHT["\n"], start)
        return line_break.start() if line_break else len(self.text)

    def _is_value(self, code: str) -> bool:
        if code.startswith("<"):
            bare = QUOTED.sub("", code)
            is_whole = bare.count("{") == bare.count("}") and bare.find("{") <= bare.find("}")
            return is_whole and bool(_PRINTS.match(code)) and not _CONTROLS.search(bare)
        if code.startswith("{%"):
            return bool(_PRINTING_TAG.match(code))
        if shortcode := _SHORTCODE.match(code):
            return not shortcode["end"] and code[2] in "<%"
        if _GO_END.fullmatch(code):
            return not self._has_go_blocks  # elsewhere it is a name, as in {{start}} to {{end}}
        return not (_BRACED_STATEMENT.match(code) or _GO_BLOCK.match(code))


def is_next_branch(statement: str) -> bool:
    """Tell whether a statement ends one branch and starts another, as else does."""
    return bool(_NEXT_BRANCH.search(statement))


def is_closing(statement: str) -> bool:
    """Tell whether a statement ends a block, and starts none."""
    return bool(_CLOSING.search(statement[-40:]))


def code_for(role: Role, content: object) -> Code:
    """Make the code that stands for template code in a segment."""
    if role == Role.COMMENT:
        return Code(Kind.MARK, content, is_ordered=True)
    return Code(Kind.OBJECT if role == Role.VALUE else Kind.BREAK, content)


def pieces_of(text: str) -> list[Piece]:
    """Split a text into its words and its code. Each code's `content` is its spelling."""
    pieces: list[Piece] = []
    position = 0
    for start, end, role in Template(text).spans():
        pieces += [text[position:start], code_for(role, text[start:end])]
        position = end
    return [piece for piece in (*pieces, text[position:]) if piece]


def skeleton_of(text: str) -> list[str | list[str]]:
    """Return the statements in order, and between them the sorted values and comments."""
    skeleton: list[str | list[str]] = []
    between: list[str] = []
    for start, end, role in Template(text).spans():
        if role in (Role.VALUE, Role.COMMENT):
            between.append(text[start:end])
        else:
            skeleton += [sorted(between), text[start:end]]
            between = []
    return [*skeleton, sorted(between)]
