"""Term bases: TBX 2008, TBX-Min and version 3."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from smt_decoder.base.errors import InputError
from smt_decoder.files.decoding import UNDECODABLE, DecodedText
from smt_decoder.files.xml_stream import XmlStream
from smt_decoder.formats.bitext.columns import Choice, Pairs, listed
from smt_decoder.formats.bitext.languages import VariantChooser, settle_scripts

_CONCEPTS = ("termEntry", "conceptEntry", "entry")
_LANGUAGE_SECTIONS = ("langSet", "langSec", "langGroup")
_TERM_SECTIONS = ("tig", "ntig", "termSec", "termGroup")
# These patterns are for text in lower case, with all but its letters removed.
_STATUS_CATEGORY = re.compile(".*status|normativeauthori[sz]ation|temporalqualifier")
_RETIRED_WORDS = (
    "deprecated|superseded|no[nt]recommended|obsolete|outdated|archaic|forbidden|prohibited"
    "|banned|rejected|blacklisted|donotuse|notallowed"
)
_RETIRED = re.compile(_RETIRED_WORDS)
# Some tools have a yes-or-no field instead, as in <termNote type="forbidden">true</termNote>.
_RETIRED_FLAG = re.compile(f"(is)?({_RETIRED_WORDS})(term)?")


@dataclass
class _Section:
    """A concept, one of its languages or one of its terms. A status holds for all that is in it."""

    tag: str
    is_retired: bool = False


@dataclass
class _Term:
    """A term, with the sections that it is in."""

    language: str
    text: str
    sections: list[_Section]

    @property
    def is_retired(self) -> bool:
        return any(section.is_retired for section in self.sections)


def read_tbx(text: DecodedText, pieces: Iterable[str], choice: Choice) -> Iterator[Pairs]:
    """Pair each source term of a concept with each of its target terms that is not retired."""
    languages = choice.columns or (choice.source_lang, choice.target_lang)
    if None in languages:
        raise InputError(f"{text.name} is TBX. Name its two languages with {choice.flag}")
    base = _TermBase(text)
    is_usable = False
    sides = [VariantChooser(str(lang)) for lang in languages]
    for _ in base.parse(pieces):
        settle_scripts(sides, map(_languages_of, base.concepts))
        pairs = [pair for terms in base.concepts for pair in _pairs(terms, *sides)]
        base.concepts = []
        is_usable = is_usable or bool(pairs)
        yield [source for source, _ in pairs], [target for _, target in pairs]
    if not is_usable:
        raise InputError(
            f"{text.name} has no concept in both {languages[0]} and {languages[1]}. Its languages "
            f"are {listed(sorted(base.languages))}. Name two of them with {choice.flag}"
        )
    for side in sides:
        side.report(text.name)


def _languages_of(terms: list[_Term]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(term.language for term in terms))


def _pairs(
    terms: list[_Term], source: VariantChooser, target: VariantChooser
) -> Iterator[tuple[str, str]]:
    """Yield a concept's pairs. Its translations are those of the best variant that has any.

    A retired source term is kept, since a text may still use it.
    """
    source_labels = source.usable(_languages_of(terms))
    allowed = [term for term in terms if not term.is_retired]
    target_labels = target.usable(_languages_of(allowed))
    for term in terms:
        if term.language in source_labels:
            best = next((label for label in target_labels if label != term.language), None)
            yield from ((term.text, other.text) for other in allowed if other.language == best)


def _letters(text: str) -> str:
    """Reduce a name or a value to its letters, so that notRecommended is "not recommended"."""
    return re.sub("[^a-z0-9]", "", text.lower())


class _TermBase(XmlStream):
    """Collects a term base's entries from the XML parser's events."""

    def __init__(self, text: DecodedText) -> None:
        super().__init__(text.name)
        self.concepts: list[list[_Term]] = []
        self.languages: set[str] = set()
        self._decoded = text
        self._language = ""
        self._terms: list[_Term] = []
        self._sections: list[_Section] = []  # those that are open, the innermost last
        self._open = ""  # the element whose text is being collected
        self._category = ""  # of that element: "term", or a kind of status
        self._parts: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._open:
            return
        if tag in _LANGUAGE_SECTIONS:
            self._language = attributes.get("xml:lang") or attributes.get("lang", "")
            self.languages.add(self._language)
        if tag in (*_CONCEPTS, *_LANGUAGE_SECTIONS, *_TERM_SECTIONS):
            self._sections.append(_Section(tag))
        elif self._sections:
            category = tag if tag == "term" else _letters(attributes.get("type", tag))
            is_status = _STATUS_CATEGORY.fullmatch(category) or _RETIRED_FLAG.fullmatch(category)
            if tag == "term" or is_status:
                self._open = tag
                self._category = category
                self._parts = [attributes.get("value", "")] if is_status else []

    def end(self, tag: str) -> None:
        if tag == self._open:
            self._open = ""
            content = " ".join("".join(self._parts).split())
            if tag == "term":
                self._add_term(content)
            elif self._retires(_letters(content)):
                self._sections[-1].is_retired = True
        elif not self._open and tag in (*_CONCEPTS, *_LANGUAGE_SECTIONS, *_TERM_SECTIONS):
            while self._sections and self._sections.pop().tag != tag:
                pass
            if tag in _CONCEPTS:
                self.concepts.append(self._terms)
                self._terms = []

    def text(self, content: str) -> None:
        if self._open:
            if UNDECODABLE in content:
                raise self._decoded.refusal(self.line)
            self._parts.append(content)

    def _add_term(self, text: str) -> None:
        """Add a term. One with no section of its own gets one, for the notes that follow it."""
        if self._sections[-1].tag == "term":
            self._sections.pop()
        if self._sections[-1].tag not in _TERM_SECTIONS:
            self._sections.append(_Section("term"))
        self._terms.append(_Term(self._language, text, list(self._sections)))

    def _retires(self, value: str) -> bool:
        """Tell whether the status that has just been read rules its terms out."""
        if _RETIRED_FLAG.fullmatch(self._category):
            return value in ("true", "yes", "1")
        return bool(_RETIRED.search(value))
