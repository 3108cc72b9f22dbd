"""Show a number as one of Excel's format codes asks, such as `#,##0.00` or `d mmm yyyy`.

A code is split into sections and tokens, which are translated into Babel's patterns. Colours and
padding are ignored.

The libraries for this give a wrong text where they lack a feature, and a corpus would keep it:
xlfmt writes every month in English and drops eras, ssf rounds 0.145 to 14% and drops the unit of
`General" kg"`, and formualizer ignores sections. Here, what is not supported gives no text.
"""

import math
import re
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Context, Decimal, localcontext
from functools import lru_cache
from locale import windows_locale
from typing import NamedTuple

_LONGEST_CODE = 255  # Excel's own limit
_CACHED_CODES = 1024
# The precision holds the largest float with as many decimals and percent signs as a code can have.
_HALF_UP = Context(prec=1000, rounding=ROUND_HALF_UP)
_SECONDS_IN_DAY = 86_400
# Excel takes 1900 for a leap year, so its calendar is the real one only from this day on.
_FIRST_REAL_DAY = datetime(1900, 3, 1)

_TOKEN = re.compile(
    r"""
      "(?P<quoted>[^"]*)" | \\(?P<escaped>.)
    | \[\$(?P<currency>[^]-]*) (?:-(?P<locale>[^]]*))? \]
    | (?P<ignored> [_*]. | \[(?:black|blue|cyan|green|magenta|red|white|yellow|color\ ?\d+)\] )
    | (?P<general> general | @ )
    | (?P<exponent> e[-+] )
    | (?P<half_day> am/pm | a/p )
    | (?P<date> y+ | m+ | d+ | h+ | s+ )
    | (?P<subsecond> (?<=s)\.0{1,3}(?!0) )
    | (?P<digit> [0\#?] )
    | (?P<mark> [.,%/;] )
    | (?P<literal> [^]["\\_*abegnr] )  # these letters stand for eras and other calendars
    """,
    re.VERBOSE | re.IGNORECASE | re.DOTALL | re.ASCII,
)
# Babel's fields for a run of one letter, by its length. A longer run takes the last.
_DATE_FIELDS = {
    "y": ("yy", "yy", "yyyy"),
    "m": ("M", "MM", "MMM", "MMMM", "MMMMM", "MMMM"),
    "d": ("d", "dd", "EEE", "EEEE"),
    "h": ("H", "HH"),
    "s": ("s", "ss"),
}
# With these in place of a locale, Excel uses the viewer's long date or time, and not the code's.
_SYSTEM_LOCALES = ("f800", "f400", "x-sysdate", "x-systime")


class _UnsupportedError(Exception):
    """The code, or this value in it, cannot be shown as Excel would show it."""


class _Token(NamedTuple):
    """A piece of a format code. Its kind is the name of a group in `_TOKEN`."""

    kind: str
    text: str


_Section = list[_Token]
_POINT = _Token("mark", ".")
_COMMA = _Token("mark", ",")
_PERCENT = _Token("mark", "%")
_SLASH = _Token("mark", "/")


def shown_text(value: float, code: str, epoch: datetime) -> str | None:
    """Return the text that a cell shows, or None if its format is not supported.

    A date is a number of days after `epoch`.
    """
    if isinstance(value, bool):
        return str(value).upper()
    try:
        if not math.isfinite(value):
            return None
        section, sign = _section_for(value, _sections(code))
        kinds = {token.kind for token in section}
        with localcontext(_HALF_UP):
            if kinds & {"date", "half_day"}:
                return _date_text(value, section, epoch)
            number = Decimal(f"{abs(value):.15g}")  # Excel keeps 15 significant digits
            if "digit" in kinds:
                return _number_text(number, sign, section)
            return sign + _general_text(number, section)
    except (_UnsupportedError, OverflowError):
        return None


@lru_cache(_CACHED_CODES)
def _sections(code: str) -> list[_Section]:
    """Split a code into its sections for positive numbers, negative numbers and zero."""
    if len(code) > _LONGEST_CODE:
        raise _UnsupportedError
    code = code or "General"
    sections: list[_Section] = [[]]
    position = 0
    while position < len(code):
        match = _TOKEN.match(code, position)
        if not match:  # such as a condition, elapsed time or an open quote
            raise _UnsupportedError
        position = match.end()
        if match[0] == ";":
            sections.append([])
            continue
        for kind, text in match.groupdict().items():
            if text and kind != "ignored":
                is_literal = kind in ("quoted", "escaped", "currency")
                sections[-1].append(_Token("literal" if is_literal else kind, text))
    if len(sections) > 1 and _Token("general", "@") in sections[-1]:
        sections.pop()  # the section for text
    return sections[:3]


