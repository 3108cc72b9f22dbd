"""Find the markup of a line: tags, breaks, and the code that may have spaces or tags inside it."""

import html
from collections import Counter, deque
from collections.abc import Iterable, Sequence
from enum import Enum, auto
from itertools import groupby
from typing import NamedTuple

import regex

from smt_decoder.text.segmenting import UNSPACED
from smt_decoder.text.tags import ATTRIBUTES, BLOCKS, COMMENT, LINK_END, NATIVE_CODES, TAG
from smt_decoder.text.tokenize import EMAIL, URL


class Role(Enum):
    """What an insert is to the words around it."""

    BREAK = auto()  # no sentence runs across it, and its text holds the white space around it
    OPENING = auto()
    CLOSING = auto()
    ALONE = auto()


class Insert(NamedTuple):
    """Text that is taken out before the search, and put back into the translation."""

    text: str
    role: Role
    name: str = ""  # that an opening and its closing share
    space_before: bool = False
    space_after: bool = False
    replaces_space: bool = False  # whether it alone parts two words, as &nbsp; does


class Verbatim(NamedTuple):
    """Text that stands in the sentence like a word, and must come through unchanged."""

    text: str


Part = str | Insert | Verbatim

# A letter or digit of a script with spaces.
WORD_LETTER = rf"(?:(?![{UNSPACED}])[\p{{L}}\p{{M}}\p{{N}}])"
_NAME = rf"(?:{WORD_LETTER}|_)"
_FOLDER = rf"(?:{_NAME}|[.@+%~*-])++"
ENTITY = r"&(?:[A-Za-z][A-Za-z0-9]{1,31}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
# Code between backticks, but not l`un et l`autre.
CODE_SPAN = r"(?P<ticks>`++)(?:(?!(?P=ticks)).){1,1000}+(?P=ticks)(?!`)(?<!\p{L}`[^`]*`(?=\p{L}))"
# XLIFF's codes that open or close a span, each with a name that it shares with its partner.
SPAN_OPENINGS = {"bx": "x", "bpt": "pt", "sc": "c", "sm": "m"}
SPAN_CLOSINGS = {"ex": "x", "ept": "pt", "ec": "c", "em": "m"}
# Raised or lowered text that is no word, and no decimals.
_SCRIPT = r"<su[bp]>(?![^<]*\p{L}{4}|[.,]\d)[^<>]{1,12}</su[bp]>"
_PROSE_IN_ANGLES = r"\p{L}[\p{L} '’-]{1,60}\p{L}"
_EMPHASIS = r"\*{1,3}+|_{1,3}+|~~"
_OPENS_EMPHASIS = (
    rf"(?<![\w*~/\\])(?P<mark>{_EMPHASIS})(?=\S)(?=.{{0,1000}}?[^\s/](?P=mark)(?!\w|\.\p{{Ll}}))"
    # Inside a word or a number. Between two digits, asterisks multiply.
    r"|(?<![\w*~/\\])(?P<mark>\*{1,3}+|~~)(?=(?:\p{L}{2,40}+|\d[\d., ]{0,20}+)(?P=mark)\w)"
    r"|(?<=\w)(?P<mark>\*{2,3}+|~~)(?=\p{L}{1,40}+(?P=mark)|[\d.,]{1,20}+(?P=mark)(?!\w))"
)
# Nested up to eight deep.
BRACES = r"\{(?:[^{}]{1,300}+|" * 7 + r"\{[^{}]{0,300}+\}" + r"){0,50}+\}" * 7
_LINK_TEXT = r"(?:[^\[\]]|\[[^\[\]]{0,300}\]){0,500}+"

