"""A Word paragraph as one segment, however its sentences are split into runs.

The format that most of its text has needs no code. Each other format is a pair of codes.
"""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import groupby

from smt_decoder.formats.documents.docx.changes import with_changes
from smt_decoder.formats.documents.docx.fields import Fields
from smt_decoder.formats.documents.docx.runs import NO_BREAK_HYPHEN, Format, Part, is_code_style
from smt_decoder.formats.documents.docx.writing import ParagraphWriter
from smt_decoder.formats.documents.interface import Document
from smt_decoder.formats.documents.pieces import Code, Kind, Piece
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace

_RANGE = re.compile(r"(bookmark|commentRange|perm|move(?:To|From)Range)(Start|End)")
# Beside the runs. Anything else there takes no room.
_OBJECTS = ("fldSimple", "fld", "sdt", "oMath", "oMathPara", "AlternateContent")
_BREAKS = ("br", "cr", "tab", "ptab")
# In a run. Anything else there is seen.
_MARKS = ("commentReference", "annotationRef", "footnoteRef", "endnoteRef")
_FORMAT = "format"


class Paragraph:
    """A paragraph with tracked changes is two segments: with all accepted, and with all rejected.

    `fields` are those that earlier paragraphs have left open.
    """

    def __init__(
        self, element: Element, parts: list[Part], fields: Fields, document: Document
    ) -> None:
        self._element = element
        self._changed_parts = parts if any(part.change is not None for part in parts) else []
        ns = namespace(element)
        style = element.find(f"{ns}pPr/{ns}pStyle")
        is_code = style is not None and is_code_style(style.get(f"{ns}val", ""))
        earlier_fields = copy(fields)
        accepted = list(fields.held([part for part in parts if not part.is_deleted]))
        self._versions = [_Version([] if is_code else accepted, document)]
        if self._changed_parts and not is_code:
            rejected = earlier_fields.held([part for part in parts if not part.is_inserted])
            self._versions.append(_Version(rejected, document))

    def rewrite(self, writer: ParagraphWriter) -> bool:
        """Put the translation into the paragraph. Tell whether it differs from the source."""
        if not any(version.segment.is_changed for version in self._versions):
            return False
        parts = list(self._versions[0].translation())
        if self._changed_parts:
            parts = with_changes(parts, list(self._versions[1].translation()), self._changed_parts)
        writer.write(self._element, parts)
        return True


class _Version:
    """A segment whose codes each hold a format, or else a list of parts."""

    def __init__(self, parts: Iterable[Part | Code], document: Document) -> None:
        items = list(_items(parts))
        sizes = Counter[Format]()
        for item in items:
            if isinstance(item, Part) and item.format:
                sizes[item.format] += len(item.content)
        self._usual = max(sizes, key=lambda one: (not one.is_script, sizes[one]), default=None)
        self.segment = document.add(_with_formats(items, self._usual))

    def translation(self) -> Iterator[Part]:
        formats = [self._usual]
        for piece in self.segment.result:
            if isinstance(piece, str):
                yield Part(piece, formats[-1])
            elif piece.name != _FORMAT:
                yield from piece.content
            elif piece.kind == Kind.OPENING:
                formats.append(piece.content)
            else:
                formats.pop()


def _items(parts: Iterable[Part | Code]) -> Iterator[Part | Code]:
    """Yield texts and codes. A range or a field is only a pair inside one container."""
    containers = [0]
    for number, part in enumerate(parts, 1):
        if isinstance(part, Part) and part.step > 0:
            containers.append(number)
            yield Code(Kind.OPENING, [part], str(number))
        elif isinstance(part, Part) and part.step < 0:
            yield Code(Kind.CLOSING, [part], str(containers.pop()))
        else:
            item = _item_of(part) if isinstance(part, Part) else part
            if isinstance(item, Code) and item.name:
                item.name += f" in {containers[-1]}"
            yield item


def _item_of(part: Part) -> Part | Code:
    element: Element = part.content
    name = local_name(element)
    if part.format and part.format.is_hidden:
        return Code(Kind.MARK, [part])
    if name in _BREAKS:
        return Code(Kind.BREAK, [part])
    if part.format:
        is_text = name == "t" or (
            name == "delText"
            and (part.is_deleted or local_name(element.getparent().getparent()) == "del")
        )
        if is_text and not part.format.is_code:
            return Part((element.text or "").replace("\n", " "), part.format)
        if name == "noBreakHyphen":
            return Part(NO_BREAK_HYPHEN, part.format)
        return Code(Kind.MARK if name in _MARKS else Kind.OBJECT, [part])
    if match := _RANGE.fullmatch(name):
        kind = Kind.OPENING if match[2] == "Start" else Kind.CLOSING
        return Code(kind, [part], f"{match[1]} {element.get(f'{namespace(element)}id')}")
    return Code(Kind.OBJECT if name in _OBJECTS else Kind.MARK, [part])


def _with_formats(items: list[Part | Code], usual: Format | None) -> Iterator[Piece]:
    """Join the texts of one format, and objects that touch, as the runs of a piece of code do.

    Raised or lowered text that otherwise looks like the text before it goes inside that format.
    """

    def key(item: Part | Code) -> object:
        if isinstance(item, Part):
            return item.format
        return Kind.OBJECT if item.kind == Kind.OBJECT else item

    current = usual
    for shared, group in groupby((i for i in items if isinstance(i, Code) or i.content != ""), key):
        members = list(group)
        wanted = shared if isinstance(shared, Format) else usual
        is_inner = wanted and current and wanted.is_script and wanted.base == current.base
        if wanted is not current and not is_inner:
            yield from [Code(Kind.CLOSING, None, _FORMAT)] if current is not usual else []
            yield from [_opening(wanted)] if wanted and wanted is not usual else []
            current = wanted
        if isinstance(first := members[0], Code):
            first.content = [part for member in members for part in member.content]
            yield first
            continue
        text = "".join(member.content for member in members)
        if wanted and wanted is not current:
            yield from (_opening(wanted), text, Code(Kind.CLOSING, None, _FORMAT))
        else:
            yield text
    if current is not usual:
        yield Code(Kind.CLOSING, None, _FORMAT)


def _opening(wanted: Format) -> Code:
    return Code(Kind.OPENING, wanted, _FORMAT, is_script=wanted.is_script)
