"""Build a paragraph's tree from a flat list of parts."""

import re
from copy import deepcopy
from itertools import count

from smt_decoder.inputs.documents.docx_package import MOST_NODES, too_large
from smt_decoder.inputs.documents.docx_runs import NO_BREAK_HYPHEN, Part, is_properties
from smt_decoder.inputs.documents.xml_trees import (
    XML,
    Element,
    allowed_in_xml,
    local_name,
    namespace,
)

_CHARACTERS_PER_NODE = 100  # which take about as much memory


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
        _clear(paragraph)
        for emptied in {part.change for part in parts} - {None}:
            _clear(emptied)
        parents = [paragraph]
        change = wrapper = None
        for part in parts:
            if part.step < 0:
                parents.pop()
                change = None
                continue
            if part.change is not None and part.change is not change:
                parents[-1].append(wrapper := self._copy(part.change))
            change = part.change
            if part.step:
                _clear(part.content)
            parent = parents[-1] if change is None or wrapper is None else wrapper
            parent.append(self._run(parent, ns, part) if part.format else part.content)
            if part.step:
                parents.append(part.content)
        paragraph.extend(paragraph.findall(f"{ns}endParaRPr"))

    def _run(self, parent: Element, ns: str, part: Part) -> Element:
        run = parent.makeelement(f"{ns}r")
        if part.format and part.format.properties is not None:
            run.append(self._copy(part.format.properties))
        if not isinstance(part.content, str):
            run.append(part.content)
        elif "drawingml" in ns:
            run.append(text := run.makeelement(f"{ns}t"))
            text.text = allowed_in_xml(part.content)
        else:
            is_deleted = part.change is not None and local_name(part.change) == "del"
            tag = f"{ns}delText" if is_deleted else f"{ns}t"
            for words in filter(None, re.split(f"({NO_BREAK_HYPHEN})", part.content)):
                if words == NO_BREAK_HYPHEN:
                    run.append(run.makeelement(f"{ns}noBreakHyphen"))
                else:
                    run.append(text := run.makeelement(tag, {f"{XML}space": "preserve"}))
                    text.text = allowed_in_xml(words)
        return run

    def _copy(self, element: Element) -> Element:
        """Copy a run's properties or an empty change. No two tracked changes may share an id."""
        new = deepcopy(element)
        new.tail = None
        for one in new.iter("{*}*"):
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
        return new


def _clear(element: Element) -> None:
    element[:] = [child for child in element if is_properties(local_name(child))]
