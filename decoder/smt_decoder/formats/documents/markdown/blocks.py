"""markdown-it's rules for the blocks that sites add to CommonMark.

A line that opens or closes such a block is a marker: it stays as it is, but for its title. What
stands between two markers is read as any other Markdown, so they need not be paired. A rule gives
each stretch of text an inline token, whose `meta` has its `start` and `end` in the page.
"""

import re

from markdown_it.rules_block import StateBlock, lheading, paragraph

from smt_decoder.formats.documents.markdown.placeholders import LAST_PLACEHOLDER, PLACEHOLDER
from smt_decoder.formats.documents.pieces import Kind

# MkDocs' admonitions and tabs. The plug-in for them has no tabs, and ends one at two empty lines.
_INDENTED = re.compile(r'(?:!!!|\?\?\?\+?|===[!+]{0,2}) *+(?=[\w"])[^"]*+(?:"(?P<title>.*)")?')
_TITLED = (
    "note|tip|hint|info|important|warning|caution|attention|danger|error|success|check|failure|bug|"
    "question|example|quote|abstract|summary|seealso|todo|details|admonition|tab|tab-item|dropdown"
)
_WITH_TITLE = [
    re.compile(pattern, re.I)
    for pattern in (
        r":{2,}+ *+[\w-]++\[(?P<title>.*)\]",
        rf":{{3,}}+ *+\{{?(?:{_TITLED})\}}? ++(?![{{\[]|\w++=)(?P<title>.+)",
        rf"/{{3,}}+ *+(?:{_TITLED}) *+\| *+(?P<title>.+)",
        r"\*\[[^\]]++\]: *+(?P<title>.+)",  # an abbreviation
    )
]
# A run of marks is some dialect's syntax, whichever that is.
MARKER = re.compile(
    r"([!?:/=%@+^;])\1\1|::\w|%% |== |@@\w|[@!](?:include|import|tab)\b|<<<[ @]|;?-++8<-|"
    r"\[![A-Za-z][\w-]*+[ \[]|"
    r"\.\. [\w-]++::|\(\S+\)=$|\^$|\*\[[^\]]++\]:|\[[^\]^][^\]]*+\]: *+(?:\S*[/#\ud800]|\S+$)"
)
_SNIPPETS = re.compile(r"-++8<-++")
_HOLDS_CODE = re.compile(
    r"(:::|///)[:/]*+ *+\{?"
    r"(?:math|mermaid|code(?:-block|-cell)?|toctree|html \| (?:pre|code|script|style))(?![\w-])"
)
_OPTION = re.compile(r":[\w-]++:(?: |$)|(?:handler|options|rendering|selection):(?: \S++)?$")
_KEY = re.compile(r"[a-z_]++:(?: |$)")
_ONLY_CODE = re.compile(rf"(?:{PLACEHOLDER.pattern}[ \t]*+)++")
_SHORTCODE = re.compile(r"\{\{[<%] *+\w")
_DELIMITERS = re.compile(r"(?=.*\|)(?=.*-)(?!- )[-:| \t]++")
_CELL = re.compile(r"(?:[^|\\]|\\.?)++")
_HOLDS_TEXT = ("p", "ul", "ol", "li", "dl", "dt", "dd", "table", "thead", "tbody", "tr", "td", "th")
_DEFINITION = re.compile(r":[ \t]++\S")


def line_at(state: StateBlock, line: int) -> str:
    return state.src[_start_of(state, line) : state.eMarks[line]].rstrip(" \t")


