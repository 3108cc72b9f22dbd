"""Build a paragraph's tree from a flat list of parts."""

import re
from copy import deepcopy
from itertools import count, islice

from lxml.etree import SubElement

from smt_decoder.formats.documents.docx.package import MOST_NODES, too_large
from smt_decoder.formats.documents.docx.runs import NO_BREAK_HYPHEN, Part, is_properties
from smt_decoder.formats.documents.xml_trees import (
    XML,
    Element,
    allowed_in_xml,
    local_name,
    namespace,
)

_CHARACTERS_PER_NODE = 100  # which take about as much memory
_SMALL_TREE = 200  # elements


class ParagraphWriter:
    """Writes the paragraphs of the document `name`, whose parts have these `roots`."""

    def __init__(self, name: str, roots: list[Element]) -> None:
        self._name = name
        taken = {
            value
            for root in roots
            if (ns := namespace(root).strip("{}"))
            for value in root.xpath("//@w:id", namespaces={"w": ns}, smart_strings=False)
        }
        self._new_ids = (number for number in map(str, count()) if number not in taken)
        self._used_ids: set[str] = set()
        self._copied_nodes = 0

    def write(self, paragraph: Element, parts: list[Part]) -> None:
        """Replace all of a paragraph but its properties."""
        ns = namespace(paragraph)
        old = {child for child in paragraph if not is_properties(local_name(child))}
        parents = [paragraph]
        parent, change = paragraph, None
        for part in parts:
            if part.step < 0:
                parents.pop()
            if part.change is None:
                parent = parents[-1]
            elif part.change is not change:
                parent = SubElement(parents[-1], part.change.tag, part.change.attrib)
                self._note_copy(parent)
            change = part.change
            if part.step > 0:
                parents.append(_add_container(parent, part.content))
            elif part.format:
                self._add_run(parent, ns, part.format.properties, part)
            elif not part.step:
                old.discard(part.content)
                _move(part.content, parent)
        for child in old:
            _take_apart(child, [])
            paragraph.remove(child)
        paragraph.extend(paragraph.findall(f"{ns}endParaRPr"))

    def _add_run(self, parent: Element, ns: str, properties: Element | None, part: Part) -> None:
        run = SubElement(parent, f"{ns}r")
        if properties is not None:
            run.append(copy := deepcopy(properties))
            self._note_copy(copy)
        if not isinstance(part.content, str):
            _move(part.content, run)
        elif "drawingml" in ns:
            SubElement(run, f"{ns}t").text = allowed_in_xml(part.content)
        else:
            is_deleted = local_name(parent) == "del"
            tag = f"{ns}delText" if is_deleted else f"{ns}t"
            for words in filter(None, re.split(f"({NO_BREAK_HYPHEN})", part.content)):
                if words == NO_BREAK_HYPHEN:
                    SubElement(run, f"{ns}noBreakHyphen")
                else:
                    SubElement(run, tag, {f"{XML}space": "preserve"}).text = allowed_in_xml(words)

    def _note_copy(self, copy: Element) -> None:
        """Count a copy against the limit. No two tracked changes may share an id."""
        for one in copy.iter():
            attributes = one.items()
            characters = len(one.text or "") + len(one.tail or "")
            for key, value in attributes:
                characters += len(value)
                if key.endswith("}id") and value.isdecimal():
                    one.set(key, next(self._new_ids) if value in self._used_ids else value)
                    self._used_ids.add(value)
            self._copied_nodes += 1 + len(attributes) + characters // _CHARACTERS_PER_NODE
        if self._copied_nodes > MOST_NODES:
            raise too_large(self._name, f"{MOST_NODES:,} tags and attributes, once translated")


def _add_container(parent: Element, old: Element) -> Element:
    """Add an empty link, control or the like, with the properties of an old one."""
    new = SubElement(parent, old.tag, old.attrib, old.nsmap)
    for child in [child for child in old if is_properties(local_name(child))]:
        _move(child, new)
    return new


def _move(element: Element, parent: Element) -> None:
    joints: list[tuple[Element, Element]] = []
    _take_apart(element, joints)
    parent.append(element)
    for holder, child in joints:
        holder.append(child)


def _take_apart(element: Element, joints: list[tuple[Element, Element]]) -> None:
    """Cut a large tree into small ones, and note each with its parent, from the top down.

    lxml takes quadratic time to move a tree away from the declarations of its namespaces.
    """
    if next(islice(element.iter(), _SMALL_TREE, None), None) is None:
        return
    for child in list(element):
        joints.append((element, child))
        _take_apart(child, joints)
        element.remove(child)
