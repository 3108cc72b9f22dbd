"""Test sets as WMT publishes them: SGML, which NIST's and IWSLT's XML follow, and WMT's own XML.

A file holds one or more versions of the same documents: a source, references and hypotheses.
"""

import html
import re
from collections import ChainMap, Counter
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from smt_decoder.base.errors import InputError
from smt_decoder.files.outputs import ending_of
from smt_decoder.files.reading import read_blocks, start_of
from smt_decoder.files.storage import Location
from smt_decoder.files.xml_stream import XmlStream

SOURCE, REFERENCE, HYPOTHESIS = "source", "reference", "hypothesis"
_SGML_ROLES = {"srcset": SOURCE, "refset": REFERENCE, "tstset": HYPOTHESIS}
_XML_ROLES = {"src": SOURCE, "ref": REFERENCE, "hyp": HYPOTHESIS}
_START_LINES = 200
_START = re.compile(
    r"(?>\s+|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*+(?:\[.*?\]\s*)?>)*+"
    r"(?:(?P<xml><dataset\b[^<>]*+>(?>\s+|<!--.*?-->)*+<(?:collection|doc)\b)"
    r"|<(?:mteval|srcset|refset|tstset)[\s>]|<doc\s[^<>]*?\bdocid\s*=|<seg\s+id\s*=)",
    re.IGNORECASE | re.DOTALL,
)
# A segment's text has bare < and &, so no parser of SGML or XML reads these files.
_SGML_TAG = re.compile(
    r"<(/?)(srcset|refset|tstset|doc|seg)(?=[\s>/])([^<>]*+)>|<!--(?:[^-<]|-(?!->)|<(?!!--))*+-->",
    re.IGNORECASE,
)
_ATTRIBUTE = re.compile(r"""(?<![\w:-])([\w:-]++)\s*+=\s*+(?:"([^"]*+)"|'([^']*+)'|([^\s/]++))""")
_ENTITY = re.compile(r"&(?:amp|lt|gt|quot|apos|#\d{1,7}|#x[\da-fA-F]{1,6});")


class Key(NamedTuple):
    """What a segment is known by, in every version."""

    document: str
    id: str
    repeat: int  # how many segments before it have the same two names

    def __str__(self) -> str:
        return f"segment {self.id} of the document {self.document!r}"


@dataclass
class Version:
    """The source, one reference or one system's translation."""

    role: str
    name: str  # of its translator or system
    lang: str | None
    segments: dict[Key, str] = field(default_factory=dict)
    _seen: Counter[tuple[str, str]] = field(default_factory=Counter)

    def add(self, document: str, segment_id: str, text: str) -> None:
        key = Key(document, segment_id, self._seen[document, segment_id])
        self._seen[document, segment_id] += 1
        self.segments[key] = " ".join(text.split())


@dataclass
class WmtFile:
    """A whole file.

    Attributes:
        is_xml: Whether it is WMT's XML, which has all versions inside each document.
        attributes: Of the outermost set.
        documents: The attributes of each, by its name.
    """

    name: str
    is_xml: bool
    attributes: dict[str, str] = field(default_factory=dict)
    documents: dict[str, dict[str, str]] = field(default_factory=dict)
    versions: dict[tuple[str, str, str | None], Version] = field(default_factory=dict)

    def version(self, role: str, name: str, lang: str | None) -> Version:
        """Return a version, which is added if it is new."""
        lang = None if lang == "any" else lang
        return self.versions.setdefault((role, name, lang), Version(role, name, lang))

    @property
    def keys(self) -> list[Key]:
        """All segments that any version has, in the file's order."""
        return list(dict.fromkeys(key for one in self.versions.values() for key in one.segments))

    def versions_as(self, role: str) -> list[Version]:
        """Return the versions in a role, or refuse the file.

        SGML with one kind of set serves in any role, as WMT used each text in both directions.
        """
        roles = {version.role for version in self.versions.values()}
        is_any = len(roles) == 1 and not self.is_xml
        chosen = [one for one in self.versions.values() if is_any or one.role == role]
        if not chosen:
            held = " and ".join(sorted(roles))
            raise InputError(f"{self.name} holds no {role}, only {held} text. Name another file")
        if len(langs := {version.lang for version in chosen if version.lang}) > 1:
            raise InputError(
                f"{self.name} has {role} text in {' and '.join(sorted(langs))}. "
                "Give a file for one pair of languages"
            )
        return chosen

    def only(self, role: str) -> Version:
        """Return the one version in a role, or refuse the file."""
        first, *others = self.versions_as(role)
        if others:
            raise InputError(
                f"{self.name} holds {len(others) + 1} versions of its text, and one is needed as "
                f"the {role}. Name a file with only that"
            )
        return first


def is_wmt(start: str) -> bool:
    """Tell a test set by the start of its text."""
    return bool(_START.match(start))


