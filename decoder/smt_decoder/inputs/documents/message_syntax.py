"""Split a program's message into its words and its syntax: placeholders, markup and separators.

A file seldom says which library reads it, so the usual syntaxes are all read at once. What is none
of them stays text, in which the translator copies each chunk that is not plainly language.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, partial
from itertools import takewhile
from operator import is_not
from typing import NamedTuple

import regex

from smt_decoder.inputs.documents import date_patterns, icu, templates
from smt_decoder.inputs.documents.segments import Code, Kind, Piece, merged, partners
from smt_decoder.text.scanning import ENTITY, WORD_LETTER
from smt_decoder.text.tags import BLOCKS, LINK_END, TAG

# Each of these characters can stand for a code that is not spelt in the text.
STAND_INS = range(0xF0000, 0x10FFFE)
STAND_IN = regex.compile(r"([\U000F0000-\U0010FFFD])")
PLACEHOLDER = "placeholder"  # the name of such codes


class Dialect(NamedTuple):
    """What is known of a message's syntax."""

    is_printf: bool = False  # whether each % starts a placeholder
    is_java: bool = False  # whether each apostrophe quotes
    is_lisp: bool = False  # whether each ~ starts a directive
    is_icu: bool = False  # whether it is part of a message with choices
    is_plural: bool = False  # whether # is a count


@dataclass(eq=False)
class Syntax(Code):
    """A code whose `content` is its spelling."""

    is_known: bool = False  # whether the translator knows that spelling, and may see it


_EDGE = rf"(?<!{WORD_LETTER}|\\)"
_CONVERSION = (
    r"(?:\d++|\*(?:\d\$)?)?(?:\.(?:\d++|\*(?:\d\$)?))?(?:<\w++>|(?:hh?|ll?|[Lqjzt])?[A-Za-z@])"
)
_BRACES = r"\{(?:[^{}]{1,300}+|\{(?:[^{}]{1,300}+|\{[^{}]{0,300}+\}){0,9}+\}){0,20}+\}"
_ATTRIBUTES = r"""(?:\s(?:[^<>"']|"[^"]{0,2000}+"|'[^']{0,2000}+'){0,300}?)?"""
_TAG = r"</?(?:[A-Za-z][\w:.-]{0,40}+|\d{1,3}+)"
# Elements of HTML, DocBook, Mallard and KDE whose text is a program's.
VERBATIM_ELEMENTS = (
    "code|kbd|samp|var|tt|pre|style|script|command|cmd|filename|file|envar|icode|bcode|shortcut|"
    "literal|userinput|key|keycap|varname|sys|email"
)
_KNOWN_ELEMENTS = ("code", "kbd", "samp", "var", "tt")
_SEQUENCES = ("guiseq", "keyseq", "menuchoice", "keycombo")  # whose steps keep their order
_BREAKS = regex.compile(f"(?i:{BLOCKS}|nl|para|qt|(?:numbered)?(?:item|list))")
_GLOB = r"\*(?:\.[\w*?\[\]+.-]{1,40}+|(?=[|)]))"
_ROLE = r":(?:[\w.+-]{1,30}+:){1,3}+"
# Sphinx's roles whose text is prose, unless it is a target.
_PROSE_ROLE = r":(?:guilabel|menuselection|dfn|emphasis|strong):"

