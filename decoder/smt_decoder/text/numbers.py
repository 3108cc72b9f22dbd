"""Read numbers by one language's conventions, and write them by another's. No digit changes."""

import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

import regex

from smt_decoder.text.dates import date_pattern, written_date
from smt_decoder.text.languages import language_of
from smt_decoder.text.number_formats import (
    NumberFormat,
    magnitude_words,
    month_names,
    number_format,
    ordinal_category,
)
from smt_decoder.text.scanning import WORD_LETTER
from smt_decoder.text.tokenize import FULL_WIDTH

_SPACE = "[ \u00a0\u202f\u2009]"
_PERCENT = "%‰٪％"
_NUMERAL = (
    rf"(?:\d{{1,3}}(?:{_SPACE}\d{{3}}(?!\d))++|\d++)(?:(?:[.,٫٬．]|['’，](?=\d{{3}}(?!\d)))\d++)*+"
)
_TIMES = rf"{_SPACE}?[×x±]{_SPACE}?"
_JOINT = rf"[-–][-−]|[-–‑/:：*+]|{_TIMES}"
# Digits in groups that are no thousands: telephone numbers, codes, and long decimals.
_CODE = (
    r"(?:\+\d{1,3}|0\d{0,3})(?:[ .-]\d{1,4}){3,}+|(?:1[ -])?\d{3}[ .-]\d{3}[ .-]\d{4}"
    rf"|\d{{3}}(?:[ ]\d{{3}})+[ ]\d{{5,}}|\d++,\d{{3}}(?:{_SPACE}\d{{3}}(?!\d))++"
)
_UNIT = (
    r"°\s?\d\d?[′'](?:\s?\d\d?[″\"])?|°[ \u00a0]?[CF]|°|[µμnmcdk]?m[²³23]?|[µμnmk]?g|[µμmcdh]?[lL]"
    r"|[mµμ]?mol|[kMGT]?Wh?|[kMG]?Hz|[kKMGT](?:i?B|o)|[kM]?Pa|[mk]?V|mAh?|mmHg|kcal|ppm|dB|ms|ha"
    r"|UI|IU|m?(?:Gy|Sv)|[kM]?Bq|[kM]J|(?:h|min|(?<=\s)s)(?:\s?\d\d?\s?(?:min|s))*+"
    r"|(?:[kKMG]|Mds?|Mrd)\s?\p{Sc}"
)
# What is written onto a number: primes, an exponent, or the cents in 12€50.
_SUFFIX = r"[″′]|[⁺⁻]?[⁰¹²³⁴-⁹]++|\p{Sc}\d\d(?![\d.,]\d)"
# A sign, after any comparison with its variable, as in p < 0.05 or dose=-2.
_LEAD = (
    rf"(?:(?<!\w)(?:\p{{Latin}}{{1,20}}+|[b-xzB-XZ]{_SPACE})?(?<![-<>=!])[=<>≤≥≈]{_SPACE}?)?"
    r"(?:(?<![^\s(\[:;=<>])[-–‑+−±])?"
)
_UNIT_TOKEN = regex.compile(rf"{_UNIT}|[\p{{Sc}}{_PERCENT}]")
_GROUPING_MARKS = " '’٬"
_PLAIN = str.maketrans(FULL_WIDTH | dict.fromkeys("\u00a0\u202f\u2009", " "))
_LABEL = regex.compile(r"\d{1,2}\.\d{1,2}")
_AROUND_JOINTS = regex.compile(f"({_JOINT})")
_TIMES_SIGN = regex.compile(_TIMES)
_NO_DIGIT = regex.compile(r"\D")
_WORD_BEFORE = regex.compile(r"(?r)(\S*)[ \u00a0]*")
_WORD_AFTER = regex.compile(r"[ \u00a0]*([\p{L}.]*)")


class Number(NamedTuple):
    """A number in a line, with all that belongs to it."""

    start: int
    end: int
    # Its tokens in the source: one for the numeral, and one for any sign or stop beside it.
    tokens: tuple[str, ...]
    # Each way to write it in the target language, in such tokens.
    renderings: tuple[tuple[str, ...], ...]
    is_quantity: bool = True  # and not a time or an ordinal


