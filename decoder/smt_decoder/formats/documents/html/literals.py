"""Text in a page that a program reads: formulas, icons, hashtags, and what a template uses as code.

Only its spelling shows it, so a translation may look the same. The skeleton therefore ignores it.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, groupby, pairwise

import regex

from smt_decoder.formats.documents.html.elements import (
    classes_of,
    is_common,
    options_that_send_their_text,
)
from smt_decoder.formats.documents.html.tokens import CODE, END, START, TEXT, Token
from smt_decoder.formats.documents.templates import is_closing, is_next_branch

# In a paragraph's spelling, these stand for an inline tag and for statements.
_TAG, _IF, _ELSE, _END = "\0", "\x02", "\x05", "\x06"
_BRACES_OF_TEX = regex.compile(r"[$#%]?\{(?![{%#/:])|\}(?!\s)")
_IN_ENVIRONMENT = r"(?:(?!\\(?:begin|end)\{).)*+"
# No formula holds its own opener, so a failed search ends at the next one.
FORMULA = regex.compile(
    r"\\\((?:[^\\]|\\[^()])*+\\\)|\\\[(?:[^\\]|\\[^\[\]])*+\\\]|\$\$(?:[^$\\]|\\.)++\$\$(?!\$)"
    rf"|\\begin\{{(?P<name>[A-Za-z*]++)\}}{_IN_ENVIRONMENT}"
    rf"(?:\\(?:begin|end)\{{(?!(?P=name)\}}){_IN_ENVIRONMENT}){{0,40}}+\\end\{{(?P=name)\}}",
    regex.S,
)
_AFFIX = rf"{_IF}(?:\p{{Ll}}{{0,3}}{_ELSE})?\p{{Ll}}{{1,3}}{_END}"
_IN_ADDRESS = r"(?:[\x01#-&*+/-9=@-~-]|[.:;?](?=[!-~\x01]))"
_LITERAL = regex.compile(
    rf"{FORMULA.pattern}"
    # Not two prices, as in $5 or $6.
    r"|(?<![\\\w$])\$(?![\s.,;:)])(?:[^$\\\0\x01]|\\.)++(?<![\s(])\$(?!\w)"
    r"|(?<![\\\w$])\$ (?=[^$\0\\^_=]*+[\\^_=])[^$\0]++(?<= )\$(?! ?\d)"
    r"|\\[A-Za-z]++(?:\{[^{}\0]*+\})++"  # MathJax reads \eqref{a} outside formulas too
    # A word that a branch completes. Only a plural's s suits a translation, too.
    rf"|(?<=\p{{LC}}){_IF}s{_END}|(?<!\w)\p{{LC}}++(?!{_IF}s{_END}){_AFFIX}"
    rf"|(?<!\w){_AFFIX}\p{{Ll}}++"
    # An address that values complete.
    rf"|(?<!{_IN_ADDRESS})(?={_IN_ADDRESS}*?\x01)"
    rf"(?={_IN_ADDRESS}*?(?:[?&;]\w++=|/[\w.\x01-]*+/|@[\w\x01-]++\.\w)){_IN_ADDRESS}++"
    # The translator knows these too, unless a tag splits them.
    r"|(?P<word>(?<![\w&])[#@＃]\0*+\w(?:\0*+(?:\w|[.@-](?=\0*+\w)))*+"
    r"|\b(?:https?://|www\.)(?:[!-~]|\0++(?=[A-Za-z\d/]))++)",
    regex.S,
)
_ICON_CLASS = regex.compile(r"(?:.*[-_])?(?:icons?|symbols?|ligature)", regex.I)
_ICON_FONT = regex.compile(r"font-family:[^;:]*(?:icons|symbols|awesome)", regex.I)
_LIGATURE = regex.compile(r"\s*+[a-z0-9_-]++\s*+")

# A block that another template puts in place, maybe inside a tag or a script.
_NAMED_BLOCK = regex.compile(
    r"""(?:(?:\{%[-+]?\s*+(?:block|capture|macro|set(?=\s++\w++\s*+-?%))|@(?:section|push)(?!.*,)"""
    r"""|\{\{[-~]?\s*+(?:define|block|#contentFor|#\*inline)|<%[-=]?\s*+(?:content_for|provide)"""
    r"""(?=[^%]*\bdo\b))[\s("':]++(?P<name>[\w./-]++))"""
    r"|<%=\s*+(?P<name>javascript)_tag\b(?=[^%]*\bdo\b)"
    r"|(?P<end>\{%[-+]?\s*+end(?:block|capture|macro|set)\b|@(?:endsection|endpush|stop|show)\b"
    r"|\{\{~?/(?:contentFor|inline))"
    r"|(?P<any_end>(?:\{\{|<%)-?\s*+end\b)"
    r"|(?P<inner>(?:\{\{|<%)-?\s*+(?:if|unless|range|with|case)\b|\bdo\b)"
)
_NAME_OF_CODE = regex.compile(
    r"(?:class(?:es|name)?|css|styles?|scripts?|js|json|attrs?|attributes|url|href|src|slug|type|colou?r|"
    r"robots|(?<![a-z])(?:ids?|lang|path|icon|key))$",
    regex.I,
)
_NAME_OF_TEXT = regex.compile(
    "title|content|description|head(?:ing|er)|label|text|message|main", regex.I
)
_STARTS_AS_PROSE = regex.compile(r"\P{L}*+(?:[^a-z]|(?:[\p{L}'’]++[.,;:]?\s++){3})")
_PROGRAM = regex.compile(
    r"""[\w\]]=["']|\w\((?:["'$]|\))|\);|=>|\w\.\w++ = |&&|===|\b(?:var|let|const) \w+ ?=|"""
    r"^\s*+/?>|^\s*+[a-z-]++:[^:;\n]++;\s*$"
)
_RULES = regex.compile(r"\{(?![{%#])[^{}]*?[\w-]\s*+:[^{}:]*+[;}]")


def with_literals_flagged(tokens: list[Token]) -> list[Token]:
    """Return the tokens with each literal flagged as untranslated. Texts are cut at its ends."""
    for tag, text, closing in zip(tokens, tokens[1:], tokens[2:], strict=False):
        if closing.kind == END and _is_icon(tag) and _LIGATURE.fullmatch(text.raw):
            tag.is_translated = text.is_translated = closing.is_translated = False
    for option, content in options_that_send_their_text(tokens):
        # Its value cannot be written out if code prints it, or if only a branch has one.
        is_computed = option.raw != option.masked and regex.search(r"\bvalue\b[=}]", option.raw)
        if is_computed or any(token.kind == CODE for token in content):
            _keep(content)
    if any(token.kind == CODE for token in tokens):
        _flag_programs(tokens)
    result: list[Token] = []
    for is_text, group in groupby(tokens, lambda token: token.is_inline and token.is_translated):
        row = list(group)
        result += _with_spelled_literals(row) if is_text else row
    return result


def named_blocks(tokens: list[Token]) -> Iterator[tuple[str, list[Token]]]:
    """Yield the name and the content of each block that holds no tag."""
    name = None
    content: list[Token] = []
    depth = 0
    for token in tokens:
        if token.kind in (START, END):
            name = None
        for match in _NAMED_BLOCK.finditer(token.raw[:1000] if token.is_statement else ""):
            if match["name"]:
                name, content, depth = match["name"], [], -bool(token.raw.startswith("<%"))
            depth += bool(match["inner"]) - bool(match["any_end"])
            if name and (match["end"] or (match["any_end"] and depth < 0)):
                yield name, content
                name = None
        if name:
            content.append(token)


def _keep(tokens: list[Token]) -> None:
    for token in tokens:
        token.is_translated = False


def _is_icon(tag: Token) -> bool:
    if tag.kind != START or "translate" in tag.attributes:
        return False
    has_class = tag.name in ("i", "span") and any(map(_ICON_CLASS.fullmatch, classes_of(tag)))
    has_font = _ICON_FONT.search(tag.attributes.get("style", ""))
    return bool(has_class or has_font) or tag.name.endswith("icon")


def _flag_programs(tokens: list[Token]) -> None:
    """Flag the attributes, classes, scripts and styles that a template holds outside any tag."""
    for name, content in named_blocks(tokens):
        texts = (token.text for token in content if token.kind == TEXT)
        is_prose = _NAME_OF_TEXT.search(name) or any(map(_STARTS_AS_PROSE.match, texts))
        if _NAME_OF_CODE.search(name) or not is_prose:
            _keep(content)
    closed = {token.name for token in tokens if token.kind == END}

    def ends_program(token: Token) -> bool:
        if token.is_statement:
            return any(one["name"] or one["end"] for one in _NAMED_BLOCK.finditer(token.raw[:1000]))
        # A program's List<Item> reads as a tag that is never closed.
        return bool(token.name) and (token.name in closed or is_common(token))

    # With no tag at all, another template may well put this one in a listing.
    is_beside_statement = not any(token.name for token in tokens)
    for is_end, group in groupby(tokens, ends_program):
        run = list(group)
        if is_end:
            is_beside_statement = run[-1].is_statement
            continue
        has_statement = is_beside_statement or any(token.is_statement for token in run)
        if has_statement and any(map(_is_program, run)):
            _keep(run)


def _is_program(token: Token) -> bool:
    if token.kind == TEXT:
        return bool(_PROGRAM.search(token.raw))
    return token.is_statement and bool(_RULES.match(token.raw))


def spelling(token: Token) -> str:
    """Spell an inline token for the patterns of literals."""
    if token.kind == TEXT or (token.kind == CODE and _BRACES_OF_TEX.match(token.raw)):
        return token.raw
    if token.is_statement:
        return _END if is_closing(token.raw) else _ELSE if is_next_branch(token.raw) else _IF
    if token.kind == CODE:
        return token.masked[0]
    return " " if token.name == "br" or (token.kind, token.name) == (END, "a") else _TAG


def _with_spelled_literals(tokens: list[Token]) -> list[Token]:
    spellings = list(map(spelling, tokens))
    matches = _LITERAL.finditer("".join(spellings))
    bounds = [end for m in matches if not m["word"] or _TAG in m["word"] for end in m.span()]
    if not bounds:
        return tokens
    result = []
    ranges = pairwise(accumulate(map(len, spellings), initial=0))
    for token, (start, end) in zip(tokens, ranges, strict=True):
        first = bisect_left(bounds, start + 1)
        cuts = bounds[first : bisect_left(bounds, end)] if token.kind == TEXT else []
        if not cuts:
            token.is_translated = first % 2 == 0
            result.append(token)
            continue
        line = token.line
        for index, (left, right) in enumerate(pairwise([start, *cuts, end]), first):
            if raw := token.raw[left - start : right - start]:
                part = replace(token, raw=raw, masked=raw, line=line, is_translated=index % 2 == 0)
                result.append(part)
                line += raw.count("\n")
    _flag_partners(result)
    return result


def _flag_partners(tokens: list[Token]) -> None:
    """Take into a literal the other half of each tag in it, if that stands right beside it."""
    for row, opens, closes in ((tokens, START, END), (tokens[::-1], END, START)):
        names: list[str] = []
        for token in row:
            if names and (token.kind, token.name) == (closes, names[-1]):
                token.is_translated = False
                names.pop()
            elif token.is_translated:
                names = []
            elif token.kind == opens and not token.is_empty:
                names.append(token.name)
