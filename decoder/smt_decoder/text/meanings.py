"""The words that state a value in a language: units, currencies, magnitudes, dates and counts.

A meaning has the same name in every language, such as "length-mile" or "month-5". All but the
counts come from CLDR.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import regex

from smt_decoder.base.language_codes import base_code
from smt_decoder.text.number_formats import locale_of

if TYPE_CHECKING:
    from babel import Locale

_PERCENT = "concentr-percent"
HOUR = "duration-hour"
HALVES_OF_DAY = frozenset(["am", "pm"])
# The units of daily life. CLDR's others, such as "point" and "bar", are mostly ordinary words.
_UNITS = {
    "length": "kilometer meter centimeter millimeter micrometer nanometer mile yard foot inch",
    "mass": "tonne ton kilogram gram milligram microgram pound ounce",
    "volume": "liter hectoliter deciliter centiliter milliliter gallon quart pint cup tablespoon "
    "teaspoon barrel drop",
    "area": "hectare acre",
    "duration": "year month week day hour minute second millisecond",
    "digital": "terabyte gigabyte megabyte kilobyte byte gigabit megabit kilobit bit",
    "power": "gigawatt megawatt kilowatt watt",
    "energy": "kilocalorie calorie joule kilojoule",
    "electric": "volt ampere",
    "angle": "degree",
    "concentr": "percent",
    "speed": "knot",
}
_SAME_AS = {"mass-ton": "mass-tonne"}  # writers use one name for both
# Currencies that share a name, which is then the word that their full names have in common.
CURRENCIES = {
    "euro": ("EUR",),
    "dollar": ("USD", "CAD", "AUD"),
    "sterling": ("GBP", "EGP"),
    "franc": ("CHF", "FRF"),
    "krona": ("SEK", "ISK"),
    "rupee": ("INR", "PKR"),
    "peso": ("MXN", "ARS"),
}
SYMBOLS = {"€": "euro", "$": "dollar", "£": "sterling", "₹": "rupee", "%": _PERCENT}
_OTHER_SPELLING = {"en": "en_GB", "pt": "pt_PT"}
# Model-written, since Babel has no rules for spelling numbers out. One is an article too often.
COUNTS = (*range(2, 21), *range(30, 101, 10))
_COUNT_WORDS = {
    "en": "two three four five six seven eight nine ten eleven twelve thirteen fourteen fifteen "
    "sixteen seventeen eighteen nineteen twenty thirty forty fifty sixty seventy eighty ninety "
    "hundred",
    "fr": "deux trois quatre cinq six sept huit neuf dix onze douze treize quatorze quinze seize "
    "dix-sept dix-huit dix-neuf vingt trente quarante cinquante soixante soixante-dix "
    "quatre-vingts quatre-vingt-dix cent",
    "de": "zwei drei vier fünf sechs sieben acht neun zehn elf zwölf dreizehn vierzehn fünfzehn "
    "sechzehn siebzehn achtzehn neunzehn zwanzig dreißig vierzig fünfzig sechzig siebzig achtzig "
    "neunzig hundert",
    "es": "dos tres cuatro cinco seis siete ocho nueve diez once doce trece catorce quince "
    "dieciséis diecisiete dieciocho diecinueve veinte treinta cuarenta cincuenta sesenta setenta "
    "ochenta noventa cien",
}
_TWO_IN_OTHER_WORDS = {"en": "both twice", "de": "beide beiden zweimal", "es": "ambos ambas"}
# What these govern is left out, so losing one turns a sentence round as a lost negation does.
_EXCEPTIONS = {"en": "except unless", "fr": "sauf", "de": "außer", "es": "salvo excepto"}
_FIELD = regex.compile(r"%\(\w+\)s")
_NO_LETTERS = regex.compile(r"[^\p{L}\p{M}]+")


class Word(NamedTuple):
    """What a word may mean."""

    meanings: frozenset[str]
    # Whether it states a value only beside a number, as "days" does and "Monday" does not.
    needs_number: bool
    is_short: bool  # an abbreviation, which may well be another word

    @property
    def is_full_unit(self) -> bool:
        """Whether it is a unit that is written out, as "days" is."""
        return self.needs_number and not self.is_short


class Meanings(NamedTuple):
    """One language's words of value."""

    words: dict[str, Word]  # "per cent" is one, with its space
    names: dict[str, list[str]]  # for each meaning, its full words, the plural first
    # The units that dates are written with, as 年 is. No translation need have a word for them.
    of_dates: frozenset[str]


