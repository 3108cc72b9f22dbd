"""Hide a page's template code from the HTML tokenizer, since its quotes and angles are no markup.

The masked text is as long as the page. Each character of code becomes the mask of its role.
"""

from collections.abc import Iterable, Iterator

import regex

from smt_decoder.formats.documents.templates import OPENER, QUOTED, Role, Span, Template
from smt_decoder.text.splicing import spliced

VALUE, STATEMENT, COMMENT = MASKS = "\x01\x02\x03"
_MASK_OF = {Role.VALUE: VALUE, Role.COMMENT: COMMENT}

_FRONT_MATTER = regex.compile(
    r"#!/.*|(---|\+\+\+)[a-z]*+[ \t]*+\r?\n(?:.*+\n)*?\1[ \t]*+\r?$", regex.M
)
_END_TAG = regex.compile(r"</[A-Za-z]")
# Angular's plurals and choices: {n, plural, =0 {none} other {some}}
_CHOICE = r"\{[^{},<>]++,\s*+(?:plural|select|selectordinal)\s*+,[^{}<>]*+\{"
_KEYWORDS = (
    "if|else ?if|unless|isset|empty|for|foreach|forelse|while|switch|case|defer|placeholder|"
    "loading|error|can|cannot|section|include|extends|yield"
)
_BARE_KEYWORDS = (
    "else|end[a-z]++|empty|default|break|continue|csrf|auth|guest|verbatim|parent|show|stop|once"
)
# The engines whose marks are too weak to be looked for in other formats.
_WEAK_CODE = regex.compile(
    r"(?P<skipped><!--.*?(?:-->|\Z)|<(?P<program>(?i:script|style))(?=[\s>\x01-\x03])"
    r"(?:[^<>]*+(?<=/)>|.*?(?:</(?i:(?P=program))|\Z))"
    r"""|=(?:"[^"{}]*+\{[^"}]*+"|'[^'{}]*+\{[^'}]*+')(?=[\s/>]))"""  # a lone brace in a value
    rf"|(?P<choice>{_CHOICE})"
    # The directives of Angular and Blade.
    rf"|(?P<call>(?<![\w@])@(?:(?:{_KEYWORDS})\s*+|\w++)\()"
    r"|(?<![\w@])@(?:php\b(?:(?!@php\b|@endphp).)*+@endphp|let\s++\w++\s*+=[^;@]*+;"
    r"|(?:else|empty|default|defer|placeholder|loading|error)\s*+\{"
    rf"|(?:{_BARE_KEYWORDS})(?![\w=:-]|\.\w))|^[ \t]*+@\w++[ \t\r]*+$"
    # Mako's lines and tags, and FreeMarker's.
    r"|^[ \t]*+%[ \t]*+(?:(?:if|elif|else|for|while)\b[^\n]*:|end[a-z]++)"
    r"""|</?[%#@][A-Za-z](?:[^<>"]|"[^"<]*+")*+>"""
    r"|(?P<value>(?<![\w%])%[A-Za-z][\w.]{2,60}+%"  # that a bundler fills in
    r"|\[\[[^\[\]<>\x02]{1,200}+\]\]|\[\([$#*]\{[^{}]{1,200}+\}\)\])"  # Thymeleaf's
    r"|(?P<brace>[$#%]?\{)|(?P<closing>\})",
    regex.S | regex.M,
)
_NEXT_BRANCH = regex.compile(r"\s*+else\s*+\{")
_NEXT_CHOICE = regex.compile(r"\s*+=?[\w-]++\s*+\{")
_NAME = regex.compile(r"\w+")
_BODY = regex.compile(r"\s*+\{")
_IN_BRACKETS = regex.compile(
    r"""(?<!\w)(?:"(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'|`[^`]*+`|(?P<stop>["'`]))"""
    r"|(?P<tag></?[A-Za-z][\w-]*+[\s>/])|[(){}]",
    regex.S,
)
# Svelte's blocks and Smarty's, or a piece of a program.
_BRACED_STATEMENT = regex.compile(
    r"\{(?:[#:/@*]|(?:if|else|elseif|foreach|foreachelse|for|block|include|assign|extends|capture|"
    r"literal|strip)[\s}]|.*?[;\n\x02])",
    regex.S,
)


def masked(text: str) -> str:
    """Return a page with its code hidden."""
    text = regex.sub(f"[{MASKS}]", "\ufffd", text)
    # An engine reads its own code first, wherever that stands.
    text = _hidden(text, _engine_code(text))
    return _hidden(text, _WeakCode(text).spans())


def _hidden(text: str, spans: Iterable[Span]) -> str:
    masks = (
        (start, end, _MASK_OF.get(role, STATEMENT) * (end - start)) for start, end, role in spans
    )
    return spliced(text, masks)


def _engine_code(text: str) -> Iterator[Span]:
    template = Template(text)
    has_choices = bool(regex.search(_CHOICE, text))
    position = 0
    if front_matter := _FRONT_MATTER.match(text):
        position = front_matter.end()
        yield Span(0, position, Role.STRETCH)
    while opener := OPENER.search(text, position):
        start = opener.start()
        # In a choice, the first of three braces opens the branch.
        span = None if has_choices and text.startswith("{{{", start) else template.at(start)
        if span is None or _is_prose_about_code(text, span):
            position = start + 1
            continue
        # Such a mark escapes the code, or belongs to its value.
        is_marked = start > position and text[start - 1] in "@$#\\"
        yield span._replace(start=start - is_marked)
        position = span.end


def _is_prose_about_code(text: str, span: Span) -> bool:
    """Tell whether the delimiters only happen to pair up, as in <b>{{</b> and <b>}}</b>."""
    if span.role in (Role.COMMENT, Role.STRETCH) or text[span.start] != "{":
        return False
    return bool(_END_TAG.search(QUOTED.sub("", text[span.start : span.end])))


class _WeakCode:
    """Finds directives and single braces. Every brace ends up in some code."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._block_names = set(regex.findall(r"\{/(\w++)\}", text))
        self._spare = 4 * len(text)  # how many characters may still be read in vain

    def spans(self) -> Iterator[Span]:
        text = self._text
        position = 0
        next_branch = _NEXT_BRANCH
        while match := _WEAK_CODE.search(text, position):
            position, role = match.end(), Role.STATEMENT
            if match["skipped"]:
                continue
            if match["value"]:
                role = Role.VALUE
            elif match["choice"]:
                next_branch = _NEXT_CHOICE
            elif match["closing"]:
                position = (next_branch.match(text, position) or match).end()
            elif match["call"] and (end := self._closed(position, "()")):
                body = _BODY.match(text, end)
                position = body.end() if body else end
                role = Role.VALUE if match[0] in ("@lang(", "@choice(") else role
            elif match["brace"] and (end := self._closed(position, "{}")):
                name = _NAME.match(text, position)
                is_block = name and name[0] in self._block_names
                if not (is_block or _BRACED_STATEMENT.match(text, position - 1, end)):
                    role = Role.VALUE
                position = end
            yield Span(match.start(), position, role)

    def _closed(self, start: int, brackets: str) -> int | None:
        """Return where a bracket is closed, unless a tag comes first."""
        depth = 1
        reached = stop = min(start + max(self._spare, 0), len(self._text))
        for match in _IN_BRACKETS.finditer(self._text, start, stop):
            if match["stop"] or match["tag"]:
                reached = match.end() if match["tag"] else stop
                break
            depth += (match[0] == brackets[0]) - (match[0] == brackets[1])
            if not depth:
                return match.end()
        self._spare -= reached - start
        return None