class NumberReader:
    """Finds the numbers of one language, and writes each for another.

    Args:
        source_lang: The language of the text.
        target_lang: That of the renderings.
        zero: The target language's digit 0.
        time_separator: What it has between hours and minutes.
    """

    def __init__(
        self, source_lang: str | None, target_lang: str | None, zero: str, time_separator: str
    ) -> None:
        self._source_lang = source_lang
        self._target_lang = target_lang
        self._language = language = language_of(source_lang)
        self._source = number_format(source_lang)
        self._target = number_format(target_lang, zero)
        self._zero = zero
        self._time_separator = time_separator
        percent_first = _PERCENT if self._source and self._source.percent_first else ""
        ends = rf"(?!{WORD_LETTER})"
        hour_mark = language.hour_mark or "(?!)"
        time = rf"(?:[01]?\d|2[0-4]){_SPACE}?(?i:{hour_mark})(?:{_SPACE}?[0-5]\d)?"
        self._pattern = regex.compile(
            rf"""
            (?P<lead>{_LEAD})
            (?P<before>[\p{{Sc}}{percent_first}]{_SPACE}?(?<!\d{_SPACE}?.{_SPACE}?))?
            (?<!{WORD_LETTER}[-‑.,']?|_) (?P<body>
                (?P<code>{_CODE}) {ends}
              | (?P<times>{time} [-–] {time}) {ends}
              | {date_pattern(source_lang) or "(?P<month>(?!))"}
              | (?P<hours>[01]?\d|2[0-4]) {_SPACE}? (?i:{hour_mark}) {_SPACE}?
                [0-5]\d {ends} (?!{_SPACE}?min|[.,]\d)
              | {language.whole_hour or "(?!)"}
              | (?P<ordinal>\d{{1,3}}) (?P<ending>{language.ordinal or "(?!)"})
                {ends} (?!-\p{{L}})
              | (?P<numerals>{_NUMERAL}(?:(?:{_JOINT}){_NUMERAL})*+)
                (?: {_SPACE}? (?P<after>[{_PERCENT}](?![A-Za-z]{ends})|\p{{Sc}}(?!\d))
                  | (?P<unit>{_SPACE}?(?:{_UNIT})(?:/\p{{L}}{{1,4}}[²³]?)*+
                        (?![\p{{L}}\p{{N}}'’-])|{_SUFFIX})
                  | (?P<rest>(?:[-‑'’]?{WORD_LETTER})++)
                )?
            )""",
            regex.VERBOSE,
        )

    def find(self, text: str) -> Iterator[Number]:
        for match in self._pattern.finditer(text):
            if match["month"]:
                yield from self._date(match)
            elif number := (self._quantity if match["numerals"] else self._other)(text, match):
                yield number

    def _date(self, match: regex.Match) -> Iterator[Number]:
        """Read a date whose month is a number. Where it gets no name, each number stands alone."""
        year, day = (match[name] and self._digits(match[name]) for name in ("year", "day"))
        fields = [name for name in ("year", "month", "day") if match[name]]
        start = match.start(fields[0])
        if written := written_date(year, int(match["month"]), day, self._target_lang):
            tokens = tuple(regex.findall(r"\d+|\S", match.string[start : match.end()]))
            yield Number(start, match.end(), tokens, (tuple(written),), is_quantity=False)
        else:
            for name in fields:
                start, end = match.span(name)
                yield Number(start, end, (match[name],), ((self._digits(match[name]),),))

    def _other(self, text: str, match: regex.Match) -> Number | None:
        """Read a code, a time, a range of times or an ordinal."""
        start = match.start("body")
        typed = match["body"]
        if match["code"]:
            return Number(start, match.end(), (typed,), ((typed,),), is_quantity=False)
        if match["hours"] or match["times"]:
            written = regex.sub(r"(\d+)[^\d–-]+(\d*)", self._time, typed)
            token = "".join(typed.split()).lower()
            return Number(start, match.end(), (token,), ((written,),), is_quantity=False)
        digits = self._digits(match["ordinal"])
        is_dotted = match["ending"] == "."
        if is_dotted and not self._is_ordinal(text, start, match.end()):
            return Number(start, match.end() - 1, (match["ordinal"],), ((digits,),))
        ordinal = self._ordinal(digits) or ((digits, ".") if is_dotted else ())
        if not ordinal:
            return None
        tokens = (match["ordinal"], ".") if is_dotted else (typed.lower(),)
        # A day of the month is an ordinal in some languages only.
        renderings = (ordinal, (digits,)) if int(digits) <= 31 else (ordinal,)
        return Number(start, match.end(), tokens, renderings, is_quantity=False)

    def _time(self, match: regex.Match) -> str:
        """Write the hours and the minutes, which are the match's two groups."""
        hours = self._digits(match[1])
        minutes = self._digits(match[2] or "00")
        mark = language_of(self._target_lang).hour_mark
        return f"{hours} {mark} {minutes}" if mark else hours + self._time_separator + minutes

    def _ordinal(self, digits: str) -> tuple[str, ...]:
        """Return the target language's tokens for an ordinal, or none if they are not known."""
        endings = dict(language_of(self._target_lang).ordinal_endings)
        if not endings:
            return ()
        ending = endings.get(ordinal_category(self._target_lang, int(digits)), endings["other"])
        return (digits, ending) if ending == "." else (digits + ending,)

    def _counts(self, digits: str) -> list[tuple[str, ...]]:
        """Return the other ways to write a small number that may be a count or a rank."""
        words = language_of(self._target_lang).number_words[int(digits) - 1 : int(digits)]
        spelled = [(word,) for pair in words for word in pair.split()]
        return list(filter(None, [self._ordinal(digits), *spelled]))

    def _is_ordinal(self, text: str, start: int, end: int) -> bool:
        """Tell whether the full stop after some digits makes an ordinal, or ends a sentence."""
        before = _WORD_BEFORE.match(text, 0, start)[1]
        after = _WORD_AFTER.match(text, end)[1].rstrip(".")
        return bool(after) and (
            after[0].islower()
            or after in month_names(self._source_lang)
            or before.lower() in self._language.before_ordinal
        )

    def _quantity(self, text: str, match: regex.Match) -> Number | None:
        """Read a numeral or a range, with its sign and its currency, percent sign or unit."""
        numerals = match["numerals"]
        if match["rest"] and numerals.isdecimal():
            return None  # a word such as 1990s, which the tables may know
        start, end = match.span()
        sign = match["lead"]
        unit = match["unit"] or match["rest"] or ""
        before = (match["before"] or "").strip()
        symbol = match["after"] or before
        if text[end : end + 1] in tuple("\"'") and _is_prime(text, end) and not symbol:
            unit += text[end]
            end += 1
        written = self._written(numerals, is_label=not symbol and self._is_label(text, match))
        numeral = sign + numerals + unit
        rendering = sign + written + unit
        is_scaled = _WORD_AFTER.match(text, end)[1].rstrip(".").lower() in magnitude_words(
            self._source_lang
        )
        if before and sign and match["after"]:  # two symbols are in doubt
            return Number(start, end, (match[0],), ((match[0],),))
        # In $2 billion, it is the model that moves the symbol.
        if before and not sign and (match["after"] or is_scaled):
            start = match.end("before")
            before = ""
            symbol = match["after"]
        if not symbol:
            is_count = self._language.counts_in_digits and numeral.isdecimal() and len(numeral) < 4
            others = self._counts(written) if is_count else []
            return Number(start, end, (numeral,), ((rendering,), *others))
        symbol = symbol.translate(_PLAIN)
        tokens = (symbol, numeral) if before else (numeral, symbol)
        is_first = bool(before)
        if self._target and symbol in _PERCENT:
            is_first = self._target.percent_first
            symbol = symbol if symbol == "‰" else self._target.percent
        elif self._target:
            is_first = self._target.currency_first and symbol != "¢"
        if is_first and sign:  # -$5, and not $-5
            return Number(start, end, tokens, ((sign + symbol + written,),))
        return Number(
            start, end, tokens, ((symbol, rendering) if is_first else (rendering, symbol),)
        )

    def _is_label(self, text: str, match: regex.Match) -> bool:
        """Tell whether a form such as 2.3 names a version, a section, a time or citations."""
        around = text[match.start() - 1 : match.start()] + text[match.end() : match.end() + 1]
        if around == "[]" and regex.fullmatch(r"\d+,\d{1,2}", match[0]):
            return True
        if not _LABEL.fullmatch(match[0]):
            return False
        word = _WORD_BEFORE.match(text, 0, match.start())
        after = _WORD_AFTER.match(text, match.end())[1].lower()
        follows_name = word[1].isalpha() and not word[1].islower() and word.start() > 0
        is_counted = after.rstrip(".") in magnitude_words(self._source_lang)
        return (
            word[1].lower().strip("(.") in self._language.before_label
            or (follows_name and not is_counted and not word[1].isupper())
            or after.replace(".", "") in ("am", "pm")
        )

    def _written(self, numerals: str, is_label: bool) -> str:
        """Write a numeral, or both ends of a range or ratio. What is in doubt stays as typed."""
        parts = _AROUND_JOINTS.split(numerals)
        is_date = sum(not _TIMES_SIGN.fullmatch(joint) for joint in parts[1::2]) > 1
        if is_label or is_date or ":" in parts or not (self._source and self._target):
            return self._digits(numerals)
        for index in range(0, len(parts), 2):
            if reading := _read(parts[index], self._source):
                parts[index] = _write(*reading, self._target)
        return self._digits("".join(parts))

    def _digits(self, text: str) -> str:
        """Spell the digits as the target language does."""
        if text.isascii() and self._zero == "0":
            return text
        zero = ord(self._zero)
        return "".join(chr(zero + unicodedata.decimal(c)) if c.isdecimal() else c for c in text)