def is_named_as_wmt(name: str) -> bool:
    return ending_of(name) in ("sgm", "sgml", "xml")


def holds_wmt(path: Location) -> bool:
    """Tell whether a file is a test set by both its name and its start. A pipe is not looked at."""
    return is_named_as_wmt(path.name) and is_wmt(start_of(path))


def parse_wmt(text: str, name: str) -> WmtFile:
    """Read a test set, or refuse it."""
    if not (start := _START.match(text)):
        raise InputError(f"{name} is not a test set in WMT's SGML or XML. Check the file")
    file = WmtFile(name, is_xml=bool(start["xml"]))
    if file.is_xml:
        list(_Dataset(file).parse([text]))
    else:
        _read_sgml(text, file)
    if not file.versions:
        raise InputError(f"{name} holds no segment. Check how it was made")
    return file


def wmt_or_blocks(blocks: Iterator[list[str]], name: str) -> WmtFile | Iterable[list[str]]:
    """Read the test set that blocks of lines hold, or else give the blocks back."""
    first = next(blocks)
    whole = chain([first], blocks)
    if not is_wmt("\n".join(first[:_START_LINES])):
        return whole
    return parse_wmt("\n".join(chain.from_iterable(whole)), name)


def sentence_blocks(
    path: Location, encoding: str | None = None, lenient: bool = False
) -> Generator[list[str], None, None]:
    """Do what `read_blocks` does, but give a line for each segment of a test set's source."""
    with closing(read_blocks(path, encoding, lenient)) as blocks:
        content = wmt_or_blocks(blocks, str(path))
        if isinstance(content, WmtFile):
            content = [list(content.only(SOURCE).segments.values())]
        yield from content


def _read_sgml(text: str, file: WmtFile) -> None:
    role = SOURCE
    of_set: dict[str, str] = {}
    of_document: dict[str, str] = {}
    count = 0  # of the document's segments
    opening: re.Match[str] | None = None
    is_set_open = False

    def refusal(place: int, problem: str) -> InputError:
        line = text.count("\n", 0, place) + 1
        return InputError(f"{file.name}, line {line}: {problem}. Mend it, or copy the file again")

    for tag in _SGML_TAG.finditer(text):
        is_closing, element = bool(tag[1]), (tag[2] or "").lower()
        if element == "seg" and not is_closing:
            if opening:
                break
            opening = tag
        if opening and element == "seg" and (is_closing or tag[3].endswith("/")):
            count += 1
            both = ChainMap(of_document, of_set)
            name = both.get("refid") or both.get("sysid", "")
            version = file.version(role, name, both.get("srclang" if role == SOURCE else "trglang"))
            segment_id = _attributes(opening[3]).get("id", str(count))
            content = _unescaped(text[opening.end() : tag.start()])
            version.add(of_document.get("docid", ""), segment_id, content)
            opening = None
        elif opening:
            continue
        elif element == "seg":
            raise refusal(tag.start(), "</seg> closes no segment")
        elif element == "doc" and not is_closing:
            of_document, count = _attributes(tag[3]), 0
            file.documents.setdefault(of_document.get("docid", ""), of_document)
        elif element in _SGML_ROLES and (is_set_open := not is_closing):
            role, of_set = _SGML_ROLES[element], _attributes(tag[3])
            file.attributes = file.attributes or of_set
    if opening:
        raise refusal(opening.start(), "a segment has no </seg>")
    if is_set_open:
        raise refusal(len(text), "the file ends before its set does")


def _attributes(text: str) -> dict[str, str]:
    return {name.lower(): _unescaped("".join(value)) for name, *value in _ATTRIBUTE.findall(text)}


def _unescaped(text: str) -> str:
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text)


class _Dataset(XmlStream):
    """Reads WMT's XML into `file`. The segments of a <supplemental> belong to no version."""

    def __init__(self, file: WmtFile) -> None:
        super().__init__(file.name)
        self._file = file
        self._document = ""
        self._version: Version | None = None
        self._segment_id = ""
        self._texts: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "dataset":
            self._file.attributes = attributes
        elif tag == "doc":
            self._document = attributes.get("id", "")
            self._file.documents[self._document] = attributes
        elif role := _XML_ROLES.get(tag):
            name = attributes.get("system") or attributes.get("translator", "")
            name = "" if role == SOURCE else name
            self._version = self._file.version(role, name, attributes.get("lang"))
        elif tag == "seg":
            self._segment_id, self._texts = attributes.get("id", ""), []

    def end(self, tag: str) -> None:
        if tag in _XML_ROLES:
            self._version = None
        elif tag == "seg" and self._version:
            self._version.add(self._document, self._segment_id, "".join(self._texts))

    def text(self, content: str) -> None:
        self._texts.append(content)
