"""The forms in which numbers are typed."""

from functools import cache

import regex

from smt_decoder.text.dates import date_pattern
from smt_decoder.text.languages import language_of
from smt_decoder.text.number_formats import number_format
from smt_decoder.text.numerals import VULGAR
from smt_decoder.text.scanning import WORD_LETTER
from smt_decoder.text.units import CURRENCY_CODES, PERCENT, unit_pattern

_SPACE = "[ \u00a0\u202f\u2009]"
# 1,234.5, or .5 where its point ends no word or sentence.
_DIGITS = (
    rf"(?:\d{{1,3}}(?:{_SPACE}\d{{3}}(?!\d))++|\d++)(?:(?:[.,٫٬．]|['’，](?=\d{{3}}(?!\d)))\d++)*+"
    r"|(?<![^\s(\[=<>≤≥≈~±+/×−–\p{Sc}-]|\d\s(?=,))[.,]\d++(?![.,]\d)"
)
_FRACTION = rf"{_SPACE}?{VULGAR}|{_SPACE}\d\d?[/⁄]\d\d?(?![./,]?\d)"
_NUMERAL = rf"(?:(?:{_DIGITS})(?:{_FRACTION}|[⁺⁻]?[⁰¹²³⁴-⁹]++)?|{VULGAR})"
_TIMES = rf"{_SPACE}?(?:[×x±]|\+/-){_SPACE}?"
_JOINT = rf"{_TIMES}|[-–^eE][-−+]|[-–‑/⁄:：*+^~eE]"
# Digits in groups that are no thousands: telephone numbers, codes, and long decimals.
_CODE = (
    r"(?:\+\d{1,3}|0\d{0,3})(?:[ .-]\d{1,4}){3,}+|(?:1[ -])?\d{3}[ .-]\d{3}[ .-]\d{4}"
    r"|(?:\+\d{1,3}[ ])?\(\d{1,4}\)[ ]?\d{3,4}(?:[ -]\d{3,4})++"
    r"|(?:\+\d{1,3}|0\d{1,4})(?:[ ]\d{3,8})++"
    r"|\d{4}(?:[ ]\d{4}){2,}+(?:[ ]\d{1,3})?"
    rf"|\d{{3}}(?:[ ]\d{{3}})+[ ]\d{{5,}}|\d++,\d{{3}}(?:{_SPACE}\d{{3}}(?!\d))++"
)
# What is written onto a number: primes, the plus of 65+, or the cents in 12€50.
_SUFFIX = r"[″′]|\+(?!\w)|\p{Sc}\d\d(?![\d.,]\d)"
# A sign, after any comparison with its variable, as in p < 0.05 or dose=-2.
_LEAD = (
    rf"(?:(?<!\w)(?:(?P<variable>\p{{Latin}}{{1,20}}+)|[b-xzB-XZ]{_SPACE})?(?<![-<>=!])"
    rf"(?:[<>!=]=|[=<>≤≥≈~±]|\+/?-){_SPACE}?)?"
    r"(?:(?<![^\s(\[:;=<>≤≥≈~\"“«])(?:[-–‑+]|−\s?)|(?<!\S)\#)?"
)
_CURRENCY = rf"(?:(?<!\w)\p{{Lu}}{{1,3}}(?=\$))?\p{{Sc}}|(?<!\w)(?:{CURRENCY_CODES})(?!\p{{L}})"

TYPED_NUMERAL = regex.compile(_DIGITS)
TIMES_SIGN = regex.compile(_TIMES)
JOINT = regex.compile(_JOINT)
CURRENCY_AFTER = regex.compile(rf"\.?{_SPACE}(?P<sign>\p{{Lu}}{{0,3}}\p{{Sc}})(?!\w|\s\d)")
BETWEEN_ENDS = regex.compile(rf"{_SPACE}?[-–×x]{_SPACE}?|[/~]")  # of a range, score or size


@cache
def number_pattern(lang: str | None) -> regex.Pattern:
    """Return the pattern for a code, a time, a date, an ordinal, or else a quantity.

    A quantity has `numerals`. Before them may stand a `lead`, which is a comparison or a sign, and
    a currency, `before`. Then comes a currency or percent sign, `after`, a `unit`, or the `rest` of
    a word.
    """
    language = language_of(lang)
    numbers = number_format(lang)
    percent_first = f"|[{PERCENT}]" if numbers and numbers.percent_first else ""
    ends = rf"(?!{WORD_LETTER})"
    hour_mark = language.hour_mark or "(?!)"
    time = rf"(?:[01]?\d|2[0-4]){_SPACE}?(?i:{hour_mark})(?:{_SPACE}?[0-5]\d)?"
    return regex.compile(
        rf"""
        (?P<lead>{_LEAD})
        (?: (?<!\d) (?P<before>{_CURRENCY}{percent_first}) {_SPACE}?
            (?P<inner>[-−]|\((?=[\d.,]++\)))?
          | (?<!{WORD_LETTER}[-‑.']?|\d,|_)
          | (?<=\d\p{{L}}{{1,4}}-|\p{{Ll}}{{2}}\.(?=\d++[.,]\d{{3}}))  # 1st-2nd, and ca.1,500
        ) (?P<body>
            (?P<code>{_CODE}) {ends}
          | (?P<times>{time} [-–] {time}) {ends}
          | {date_pattern(lang) or "(?P<month>(?!))"}
          | (?P<hours>[01]?\d|2[0-4]) {_SPACE}? (?i:{hour_mark}) {_SPACE}?
            [0-5]\d {ends} (?!{_SPACE}?min|[.,]\d)
          | {language.whole_hour or "(?!)"}
          | (?P<ordinal>\d{{1,3}}) (?P<ending>{language.ordinal or "(?!)"})
            {ends} (?!-\p{{L}}|(?<=[eE])[-+]\d++{ends})
          | (?P<numerals>{_NUMERAL}(?:(?:{_JOINT}){_NUMERAL})*+)
            (?: {_SPACE}? (?P<after>
                    [{PERCENT}](?![A-Za-z]{ends})
                  | (?:\$\p{{Lu}}{{2,3}}{ends}|\p{{Lu}}{{1,3}}\$|\p{{Sc}})(?!\d)
                  | (?:{CURRENCY_CODES}){ends}(?!{_SPACE}\d)
                )
              | (?P<unit>
                    {_SPACE}? (?P<symbol>{unit_pattern()})
                    (?:(?:/|[-/](?:\d[\d.,]*+){_SPACE}?)\p{{L}}{{1,4}}[²³23]?{ends})*+
                    {ends} (?!['’&]|-(?!\d)|\.\p{{L}}\.) (?:\.(?=[ ]\p{{Ll}}))?
                  | {_SUFFIX} | ['′]{_SPACE}?\d\d?(?:["″]|'')
                )
              | (?P<rest>(?:[-‑'’]?{WORD_LETTER}|(?<=\d)[.,](?=\d))++)
            )?
        )""",
        regex.VERBOSE,
    )
