"""Word's DOCX: the body, headers, footers, notes, comments, text boxes, charts and alt text."""

import posixpath
import re
from collections.abc import Callable
from functools import partial

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.base.reviewing import remark
from smt_decoder.inputs.documents import docx_comments
from smt_decoder.inputs.documents.archives import as_archive, read_archive
from smt_decoder.inputs.documents.docx_paragraphs import Fields, Paragraph
from smt_decoder.inputs.documents.interface import Document, excerpt
from smt_decoder.inputs.documents.segments import Segment
from smt_decoder.inputs.documents.xml_trees import (
    Element,
    allowed_in_xml,
    as_bytes,
    local_name,
    namespace,
    parse_xml,
)

_CONTENT_TYPES = "[Content_Types].xml"
_PARTS_WITH_TEXT = re.compile(
    r"\.(main|header|footer|footnotes|endnotes|comments|styles|chart|diagramData|diagramDrawing"
    r"|core-properties)\+xml"
)
# By element. The others are the text of charts and diagrams, and the file's own properties.
_SHOWN_ATTRIBUTES = {"docPr": ("descr", "title"), "cNvPr": ("descr", "title"), "shape": ("alt",)}
_DRAWING_TEXT = re.compile(r"\{[^}]*drawingml[^}]*main\}t")
_PROPERTIES = re.compile(r"\{http://purl.org/dc/elements/1.1/\}(title|subject|description)")


class Docx(Document):
    """A part in which nothing changes is copied byte for byte."""

    def _read(self, content: bytes, encoding: str | None) -> None:
        self._members = read_archive(content, self.name)
        # For each part: its root, and functions that each tell whether they have changed it.
        self._parts: dict[str, tuple[Element, list[Callable[[], bool]]]] = {}
        self._holders: dict[Segment, Element] = {}
        overrides = self._parse(_CONTENT_TYPES) if _CONTENT_TYPES in self._members else []
        names = [
            override.get("PartName", "").lstrip("/")
            for override in overrides
            if _PARTS_WITH_TEXT.search(override.get("ContentType", ""))
        ]
        for name in dict.fromkeys(["word/document.xml", *names]):
            if name in self._members:
                root = self._parse(name)
                self._parts[name] = root, self._read_part(root, name)
        if not any(local_name(root) == "document" for root, _ in self._parts.values()):
            raise InputError(f"{self.name} is an archive, but no Word document. Save it as DOCX")

    def render(self) -> bytes:
        for name, (root, changes) in self._parts.items():
            if sum(change() for change in changes) + self._declare_language(root):
                self._members[name] = as_bytes(root, standalone=True)
        self._comment_on_untranslated()
        return as_archive(self._members)

    def _comment_on_untranslated(self) -> None:
        remarks = [
            (self._holders[segment], f"{remark(segment.untranslated)} ({excerpt(segment.text)})")
            for segment in self.segments
            if segment.untranslated
        ]
        if not remarks:
            return
        by_kind = {local_name(root): (name, root) for name, (root, _) in self._parts.items()}
        main_part, main = by_kind["document"]
        part, comments = by_kind.get("comments") or self._new_comments(main_part, main)
        docx_comments.add_comments(main, comments, remarks)
        self._members[main_part] = as_bytes(main, standalone=True)
        self._members[part] = as_bytes(comments, standalone=True)

    def _new_comments(self, main_part: str, main: Element) -> tuple[str, Element]:
        """Add a part for comments to the package, and return its name and its root."""
        part = posixpath.join(posixpath.dirname(main_part), "comments.xml")
        listing = docx_comments.relationships_part(main_part)
        lists = {
            name: self._parse(name) if name in self._members else parse_xml(empty, name)
            for name, empty in zip(
                (_CONTENT_TYPES, listing), docx_comments.EMPTY_LISTS, strict=True
            )
        }
        comments = docx_comments.new_comments(main, part, lists[_CONTENT_TYPES], lists[listing])
        self._members |= {name: as_bytes(root, standalone=True) for name, root in lists.items()}
        return part, comments

    def _parse(self, part: str) -> Element:
        return parse_xml(self.decoded(self._members[part], None), f"{self.name}, part {part}")

    def _read_part(self, root: Element, part: str) -> list[Callable[[], bool]]:
        changes: list[Callable[[], bool]] = []
        fields: dict[Element, Fields] = {}  # by the part or text box that they run through
        self.place = part
        paragraphs = 0
        for element in root.iter("{*}*"):
            name = local_name(element)
            first = len(self.segments)
            if name == "p" and "wordprocessingml" in namespace(element):
                paragraphs += 1
                self.place = f"paragraph {paragraphs} of {part}"
                story = next(element.iterancestors("{*}txbxContent"), root)
                changes.append(Paragraph(element, fields.setdefault(story, []), self).rewrite)
            elif _DRAWING_TEXT.fullmatch(element.tag) or _PROPERTIES.fullmatch(element.tag):
                changes.append(partial(_set, element, None, self.add([element.text or ""])))
            for attribute in _SHOWN_ATTRIBUTES.get(name, ()):
                if value := element.get(attribute):
                    changes.append(partial(_set, element, attribute, self.add([value])))
            self._holders |= dict.fromkeys(self.segments[first:], element)
        return changes

    def _declare_language(self, root: Element) -> bool:
        """Have Word check the spelling in the target language. Tell whether anything changed."""
        is_changed = False
        for element in root.iter("{*}lang", "{*}language"):
            attribute = "val" if "val" in element.attrib else f"{namespace(element)}val"
            declared = element.get(attribute, element.text)
            if declared and (label := self.new_label(declared)):
                # Word knows languages only with their regions.
                code = parse_code(label)
                label = "-".join(filter(None, code._replace(region=completed(code).region)))
                if attribute in element.attrib:
                    element.set(attribute, label)
                else:
                    element.text = label
                is_changed = True
        return is_changed


def _set(element: Element, attribute: str | None, segment: Segment) -> bool:
    """Write a translation into an attribute, or else as the element's text."""
    if segment.is_changed and attribute:
        element.set(attribute, allowed_in_xml(segment.text))
    elif segment.is_changed:
        element.text = allowed_in_xml(segment.text)
    return segment.is_changed
