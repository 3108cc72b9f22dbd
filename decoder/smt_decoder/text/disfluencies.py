"""The fillers of each language, and the repeats that are no stutters."""

from typing import NamedTuple

from smt_decoder.base.language_codes import base_code


class Disfluencies(NamedTuple):
    """One language's rules for cleaning up speech."""

    fillers: str  # a pattern
    repeatable: str = ""  # words that grammar doubles, and digits as they are read out
    conjunctions: str = ""  # before which a word may end in a hyphen: "pre- and post-war"


_HUM = "h+m+|mm+h*|m+-?hm+"
_LANGUAGES = {
    "en": Disfluencies(
        "u+h+m*|u+m+|e+r+m+|er|a+h+|eh+",
        "had that very bye oh zero one two three four five six seven eight nine twenty",
        "and or to",
    ),
    "fr": Disfluencies(
        "h?e+u+h+|heu+|hu+m+|bah|beh",
        "nous vous très zéro deux trois quatre cinq six sept huit neuf vingt cent",
        "et ou",
    ),
    "es": Disfluencies(
        "e+h+m*|e+m+|u+h+m*|u+m+",
        "muy cero uno dos tres cuatro cinco seis siete ocho nueve veinte",
        "y o",
    ),
    "de": Disfluencies(
        "[äö]+h+m*|ehm+",
        "der die das den sie sehr null eins zwei drei vier fünf sechs sieben acht neun",
        "und oder bzw. sowie",
    ),
    "it": Disfluencies(
        "e+h+m*|u+h+m*", "molto piano zero uno due tre quattro cinque sei sette otto nove", "e o"
    ),
    "pt": Disfluencies(
        "a+h+n*|hã+|hu+m+|e+h+", "muito zero um dois três quatro cinco seis sete oito nove", "e ou"
    ),
    "nl": Disfluencies(
        "e+u?h+m*|u+h+m*", "dat die je ze nul één twee drie vier vijf zes zeven acht negen", "en of"
    ),
}
# These are words in none of the languages above.
_OTHER = Disfluencies("e?u+h+m*")


def disfluencies_of(code: str | None) -> Disfluencies:
    """Return a language's rules, or the general ones. Humming is a filler in every language."""
    language = _LANGUAGES.get(base_code(code or ""), _OTHER)
    return language._replace(fillers=f"{language.fillers}|{_HUM}")
