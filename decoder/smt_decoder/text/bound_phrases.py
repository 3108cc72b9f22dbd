"""The words that make a number a limit, as "at most" does, or that give it a sign.

They are model-written, as CLDR has none. A phrase is spelled in tokens.
"""

from functools import cache
from typing import NamedTuple

from smt_decoder.base.language_codes import base_code

MORE, AT_LEAST, LESS, AT_MOST, MINUS = ">", "≥", "<", "≤", "-"

# For each meaning: the phrases that state it just before a number, the plainest first. After the
# bar come those that may mean it somewhere near a number, and may also mean something else.
_PHRASES = {
    "en": {
        MORE: "more than, greater than, higher than, larger than, longer than, "
        "in excess of | over, above, beyond, exceed, exceeds, exceeded, exceeding, upwards of, "
        "older than, or more",
        AT_LEAST: "at least, a minimum of | least, minimum, or more, or over, and over, less than, "
        "fewer than",
        LESS: "less than, fewer than, lower than, smaller than, shorter than, under, "
        "below | younger than, within, short of",
        AT_MOST: "up to, at most, a maximum of | maximum, most, or less, or fewer, within, "
        "to, as many as, as much as, as high as, more than, later than",
        MINUS: "minus | below, less, negative",
    },
    "fr": {
        MORE: "plus de, plus d', davantage de, supérieur à, supérieure à, supérieurs à, "
        "supérieures à, au-delà de, au-dessus de | plus, "
        "supérieur, supérieure, supérieurs, supérieures, dépasse, dépassent, dépassant, dépasser, "
        "dépassé, excède, excéder, excédant, au-delà, au-dessus",
        AT_LEAST: "au moins, au minimum, un minimum de | minimum, minimal, minimale, ou plus, "
        "et plus, moins de",
        LESS: "moins de, moins d', inférieur à, inférieure à, inférieurs à, inférieures à, "
        "en dessous de | inférieur, "
        "inférieure, inférieurs, inférieures, en dessous, au-dessous, en deçà, sous la barre",
        AT_MOST: "jusqu' à, au plus, au maximum, un maximum de | jusqu', maximum, maximal, "
        "maximale, ou moins, atteindre, plus de",
        MINUS: "moins | sous zéro, négatif",
    },
    "de": {
        MORE: "mehr als | über, mehr, übersteigt, überschreitet, oberhalb, älter als, länger als",
        AT_LEAST: "mindestens, wenigstens | zumindest, minimum, oder mehr, ab, weniger als",
        LESS: "weniger als | unter, unterhalb, knapp, jünger als",
        AT_MOST: "bis zu, höchstens, maximal | bis, maximum, oder weniger, innerhalb, mehr als",
        MINUS: "minus | unter null",
    },
    "es": {
        MORE: "más de, superior a, por encima de | más, superior, superiores, mayor, mayores, "
        "supera, superan, superar",
        AT_LEAST: "al menos, por lo menos, como mínimo, un mínimo de | mínimo, o más, menos de",
        LESS: "menos de, inferior a, por debajo de | inferior, inferiores, menor, menores",
        AT_MOST: "como máximo, un máximo de, a lo sumo | hasta, máximo, o menos, más de",
        MINUS: "menos | bajo cero",
    },
}
# Phrases that end as one of those does, and state nothing.
_OTHERS = {
    "en": "add up to, adds up to, added up to, live up to, set up to, is up to",
    "fr": "en plus de, en plus d', du moins, pour le moins, plus ou moins, de moins, en moins",
    "es": "más o menos, además de",
}

Phrase = tuple[str, ...]


class Bounds(NamedTuple):
    """One language's phrases."""

    stating: dict[Phrase, str | None]  # with their meanings. The longest that fits counts
    plainest: dict[str, list[str]]  # for each meaning
    possible: dict[str, set[Phrase]]  # all that may express each meaning


@cache
def bounds_of(lang: str | None) -> Bounds | None:
    """Return a language's phrases, if it has any."""
    if (code := base_code(lang) if lang else "") not in _PHRASES:
        return None
    bounds = Bounds(dict.fromkeys(_phrases(_OTHERS.get(code, ""))), {}, {})
    for meaning, listed in _PHRASES[code].items():
        stating, others = map(_phrases, listed.split("|"))
        bounds.stating.update(dict.fromkeys(stating, meaning))
        # "Up to" is the commonest way to say "at most", but it does not fit everywhere.
        bounds.plainest[meaning] = [
            " ".join(one) for one in stating[: 3 if meaning == AT_MOST else 1]
        ]
        bounds.possible[meaning] = {*stating, *others}
    return bounds


def _phrases(listed: str) -> list[Phrase]:
    return [tuple(phrase.split()) for phrase in listed.split(",") if phrase]