def _section_for(value: float, sections: list[_Section]) -> tuple[_Section, str]:
    """Choose a value's section, and the sign to put before it if the section writes none."""
    if value < 0:
        return (sections[1], "") if len(sections) > 1 else (sections[0], "-")
    if value == 0 and len(sections) > 2:
        return sections[2], ""
    return sections[0], ""


def _literal(token: _Token) -> str:
    """Return the text of a token that stands for itself, and refuse one that is out of place."""
    if token.kind not in ("literal", "mark", "locale"):
        raise _UnsupportedError
    return "" if token.kind == "locale" else token.text


def _general_text(number: Decimal, section: _Section) -> str:
    """Fill in a section that has no digits: General, or only literals."""
    if _PERCENT in section:
        raise _UnsupportedError
    is_moderate = -10 < number.adjusted() < 15
    plain = f"{number:f}" if is_moderate else f"{float(number):.15G}"
    return "".join(plain if token.kind == "general" else _literal(token) for token in section)


def _number_text(number: Decimal, sign: str, section: _Section) -> str:
    """Fill in a section of digits, which may have literals between them, as `000-0000` has."""
    from babel.numbers import format_decimal

    if _SLASH in section or section.count(_POINT) > 1:  # a slash makes a fraction
        raise _UnsupportedError
    for token in section:
        if token.kind == "locale" and len(token.text) > 6:
            _locale(token.text)  # which refuses other digits than 0 to 9
    section, is_grouped, thousands = _without_commas(section)
    number = number.scaleb(2 * section.count(_PERCENT) - 3 * thousands)
    mantissa, marker, exponent_part = _split(section, "exponent")
    whole_part, point, decimal_part = _split(mantissa, "mark", ".")
    whole_places = _places(whole_part)
    decimal_places = _places(decimal_part)

    exponent_text = ""
    if marker:
        exponent = _exponent(number, whole_places, len(decimal_places))
        number = number.scaleb(-exponent)
        exponent_sign = "-" if exponent < 0 else marker[1].replace("-", "")
        digits = str(abs(exponent)).zfill(_places(exponent_part).count("0"))
        exponent_text = marker[0] + exponent_sign + _fill_leftwards(exponent_part, digits)

    # Every place from a 0 to the decimal point is filled, whatever its own placeholder.
    least_whole = len(whole_places.lstrip("#"))
    least_decimals = len(decimal_places.rstrip("#"))
    pattern = "0" * max(least_whole, 1)
    if is_grouped:
        pattern = pattern.rjust(4, "#")
        pattern = f"{pattern[:-3]},{pattern[-3:]}"
    if decimal_places:
        pattern += "." + ("0" * least_decimals).ljust(len(decimal_places), "#")
    whole, _, decimals = format_decimal(number, pattern, locale="en").partition(".")
    if not (whole + decimals).strip("0,"):
        sign = ""
    if whole == "0" and not least_whole:
        whole = ""
    remaining = iter(decimals)
    decimal_text = "".join(
        next(remaining, "") if token.kind == "digit" else _literal(token) for token in decimal_part
    )
    return sign + _fill_leftwards(whole_part, whole) + point + decimal_text + exponent_text


def _without_commas(section: _Section) -> tuple[_Section, bool, int]:
    """Take out the commas that follow a digit. Between digits they group, and else they scale.

    Return the other tokens, whether thousands are grouped, and how often to divide by 1000.
    """
    kept: _Section = []
    is_grouped = False
    thousands = 0
    for index, token in enumerate(section):
        if token != _COMMA or not kept or kept[-1].kind != "digit":
            kept.append(token)
        elif index + 1 < len(section) and section[index + 1].kind == "digit":
            is_grouped = True
        else:
            thousands += 1
    return kept, is_grouped, thousands


def _split(section: _Section, kind: str, text: str = "") -> tuple[_Section, str, _Section]:
    """Partition a section at its first token that is of this kind and starts with this text."""
    for index, token in enumerate(section):
        if token.kind == kind and token.text.startswith(text):
            return section[:index], token.text, section[index + 1 :]
    return section, "", []


