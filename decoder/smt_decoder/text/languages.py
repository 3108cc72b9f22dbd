"""What the tokeniser knows about each language. Others get the general rules alone."""

from typing import NamedTuple


class Language(NamedTuple):
    """One language's rules for tokenising and detokenising."""

    # Words whose full stop does not end a sentence.
    abbreviations: frozenset[str] = frozenset()
    # Patterns for the parts that an apostrophe sets apart: l'homme -> l' homme, it's -> it 's.
    elision: str | None = None
    clitic: str | None = None
    # Punctuation that is written after a space.
    spaced_marks: str = ""


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SHARED = _words("Dr Prof St cf Cf vs")
_ENGLISH_CLITICS = "s|t|d|m|re|ve|ll"
_FRENCH_ELISIONS = r"[cdjlmnst]|\p{L}*qu"

_LANGUAGES = {
    "en": Language(
        _SHARED | _words("Mr Mrs Ms Messrs Rev Hon Gen Col Capt Lt Sgt Sen Gov Jr Sr Mt approx pp"),
        clitic=_ENGLISH_CLITICS,
    ),
    "fr": Language(
        _SHARED | _words("MM Mgr Pr Ste av apr bd chap env pp p réf tél"),
        elision=_FRENCH_ELISIONS,
        spaced_marks="?!:;%«»",
    ),
    "de": Language(
        _SHARED | _words("Abs Art Nr Hr Fr Mio Mrd Str bzw ca evtl ggf inkl sog vgl z d u")
    ),
    "es": Language(_SHARED | _words("Sr Sra Srta Sres Dra Ud Uds Vd Vds EE UU núm pág aprox")),
    "it": Language(_SHARED | _words("Sig Dott Avv Ing On on pag"), elision=r"\p{L}+"),
    "pt": Language(_SHARED | _words("Sr Sra Srs Dra Exa Exmo Exma pág")),
    "nl": Language(_SHARED | _words("dhr mevr mr dr drs ir prof bijv blz nr")),
}
# Text of no stated language: the apostrophe rules of English and French do not collide.
_UNSTATED = Language(
    _LANGUAGES["en"].abbreviations | {"MM"}, elision=_FRENCH_ELISIONS, clitic=_ENGLISH_CLITICS
)


def language_of(code: str | None) -> Language:
    """Return the rules for a language code. None stands for text of no stated language."""
    if code is None:
        return _UNSTATED
    return _LANGUAGES.get(base_code(code), Language(_SHARED))


def base_code(code: str) -> str:
    """Return a language code in lower case and without its region: "pt" for "pt-BR"."""
    return code.lower().replace("_", "-").split("-")[0]