@cache
def leads_with_number(lang: str | None) -> bool:
    """Tell whether a language is known to put a number before what it counts."""
    from babel.units import format_unit

    locale = locale_of(lang)
    return bool(locale) and format_unit(5, "duration-day", locale=locale)[0].isdecimal()


@cache
def meanings_of(lang: str | None) -> Meanings:
    """Return the words of a language. Only CLDR's names of months and days may have capitals."""
    code = base_code(lang) if lang else ""
    locales = list(filter(None, map(locale_of, [lang, _OTHER_SPELLING.get(code)])))
    entries = [entry for locale in locales for entry in _entries(locale)]
    counts = zip(_COUNT_WORDS.get(code, "").split(), COUNTS, strict=False)
    entries += [(word, str(count), False, False) for word, count in counts]
    entries += [(word, "2", True, False) for word in _TWO_IN_OTHER_WORDS.get(code, "").split()]
    entries += [(word, "except", False, False) for word in _EXCEPTIONS.get(code, "").split()]
    entries += [(symbol, meaning, True, True) for symbol, meaning in SYMBOLS.items()]
    words: dict[str, Word] = {}
    names: dict[str, list[str]] = defaultdict(list)
    for word, meaning, needs_number, is_short in entries:
        old = words.get(word, Word(frozenset(), needs_number=True, is_short=True))
        if is_short and not old.is_short and meaning not in old.meanings:
            continue
        meanings = old.meanings if is_short or not old.is_short else frozenset()
        words[word] = Word(
            meanings | {meaning}, old.needs_number and needs_number, old.is_short and is_short
        )
        if not is_short and word not in names[meaning]:
            names[meaning].append(word)
    patterns = (locale.date_formats["long"].format for locale in locales)
    in_dates = {word for one in patterns for word in _words_of(_FIELD.sub(" ", one))}
    of_dates = frozenset(word for word in in_dates & words.keys() if not words[word].is_short)
    return Meanings(words, dict(names), of_dates)


def _entries(locale: "Locale") -> Iterator[tuple[str, str, bool, bool]]:
    """Yield each word with a meaning, and the two flags of `Word`."""
    from babel.numbers import get_currency_name
    from babel.units import format_unit

    for unit in (f"{kind}-{name}" for kind, names in _UNITS.items() for name in names.split()):
        for count, is_short in (5, False), (2, False), (1, False), (5, True):
            words = _words_of(
                format_unit(count, unit, "short" if is_short else "long", locale=locale)
            )
            if len(words) == 1 or (words and unit == _PERCENT):
                yield " ".join(words), _SAME_AS.get(unit, unit), True, is_short
    for scale in "celsius", "fahrenheit":
        yield scale, f"temperature-{scale}", True, False
    for meaning, codes in CURRENCIES.items():
        for count in 5, 1:
            names = [_words_of(get_currency_name(code, count, locale)) for code in codes]
            shared = [word for word in names[0] if all(word in name for name in names)]
            yield from ((word, meaning, True, False) for word in shared[:1])
        yield codes[0].lower(), meaning, True, True
    for plural in "other", "many", "few", "one":
        for power, pattern in locale.compact_decimal_formats["long"].get(plural, {}).items():
            if pattern.pattern.count("0") == 1 and len(words := _words_of(pattern.pattern)) == 1:
                # One character, such as 京, is part of many names too.
                yield words[0], power, len(words[0]) == 1, False
    for context in "format", "stand-alone":
        for kind, names_by_number in ("month", locale.months), ("day", locale.days):
            for number, name in names_by_number[context]["wide"].items():
                if name.isalpha():
                    yield name, f"{kind}-{number}", False, False
    for half in sorted(HALVES_OF_DAY):
        name = locale.day_periods["format"]["abbreviated"][half].lower()
        yield from ((word, half, True, True) for word in (name, f"{half[0]}.m."))
    for hour in "noon", "midnight":
        if (name := locale.day_periods["format"]["wide"].get(hour, "")).isalpha():
            yield name.lower(), hour, False, False


def _words_of(text: str) -> list[str]:
    return _NO_LETTERS.sub(" ", text).lower().split()