def indented_block(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read an admonition or a tab, whose body is indented."""
    match = _INDENTED.match(line_at(state, line))
    if match is None or state.is_code_block(line):
        return False
    if silent:
        return True
    _push_title(state, line, match)
    _read_indented(state, line + 1, end, state.sCount[line] + 4)
    return True


def indented_shortcode(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read a shortcode that is indented inside another. Its body is then no code."""
    opening = state.is_code_block(line) and PLACEHOLDER.fullmatch(line_at(state, line))
    if not (opening and line and _ONLY_CODE.fullmatch(line_at(state, line - 1))):
        return False
    if not _SHORTCODE.match(state.env["mask"][opening[0]].text):
        return False
    _read_indented(state, line, end, state.sCount[line])
    return True


def _read_indented(state: StateBlock, first: int, end: int, indent: int) -> None:
    state.push("indented_open", "", 1)
    last = first
    while last < end and (state.isEmpty(last) or state.sCount[last] >= indent):
        last += 1
    outside = state.blkIndent, state.lineMax
    state.blkIndent, state.lineMax = indent, last
    state.md.block.tokenize(state, first, last)
    state.blkIndent, state.lineMax = outside
    state.line = last
    state.push("indented_close", "", -1)


def marker(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read a line such as ::: or ///, with any options or code that belong to it."""
    text = line_at(state, line)
    if not MARKER.match(text) or state.is_code_block(line):
        return False
    if not silent:
        state.line = _end_of_marker(state, line, end)
        state.push("marker", "", 0).map = [line, state.line]
        matches = (pattern.match(text) for pattern in _WITH_TITLE)
        if match := next(filter(None, matches), None):
            _push_title(state, line, match)
    return True


def code_line(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read a line of template code, or in MDX of tags. Elsewhere, tags start a paragraph."""
    text = line_at(state, line)
    if not _ONLY_CODE.fullmatch(text) or state.is_code_block(line):
        return False
    hidden = state.env["mask"].hidden_in(text)
    is_mdx = state.env["is_mdx"]
    if not is_mdx and any(one.tag for one in hidden):
        return False
    if silent:  # a value may be a word of the paragraph
        return is_mdx or any(one.kind != Kind.OBJECT for one in hidden)
    if _is_term(state, line, end):
        return False
    _push_line(state, line)
    return True


def rows(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read a table's rows. They may lack a header, as in kramdown or in a template's loop."""
    text = line_at(state, line)
    if "|" not in text or state.is_code_block(line):
        return False
    has_header = line + 1 < end and _DELIMITERS.fullmatch(line_at(state, line + 1))
    if not (has_header or text.startswith("|")):
        return False
    if silent:
        return True
    while True:
        state.push("row", "", 0).map = [line, line + 1]
        for cell in _CELL.finditer(state.src, _start_of(state, line), state.eMarks[line]):
            if not _DELIMITERS.fullmatch(f"|{cell[0]}"):
                _push_text(state, line, *cell.span(), "cell")
        line += 1
        if line >= end or state.isEmpty(line) or state.sCount[line] < state.blkIndent:
            break
        if "|" not in line_at(state, line) and (
            not has_header or _is_interrupted(state, line, end)
        ):
            break
    state.line = line
    return True


def terms(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read the first terms of a definition that has several. The plug-in takes just the last."""
    if not state.env["has_definitions"]:
        return False
    last = line
    while last + 1 < end and not state.isEmpty(last + 1):
        if _DEFINITION.match(line_at(state, last + 1)):
            break
        if _is_interrupted(state, last + 1, end) or not line_at(state, last + 1).strip("-="):
            return False
        last += 1
    if last == line or not _is_term(state, last, end):
        return False
    for term in range(line, last):
        _push_line(state, term)
    return True


def indented_paragraph(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """In MDX, other blocks interrupt a paragraph however deep they all are indented."""
    indent = state.blkIndent
    state.blkIndent = max(indent, state.sCount[line] - 1)
    if not lheading(state, line, end, silent):
        paragraph(state, line, end, silent)
    state.blkIndent = indent
    return True


def indented_html(state: StateBlock, line: int, end: int, silent: bool) -> bool:
    """Read indented text in an open <p>, list or table. To kramdown and MkDocs, it is no code."""
    if not (
        state.is_code_block(line) and state.tokens and state.tokens[-1].type == "paragraph_close"
    ):
        return False
    last = line - 1
    while state.isEmpty(last):
        last -= 1
    is_indented = state.sCount[last] > state.blkIndent
    ending = LAST_PLACEHOLDER.search(line_at(state, last))
    spelled, _, tag = state.env["mask"][ending[0]] if ending else ("", None, "")
    is_open = tag in _HOLDS_TEXT and (is_indented or not spelled.startswith("</"))
    if not (is_open or (is_indented and "is_html" in state.tokens[-1].meta)):
        return False
    indented_paragraph(state, line, end, silent)
    state.tokens[-1].meta["is_html"] = True
    return True


def _end_of_marker(state: StateBlock, line: int, end: int) -> int:
    text = line_at(state, line)
    if (code := _HOLDS_CODE.match(text)) or _SNIPPETS.fullmatch(text):
        closer = re.compile(code[1]) if code else _SNIPPETS
        closings = (last for last in range(line + 1, end) if closer.match(line_at(state, last)))
        return next(closings, line) + 1
    first = state.skipEmptyLines(line + 1)
    if first >= end or not text.startswith((":::", "///")) or not text.strip(":/"):
        return line + 1
    is_inside = first == line + 1 and state.sCount[first] > state.sCount[line]
    if not (
        _OPTION.match(line_at(state, first)) or (is_inside and _KEY.match(line_at(state, first)))
    ):
        return line + 1
    last = first + 1
    while last < end and not state.isEmpty(last):
        if state.sCount[last] <= state.sCount[line] and not _OPTION.match(line_at(state, last)):
            break
        last += 1
    return last


def _is_term(state: StateBlock, line: int, end: int) -> bool:
    following = line + 1 + (line + 1 < end and state.isEmpty(line + 1))
    if following >= end or state.sCount[following] < state.blkIndent:
        return False
    return bool(_DEFINITION.match(line_at(state, following)))


def _is_interrupted(state: StateBlock, line: int, end: int) -> bool:
    outside, state.parentType = state.parentType, "paragraph"
    rules = state.md.block.ruler.getRules("paragraph")
    silent = True
    is_interrupted = any(rule(state, line, end, silent) for rule in rules)
    state.parentType = outside
    return is_interrupted


def _start_of(state: StateBlock, line: int) -> int:
    return state.bMarks[line] + state.tShift[line]


def _push_line(state: StateBlock, line: int) -> None:
    _push_text(state, line, _start_of(state, line), state.eMarks[line], "p")
    state.line = line + 1


def _push_title(state: StateBlock, line: int, match: re.Match[str]) -> None:
    if match["title"]:
        start = _start_of(state, line)
        _push_text(state, line, start + match.start("title"), start + match.end("title"), "title")


def _push_text(state: StateBlock, line: int, start: int, end: int, role: str) -> None:
    text = state.src[start:end]
    if content := text.strip(" \t"):
        start += len(text) - len(text.lstrip(" \t"))
        token = state.push("inline", role, 0)
        token.content, token.map = content, [line, line + 1]
        token.meta = {"start": start, "end": start + len(content)}
