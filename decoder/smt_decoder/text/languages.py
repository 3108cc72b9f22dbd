"""Each language's conventions, as data. A language with no entry gets the general rules.

Number formats come from CLDR instead, and spacing and quotes are learned from the corpus.
"""

from typing import NamedTuple

from smt_decoder.base.language_codes import base_code


class Language(NamedTuple):
    """One language's rules for tokens, case and numbers. Patterns are for the `regex` module."""

    # Words whose full stop does not end a sentence.
    abbreviations: frozenset[str] = frozenset()
    # Patterns for the parts that an apostrophe sets apart: l'homme -> l' homme, it's -> it 's.
    elision: str | None = None
    clitic: str | None = None
    # Punctuation that is written after a space.
    spaced_marks: str = ""

    # A pattern for the words that a hyphen sets apart: pouvez-vous -> pouvez -vous.
    enclitic: str | None = None
    unsplit: frozenset[str] = frozenset()  # words that only look as if they had one
    inner_marks: str = ""  # further marks that belong to a word, as in col·legi
    # A pattern for words that start with an apostrophe. The next word takes the capital instead.
    aphetic: str | None = None
    segmenter: str | None = None  # the extra that finds its words, if it has no spaces
    # The search's default for translating from it or into it, if its word order calls for one.
    distortion_limit: int | None = None
    sentence_ends: str = ""  # further marks that end a sentence

    # Pairs of a small letter and its capital, where they are not Unicode's usual ones.
    capitals: tuple[tuple[str, str], ...] = ()
    digraphs: tuple[str, ...] = ()  # letters that take a first capital together
    drops_in_capitals: str = ""  # combining accents that a word in capitals does not have

    ordinal: str | None = None  # a pattern for what follows the digits of an ordinal number
    # What to write there, by CLDR's ordinal category.
    ordinal_endings: tuple[tuple[str, str], ...] = ()
    # Whether it writes digits where others write "three" or "third", as in 3人 and 3代.
    counts_in_digits: bool = False
    # Those words, from 1 on: each a cardinal and an ordinal.
    number_words: tuple[str, ...] = ()
    has_eras: bool = False  # whether it counts years by Japan's eras too
    # Words after which digits and a full stop are an ordinal, even before a capital.
    before_ordinal: frozenset[str] = frozenset()
    hour_mark: str | None = None  # the letter between hours and minutes, as in 8 h 30
    # A pattern for a whole hour that is surely a time of day. Its group `hours` is the hour.
    whole_hour: str | None = None
    before_time: frozenset[str] = frozenset()  # words after which 2 h 30 is a time of day
    # Words after which 2.3 is a label, and not a decimal number.
    before_label: frozenset[str] = frozenset()


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SHARED = _words("Dr Prof St cf Cf vs")
_ENGLISH_CLITICS = "s|t|d|m|re|ve|ll"
_FRENCH_ELISIONS = r"[cdjlmnst]|\p{L}*qu"
_TURKIC = (("i", "İ"), ("ı", "I"))