# Two delimiters with text between them. Those that the translator knows come first.
_KNOWN_SPANS = [
    rf"{_EDGE}(?<!\*)(?P<open>\*{{1,3}}+)(?=[^\s.])[^*]{{1,500}}+(?<=\S)"
    rf"(?P<close>(?P=open))(?!{WORD_LETTER}|\*)",
    rf"(?P<open>!?\[)[^\[\]]{{1,500}}+(?=\]\([^\n]{{0,2000}}?\))(?P<close>{LINK_END})",
]
_SPANS = [
    rf"{_EDGE}(?P<open>(?:{_ROLE})?`)(?=\S)[^`<]{{1,500}}?"
    rf"(?P<close>\s++<[^`<>]{{1,2000}}+>`_{{0,2}}+)(?!{WORD_LETTER})",
    rf"{_EDGE}(?P<open>{_PROSE_ROLE}`)(?=\w)[^`]{{1,500}}+(?<=\S)(?P<close>`)(?!{WORD_LETTER})",
]
_OBJECTS = [
    rf"{_EDGE}(?:{_ROLE}`[^`]{{1,1000}}+`|`[^`]{{1,1000}}+`__?+)(?!{WORD_LETTER})",
    r"(?<![^\s(])\|\w(?:[\w -]{0,40}\w)?\|_{0,2}+(?![^\s.,;:!?)])",  # a substitution
    r"\[[\w#*.-]{1,40}+\]_(?!\w)",  # a footnote
    date_patterns.IN_SENTENCE,
    r"\$\d(?![.,]?\d)(?:\$(?!\d))?",
    rf"'{{1,2}}+(?<!\w'++)(?:{_BRACES}|[{{}}]++)'{{1,2}}+",  # a quotation, to ICU and Java
    r"%<[^%]{1,200}+%>",  # GCC's quotation marks
    r"&&(?!\w)",
]
_KNOWN_OBJECTS = [
    r"(?<!`)(?P<ticks>`++)(?:(?!(?P=ticks)).){1,1000}+(?P=ticks)(?!`)(?<!\p{L}`[^`]*`(?=\p{L}))",
    rf"<(?P<element>{VERBATIM_ELEMENTS}){_ATTRIBUTES}>(?:[^<]{{1,2000}}+|<(?!/?(?P=element)\b)){{0,40}}+"
    r"</(?P=element)>",
    r"<!--(?:[^<-]{1,500}+|-(?!->)|<(?!!--)){0,40}+-->",
    r"(?<![\w.+-])[a-z]{2,10}://[^\s<>\"|\U000F0000-\U0010FFFD]*[\w/=#}]",
]
_NAMED_PLACEHOLDERS = [
    rf"%(?:\d{{1,2}}\$|\([^()]{{0,99}}+\)|<\w++>(?=[-+#0-9.]*+[a-z]))[-+#0']{{0,5}}+{_CONVERSION}",
    r"%\d{1,2}(?:%(?![\w%])|:[a-z]\b)",  # of Boost and Pascal
    r"%#@\w++@|%[A-Za-z_][\w.]{2,40}+%(?!%)|%L?\d{1,2}+(?![.$]?[\da-zA-Z])",
    rf"(?!\{{(?:[:!][^{{}}]*+)?\}})[$#%]?{_BRACES}",
    r"\$(?:[A-Za-z_]\w*+(?:\$|\([^()]{1,200}+\))?|\(\w++\))(?<!\w\$\w++)",
    r"(?<![^\s(\[\"'“«>])(?::|@(?:[.\w]*+:)?)[A-Za-z_](?:\w|\.(?=\w))*+(?![:@])",
    r"###\w++###|(?<!\w)__[A-Za-z]\w*?__(?!\w)|\[_\d\]",
]
_SEPARATORS = [
    rf"\s*+\({_GLOB}(?:[ ,;]{{1,2}}{_GLOB})*+\)|(?<![^\s|;]){_GLOB}(?:[ ,;]{{1,2}}{_GLOB})*+",
    # With the interval of a plural, as Symfony and Laravel write it.
    r"(?:\|++|^)(?:\{\d++(?:, ?\d++)*+\}(?=.*\||(?<=\|.*))"
    r"|[\[\]](?:-Inf|\*|-?\d++), ?(?:\+?Inf|\*|\d++)[\[\]])",
    r"\|++|;;|(?<=[^\s;]);(?=[^\s;][^;]{0,60};|$)(?<=;.*;|;(?=.))|(?<=;[^;]{1,60});(?=\S|$)",
    r" (?:[→▸›]|-{0,2}>|&gt;|&rarr;) (?!\d)",  # in a path through menus
    # The options that start a line of help.
    r"(?<=(?:^|\n) {0,12})--?[A-Za-z]\S*+"
    r"(?: --?\w\S*+| [A-Z<\[\U0010FFFD][^\sa-z]*+| <\S++){0,12}+(?=  |\n|$)",
    r"(?<=^\S{1,80}) (?:--?|[–—]) ",  # after the term of a definition
    r"(?<=\S)::$|(?<=\S) {3,}+(?=\S)|(?<=(?<!\S)--?\w\S{0,40}) {2}(?=\S)",
]
_MAY_HAVE_SYNTAX = regex.compile(
    r"[#-'*;<@\[\]_`{|~\U000F0000-\U0010FFFD]|:\S| [-–— >→▸›]|^-|\n-|(?i:([dyhms])\1\b)"
)
_UNNUMBERED = regex.compile(r"%(?![0-9A-F]{2})[-+#0-9.]*+[A-Za-z@]|\{(?:[:!][^{}]*+)?\}")
_ARGUMENT = regex.compile(r"(?<=\w\[?=)[A-Z_]{2,}+\b")  # as FILE in --output=FILE
_CAPITALS = regex.compile(r"\b[A-Z_]{2,}+\b")
_KNOWN_TAG = regex.compile(TAG)
_UNKNOWN = Code(Kind.OBJECT, None)
_TOUCHES_WORD = regex.compile(r"[\w%${}]")


