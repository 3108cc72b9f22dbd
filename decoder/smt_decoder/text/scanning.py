"""Find what in a line is not words: layout, tags, placeholders, paths and the like."""

import html
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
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
_ENTITY = r"&(?:[A-Za-z][A-Za-z0-9]{1,31}|#[0-9]{1,7}|#[xX][0-9A-Fa-f]{1,6});"
_SCRIPT = r"<su[bp]>(?![^<]*\p{L}{4})[^<>]{1,12}</su[bp]>"  # raised or lowered, and no word
_PROSE_IN_ANGLES = r"\p{L}[\p{L} '’-]{1,60}\p{L}"
_EMPHASIS = r"\*{1,3}+|_{1,3}+|~~"
_LINK_TEXT = r"(?:[^\[\]]|\[[^\[\]]{0,300}\]){0,500}+"

# What is complete as it is matched.
_WHOLE = [
    # Not l`un et l`autre.
    r"(?P<ticks>`++)(?:(?!(?P=ticks)).){1,1000}+(?P=ticks)(?!`)(?<!\p{L}`[^`]*`(?=\p{L}))",
    r"<%.{0,300}?%>|(?<!\w)\$(?![\d{(])[^\s$]{1,60}\$(?!\w)",  # templates and formulas
    r"(?<!\S)(?:\*\.\w++|:[a-z_+-]{2,30}:(?!\w)|_[a-z]\w*+(?<!_)(?![^_]{0,1000}\S_(?!\w)))",
    r"(?<!\w)(?i:ctrl|alt|shift|maj|cmd|strg)(?:\+\w++)++",
    r"(?<=[\p{L},] )(?<!\([^()]{0,300})[a-z]\)",  # as in point a)
    rf"<(?P<code>code|kbd|samp|var|tt){ATTRIBUTES}>.{{0,2000}}?</(?P=code)>",
    rf"<(?:{URL}|{EMAIL})>",
    rf"(?<!{_NAME}|[.+-])(?:[a-z][a-z0-9+]{{1,15}}://|www\.|mailto:)"
    rf"(?:(?![{UNSPACED}])[^\s<>\"«»、。，])*(?![{UNSPACED}])[\w/=\#]",
    rf"(?<!{_NAME}|[.+-])(?a:{EMAIL})",
    rf"(?<!{_NAME})(?:[A-Za-z]:|\\)(?:\\{_FOLDER}(?: {_FOLDER}(?=\\))?)++\\?",
    rf"(?<!{_NAME}|[/<)%])(?:~|\.{{1,2}})?/(?=[\p{{L}}._]){_FOLDER}(?:/{_FOLDER})*+/?",
    rf"(?<!{_NAME}|[/.-])(?:{_FOLDER}/)++(?:{_NAME}|-)++\.[a-z][a-z0-9]{{0,4}}(?!\w)",
    rf"(?<!{_NAME}|[.@])@{_NAME}(?:{_NAME}|[.-](?={_NAME}))*+",
    rf"(?<!{_NAME}|[&#])#(?=\w*[\p{{L}}])\w++",
    rf"(?<!{_NAME}|[-])(?:--[A-Za-z][\w-]*+(?:=\S*\w)?|(?<!\S)-[A-Za-z](?![\w'’]))",
    r"(?<!\S)[:;]-?[()DP](?![\w(])",
    rf"(?<!{_NAME}|[-])\p{{Lu}}[\p{{Lu}}\d-]*+(?:/\d[\d-]*+)++(?!\w)",  # codes such as I/43
]
# What takes in the rest of the word that it is part of, as in file_%d.txt.
_IN_WORD = [
    r"(?<!\d)%(?:\d++\$|\(\w++\))?[-+#0]*+(?:\d++|\*)?(?:\.\d++)?"
    r"(?:hh?|ll?|z)?[sdifuxXoeEgGcpr@](?!\p{Ll}{2})",
    r"(?<!\d)%(?:[,'-]?\d*+(?:\.\d++)?[Ljt]?|<\w++>)[A-Za-z](?!\p{L})",  # rarer ones, and dates
    r"%[A-Z_][A-Z0-9_]*+%|%%|(?<=\p{Lu}\d\d?)%",
    r"[$#%]?(?P<braces>\{(?:[^{}]{1,300}+|(?&braces)){0,50}+\})",
    r"\$(?:[A-Za-z_][A-Za-z0-9_]*+(?:\([\w.:]++\))?|\([A-Za-z_]\w*+\))",
    r"\\(?:u[0-9A-Fa-f]{4}|x[0-9A-Fa-f]{2}|[^\snrt\"<&])",
    r"(?<=[A-Za-z])(?:\+\+|#(?!\w)|\(\))",
    rf"(?<={WORD_LETTER})(?:_++|[|^]|::|=(?!\d))(?={WORD_LETTER})",
    r"[|=&^]{2,}+|(?:--?|=)>|<[-=](?!\d)|[>!]=",
]
# As in H<sub>2</sub>O, where the tags are part of the word.
_IN_FORMULA = rf"(?<=\p{{Lu}}){_SCRIPT}|(?<={WORD_LETTER}){_SCRIPT}(?={WORD_LETTER})"
# Qt's and Windows's %1, which some languages write for a percentage.
_NUMBERED_PLACEHOLDER = r"(?<!\d)%\d{1,2}(?![\d$])"
_OPAQUE = "|".join([*NATIVE_CODES, "script", "style"])
_GAPS = [
    rf"\t|(?:\\[nrt])++|(?i:</?(?:{BLOCKS}){ATTRIBUTES}/?>)|<!\[CDATA\[|\]\]>",
    r"(?<!\S)\|(?!\S)|\|(?<=^ *\|.{0,500})(?= *$|.{0,500}\| *$)",  # between a table's cells
    r"^\[[^\[\]]++\]:(?: ++\S*[/.]\w\S*+)?",  # what a link or a footnote is defined by
    r"(?<=^\#.{0,500} )\#++$",
]
_INSERTS = {
    "gap": "|".join(_GAPS),
    "opaque": rf"{COMMENT}|<(?P<native>{_OPAQUE}){ATTRIBUTES}>.{{0,5000}}?</(?P=native)>"
    rf"|(?<=\S){_SCRIPT}|\[\^\w++\]|\{{\\[^{{}}]++\}}",  # footnotes, and a subtitle's styles
    "tag": rf"{TAG}|&lt;/?[a-z]\w*+/?&gt;",
    "link": rf"!?\[(?={_LINK_TEXT}(?:{LINK_END}|\]\[[\w -]*\]))|(?<!\S)<(?={_PROSE_IN_ANGLES}>)",
    "link_end": rf"{LINK_END}|\]\[[\w -]*\]|>(?<=(?<!\S)<{_PROSE_IN_ANGLES}>)",
    "emphasis": rf"(?<![\w*~])(?P<mark>{_EMPHASIS})(?=\S)(?=.{{0,1000}}?\S(?P=mark)(?!\w))",
    "emphasis_end": rf"(?<=\S)(?:{_EMPHASIS})(?!{WORD_LETTER})",
    "entity": rf"{_ENTITY}|\\\"",
    "accelerator": r"(?<!\S)(?:&(?=\p{L}{2})|_(?=\p{Lu}\p{Ll}+\b))",  # of a menu's entry
    "ending": r"(?<=\p{Ll})\(\p{Ll}{1,3}\)(?:s(?!\p{L}))?",  # candidat(s)
}
# For Arrow: a line with none of this needs no scan.
MAY_HAVE_PARTS = (
    r"[\t`<&%{$\\@#/|=^*_~+\[\]]|!=|>[=>]|--|::|->|www\.|mailto:|\pL\(|(^|[\s\pZ])([:;]-?[()DP]|-\pL)"
    r"|(^|[\s\pZ])(:[a-z_+-]|[a-z]\))"
)

