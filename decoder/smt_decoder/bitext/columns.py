"""Which two columns of a file are the source and the target."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from smt_decoder.base.errors import InputError
from smt_decoder.files.storage import Location

# A batch of source sentences and their targets. No sentence holds a line feed.
Pairs = tuple[list[str], list[str]]

_LANGUAGE_NAMES = """
    ar ara arabic; bg bul bulgarian; ca cat catalan; cs ces cze czech; da dan danish dansk;
    de deu ger german deutsch allemand; el ell gre greek; en eng english anglais englisch ingles;
    es spa spanish espanol espagnol spanisch; et est estonian; fi fin finnish suomi;
    fr fra fre french francais franzosisch frances; ga gle irish; he heb hebrew; hi hin hindi;
    hr hrv croatian; hu hun hungarian magyar; it ita italian italiano italien; ja jpn japanese;
    ko kor korean; lt lit lithuanian; lv lav latvian; mt mlt maltese; nl nld dut dutch nederlands;
    pl pol polish polski; pt por portuguese portugues; ro ron rum romanian; ru rus russian;
    sk slk slovak; sl slv slovene slovenian; sv swe swedish svenska; sw swa swahili; ta tam tamil;
    tr tur turkish; uk ukr ukrainian; vi vie vietnamese; zh zho chi chinese
"""
_LANGUAGE_CODES = {
    name: names.split()[0] for names in _LANGUAGE_NAMES.split(";") for name in names.split()
}
_ROLES = {"source", "src"}, {"target", "tgt", "trg", "reference"}
_FILLERS = {"text", "texte", "sentence", "sentences", "segment", "string", "term", "translation"}


@dataclass(frozen=True)
class Choice:
    """What the user has said about which columns to read: their languages, names or numbers."""

    source_lang: str | None = None
    target_lang: str | None = None
    columns: Sequence[str] | None = None  # two names, or numbers from 1
    of_glossary: bool = False  # whose rows may have remarks, and comments between them

    def __post_init__(self) -> None:
        if self.columns is not None and (
            isinstance(self.columns, str) or len(self.columns) != 2 or len(set(self.columns)) != 2
        ):
            raise InputError(
                f"{self.flag} takes two different columns: the source, then the target"
            )

    @property
    def flag(self) -> str:
        """The command-line flag that names the columns, for use in messages."""
        return "--glossary-columns" if self.of_glossary else "--columns"

    @property
    def numbers(self) -> tuple[int, int] | None:
        """The columns' positions from 0, if the user gave both as numbers."""
        if self.columns and all(re.fullmatch("[1-9][0-9]{0,5}", str(c)) for c in self.columns):
            return int(self.columns[0]) - 1, int(self.columns[1]) - 1
        return None

    def find(self, names: Sequence[str]) -> tuple[int, int] | None:
        """Return the source's and the target's position in a header, if it names each just once."""
        if self.columns and not self.numbers:
            requested = [str(column).casefold() for column in self.columns]
            header = [cell.strip().casefold() for cell in names]
            return _best_columns([[cell == column for cell in header] for column in requested])
        languages = [
            [language_match(cell, lang) for cell in names]
            for lang in (self.source_lang, self.target_lang)
        ]
        if any(map(any, languages)):
            # "source (en)" must not pass for the source of a French system.
            return _best_columns(languages)
        labels = [_words(cell) for cell in names]
        roles = [[len(words) == 1 and words[0] in role for words in labels] for role in _ROLES]
        return _best_columns(roles)

    def require(self, names: Sequence[str], path: Location) -> tuple[int, int]:
        """Return the two positions among columns that surely have names, or refuse the file."""
        positions = self.numbers or self.find(names)
        if positions is None or max(positions) >= len(names):
            raise self.refusal(path, f"has the columns {listed(names)}")
        return positions

    def refusal(self, path: Location, state: str) -> InputError:
        """Make the error for a file whose two columns cannot be told. `state` says what it has."""
        sides = self.columns or (self.source_lang or "source", self.target_lang or "target")
        return InputError(
            f"{path} {state}, which does not show where {sides[0]} and {sides[1]} are. "
            f"Check the languages, or give {self.flag} SOURCE TARGET, by name or from 1"
        )

    def is_reversed_in(self, path: Location) -> bool:
        """Whether a name such as news.en-fr.tsv puts the target language first."""
        if not (self.source_lang and self.target_lang) or self.source_lang == self.target_lang:
            return False
        source, target = (re.split("[-_]", c)[0] for c in (self.source_lang, self.target_lang))
        pattern = rf"(?<![a-z]){target}[-_.]{source}(?![a-z])"
        return source != target and bool(re.search(pattern, path.name, re.IGNORECASE))


def language_match(label: str, lang: str | None) -> int:
    """Rate how well a label, such as a column's name, names the language `lang`.

    Return 2 for an exact match, 1 if the language agrees and just one of the two names a region,
    and otherwise 0.
    """
    if lang is None:
        return 0
    label_tag = _language_tag(label)
    lang_tag = _language_tag(lang)
    if not label_tag or not lang_tag or label_tag[0] != lang_tag[0]:
        return 0
    is_spelled_out = len(label_tag) == 2 and "(" in label  # French (France)
    if label_tag == lang_tag:
        return 2
    return int(len(label_tag) == 1 or len(lang_tag) == 1 or is_spelled_out)


def names_languages(cells: Sequence[str]) -> bool:
    """Whether a row is a header of languages, though maybe not of those that were asked for."""
    tags = [_language_tag(cell) for cell in cells]
    return len({tag[0] for tag in tags if tag and tag[0] in _LANGUAGE_CODES}) >= 2


def listed(names: Sequence[str]) -> str:
    """Quote the first few names for a message, cutting long ones short."""
    return ", ".join(repr(name[:30]) for name in names[:12]) or "none"


def _language_tag(label: str) -> list[str]:
    """Parse a label into its language and region: ["fr", "ca"] for fr_CA or source_text_fr-CA.

    A label that reads like a sentence gives an empty list.
    """
    if len(label) > 60 or re.search(r"[?!,]|\.\s*$", label):
        return []
    words = [word for word in _words(label) if not any(word in role for role in _ROLES)]
    is_region = len(words) == 2 and re.search(r"\w[-_]\w{2,4}\W*$|\(\w+\)", label)
    if len(words) != 1 and not is_region:
        return []
    return [_LANGUAGE_CODES.get(words[0], words[0]), *words[1:]]


def _words(label: str) -> list[str]:
    """Split a label into lower-case words with no accents, less fillers such as "text"."""
    plain = unicodedata.normalize("NFD", re.sub("(?<=[a-z])(?=[A-Z][a-z])", " ", label[:200]))
    words = re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", plain).lower())
    return [word for word in words if word not in _FILLERS]


def _best_columns(scores: Sequence[Sequence[int]]) -> tuple[int, int] | None:
    """Return the best-scoring column of each side, unless one is missing, tied or shared."""
    if not all(any(side) and side.count(max(side)) == 1 for side in scores):
        return None
    source, target = (side.index(max(side)) for side in scores)
    return None if source == target else (source, target)
