"""A Word paragraph as one segment, however its sentences are split into runs.

The format that most of its text has needs no code. Each other format is a pair of codes.
"""

import re
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from smt_decoder.inputs.documents.interface import Document
from smt_decoder.inputs.documents.segments import Code, Kind, Piece
from smt_decoder.inputs.documents.xml_trees import (
    XML,
    Element,
    allowed_in_xml,
    local_name,
    namespace,
)

_CONTAINERS = (
    "hyperlink",
    "ins",
    "moveTo",
    "smartTag",
    "customXml",
    "sdt",
    "sdtContent",
    "bdo",
    "dir",
)
_RANGE = re.compile(r"(bookmark|commentRange|perm|move(?:To|From)Range)(Start|End)")
_OBJECTS = ("fldSimple", "oMath", "oMathPara", "AlternateContent")
_DELETIONS = ("del", "moveFrom")
_BREAKS = ("br", "cr", "tab", "ptab")
_MARKS = ("commentReference", "annotationRef", "footnoteRef", "endnoteRef")
# Word works these out again, and they would only split words.
_DROPPED = ("proofErr", "lastRenderedPageBreak", "softHyphen")
_NO_FORMATTING = ("lang", "noProof")
_NO_BREAK_HYPHEN = "\u2011"
_CODE_STYLE = re.compile(
    r"(?i:html)?(Source)?Code(Char|Block)?|Verbatim.*|HTMLPreformatted|MacroText"
)
# Fields whose result is text of the document. Word fills in the others, such as page numbers.
_FIELDS_OF_TEXT = ("HYPERLINK", "TOC")
_FORMAT = "format"


@dataclass
class Field:
    """A field that has begun and not ended."""

    instruction: str = ""
    shows_text: bool = False  # from its separator on


Fields = list[Field]


class _Run(NamedTuple):
    """Text, or one other child of a run, with the run's properties."""

    content: Element | str
    properties: Element | None


