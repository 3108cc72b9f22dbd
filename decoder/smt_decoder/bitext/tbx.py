"""Term bases: TBX 2008 and version 3."""

import re
from collections.abc import Iterable, Iterator
from functools import cache, partial

from smt_decoder.base.errors import InputError
from smt_decoder.bitext.columns import Choice, Pairs, language_match, listed
from smt_decoder.files.decoding import UNDECODABLE, DecodedText
from smt_decoder.files.xml_stream import XmlStream

_STATUS_NOTES = ("administrativeStatus", "normativeAuthorization")
_RETIRED = re.compile("deprecated|superseded|notRecommended|obsolete|forbidden", re.IGNORECASE)


def read_tbx(text: DecodedText, pieces: Iterable[str], choice: Choice) -> Iterator[Pairs]:
    """Pair each source term of a concept with each of its target terms that is not retired."""
    languages = choice.columns or (choice.source_lang, choice.target_lang)
    if None in languages:
        raise InputError(f"{text.name} is TBX. Name its two languages with {choice.flag}")
    base = _TermBase(text)
    is_usable = False
    is_source, is_target = (cache(partial(language_match, lang=lang)) for lang in languages)
    for _ in base.parse(pieces):
        pairs = [
            (source, target)
            for terms in base.concepts
            for lang, source, _ in terms
            for other_lang, target, status in terms
            if is_source(lang)
            and is_target(other_lang)
            and lang != other_lang
            and not _RETIRED.search(status)
        ]
        base.concepts = []
        is_usable = is_usable or bool(pairs)
        yield [source for source, _ in pairs], [target for _, target in pairs]
    if not is_usable:
        raise InputError(
            f"{text.name} has no concept in both {languages[0]} and {languages[1]}. Its languages "
            f"are {listed(sorted(base.languages))}. Name two of them with {choice.flag}"
        )


class _TermBase(XmlStream):
    """Collects a term base's entries from the XML parser's events."""

    def __init__(self, text: DecodedText) -> None:
        super().__init__(text.name)
        self.concepts: list[list[list[str]]] = []  # each term's language, text and status
        self.languages: set[str] = set()
        self._decoded = text
        self._language = ""
        self._terms: list[list[str]] = []
        self._open = ""  # the element whose text is being collected
        self._field = 0  # the field of the last term that this text goes to

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag in ("langSet", "langSec"):
            self._language = attributes.get("xml:lang") or attributes.get("lang", "")
            self.languages.add(self._language)
        elif tag == "term":
            self._terms.append([self._language, "", ""])
            self._open = tag
            self._field = 1
        elif self._terms and (tag in _STATUS_NOTES or attributes.get("type") in _STATUS_NOTES):
            self._open = tag
            self._field = 2

    def end(self, tag: str) -> None:
        if tag == self._open:
            self._open = ""
        elif tag in ("termEntry", "conceptEntry"):
            terms = [[" ".join(field.split()) for field in term] for term in self._terms]
            self.concepts.append(terms)
            self._terms = []
            self._open = ""

    def text(self, content: str) -> None:
        if self._open:
            if UNDECODABLE in content:
                raise self._decoded.refusal(self.line)
            self._terms[-1][self._field] += content
