"""Admit to the search only what is plainly language: words, numbers and their punctuation.

Text is judged chunk by chunk. A chunk ends at white space, a long dash or a script with no spaces.
One that the grammar here does not describe, or that is longer than any word, is opaque. It is
copied as it was typed.
"""

from collections.abc import Callable, Iterator
from functools import cache
from heapq import merge

import regex

from smt_decoder.base.word_cache import word_cache
from smt_decoder.text.formatting import OBJECT, PlainText, with_tags
from smt_decoder.text.scanning import BRACES, ENTITY, WORD_LETTER, Part, Verbatim, joined
from smt_decoder.text.segmenting import UNSPACED
from smt_decoder.text.units import CURRENCY_CODES

LONGEST_CHUNK = 1000  # in characters
# For Arrow: a text with none of this has no opaque chunk, unless it has a longer one.
MAY_BE_OPAQUE = (
    r"[\p{Sc}#-&*+/<=>@\[-`{-~]|[.,:;!?][^\s\pZ]|[^\s\pZ][(:]|\(\pL\)"
    r"|\pN[^\s\pZ\pN]|[^\s\pZ\pN]\pN|--|[^\pL]-\pL|^-"
)

_BETWEEN_CHUNKS = rf"\s\x00-\x1f—―…\u3000-\u303f・！（），：；？{OBJECT}{UNSPACED}"
_CHUNK = regex.compile(
    rf"(?:\p{{L}}{{1,100}}+[,.]?[ ])++(*SKIP)(*FAIL)|(?:{BRACES}|[^{_BETWEEN_CHUNKS}])++"
)
# What may stand before an opaque chunk and after it, and is no part of it.
_OPENERS = regex.compile(r"(?:[(\"'«‹“‘„‚»¿¡]|\[(?!.{0,200}\])|\p{L}{1,6}['’](?=.))*+")
_CLOSERS = regex.compile(r"(?r)(?:[.,;!?)\]\"'»›”’“«]|(?<!:):)*+")
_ENTITY_END = regex.compile(rf"(?r){ENTITY}")
# What a space parts from the number after it, as in p < 0.05, US$ 5 and ~EUR 5.
_BEFORE_NUMBER = regex.compile(
    rf"[(\"“«]?(?:[<>]=?|[-=+~≈≤≥±]|\+/?-)?(?:\p{{Lu}}{{0,3}}\p{{Sc}}|%|{CURRENCY_CODES})?"
    r"\s[-−]?\p{Sc}?[.,]?\p{N}"
)
# And from the number before it, as in 5 %-10 % and 5 milliards €.
_AFTER_NUMBER = regex.compile(
    r"(?<=\p{N}\s)%(?![\w{(])|(?<=\p{N}\s(?:\p{L}{1,12}\.?\s)?)(?:\p{L}{0,3}\p{Sc}(?:\p{Lu}{2,3})?(?![\w{(]))"
)
# A smiley, or marks that are quoted.
_SIGN = regex.compile(r"""[:;]-?[()DP]|(["'])[^\w\s"']{1,3}\1|“[^\w\s]{1,3}”""")
# Code that is spelled as language may be: a path, an option, or a page of a manual.
_DOUBTFUL = regex.compile(r"[a-z-]{3,}+(?:/[a-z-]{3,}+)++|(?:-[a-z]++)++|[a-z]{2,}+\(\d\)")
_WORD = regex.compile(rf"{WORD_LETTER}++")
_SYMBOLS = r"\p{Sc}\#%&*+<=>@\\^_`{|}~"
_VOWEL = r"[aeiouyAEIOUY\P{ASCII}]"


@cache
def _plain_chunk(percent_first: bool, word_marks: str) -> regex.Pattern:
    """Return the grammar of a chunk of language."""
    letter = rf"[\p{{L}}\p{{M}}\p{{Cf}}{regex.escape(word_marks)}]"
    symbol = rf"(?:\p{{Lu}}{{0,3}}\p{{Sc}}\(?|{CURRENCY_CODES}{'|%' * percent_first})"
    return regex.compile(
        rf"""
        [&/]
      | (?:
            # A number: its comparison, sign and currency,
            (?:\p{{Latin}}{{0,20}}+(?:[<>!=]=|[=<>≤≥≈])|~|(?<!\w)\#|\+/?-)? [-+±−–]? (?:{symbol}-?)?
            (?:(?<![\w.,)])[.,])? \p{{N}}++
            # the further numerals of a decimal, a range, a time or a formula,
            (?: (?: (?<!\.\d{{4,9}}(?=/)) (?:\p{{L}}{{1,4}}|[%°\p{{Sc}}])?
                    (?:[-–/*+×±^~]|\+/-) [-−]? \p{{Sc}}? \.?
                  | [.,:'’٫٬°′xXhHeEm\p{{Sc}}] | min | ft
                ) \p{{N}}++ )*+
            # and its unit or ending.
            (?<!\.\d{{4,9}}(?=/)) (?:%|\p{{L}}{{0,3}}\p{{Sc}}|°|(?:\p{{L}}\.){{2}})? {letter}*+ \+?
            (?:/c?m[23])? (?![-/.:]?\p{{L}}*+\d)
            # A word, with at most one run of digits, as in COVID-19.
          | (?: (?<!/)(?:\p{{L}}\p{{Ll}}?\.-?){{2,}}+ (?!\w)
              | {letter}++ (?:(?!&\w++;)[-'’`&]{letter}++)*+
                (?:-?\p{{N}}++{letter}*+(?:-{letter}++)*+)?+
            ) (?!\p{{N}}|(?<=\p{{N}})[-,/:]\d)
            # Punctuation, unless it stands as in a path, an option, a call or a file's name.
          | \.{{2,}}+(?!/) | \.(?!\w|\[\D) | (?<=.)\.(?=\p{{Lu}})
          | (?<=\p{{Ll}}{{2}})\.(?=\d{{1,3}}[.,]\d{{3}}(?![.,]?\w))
          | (?<=[^./:]|\w\.)/(?=\w)(?<!\p{{Lu}}/(?=\d)) (?!\p{{Ll}}[\p{{L}}-]*+\d)
          | (?<=[^\p{{Ll}}./:]|\p{{Lu}}\p{{Ll}}{{1,30}})/(?![/\w])
          | (?<=\w)-++ | -++(?![\w\[]) | (?<=[^(\["'«“‘-])-(?!-)
          | (?<![(\["'«“‘])-(?=\p{{L}}{{2}})(?=\p{{L}}{{0,40}}?{_VOWEL})
          | :(?![\w:]) | (?<=\w):(?=\p{{Lu}}) | (?<=\w)(?<!\b\p{{Ll}}{{3,40}}):(?=\w)
          | (?<![\w)])\((?![a-rt-z]\)) | \((?![\p{{Ll}}_][^()]{{0,80}}\)|\))
          | (?<!\p{{L}})\[(?![!?:]) | \[(?=[1-9])
          | (?<=\w)[!?;] | [!?;](?!\w)
          | [^\p{{L}}\p{{N}}{_SYMBOLS}./:(\[!?;-]
        )*+
        """,
        regex.VERBOSE,
    )


