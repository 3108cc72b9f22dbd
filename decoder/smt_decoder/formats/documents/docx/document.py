"""Word's DOCX: the body, headers, footers, notes, comments, text boxes, charts and alt text."""

import posixpath
from collections import defaultdict
from functools import partial
from itertools import accumulate

from smt_decoder.base.errors import InputError
from smt_decoder.base.language_codes import parse_code
from smt_decoder.base.likely_codes import completed
from smt_decoder.base.reviewing import remark
from smt_decoder.formats.documents.docx import comments as docx_comments
from smt_decoder.formats.documents.docx import labels as docx_labels
from smt_decoder.formats.documents.docx import runs as docx_runs
from smt_decoder.formats.documents.docx.controls import Bindings, Value, stands_apart, text_of_value
from smt_decoder.formats.documents.docx.fields import Fields, endless_fields
from smt_decoder.formats.documents.docx.package import CONTENT_TYPES, Package, too_large
from smt_decoder.formats.documents.docx.paragraphs import Paragraph
from smt_decoder.formats.documents.docx.skeleton import skeleton_of
from smt_decoder.formats.documents.docx.writing import ParagraphWriter
from smt_decoder.formats.documents.interface import Document, excerpt
from smt_decoder.formats.documents.segments import Segment
from smt_decoder.formats.documents.xml_trees import (
    Element,
    allowed_in_xml,
    as_bytes,
    local_name,
    namespace,
    parse_xml,
)

# Paragraphs, runs and labels, and their children. Each takes a few Python objects.
MOST_ITEMS = 500_000
_READ = [f"{{*}}{name}" for name in ("p", "sdt", *docx_labels.HOLDERS)]
_CHANGES = docx_runs.INSERTIONS + docx_runs.DELETIONS
_COUNTED = [f"{{*}}{name}" for name in ("r", "rubyBase", *docx_runs.CONTAINERS, *_CHANGES)]


class Docx(Document):
    """A part in which nothing changes is copied byte for byte."""

    def _read(self, content: bytes) -> None:
        self._package = package = Package(content, self.name, is_limited=True)
        self._roots = {part: package.root(part) for part in package.text_parts}
        if not (main := self._part_of("document")):
            raise InputError(f"{self.name} is an archive, but no Word document. Save it as DOCX")
        self._main = main
        counted = (one for root in self._roots.values() for one in root.iter(*_READ, *_COUNTED))
        if any(total > MOST_ITEMS for total in accumulate(1 + len(one) for one in counted)):
            raise too_large(self.name, f"{MOST_ITEMS:,} paragraphs, runs and things in them")
        package.archive.require_whole()

        styles = self._part_of("styles")
        self._script_styles = docx_runs.script_styles_of(self._roots[styles]) if styles else set()
        self._bindings = Bindings(package)
        self._paragraphs: list[tuple[str, Paragraph]] = []  # each with its part
        self._values: dict[Value, tuple[str, Segment]] = {}
        self._holders: dict[Segment, Element] = {}
        for part, root in self._roots.items():
            self._read_part(root, part)

    def render(self) -> bytes:
        writer = ParagraphWriter(self.name, list(self._roots.values()))
        # A link's tip is set first, as the link is copied with its paragraph.
        changed = {part for value, (part, one) in self._values.items() if _set(value, one)}
        changed |= {part for part, paragraph in self._paragraphs if paragraph.rewrite(writer)}
        changed |= {part for part, root in self._roots.items() if self._declare_language(root)}
        roots = {part: self._package.root(part) for part in changed} | self._with_comments()
        contents = {part: as_bytes(root, standalone=True) for part, root in roots.items()}
        return self._package.archive.updated(contents)

    def skeleton(self, content: bytes) -> object:
        return skeleton_of(Package(content, self.name, content is self.content), self._main)

    def _part_of(self, kind: str) -> str | None:
        """Return the part with such a root. Building blocks have their own, in a subfolder."""
        parts = [part for part, root in self._roots.items() if local_name(root) == kind]
        return next((part for part in parts if "/glossary/" not in part), None)

    def _read_part(self, root: Element, part: str) -> None:
        # By the part or text box that they run through.
        fields: dict[Element, Fields] = defaultdict(partial(Fields, endless_fields(root)))
        kept: set[Element] = set()  # what is inside a control that stays as it is
        self.place = part
        paragraphs = 0
        for element in root.iter(*_READ):
            name = local_name(element)
            first = len(self.segments)
            if name == "p" and "wordprocessingml" in namespace(element):
                paragraphs += 1
                self.place = f"paragraph {paragraphs} of {part}"
            if element in kept:
                continue
            if name == "p" and len(element):
                story = next(element.iterancestors("{*}txbxContent"), root)
                self._read_paragraph(element, part, fields[story])
            elif name == "sdt" and not self._read_control(element, part):
                kept.update(element.iter(*_READ))
            for value in docx_labels.labels_of(element, name):
                self._read_value(value, part)
            if new := self.segments[first:]:
                around = [element, *element.iterancestors("{*}p")]
                self._holders |= dict.fromkeys(new, around[-1])
        if next(root.iter("{*}ruby"), None) is not None:
            self.warn(": the readings above its words (ruby) are left out of what is translated")

    def _read_paragraph(self, element: Element, part: str, fields: Fields) -> None:
        if parts := docx_runs.PartReader(element, self._script_styles).parts:
            self._paragraphs.append((part, Paragraph(element, parts, fields, self)))
        # What one change has inserted and another has deleted is in neither version.
        for one in parts:
            if one.change is not None and not one.format and local_name(one.content) in _CHANGES:
                self._read_paragraph(one.content, part, Fields(set()))

    def _read_control(self, control: Element, part: str) -> bool:
        """Read a control's data, and its text if no paragraph does. Return False if both stay."""
        if (values := self._bindings.translated_with(control)) is None:
            return False
        for value in values:
            self._read_value(value, self._bindings.parts[value])
        if stands_apart(control):
            for content in control.iterchildren("{*}sdtContent"):
                self._read_paragraph(content, part, Fields(set()))
        return True

    def _read_value(self, value: Value, part: str) -> None:
        if value not in self._values:
            self._values[value] = part, self.add([text_of_value(value)])

    def _with_comments(self) -> dict[str, Element]:
        """Comment on what is untranslated, and return the roots of the parts that this changes."""
        remarks = [
            (self._holders[segment], f"{remark(segment.untranslated)} ({excerpt(segment.text)})")
            for segment in self.segments
            if segment.untranslated
        ]
        if not remarks:
            return {}
        main = self._roots[self._main]
        if part := self._part_of("comments"):
            roots = {part: self._roots[part]}
        else:
            part = posixpath.join(posixpath.dirname(self._main), "comments.xml")
            names = CONTENT_TYPES, docx_comments.relationships_part(self._main)
            roots = {
                name: self._package.root(name) if name in self._package else parse_xml(empty, name)
                for name, empty in zip(names, docx_comments.EMPTY_LISTS, strict=True)
            }
            roots[part] = docx_comments.new_comments(main, part, *roots.values())
        docx_comments.add_comments(main, roots[part], remarks)
        return roots | {self._main: main}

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


def _set(value: Value, segment: Segment) -> bool:
    """Write a translation into an attribute or an element. Tell whether it differs."""
    element, attribute = value
    if segment.is_changed and attribute:
        element.set(attribute, allowed_in_xml(segment.text))
    elif segment.is_changed:
        element.text = allowed_in_xml(segment.text)
    return segment.is_changed