@cache
def _pattern(dialect: Dialect) -> regex.Pattern:
    flags = "[-+#0' ]" if dialect.is_printf else "[-+#0']"
    kinds = {
        "quotation": rf"(?<!')(?:'')*+\K{icu.QUOTATION}" if dialect.is_icu else "(?!)",
        "count": "#" if dialect.is_plural else "(?!)",
        "directive": r"~[-+\d,:@#]{0,20}+." if dialect.is_lisp else "(?!)",
        "span": "|".join(_SPANS),
        "object": "|".join(_OBJECTS),
        "known_object": "|".join(_KNOWN_OBJECTS),
        "known_span": "|".join(_KNOWN_SPANS),
        "tag": rf"{_TAG}{_ATTRIBUTES}/?>",
        "entity": ENTITY,
        "separator": "|".join(_SEPARATORS),
        "percent": "%%",
        "date": date_patterns.STRFTIME,
        "named": f"[&_]?(?:{'|'.join(_NAMED_PLACEHOLDERS)})",
        # Letters after it may be a unit, or the rest of a name such as %title.
        "ordered": rf"[&_]?(?:%{flags}{{0,5}}+{_CONVERSION}"
        rf"(?:[a-z_]\w*+|(?<=[A-Z])[A-Z_]++)?|{_BRACES})",
    }
    return regex.compile("|".join(f"(?P<_{kind}>{part})" for kind, part in kinds.items()), regex.S)


def pieces_of(text: str, dialect: Dialect, held: Mapping[str, Code]) -> list[Piece]:
    """Split a text with no choices. `held` has the code of each stand-in."""
    if date_patterns.is_pattern(text):
        return [Syntax(Kind.OBJECT, text)]
    if not _MAY_HAVE_SYNTAX.search(text):
        return [text] if text else []
    # The parts of a template are held too, so that a tag may run across them.
    spans = list(templates.Template(text).spans()) if templates.OPENER.search(text) else []
    masked = list(text)
    codes: dict[int, tuple[int, Code]] = {}
    for start, end, role in spans:
        masked[start:end] = chr(STAND_INS[-1]) * (end - start)
        code = templates.code_for(role, text[start:end])
        is_known = (
            role == templates.Role.VALUE and text[start] == "{" and _is_apart(text, start, end)
        )
        name = PLACEHOLDER if role == templates.Role.VALUE else ""
        codes[start] = (
            end,
            Syntax(code.kind, code.content, name, code.is_ordered, is_known=is_known),
        )
    arguments = set(_ARGUMENT.findall(text)) if "--" in text else set()
    for word in _CAPITALS.finditer("".join(masked)) if arguments else ():
        if word[0] in arguments:
            masked[slice(*word.span())] = chr(STAND_INS[-1]) * len(word[0])
            codes[word.start()] = word.end(), Syntax(Kind.OBJECT, word[0])
    reader = _Reader(text, "".join(masked), _pattern(dialect._replace(is_java=False)), held, codes)
    pieces = merged(reader.pieces(0, len(text)))
    _settle([piece for piece in pieces if isinstance(piece, Syntax)])
    return pieces


