"""How a language writes numbers, from CLDR."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from smt_decoder.base.language_codes import parse_code

if TYPE_CHECKING:
    from babel import Locale

# CLDR's numbering systems with symbols of their own, by their zero.
_SYSTEMS = {"٠": "arab", "۰": "arabext"}
_DIRECTION_MARKS = dict.fromkeys(map(ord, "\u200e\u200f\u061c"))
_CURRENCIES = ("EUR", "USD", "GBP", "JPY", "CHF")
_UNITS = (
    "length-kilometer length-meter length-centimeter length-millimeter length-mile mass-gram "
    "mass-kilogram mass-milligram mass-tonne volume-liter area-hectare angle-degree"
)


class NumberFormat(NamedTuple):
    """The symbols of one language's numbers, and their order."""

    decimal: str
    group: str
    group_sizes: tuple[int, int]  # of the last group, and of the others
    percent: str
    percent_first: bool
    percent_spaced: bool
    currency_first: bool
    currency_spaced: bool


@cache
def locale_of(lang: str | None) -> "Locale | None":
    """Return CLDR's closest locale, or None if it lacks the language."""
    from babel import Locale, localedata

    if lang is None:
        return None
    language, script, region = parse_code(lang)
    for parts in ((script, region), (region,), (script,), ()):
        if all(parts) and localedata.exists(name := "_".join([language, *map(str, parts)])):
            return Locale.parse(name)
    return None


@cache
def number_format(lang: str | None, zero: str = "0") -> NumberFormat | None:
    """Return the format for numbers whose digits start at `zero`, or None if it is not known."""
    if (locale := locale_of(lang)) is None:
        return None
    symbols = locale.number_symbols[_SYSTEMS.get(zero, "latn")]
    percent, currency = (
        pattern.pattern.split(";")[0].translate(_DIRECTION_MARKS)
        for pattern in (locale.percent_formats[None], locale.currency_formats["standard"])
    )
    return NumberFormat(
        decimal=symbols["decimal"],
        group=symbols["group"],
        group_sizes=locale.decimal_formats[None].grouping,
        percent=symbols["percentSign"].translate(_DIRECTION_MARKS),
        percent_first=percent.startswith("%"),
        percent_spaced=len(percent.split()) > 1,
        currency_first=currency.startswith("¤"),
        currency_spaced=len(currency.split()) > 1,
    )


@cache
def magnitude_words(lang: str | None) -> frozenset[str]:
    """Return the words for thousand, million and so on, in lower case."""
    if (locale := locale_of(lang)) is None:
        return frozenset()
    by_plural = locale.compact_decimal_formats["long"].values()
    patterns = (pattern.pattern for patterns in by_plural for pattern in patterns.values())
    return frozenset(filter(str.isalpha, (text.strip("0 \u00a0").lower() for text in patterns)))


@cache
def unit_words(lang: str | None) -> frozenset[str]:
    """Return the words that belong to the number before them: magnitudes, currencies and units."""
    from babel.numbers import get_currency_name
    from babel.units import format_unit

    if (locale := locale_of(lang)) is None:
        return frozenset()
    names = [format_unit(count, unit, locale=locale) for unit in _UNITS.split() for count in (1, 5)]
    names += [get_currency_name(code, count, locale) for code in _CURRENCIES for count in (1, 5)]
    words = (word for name in names for word in name.lower().split())
    return magnitude_words(lang) | {word for word in words if word.isalpha() and len(word) > 3}


@cache
def month_names(lang: str | None) -> frozenset[str]:
    locale = locale_of(lang)
    return frozenset(locale.months["format"]["wide"].values() if locale else ())


def day_names(lang: str | None) -> frozenset[str]:
    locale = locale_of(lang)
    return frozenset(locale.days["format"]["wide"].values() if locale else ())