_REST_OF_WORD = rf"(?:{_NAME}|[-./:=](?={_NAME}|[%{{$])|(?<=\d),(?=\d))*+"
_WORD_END = regex.compile(_REST_OF_WORD)
_WORD_START = regex.compile(rf"(?r)(?:{_NAME}|(?<={_NAME})[-./:=]){{0,200}}")
_LETTERS_AFTER = regex.compile(rf"(?:{WORD_LETTER}|(?<!\p{{L}})[.,](?=\d))*+")
_LETTERS_BEFORE = regex.compile(rf"(?r)(?:{WORD_LETTER}|(?<=\d)[.,])*")
_SPLIT_NUMBER = regex.compile(r"\d[.,]\0\d|\d\0[.,]\d")
_WHOLE_WORD = regex.compile(r"\p{L}{3,}[.,]?")
_TAG_NAME = regex.compile(r"(?:<|&lt;)/?([\w:.-]+)")
_PAIR_ID = regex.compile(r"""\s(?:rid|startRef|i|id)\s*=\s*["']?([^\s"'/>]+)""")
# XLIFF's codes that open or close a span although each is an element of its own.
_SPLIT_PAIRS = {"bx": "x", "bpt": "pt", "sc": "c", "sm": "m"}
_SPLIT_ENDS = {"ex": "x", "ept": "pt", "ec": "c", "em": "m"}
_BREAK_SPACE = regex.compile(r"[^\S\r\n\x0b\x0c\x1c-\x1f\x85\u2028\u2029]*+")
_NO_BREAK_SPACE = r"&(?:nbsp|thinsp|#160|#8239|#[xX][aA]0|#[xX]202[fF]);"
_ENTITY_AS_TEXT = regex.compile(
    rf"(?P<space>{_NO_BREAK_SPACE}(?=[:;!?»%€]|&raquo;)|(?<=[\d«]|&laquo;){_NO_BREAK_SPACE})|{_ENTITY}"
)

