"""Dates whose month is a number with a mark, as in 2021年5月1日, and their spelling elsewhere."""

from datetime import date
from functools import cache

import regex

from smt_decoder.text.number_formats import locale_of

# CLDR's names for the patterns, by whether there is a year and whether there is a day.
_SKELETONS = {(True, True): "yMMMd", (True, False): "yMMM", (False, True): "MMMd"}
_FIELD = regex.compile(r"y+|[ML]+|d+|'[^']*'|[^yMLd']+")


@cache
def date_pattern(lang: str | None) -> str | None:
    """Return a pattern with the groups year, month and day, if the language numbers its months."""
    if (locale := locale_of(lang)) is None:
        return None
    long_date = locale.date_formats["long"].pattern
    if not (marks := regex.fullmatch(r"y(\p{Lo}) ?M(\p{Lo}) ?d(\p{Lo})", long_date)):
        return None
    year, month, day = marks.groups()
    return (
        rf"(?:(?P<year>\d{{3,4}})\s?{year}\s?)?(?P<month>\d\d?)\s?{month}"
        rf"(?:\s?(?P<day>\d\d?)\s?{day})?"
    )


def written_date(year: str | None, month: int, day: str | None, lang: str | None) -> list[str]:
    """Return the tokens of a date in a language that names its months, or none if it cannot."""
    from babel.dates import format_date

    locale = locale_of(lang)
    if locale is None or date_pattern(lang) or not 1 <= month <= 12:
        return []
    skeleton = _SKELETONS.get((bool(year), bool(day)))
    tokens = []
    for field in _FIELD.findall(locale.datetime_skeletons[skeleton].pattern if skeleton else "L"):
        if field[0] in "ML":
            tokens += format_date(date(2000, month, 1), field[0] * 4, locale).split()
        elif field[0] in "yd":
            tokens.append(str(year if field[0] == "y" else day))
        else:
            tokens += field.strip("'").split()
    return tokens