def _places(tokens: _Section) -> str:
    """Return the digits' placeholders. A ? differs from a # only by padding, and becomes one."""
    return "".join(token.text for token in tokens if token.kind == "digit").replace("?", "#")


def _exponent(number: Decimal, whole_places: str, decimals: int) -> int:
    """Choose the power of ten. It is a multiple of the number of places before the point."""
    step = len(whole_places)
    if not step or (step > 1 and "#" not in whole_places):
        raise _UnsupportedError
    if not number:
        return 0
    exponent = number.adjusted() // step * step
    rounded = number.scaleb(-exponent).quantize(Decimal(1).scaleb(-decimals))
    return exponent + step if rounded >= 10**step else exponent


def _fill_leftwards(tokens: _Section, digits: str) -> str:
    """Give each placeholder a digit from the right, and the first one all that are left."""
    remaining = re.findall(r"\d,?", digits)
    open_places = len(_places(tokens))
    parts = [] if open_places else [digits]
    for token in reversed(tokens):
        if token.kind != "digit":
            parts.append(_literal(token))
            continue
        open_places -= 1
        if not open_places:
            parts.append("".join(remaining))
        elif remaining:
            parts.append(remaining.pop())
    return "".join(reversed(parts))


def _date_text(days: float, section: _Section, epoch: datetime) -> str:
    """Fill in a section of a date or a time. Seconds are rounded, and larger units are cut off."""
    from babel.dates import format_datetime

    if days < 0:
        raise _UnsupportedError
    decimals = max((len(text) - 1 for kind, text in section if kind == "subsecond"), default=0)
    milliseconds = Decimal(round(days * _SECONDS_IN_DAY * 1000))
    seconds = milliseconds.scaleb(-3).quantize(Decimal(1).scaleb(-decimals))
    moment = epoch + timedelta(milliseconds=int(seconds * 1000))
    fields = _date_fields(section)
    if moment < _FIRST_REAL_DAY and any(field[0] in "yMLdE" for field in fields.values()):
        raise _UnsupportedError
    locale = next((_locale(text) for kind, text in section if kind == "locale"), "en")
    parts = []
    for index, token in enumerate(section):
        if token.kind == "date":
            parts.append(format_datetime(moment, fields[index], locale=locale))
        elif token.kind == "subsecond":
            parts.append(f".{moment.microsecond:06}"[: len(token.text)])
        elif token.kind == "half_day" and len(token.text) == len("A/P"):
            parts.append(token.text.split("/")[moment.hour >= 12])
        elif token.kind == "half_day":
            parts.append(format_datetime(moment, "a", locale=locale))
        else:
            parts.append(_literal(token))
    return "".join(parts)


def _date_fields(section: _Section) -> dict[int, str]:
    """Translate each date token into a field of Babel's, by the token's position."""
    runs = {index: text.lower() for index, (kind, text) in enumerate(section) if kind == "date"}
    letters = ["", *(run[0] for run in runs.values()), ""]
    has_half_day = any(token.kind == "half_day" for token in section)
    has_day = bool({"d", "dd"} & set(runs.values()))
    fields = {}
    for order, (index, run) in enumerate(runs.items(), 1):
        choices = _DATE_FIELDS[run[0]]
        field = choices[min(len(run), len(choices)) - 1]
        if run in ("m", "mm") and (letters[order - 1] == "h" or letters[order + 1] == "s"):
            field = run  # minutes, and not the month
        elif run[0] == "m" and not has_day:
            field = field.replace("M", "L")  # some languages inflect a month only after its day
        elif run[0] == "h" and has_half_day:
            field = field.lower()
        fields[index] = field
    return fields


@lru_cache(_CACHED_CODES)
def _locale(name: str) -> str:
    """Return Babel's name for a locale that a code gives as 40C or as fr-FR."""
    from babel import Locale, UnknownLocaleError

    if name.lower() in _SYSTEM_LOCALES:
        return "en"
    if re.fullmatch("[0-9a-fA-F]{1,8}", name):
        # The two high bytes choose the digits and the calendar. Up to 1, they are the usual ones.
        digits, calendar, *language = int(name, 16).to_bytes(4)
        if digits > 1 or calendar > 1:
            raise _UnsupportedError
        name = windows_locale.get(int.from_bytes(language), "")
    try:
        return str(Locale.parse(name.replace("-", "_")))
    except (ValueError, UnknownLocaleError):
        raise _UnsupportedError from None