_BULLET = r"[-–—*+•◦▪▫‣⁃·●○■□►▶➢✓✔>]|\#{1,6}|>++|\[[ xX]\]"
_ORDER = r"\d{1,3}|[a-z]|[ivx]{1,6}|[IVX]{1,6}"
_LIST_MARKER = regex.compile(
    rf"""(?:
        (?:{_BULLET}) [ \u00a0]++
      | [•◦▪‣●■►] | \(\d{{1,3}}\)(?=\p{{Lu}}|$) | \d{{1,3}}\.(?:\d{{1,3}}\.)*+$
      | (?:\((?:{_ORDER}|[A-Z])\) | (?:{_ORDER}|[A-Z])\) | \[\d{{1,3}}\]) (?:[ \u00a0]++|$)
      | (?:\d{{1,3}}\.(?:\d{{1,2}}\.)*+ | (?i:[ivx]{{2,6}})\. | [a-h]\.) [ \u00a0]++ (?!\d)
      | \d{{1,2}}(?:\.\d{{1,2}}){{2,}}+ [ \u00a0]++
      | \d{{1,2}}\.\d{{1,2}} [ \u00a0]++ (?=\p{{Lu}}\p{{Ll}}|\p{{Lu}}{{4}})
    )""",
    regex.VERBOSE,
)
_INDENT = regex.compile(r"[ \u00a0\u3000]*+")
# For Arrow: a line that may start with indentation or a marker, or end in Markdown's line break.
MAY_HAVE_LAYOUT = r"^([^\pL]|\pL[.)]|[ivxIVX]+[.)])|  $| \p{Lu}\.$"
# A line with nothing to translate: a rule, a code fence, or the times of a subtitle.
NO_TEXT = regex.compile(
    r"[\p{P}\p{S} \t]{3,}+| *+(?:```|~~~)[\w+-]*+ *|\d[\d:.,]++ --> \d[\d:.,]++[ -~]*"
)