# Verbatim text that could be taken for markup, or that does not end at a space.
_WHOLE = [
    CODE_SPAN,
    r"<%.{0,300}?%>",
    r"(?<=[\p{L},:;] )(?<!\([^()]{0,300})[a-z]\)",  # as in point a)
    rf"<(?P<code>code|kbd|samp|var|tt){ATTRIBUTES}>.{{0,2000}}?</(?P=code)>",
    rf"<(?:{URL}|{EMAIL})>",
    rf"(?<!{_NAME}|[.+-])(?:[a-z][a-z0-9+]{{1,15}}://|www\.|mailto:)"
    rf"(?:(?![{UNSPACED}])[^\s<>\"«»、。，])*(?![{UNSPACED}])[\w/=\#]",
    rf"(?<!{_NAME})(?:[A-Za-z]:|\\)(?:\\{_FOLDER}(?: {_FOLDER}(?=\\))?)++\\?",
]
# As in H<sub>2</sub>O, where the tags are part of the word.
_IN_FORMULA = rf"(?<=\p{{Lu}}){_SCRIPT}|(?<={WORD_LETTER}){_SCRIPT}(?={WORD_LETTER})"
_OPAQUE = "|".join([*NATIVE_CODES, "script", "style"])
_GAPS = [
    rf"\t|(?:\\[nrt])++|(?i:</?(?:{BLOCKS}){ATTRIBUTES}/?>)|<!\[CDATA\[|\]\]>",
    r"(?<!\S)\|(?!\S)|\|(?<=^ *\|.{0,500})(?= *$|.{0,500}\| *$)",  # between a table's cells
    r"^\[[^\[\]]++\]:(?: ++\S*[/.]\w\S*+)?",  # what a link or a footnote is defined by
    r"(?<=^\#.{0,500} )\#++$",
]
_KINDS = {
    "whole": "|".join(_WHOLE),
    "in_formula": _IN_FORMULA,
    "gap": "|".join(_GAPS),
    "opaque": rf"{COMMENT}|<(?P<native>{_OPAQUE}){ATTRIBUTES}>.{{0,5000}}?</(?P=native)>"
    rf"|(?<=\S){_SCRIPT}|\[\^\w++\]|\{{\\[^{{}}]++\}}",  # footnotes, and a subtitle's styles
    "tag": rf"{TAG}|&lt;/?[a-z]\w*+/?&gt;",
    "link": rf"!?\[(?={_LINK_TEXT}(?:{LINK_END}|\]\[[\w -]*\]))|(?<!\S)<(?={_PROSE_IN_ANGLES}>)",
    "link_end": rf"{LINK_END}|\]\[[\w -]*\]|>(?<=(?<!\S)<{_PROSE_IN_ANGLES}>)",
    "emphasis": _OPENS_EMPHASIS,
    "emphasis_end": rf"(?<=\S)(?:\*{{1,3}}+|~~|_{{1,3}}+(?!{WORD_LETTER}))",
    "entity": rf"{ENTITY}|\\\"",
    # A menu's accelerator, or the mark that starts a footnote.
    "prefix": r"(?<!\S)(?:&(?=\p{L}{2})|(?:_|\*{1,3}+)(?=\p{Lu}\p{Ll}*+\b))",
    "ending": r"(?<=\p{Ll})\(\p{Ll}{1,3}\)(?:s(?!\p{L}))?|(?<=\p{L})\(\*++\)",  # candidat(s)
    "placeholder": rf"[$#%]?{BRACES}",
}
_MARKUP = regex.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _KINDS.items()))
# For Arrow: a line with none of this has no markup.
MAY_HAVE_MARKUP = r"[\t`<&{\\|*_~\[\]]|://|www\.|mailto:|\pL\(|[\s\pZ][a-z]\)"

