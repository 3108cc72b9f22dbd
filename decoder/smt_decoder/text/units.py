"""The symbols of units and currencies that belong to a number."""

from functools import cache

import regex

from smt_decoder.text.number_formats import locale_of, unit_words

PERCENT = "%‰٪％"
# Not all of ISO's codes, since ALL, TOP and PHP are more often words and names.
CURRENCY_CODES = "EUR|USD|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|BRL|MXN|RUB|SEK|NOK|DKK|PLN|CZK|HUF|KRW"
# With the code of another currency whose name shares its noun.
_SIGNS = {"€": ("EUR", "EUR"), "$": ("USD", "CAD"), "£": ("GBP", "EGP")}
# CLDR has only some prefixes of each metric unit, and one spelling of each symbol.
_METRIC_UNIT = (
    r"°\s?\d\d?[′'](?:\s?\d\d?[″\"])?|°[ \u00a0]?[CF]|°|[µμnmcdk]?m[²³23]?|[µμnmk]?g|[µμmcdh]?[lL]"
    r"|[mµμn]?mol|[kMGT]?Wh?|[kMG]?Hz|[kKMGT](?:i?B|o|bps|bit)|[kM]?Pa|[mk]?V|mAh?|dB|mcg|mEq|cc"
    r"|UI|IU|m?(?:Gy|Sv)|[kM]?Bq|[kM]J|lbs|kph|[rb]pm|fps|hrs"
    r"|(?:h|min|(?<=\s)s)(?:\s?\d\d?\s?(?:min|s))*+|(?:[kKMG]|Mds?|Mrd)\s?\p{Sc}"
)
# Their symbols more often mean something else, as dec and st do.
_LEFT_OUT = regex.compile(
    r"duration-(?:century|decade|quarter|fortnight)|.*-(?:stone|rod|chain|drop|furlong|milliinch)"
    r"|.*-(?:carat|dalton|astronomical-unit|item|part|dot|ofhg|speed)|angle-.*|graphics-em"
)
_SYMBOL = regex.compile(r"(?:(?:sq|fl) )?[\p{L}⋅]{1,4}[²³]?")
_UNIT_TOKEN = regex.compile(rf"{_METRIC_UNIT}|[\p{{Sc}}{PERCENT}]")


def is_unit(word: str, lang: str | None) -> bool:
    """Tell whether a token belongs to the number before it, as "km", "%" and "million" do."""
    return word.lower() in unit_words(lang) or _UNIT_TOKEN.fullmatch(word) is not None


def _spellings(lang: str | None, length: str) -> dict[str, set[str]]:
    """Return the short or the long spellings of each unit. Babel has no public list of them."""
    locale = locale_of(lang)
    return {
        unit: {text.replace("{0}", "").strip() for text in by_length.get(length, {}).values()}
        for unit, by_length in (locale._data["unit_patterns"].items() if locale else ())
    }


@cache
def unit_names(lang: str | None) -> frozenset[str]:
    """Return the words that start the name of any unit, currency or magnitude, in lower case."""
    names = (name.lower() for one in _spellings(lang, "long").values() for name in one if name)
    return unit_words(lang) | {word for name in names if len(word := name.split()[0]) > 3}


def _cldr_symbols() -> frozenset[str]:
    """Return CLDR's symbols in English, which are the international ones, but not its words."""
    names = _spellings("en", "long")
    symbols = {
        symbol
        for unit, short in _spellings("en", "short").items()
        for symbol in short - names[unit]
        if _SYMBOL.fullmatch(symbol) and not _LEFT_OUT.fullmatch(unit)
    }
    return frozenset(symbols | {symbol.lower() for symbol in symbols if len(symbol) > 3})


@cache
def unit_pattern() -> str:
    """Return a pattern for the symbol of one unit. What follows must tell where that ends."""
    symbols = sorted(_cldr_symbols(), key=lambda symbol: (-len(symbol), symbol))
    return "|".join([*(symbol.replace(" ", r"\.?\s") for symbol in symbols), _METRIC_UNIT])


@cache
def currency_name(currency: str, lang: str | None) -> str | None:
    """Return the plural for a currency's sign or code, such as "dollars" or "dollars US"."""
    from babel.numbers import get_currency_name

    country = currency.removesuffix("$") if currency.endswith("$") else ""
    code, sibling = _SIGNS.get(currency.removeprefix(country), (currency, currency))
    if (locale := locale_of(lang)) is None or not regex.fullmatch(CURRENCY_CODES, code):
        return None
    name, other = (get_currency_name(one, 5, locale).split() for one in (code, sibling))
    return " ".join([*(word for word in name if word in other), country]).strip() or None
