"""The spellings of placeholders, markup and separators in messages, as one pattern.

Every repeat that may fail is bounded or possessive, so a search takes linear time.
"""

from functools import cache
from typing import NamedTuple

import regex

from smt_decoder.formats.documents.messages import date_patterns, icu
from smt_decoder.text.scanning import CODE_SPAN, ENTITY, WORD_LETTER
from smt_decoder.text.tags import LINK_END


class Dialect(NamedTuple):
    """What is known of a message's syntax."""

    is_printf: bool = False  # whether each % starts a placeholder
    is_java: bool = False  # whether each apostrophe quotes
    is_lisp: bool = False  # whether each ~ starts a directive
    is_icu: bool = False  # whether it is part of a message with choices
    is_plural: bool = False  # whether # is a count


_EDGE = rf"(?<!{WORD_LETTER}|\\)"
_CONVERSION = (
    r"(?:\d++|\*(?:\d\$)?)?(?:\.(?:\d++|\*(?:\d\$)?))?(?:<\w++>|(?:hh?|ll?|[Lqjzt])?[A-Za-z@])"
)
_BRACES = r"\{(?:[^{}]{1,300}+|\{(?:[^{}]{1,300}+|\{[^{}]{0,300}+\}){0,9}+\}){0,20}+\}"
_ATTRIBUTES = r"""(?:\s(?:[^<>"']|"[^"]{0,2000}+"|'[^']{0,2000}+'){0,300}?)?"""
TAG_START = r"</?(?:[A-Za-z_][\w:.-]{0,40}+|\d{1,3}+)"
# Elements of HTML, DocBook, Mallard and KDE whose text is a program's.
VERBATIM_ELEMENTS = (
    "code|kbd|samp|var|tt|pre|style|script|command|cmd|filename|file|envar|icode|bcode|shortcut|"
    "literal|userinput|key|keycap|varname|sys|email"
)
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
    r"(?P<open>\[(?P<bbcode>[a-z]{1,10}+)(?<!\[code)(?:[= ][^\[\]]{1,300}+)?\])"
    r"(?:[^\[]{1,500}+|\[(?!/?(?P=bbcode)\b)){1,20}+(?P<close>\[/(?P=bbcode)\])",
    rf"{_EDGE}(?P<open>{_PROSE_ROLE}`)(?=\w)[^`]{{1,500}}+(?<=\S)(?P<close>`)(?!{WORD_LETTER})",
]
_OBJECTS = [
    rf"{_EDGE}(?:{_ROLE}`[^`]{{1,1000}}+`|`[^`]{{1,1000}}+`__?+)(?!{WORD_LETTER})",
    r"(?<![^\s(])\|\w(?:[\w -]{0,40}\w)?\|_{0,2}+(?![^\s.,;:!?)])",  # a substitution
    r"\[[\w#*.-]{1,40}+\]_(?!\w)",  # a footnote
    date_patterns.IN_SENTENCE,
    r"\$\d(?![.,]?\d)(?:\$(?!\d))?",
    rf"'{{1,2}}+(?<!\w'++)(?:{_BRACES}|[{{}}]++)'{{1,2}}+",  # a quotation, to ICU and Java
    r"(?<![^\n])```.*?(?:\n```|\Z)",
    r"\[code\][^\[]{0,1000}+\[/code\]",
    r"\[[a-z_]++ (?=[^\[\]]{0,200}?\w[=_.][\w\"'])[^\[\]]{1,500}+\](?!\()",  # a shortcode
    r"%<[^%]{1,200}+%>",  # GCC's quotation marks
    r"&&(?!\w)",
]
_KNOWN_OBJECTS = [
    rf"(?<!`){CODE_SPAN}",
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
    rf" ?\({_GLOB}(?:[ ,;]{{1,2}}{_GLOB})*+\)|(?<![^\s|;]){_GLOB}(?:[ ,;]{{1,2}}{_GLOB})*+",
    # With the interval of a plural, as Symfony and Laravel write it.
    r"(?:\|++|^)(?:\{\d++(?:, ?\d++)*+\}(?=[^|]*+\||(?<=\|[^|]*))"
    r"|[\[\]](?:-Inf|\*|-?\d++), ?(?:\+?Inf|\*|\d++)[\[\]])",
    r"\|++|;;|(?<=[^\s;]);(?=[^\s;][^;]{0,60};|$)(?<=;.{1,99};|;(?=.))|(?<=;[^;]{1,60});(?=\S|$)",
    r" (?:[→▸›]|-{0,2}>|&gt;|&rarr;) (?!\d)",  # in a path through menus
    r"(?<=(?:^|\n) {0,12})(?://++!?|##++) ",  # a comment or a heading
    r'^"(?=[^"]++"$)|"$(?<=^"[^"]++")',  # a string of a program
    # The options that start a line of help.
    r"(?<=(?:^|\n) {0,12})--?[A-Za-z]\S*+"
    r"(?: --?\w\S*+| [A-Z<\[\U0010FFFD][^\sa-z]*+| <\S++){0,12}+(?=  |\n|$)",
    r"(?<=^\S{1,80}) (?:--?|[–—]) ",  # after the term of a definition
    r"(?<=\S)::$|(?<=\S) {3,}+(?=\S)|(?<=(?<!\S)--?\w\S{0,40}) {2}(?=\S)",
]
MAY_HAVE_SYNTAX = regex.compile(
    r"[#-'*;<@\[\]_`{|~\U000F0000-\U0010FFFD]|:\S| [-–— >→▸›]|^-|\n-|//|^\"|(?i:([dyhms])\1\b)"
)


@cache
def pattern_for(dialect: Dialect) -> regex.Pattern:
    """Compile the pattern. Each kind of code is a group whose name starts with an underscore."""
    flags = "[-+#0' ]" if dialect.is_printf else "[-+#0']"
    kinds = {
        "quotation": rf"(?<!')(?:'')*+\K{icu.QUOTATION}" if dialect.is_icu else "(?!)",
        "count": "#" if dialect.is_plural else "(?!)",
        "directive": r"~[-+\d,:@#]{0,20}+." if dialect.is_lisp else "(?!)",
        "span": "|".join(_SPANS),
        "object": "|".join(_OBJECTS),
        "known_object": "|".join(_KNOWN_OBJECTS),
        "known_span": "|".join(_KNOWN_SPANS),
        "tag": rf"{TAG_START}{_ATTRIBUTES}/?>",
        "unknown_tag": r"<[^\s<>]{1,500}+>",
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