_FOOTNOTE_MARK = regex.compile(r"(?<=\p{L}{2}|[\d%)]|\p{L}[.,])\*{1,3}+(?=[.,;:!?)]*+(?!\S))")
_WORD_START = regex.compile(rf"(?r)(?:{_NAME}|(?<={_NAME})[-./:=]){{0,200}}")
_WORD_END = regex.compile(rf"(?:{_NAME}|[-./:=](?={_NAME}|[%{{$]))*+")
_WHOLE_WORD = regex.compile(r"\p{L}{3,}[.,]?")
_TAG_NAME = regex.compile(r"(?:<|&lt;)/?([\w:.-]+)")
_PAIR_ID = regex.compile(r"""\s(?:rid|startRef|i|id)\s*=\s*["']?([^\s"'/>]+)""")
_BREAK_SPACE = regex.compile(r"[^\S\r\n\x0b\x0c\x1c-\x1f\x85\u2028\u2029]*+")
_NO_BREAK_SPACE = r"&(?:nbsp|thinsp|#160|#8239|#[xX][aA]0|#[xX]202[fF]);"
_ENTITY_AS_TEXT = regex.compile(
    rf"(?P<space>{_NO_BREAK_SPACE}(?=[:;!?»%€]|&raquo;)|(?<=[\d«]|&laquo;){_NO_BREAK_SPACE})|{ENTITY}"
)


class Scanner:
    """Splits lines into text, inserts and verbatim text.

    Args:
        patterns: The user's own, for further verbatim text. They go first.
        word_marks: The marks that are letters in this language, and so no markup.
    """

    def __init__(self, patterns: Sequence[str], word_marks: str = "") -> None:
        self._user_patterns = [regex.compile(pattern) for pattern in patterns]
        self._word_marks = word_marks

    def parts(self, line: str) -> list[Part]:
        """Return the parts of a line, in order."""
        spans = sorted(
            (match.start(), -match.end())
            for pattern in self._user_patterns
            for match in pattern.finditer(line)
            if match[0].strip()
        )
        protected = deque(spans)
        parts: list[Part] = []
        emphases = Counter[str]()  # that are open
        done = 0
        match = self._next_markup(line, done, emphases)
        while done < len(line):
            while protected and protected[0][0] < done:
                protected.popleft()
            if match and match.start() < done:
                match = self._next_markup(line, done, emphases)
            if protected and (match is None or protected[0][0] <= match.start()):
                start, end = protected[0][0], -protected[0][1]
                part: Part = Verbatim(line[start:end])
            elif match:
                kind = next(kind for kind in _KINDS if match[kind] is not None)
                if kind in ("emphasis", "emphasis_end"):
                    kind = _emphasis_kind(match, emphases)
                start, end, part = _read(kind, match, done)
            else:
                break
            parts += [line[done:start], part]
            done = end
        return joined([*parts, line[done:]])

    def _next_markup(self, line: str, start: int, emphases: Counter[str]) -> regex.Match | None:
        match = _MARKUP.search(line, start)
        while match and self._is_text(match, emphases):
            match = _MARKUP.search(
                line, match.end() if match["emphasis_end"] else match.start() + 1
            )
        return match

    def _is_text(self, match: regex.Match, emphases: Counter[str]) -> bool:
        """Tell whether a match starts with a letter of the language, or closes nothing."""
        if match[0][0] in self._word_marks:
            return True
        closes_nothing = match["emphasis_end"] and not emphases[match[0]]
        return bool(closes_nothing and not _FOOTNOTE_MARK.match(match.string, match.start()))


def _emphasis_kind(match: regex.Match, emphases: Counter[str]) -> str:
    """Tell what a mark of emphasis does, and count it among those that are open."""
    follows_text = match.string[match.start() - 1 : match.start()].strip()
    if emphases[match[0]] and follows_text:
        emphases[match[0]] -= 1
        return "emphasis_end"
    if match["emphasis"]:
        emphases[match[0]] += 1
        return "emphasis"
    return "ending"  # the mark of a footnote