class Admitter:
    """Sets the opaque chunks of a line apart from its language.

    Args:
        percent_first: Whether the language writes %50 for fifty per cent.
        word_marks: The marks that are letters in it.
        is_known: Tells whether the corpus has a word. It decides where a chunk may be code.
    """

    def __init__(
        self, percent_first: bool, word_marks: str = "", is_known: Callable[[str], object] = bool
    ) -> None:
        self._is_known = is_known
        self._language = percent_first, word_marks
        self._opaque_span = word_cache(lambda chunk: _opaque_span(chunk, *self._language), 1 << 12)

    def admitted(self, parts: list[Part]) -> list[Part]:
        """Make each opaque chunk verbatim, and move each tag inside a word to that word's edge."""
        line = PlainText[Verbatim](parts)
        opaque = ((start, end, True) for start, end in self._opaque_spans(line.text))
        words = _WORD.finditer(line.text) if line.has_tags else ()
        split = ((*m.span(), False) for m in words if line.is_split(*m.span()) and _is_word(m[0]))
        result: list[Part] = []
        done = 0
        for start, end, is_opaque in merge(opaque, split, key=lambda span: span[0]):
            if start < done:
                continue
            done = end
            before, tags, after = line.take(start, end, keeps_tags=is_opaque)
            text = with_tags(line.text[start:end], tags)
            result += [*before, Verbatim(text) if is_opaque else text, *after]
        return joined([*result, *line.rest()]) if done else parts

    def _opaque_spans(self, text: str) -> Iterator[tuple[int, int]]:
        for chunk in _CHUNK.finditer(text):
            if len(chunk[0]) > LONGEST_CHUNK:
                yield chunk.span()
                continue
            if chunk[0].isalpha() or _BEFORE_NUMBER.match(text, chunk.start()):
                continue
            is_symbol = _AFTER_NUMBER.match(text, chunk.start())
            if is_symbol and _plain_chunk(*self._language).fullmatch("0" + chunk[0]):
                continue
            if span := self._opaque_span(chunk[0]) or self._code_in(chunk[0]):
                yield chunk.start() + span[0], chunk.start() + span[1]

    def _code_in(self, chunk: str) -> tuple[int, int] | None:
        """Find code such as debian/changelog, which differs from "and/or" by an unknown word."""
        if not (code := _DOUBTFUL.match(chunk, _OPENERS.match(chunk).end())):
            return None
        is_whole = _CLOSERS.fullmatch(chunk, code.end())
        words = regex.findall("[a-z]+", code[0])
        return code.span() if is_whole and not all(map(self._is_known, words)) else None


def _is_word(text: str) -> bool:
    """A number or a code has too few letters, and keeps its tags."""
    return not any(map(str.isdecimal, text)) or bool(regex.search(r"^\d*+\p{L}{4}", text))


def _opaque_span(chunk: str, percent_first: bool, word_marks: str) -> tuple[int, int] | None:
    """Return the part of a chunk that must be copied: all but the sentence's marks around it."""
    if sign := _SIGN.fullmatch(chunk.rstrip(".,!")):
        return sign.span()
    if _plain_chunk(percent_first, word_marks).fullmatch(chunk):
        return None
    start = _OPENERS.match(chunk).end()
    end = _CLOSERS.match(chunk, start).start()
    if end <= start:
        return 0, len(chunk)
    # It keeps the marks that close what it has opened.
    core = chunk[start:end]
    lacking = {b: core.count(a) - core.count(b) for a, b in ("()", "[]")}
    lacking |= {
        mark: core.count(mark) % 2 for mark in "\"'" if f"={mark}" in core or f"({mark}" in core
    }
    lacking |= {":": int(core[0] == ":"), ";": int(bool(_ENTITY_END.match(core + ";")))}
    for place in range(end, len(chunk)):
        if lacking.get(chunk[place], 0) > 0:
            lacking[chunk[place]] -= 1
            end = place + 1
    return start, end