def _settle(codes: list[Syntax]) -> None:
    """Decide what depends on a code's partner, or on the placeholders inside it."""
    paired = partners(codes)
    for code in codes:
        if code.name.startswith("<") and code not in paired and code.kind == Kind.OPENING:
            code.kind, code.is_known = Kind.OBJECT, False  # such as <img> or <file>
        if code.name != PLACEHOLDER and _UNNUMBERED.search(code.content.replace("%%", "")):
            code.is_ordered, code.is_known = True, False  # as in <a href="%s">
    for index, code in enumerate(codes):
        if code in paired and code.kind == Kind.OPENING and code.name[1:] in _SEQUENCES:
            for step in takewhile(partial(is_not, paired[code]), codes[index : index + 100]):
                step.kind = Kind.BREAK if step.name.startswith("<") else step.kind
            paired[code].kind = Kind.BREAK
    for code in codes:
        code.is_known &= not (code.kind == Kind.BREAK and code.name)
        if isinstance(partner := paired.get(code), Syntax):
            code.is_known &= partner.is_known


class _Reader(NamedTuple):
    text: str
    masked: str  # the text, with stand-ins over its template code
    pattern: regex.Pattern
    held: Mapping[str, Code]
    templates: dict[int, tuple[int, Code]]  # the end and the code, by their start

    def pieces(self, start: int, end: int) -> Iterator[Piece]:
        done = start
        for match in self.pattern.finditer(self.masked, start, end):
            yield from self._between(done, match.start())
            yield from self._codes(match)
            done = match.end()
        yield from self._between(done, end)

    def _between(self, start: int, end: int) -> Iterator[Piece]:
        while stand_in := STAND_IN.search(self.masked, start, end):
            place = stand_in.start()
            yield self.text[start:place]
            if place in self.templates:
                start, code = self.templates[place]
            else:
                start, held = place + 1, self.held.get(stand_in[0], _UNKNOWN)
                code = Syntax(held.kind, stand_in[0], held.name, held.is_ordered)
            yield code
        yield self.text[start:end]

    def _codes(self, match: regex.Match) -> Iterator[Piece]:
        start, end = match.span()
        spelling = self.text[start:end]
        kind = next(name for name in self.pattern.groupindex if name[0] == "_" and match[name])[1:]
        is_known = not STAND_IN.search(match[0])
        if kind in ("span", "known_span"):
            first, last = match.end("open"), match.start("close")
            is_known &= kind == "known_span"
            yield Syntax(Kind.OPENING, self.text[start:first], match["open"], is_known=is_known)
            yield from self.pieces(first, last)
            yield Syntax(Kind.CLOSING, self.text[last:end], match["open"], is_known=is_known)
        elif kind == "tag":
            yield _tag(spelling, is_known)
        elif kind == "entity":
            yield Syntax(Kind.OBJECT, spelling, "entity", is_known=True)
        elif kind == "separator" or (kind == "directive" and spelling[-1] in "%&\n"):
            yield Syntax(Kind.BREAK, spelling)
        elif kind in ("named", "ordered", "count"):
            is_known = kind != "count" and _is_apart(self.text, start, end)
            yield Syntax(Kind.OBJECT, spelling, PLACEHOLDER, kind == "ordered", is_known=is_known)
        else:
            is_known &= kind == "known_object" and match["element"] in (None, *_KNOWN_ELEMENTS)
            yield Syntax(
                Kind.OBJECT, spelling, is_ordered=kind in ("date", "directive"), is_known=is_known
            )


def _tag(spelling: str, is_known: bool) -> Syntax:
    name = regex.match(_TAG, spelling)[0].lstrip("</").lower()
    is_known &= bool(_KNOWN_TAG.fullmatch(spelling))
    if _BREAKS.fullmatch(name):
        return Syntax(Kind.BREAK, spelling, is_known=is_known and name in BLOCKS.split("|"))
    if spelling.endswith("/>"):
        return Syntax(Kind.OBJECT, spelling, is_known=is_known)
    kind = Kind.CLOSING if spelling.startswith("</") else Kind.OPENING
    return Syntax(kind, spelling, f"<{name}", is_known=is_known)


def _is_apart(text: str, start: int, end: int) -> bool:
    """Tell whether a placeholder touches no word, which the translator would copy with it."""
    around = text[max(start - 1, 0) : start] + text[end : end + 1]
    return not (_TOUCHES_WORD.search(around) or STAND_IN.search(text, start, end))