def is_unit(word: str) -> bool:
    """Tell whether a token is the symbol of a unit, of a currency or of per cent."""
    return _UNIT_TOKEN.fullmatch(word) is not None


def _is_prime(text: str, position: int) -> bool:
    """Tell whether the quote after a number means feet or inches, since it closes no quotation."""
    before = text[max(0, position - 1000) : position]
    mark = text[position]
    is_open = regex.search(rf"(?<![\w]){mark}[^{mark}]*$", before) is not None
    if mark == '"':
        is_open = len(regex.findall(r'(?<!\d)"|[“«„]', before)) % 2 == 1 and is_open
    return not is_open and not text[position + 1 : position + 2].isalpha()


def _read(numeral: str, source: NumberFormat) -> tuple[str, bool, str] | None:
    """Return a numeral's whole digits, whether they are grouped, and its decimals.

    Return None if it does not follow the source's conventions, and could mean several things.
    """
    numeral = numeral.translate(_PLAIN)
    groups = _NO_DIGIT.split(numeral)
    marks = _NO_DIGIT.findall(numeral)
    decimals = ""
    if marks and marks[-1] in ".,٫":
        is_own = marks[-1] in (source.decimal, "٫") and marks.count(marks[-1]) == 1
        if is_own or (len(marks) > 1 and marks[-1] != marks[0]):
            marks.pop()
            decimals = groups.pop()
    if not marks:
        return groups[0], False, decimals
    inner_sizes = {len(group) for group in groups[1:-1]}
    is_regular = (
        len(set(marks)) == 1
        and len(groups[0]) <= 3
        and int(groups[0]) > 0
        and len(groups[-1]) == 3
        and inner_sizes <= {3, source.group_sizes[1]}
    )
    is_address = marks == ["."] * 3 and not decimals and max(map(int, groups)) < 256
    own_group = source.group.translate(_PLAIN)
    is_clear = marks[0] in own_group + _GROUPING_MARKS or len(marks) > 1 or bool(decimals)
    return ("".join(groups), True, decimals) if is_regular and is_clear and not is_address else None


def _write(whole: str, is_grouped: bool, decimals: str, target: NumberFormat) -> str:
    groups = [whole]
    size = target.group_sizes[0]
    while is_grouped and len(groups[0]) > size:
        groups[:1] = [groups[0][:-size], groups[0][-size:]]
        size = target.group_sizes[1]
    return target.group.join(groups) + (target.decimal + decimals if decimals else "")