def _read(kind: str, match: regex.Match, done: int) -> tuple[int, int, Part]:
    """Return the bounds of a match's part, which start at `done` or later, and the part."""
    line = match.string
    start, end = match.span()
    if kind == "entity":
        if (text := _entity_as_text(line, start)) is not None:
            return start, end, text
        is_in_word = line[start - 1 : start].isalpha() and line[end : end + 1].isalpha()
        is_spaced = not (line[start - 1 : start].strip() or line[end : end + 1].strip())
        if html.unescape(match[0]).strip() and (is_in_word or is_spaced):
            return start, end, match[0]
    if kind == "gap":
        start = done + len(line[done:start].rstrip(" "))
        end = _BREAK_SPACE.match(line, end).end()
        return start, end, Insert(line[start:end], Role.BREAK)
    if kind in ("placeholder", "in_formula"):
        first = _WORD_START.match(line, done, start).start()
        last = _WORD_END.match(line, end).end()
        if kind == "in_formula":
            return first, last, Verbatim(line[first:last])
        rest = line[first:start] + line[end:last]
        marks_word = (first == start or last == end) and _WHOLE_WORD.fullmatch(rest)  # {0}Hello
        if not marks_word:
            return start, end, match[0]
    if kind == "whole":
        text = match[0].rstrip(".") if "\\" in match[0] else match[0]  # a path may end a sentence
        return start, start + len(text), Verbatim(text)
    role, name = _role_of(kind, match[0])
    before = line[start - 1 : start]
    after = line[end : end + 1]
    # White space at the line's edge is layout, and no part of this.
    space_before = before.isspace() and bool(line[max(0, start - 200) : start].strip())
    space_after = after.isspace() and bool(line[end : end + 200].strip())
    is_between_words = before.isalnum() and after.isalnum()
    return start, end, Insert(match[0], role, name, space_before, space_after, is_between_words)


def _role_of(kind: str, text: str) -> tuple[Role, str]:
    """Return an insert's role, and the name that pairs it with another."""
    if kind in ("link", "emphasis"):
        return Role.OPENING, "link" if kind == "link" else text
    if kind in ("link_end", "emphasis_end"):
        return Role.CLOSING, "link" if kind == "link_end" else text
    if not (tag := _TAG_NAME.match(text)):
        return Role.ALONE, ""
    name = tag[1].lower()
    text = html.unescape(text)
    stands_alone = kind == "opaque" or text.endswith("/>")
    if stands_alone and (ids := _PAIR_ID.findall(text.partition(">")[0])):
        if name in SPAN_OPENINGS:
            return Role.OPENING, f"{SPAN_OPENINGS[name]} {ids[-1]}"
        if name in SPAN_CLOSINGS:
            return Role.CLOSING, f"{SPAN_CLOSINGS[name]} {ids[-1]}"
    if stands_alone:
        return Role.ALONE, ""
    return Role.CLOSING if text.startswith("</") else Role.OPENING, name


def _entity_as_text(line: str, start: int) -> str | None:
    """Read an entity that only spells the source language, and has no place in a translation.

    That is a letter or apostrophe inside a word, and a no-break space in a number or before a mark.
    """
    if not (match := _ENTITY_AS_TEXT.match(line, start)):
        return None
    character = html.unescape(match[0])
    before = line[start - 1 : start].isalpha()
    after = line[match.end() : match.end() + 1].isalpha()
    is_letter = character.isalpha() and len(character) == 1 and (before or after or character < "ɐ")
    is_apostrophe = character in "'’" and before and (after or line[match.end() :][:1] == "&")
    return character if match["space"] or is_letter or is_apostrophe else None


def joined(parts: Iterable[Part]) -> list[Part]:
    """Join texts that touch, and verbatim texts that do."""
    result: list[Part] = []
    kept: list[Part] = [part for part in parts if part != ""]
    for kind, group in groupby(kept, type):
        if kind is Insert:
            result += group
        else:
            text = "".join(one if isinstance(one, str) else one.text for one in group)
            result.append(text if kind is str else Verbatim(text))
    return result