class Paragraph:
    """The content of each code is a list of elements and runs.

    `fields` are those that earlier paragraphs have left open.
    """

    def __init__(self, element: Element, fields: Fields, document: Document) -> None:
        self._element = element
        self._ns = namespace(element)
        self._fields = fields
        self._properties = element.find(f"{self._ns}pPr")
        items = list(self._items(element))
        texts = [item for item in items if isinstance(item, _Run)]
        sizes = Counter[object]()
        for text in texts:
            sizes[_format_of(text)] += len(text.content)
        usual = max(texts, key=lambda text: sizes[_format_of(text)], default=_Run("", None))
        self._usual = usual.properties
        pieces = _with_formats(items, _format_of(usual))
        self._segment = document.add([] if self._is_code(self._properties) else pieces)

    def rewrite(self) -> bool:
        """Put the translation into the paragraph. Tell whether it differs from the source."""
        if not self._segment.is_changed:
            return False
        self._element[:] = [] if self._properties is None else [self._properties]
        parents = [self._element]
        formats = [self._usual]
        for piece in self._segment.result:
            if isinstance(piece, str):
                self._append(parents[-1], _Run(piece, formats[-1]))
            elif piece.name == _FORMAT:
                formats[1:] = [piece.content] if piece.kind == Kind.OPENING else []
            elif piece.name in _CONTAINERS and piece.kind == Kind.CLOSING:
                parents.pop()
            else:
                for part in piece.content:
                    self._append(parents[-1], part)
                if piece.name in _CONTAINERS:
                    container = piece.content[0]
                    container[:] = [child for child in container if _is_properties(child)]
                    parents.append(container)
        return True

    def _append(self, parent: Element, part: Element | _Run) -> None:
        if not isinstance(part, _Run):
            parent.append(part)
            return
        parent.append(run := parent.makeelement(f"{self._ns}r"))
        if part.properties is not None:
            run.append(deepcopy(part.properties))
        if not isinstance(part.content, str):
            run.append(part.content)
            return
        for text in filter(None, re.split(f"({_NO_BREAK_HYPHEN})", part.content)):
            if text == _NO_BREAK_HYPHEN:
                run.append(run.makeelement(f"{self._ns}noBreakHyphen"))
            else:
                run.append(run.makeelement(f"{self._ns}t", {f"{XML}space": "preserve"}))
                run[-1].text = allowed_in_xml(text)

    def _items(self, parent: Element) -> Iterator[_Run | Code]:
        """Yield texts and codes. All that a field fills in becomes part of the field's code."""
        held: list[Element | _Run] = []
        began_here = False
        for part in self._parts(parent):
            was_hidden, depth = self._is_hidden, len(self._fields)
            is_field = isinstance(part, _Run) and self._follow_field(part.content)
            if not (is_field or was_hidden):
                yield from self._items_of(part)
                continue
            began_here = began_here if held else len(self._fields) > depth
            held.append(part)
            if self._is_hidden:
                continue
            if len(self._fields) >= depth:
                yield Code(Kind.OPENING, held, "field")
            elif not was_hidden:
                yield Code(Kind.CLOSING, held, "field")
            else:
                yield Code(Kind.OBJECT if began_here else Kind.BREAK, held)
            held = []
        if held:
            yield Code(Kind.BREAK, held)

    def _parts(self, parent: Element) -> Iterator[Element | _Run]:
        for child in parent:
            if child.tag == f"{self._ns}r":
                properties = child.find(f"{self._ns}rPr")
                contents = (c for c in child if local_name(c) not in ("rPr", *_DROPPED))
                yield from (_Run(content, properties) for content in contents)
            elif not _is_properties(child) and local_name(child) not in _DROPPED:
                yield child

    @property
    def _is_hidden(self) -> bool:
        """Whether this is inside a field's instruction, or a result that Word fills in."""
        return not all(field.shows_text for field in self._fields)

    def _follow_field(self, element: Element) -> bool:
        """Note a field's begin, instruction, separator or end. Tell whether it was one."""
        step = element.get(f"{self._ns}fldCharType")
        if step == "begin":
            self._fields.append(Field())
        elif not self._fields:
            return False
        elif step == "separate":
            field = self._fields[-1]
            field.shows_text = field.instruction.strip().upper().startswith(_FIELDS_OF_TEXT)
        elif step == "end":
            self._fields.pop()
        elif local_name(element) == "instrText":
            self._fields[-1].instruction += element.text or ""
        else:
            return False
        return True

    def _items_of(self, part: Element | _Run) -> Iterator[_Run | Code]:
        if isinstance(part, _Run):
            yield self._item_of_run(part)
        elif (name := local_name(part)) in _CONTAINERS:
            yield Code(Kind.OPENING, [part], name)
            yield from self._items(part)
            yield Code(Kind.CLOSING, [], name)
        elif match := _RANGE.fullmatch(name):
            kind = Kind.OPENING if match[2] == "Start" else Kind.CLOSING
            yield Code(kind, [part], f"{match[1]} {part.get(f'{self._ns}id')}")
        else:
            kind = Kind.OBJECT if name in _OBJECTS else Kind.MARK
            yield Code(kind, [part], is_deletion=name in _DELETIONS)

    def _item_of_run(self, run: _Run) -> _Run | Code:
        element: Element = run.content
        name = local_name(element)
        if name == "t" and not self._is_code(run.properties):
            return run._replace(content=(element.text or "").replace("\n", " "))
        if name == "noBreakHyphen":
            return run._replace(content=_NO_BREAK_HYPHEN)
        kind = Kind.BREAK if name in _BREAKS else Kind.MARK if name in _MARKS else Kind.OBJECT
        return Code(kind, [run])

    def _is_code(self, properties: Element | None) -> bool:
        styles = [] if properties is None else properties.iterchildren("{*}pStyle", "{*}rStyle")
        return any(_CODE_STYLE.fullmatch(style.get(f"{self._ns}val", "")) for style in styles)


def _is_properties(element: Element) -> bool:
    return local_name(element).endswith("Pr")


def _is_script(run: _Run) -> bool:
    """Tell whether a run is raised or lowered."""
    marks = [] if run.properties is None else run.properties.iterchildren("{*}vertAlign")
    return any("baseline" not in mark.attrib.values() for mark in marks)


def _format_of(run: _Run) -> tuple[object, ...]:
    """Return a key that is the same for runs that look the same."""
    elements = [] if run.properties is None else run.properties.iterdescendants("{*}*")
    return tuple(
        (element.tag, *sorted(element.attrib.items()))
        for element in elements
        if local_name(element) not in _NO_FORMATTING
    )


def _with_formats(items: list[_Run | Code], usual: tuple[object, ...]) -> Iterator[Piece]:
    """Join the texts of one format, and objects that touch, as the runs of a piece of code do."""

    def key(item: _Run | Code) -> object:
        if isinstance(item, _Run):
            return _format_of(item)
        return Kind.OBJECT if item.kind == Kind.OBJECT else item

    for shared, group in groupby(items, key):
        members = list(group)
        first = members[0]
        if isinstance(first, Code):
            first.content = [part for member in members for part in member.content]
            yield first
            continue
        text = "".join(member.content for member in members)
        if shared == usual:
            yield text
        else:
            yield Code(Kind.OPENING, first.properties, _FORMAT, is_script=_is_script(first))
            yield text
            yield Code(Kind.CLOSING, None, _FORMAT)