_LANGUAGES = {
    "en": Language(
        _SHARED | _words("Mr Mrs Ms Messrs Rev Hon Gen Col Capt Lt Sgt Sen Gov Jr Sr Mt approx pp"),
        clitic=_ENGLISH_CLITICS,
        ordinal="st|nd|rd|th|ST|ND|RD|TH",
        ordinal_endings=(("one", "st"), ("two", "nd"), ("few", "rd"), ("other", "th")),
        number_words=(
            "one first",
            "two second",
            "three third",
            "four fourth",
            "five fifth",
            "six sixth",
            "seven seventh",
            "eight eighth",
            "nine ninth",
            "ten tenth",
        ),
        before_label=_words(
            "annex appendix article chapter clause fig figure item paragraph point release rule "
            "section step table v version §"
        ),
    ),
    "fr": Language(
        _SHARED | _words("MM Mgr Pr Ste av apr bd chap env pp p réf tél"),
        elision=_FRENCH_ELISIONS,
        spaced_marks="?!:;%«»",
        enclitic="(?:t-)?(?:ils?|elles?|on)|je|tu|[nv]ous|ce|moi|toi|lui|leur|les?|la|y|en|ci|là",
        unsplit=_words("rendez-vous garde-à-vous en-dira-t-on"),
        ordinal="er|re|ère|e|ème|eme|ᵉ|ᵉʳ|ER|[ÈE]ME",
        ordinal_endings=(("one", "er"), ("other", "e")),
        hour_mark="h",
        before_time=_words("à vers dès jusqu'à jusqu’à"),
        whole_hour=(
            r"(?<=\b(?i:à|vers|dès)\s|\bde\s(?=\d+\s?h\w*\sà\s\d))"
            r"(?P<hours>(?:1[3-9]|2[0-3])(?=\s?heures)|(?:1?\d|2[0-3])(?=\s?h\b))\s?h(?:eures)?\b"
            r"(?!\s?\d|/|\s(?:d[e'’]|par\b))"
        ),
    ),
    "de": Language(
        _SHARED | _words("Abs Art Nr Hr Fr Mio Mrd Str bzw ca evtl ggf inkl sog vgl z d u"),
        ordinal=r"\.",
        ordinal_endings=(("other", "."),),
        before_ordinal=_words(
            "am beim das dem den der des die im ihr ihrem ihren seinem seinen vom zum zur"
        ),
    ),
    "es": Language(
        _SHARED | _words("Sr Sra Srta Sres Dra Ud Uds Vd Vds EE UU núm pág aprox"),
        ordinal=r"\.?[ºª]",
        ordinal_endings=(("other", "º"),),
    ),
    "it": Language(_SHARED | _words("Sig Dott Avv Ing On on pag"), elision=r"\p{L}+"),
    "pt": Language(_SHARED | _words("Sr Sra Srs Dra Exa Exmo Exma pág"), hour_mark="h"),
    "nl": Language(
        _SHARED | _words("dhr mevr mr dr drs ir prof bijv blz nr"),
        aphetic="'[stn]",
        digraphs=("ij",),
        ordinal="e|ste|de",
        ordinal_endings=(("other", "e"),),
    ),
    "ca": Language(_SHARED | _words("Sr Sra Dra núm pàg"), elision="[dlmnst]", inner_marks="·"),
    "el": Language(_SHARED, sentence_ends=";", drops_in_capitals="\u0301"),
    "he": Language(_SHARED, inner_marks='"״׳־'),
    "tr": Language(_SHARED, capitals=_TURKIC, ordinal=r"\.", ordinal_endings=(("other", "."),)),
    "az": Language(_SHARED, capitals=_TURKIC),
    **dict.fromkeys(
        ["cs", "da", "et", "fi", "hr", "hu", "nb", "no", "pl", "sk", "sl", "sr"],
        Language(_SHARED, ordinal=r"\.", ordinal_endings=(("other", "."),)),
    ),
    "ja": Language(
        _SHARED, segmenter="ja", counts_in_digits=True, has_eras=True, distortion_limit=12
    ),
    "zh": Language(_SHARED, segmenter="zh", counts_in_digits=True),
    "th": Language(_SHARED, segmenter="th"),
}
# Text of no stated language: the apostrophe rules of English and French do not collide.
_UNSTATED = Language(
    _LANGUAGES["en"].abbreviations | {"MM"}, elision=_FRENCH_ELISIONS, clitic=_ENGLISH_CLITICS
)
_IN_FIRST_RULES = ("en", "fr", "de", "es", "it", "pt", "nl")


def language_of(code: str | None) -> Language:
    """Return the conventions for a language code. None stands for text of no stated language."""
    if code is None:
        return _UNSTATED
    return _LANGUAGES.get(base_code(code), Language(_SHARED))


def token_rules(code: str | None, version: int) -> Language:
    """Return the conventions that tokenise a language, in one version of the text rules.

    A model must keep the tokens that it was trained with, so version 1 never changes. It had
    seven languages, known by their two-letter codes alone, and only the first four fields.
    """
    if version > 1:
        return language_of(code)
    if code is not None and code.lower().replace("_", "-").split("-")[0] not in _IN_FIRST_RULES:
        return Language(_SHARED)
    abbreviations, elision, clitic, spaced_marks, *_ = language_of(code)
    return Language(abbreviations, elision, clitic, spaced_marks)
