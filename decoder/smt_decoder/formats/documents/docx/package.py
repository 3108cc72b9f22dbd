"""The XML parts of a Word document, and the limits that bound the work on them."""

import re

from smt_decoder.base.errors import InputError
from smt_decoder.formats.documents.docx.archives import Archive
from smt_decoder.formats.documents.interface import whole_text
from smt_decoder.formats.documents.xml_trees import Element, parse_xml

CONTENT_TYPES = "[Content_Types].xml"
# Of the parts that are parsed, together. A tree takes up to 250 bytes for a tag or an attribute.
MOST_XML_BYTES = 50_000_000
MOST_NODES = 2_000_000
MOST_ATTRIBUTES = 256  # of one element, which lxml lists in quadratic time

_PARTS_WITH_TEXT = re.compile(
    r"\.(main|glossary|header|footer|footnotes|endnotes|comments|styles|chart|chartex|chartshapes"
    r"|diagramData|diagramDrawing|core-properties)\+xml"
)


class Package:
    """A DOCX file, whose parts are parsed on demand.

    Args:
        content: The file's bytes.
        name: For messages.
        is_limited: False for a translation, which may have grown past its source's limits.

    Attributes:
        text_parts: The names of the parts that may hold text.
    """

    def __init__(self, content: bytes, name: str, is_limited: bool) -> None:
        self.archive = Archive(content, name)
        self._name = name
        self._is_limited = is_limited
        self._roots: dict[str, Element] = {}
        self._bytes = self._nodes = 0
        overrides = self.root(CONTENT_TYPES) if CONTENT_TYPES in self else []
        names = [
            override.get("PartName", "").lstrip("/")
            for override in overrides
            if _PARTS_WITH_TEXT.search(override.get("ContentType", ""))
        ]
        self.text_parts = [n for n in dict.fromkeys(["word/document.xml", *names]) if n in self]

    def __contains__(self, part: str) -> bool:
        return part in self.archive.members

    def root(self, part: str) -> Element:
        """Return a part's tree, which is the same each time."""
        if part not in self._roots:
            root = self._roots[part] = parse_xml(self._text(part), f"{self._name}, part {part}")
            if root.xpath(f"boolean(descendant-or-self::*/@*[{MOST_ATTRIBUTES + 1}])"):
                raise too_large(self._name, f"{MOST_ATTRIBUTES} attributes in one tag")
        return self._roots[part]

    def _text(self, part: str) -> str:
        self._bytes += self.archive.members[part].file_size
        if self._is_limited and self._bytes > MOST_XML_BYTES:
            raise too_large(self._name, f"{MOST_XML_BYTES:,} bytes of XML")
        text = whole_text(self.archive.read(part), self._name, None)
        self._nodes += text.count("<") + text.count("=")
        if self._is_limited and self._nodes > MOST_NODES:
            raise too_large(self._name, f"{MOST_NODES:,} tags and attributes")
        if "<!ENTITY" in text:
            raise InputError(
                f"{self._name}, part {part}: DOCX allows no entities. Check where it came from"
            )
        return text


def too_large(name: str, limit: str) -> InputError:
    return InputError(f"{name} has over {limit}. Split it into smaller documents")