class Scanner:
    """Splits lines into words, inserts and verbatim text.

    Args:
        patterns: The user's own, for further verbatim text. They go first.
        percent_first: Whether the language writes %50 for fifty per cent.
    """

    def __init__(self, patterns: Sequence[str], percent_first: bool) -> None:
        self._user_patterns = [regex.compile(pattern) for pattern in patterns]
        in_word = _IN_WORD if percent_first else [*_IN_WORD, _NUMBERED_PLACEHOLDER]
        kinds = {"whole": "|".join(_WHOLE), "in_formula": _IN_FORMULA, **_INSERTS}
        kinds["in_word"] = "|".join(in_word)
        self._kinds = list(kinds)
        self._pattern = regex.compile("|".join(f"(?P<{k}>{p})" for k, p in kinds.items()))

    def parts(self, line: str) -> list[Part]:
        """Return the parts of a line, in order."""
        protected = sorted(
            (match.start(), -match.end())
            for pattern in self._user_patterns
            for match in pattern.finditer(line)
            if match[0].strip()
        )
        parts: list[Part] = []
        emphases = Counter[str]()  # that are open
        done = 0
        while done < len(line):
            while protected and protected[0][0] < done:
                protected.pop(0)
            match = self._pattern.search(line, done)
            while match and match["emphasis_end"] and not emphases[match[0]]:
                match = self._pattern.search(line, match.end())
            if protected and (match is None or protected[0][0] <= match.start()):
                start, end = protected[0][0], -protected[0][1]
                part: Part = Verbatim(line[start:end])
            elif match:
                start, end, part = self._read(line, match, done)
                if match["emphasis"] or match["emphasis_end"]:
                    emphases[match[0]] += 1 if match["emphasis"] else -1
            else:
                break
            parts += [line[done:start], part]
            done = end
        return _tidied([*parts, line[done:]])

    def _read(self, line: str, match: regex.Match, done: int) -> tuple[int, int, Part]:
        """Return the bounds of a match's part, which start at `done` or later, and the part."""
        kind = next(kind for kind in self._kinds if match[kind] is not None)
        start, end = match.span()
        if kind == "entity":
            if (text := _entity_as_text(line, start)) is not None:
                return start, end, text
            is_in_word = line[start - 1 : start].isalpha() and line[end : end + 1].isalpha()
            is_spaced = not (line[start - 1 : start].strip() or line[end : end + 1].strip())
            if html.unescape(match[0]).strip() and (is_in_word or is_spaced):
                kind = "in_word"
        if kind == "gap":
            start = done + len(line[done:start].rstrip(" "))
            end = _BREAK_SPACE.match(line, end).end()
            return start, end, Insert(line[start:end], Role.BREAK)
        if kind in ("in_word", "in_formula"):
            first = _WORD_START.match(line, done, start).start()
            last = _WORD_END.match(line, end).end()
            rest = line[first:start] + line[end:last]
            if match["braces"] and (first == start or last == end) and _WHOLE_WORD.fullmatch(rest):
                kind = "opaque"  # it marks a word, as in {0}Hello, and is no part of a name
            else:
                start, end = first, last
        elif kind == "whole" and match[0][-1] in ".," and "/" in match[0].replace("\\", "/"):
            end = start + len(match[0].rstrip(".,"))  # a path that ends its sentence
        if kind in ("whole", "in_word", "in_formula"):
            return start, end, Verbatim(line[start:end])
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
        if name in _SPLIT_PAIRS:
            return Role.OPENING, f"{_SPLIT_PAIRS[name]} {ids[-1]}"
        if name in _SPLIT_ENDS:
            return Role.CLOSING, f"{_SPLIT_ENDS[name]} {ids[-1]}"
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


def _tidied(parts: list[Part]) -> list[Part]:
    """Join what touches, and move a tag that lies inside a word to that word's edge."""
    tidy: list[Part] = []
    for part in parts:
        last = tidy[-1] if tidy else None
        if part == "":
            continue
        if isinstance(part, str) and isinstance(last, str):
            tidy[-1] = last + part
        elif isinstance(part, Verbatim) and isinstance(last, Verbatim):
            tidy[-1] = Verbatim(last.text + part.text)
        elif isinstance(part, str) and len(tidy) > 1 and _splits_word(tidy[-2], last, part):
            tag = tidy.pop()
            before = str(tidy.pop())
            if isinstance(tag, Insert) and tag.role == Role.OPENING:
                cut = _LETTERS_BEFORE.match(before).start()
                tidy += filter(None, [before[:cut], tag, before[cut:] + part])
            else:
                cut = _LETTERS_AFTER.match(part).end()
                tidy += filter(None, [before + part[:cut], tag, part[cut:]])
        else:
            tidy.append(part)
    return tidy


def _splits_word(before: Part, tag: Part | None, after: str) -> bool:
    """Tell whether a paired tag lies between letters, or inside a decimal number."""
    if not (isinstance(before, str) and isinstance(tag, Insert) and tag.name):
        return False
    is_in_word = before[-1].isalpha() and after[0].islower() and _LETTERS_AFTER.match(after)[0]
    return bool(is_in_word or _SPLIT_NUMBER.search(f"{before[-2:]}\0{after[:2]}"))


def with_list_markers(parts: list[Part], starts_line: bool, ends_line: bool) -> list[Part]:
    """Turn indentation, bullets and numbering into breaks, at the start and after each break.

    So are two spaces at the end, which break the line in Markdown. A last full stop is parted from
    a single capital, which is then no initial.
    """
    result: list[Part] = []
    is_start = starts_line
    for part in parts:
        if is_start and isinstance(part, str):
            end = _INDENT.match(part).end()
            while marker := _LIST_MARKER.match(part, end):
                end = marker.end()
            if end and (not result or part[:end].strip()):
                result.append(Insert(part[:end], Role.BREAK))
                part = part[end:]
        is_start = (is_start and part == "") or (
            isinstance(part, Insert) and (is_start or part.role == Role.BREAK)
        )
        result.append(part)
    if ends_line and result and isinstance(last := result[-1], str):
        if last.endswith("  "):
            result[-1:] = [last.rstrip(" "), Insert(last[len(last.rstrip(" ")) :], Role.BREAK)]
        elif regex.fullmatch(r" \p{Lu}\.", last[-3:]):
            result[-1:] = [last[:-1], "."]
    return result
