"""Content controls. Word fills a bound one from the document's data each time it opens the file."""

import posixpath
import re
from functools import cached_property

import regex

from smt_decoder.formats.documents.docx.package import Package
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace

_LISTS = ("dropDownList", "comboBox")
_NO_WORDS = ("date", "checkbox", "picture")
_STORES = {
    "{6C3C8BC8-F283-45AE-878A-BAB7291924A1}": "docProps/core.xml",
    "{6668398D-A668-4E3E-A5EB-62B293D839F1}": "docProps/app.xml",
}
_STORE_PROPERTIES = re.compile(r"(?i)customXml/itemProps(\d+)\.xml")
_PREFIX = re.compile(r"""xmlns:([\w.-]{1,99})=['"]([^'"]{0,999})['"]""")
# Word writes only such paths. Any other XPath is never run, since its cost has no bound.
_STEP = re.compile(r"(@?)(?:([\w.-]+):)?([^\W\d][\w.-]*)(?:\[([1-9]\d{0,8})\])?")
# Properties that hold names and addresses.
_NAMES = re.compile(r"creator|lastModifiedBy|Manager|Company\w*")
# Not a number, a flag, or the XML of formatted text.
_PROSE = regex.compile(r"(?!\s*+(?:<|(?:true|false)\s*+$)).*?(?:\p{L}{2}|\p{Lo})", regex.DOTALL)

# An element's text, or one of its attributes.
Value = tuple[Element, str | None]


def stands_apart(control: Element) -> bool:
    """Tell whether a control shows a value, which no translation may mix with the words around."""
    return not _settings(control).keys().isdisjoint(("dataBinding", *_LISTS, *_NO_WORDS))


def text_of_value(value: Value) -> str:
    element, attribute = value
    return (element.get(attribute) if attribute else element.text) or ""


class Bindings:
    """Finds the data that controls are bound to.

    Attributes:
        parts: The part of each value that has been found.
    """

    def __init__(self, package: Package) -> None:
        self._package = package
        self._children: dict[Element, dict[str, list[Element]]] = {}
        self.parts: dict[Value, str] = {}

    def translated_with(self, control: Element) -> list[Value] | None:
        """Return what else must be translated if a control's text is, or None if it must stay."""
        settings = _settings(control)
        if not settings.keys().isdisjoint(_NO_WORDS):
            return None
        # The data of a list is an item's key, for which Word shows that item's text.
        if "dataBinding" not in settings or not settings.keys().isdisjoint(_LISTS):
            return []
        try:
            value = self._bound_value(settings["dataBinding"])
        except _OtherPathError:
            return None
        if value is None or (value[1] is None and len(value[0])) or not text_of_value(value):
            return []
        is_prose = _PROSE.match(text_of_value(value))
        return [value] if is_prose and not _NAMES.fullmatch(local_name(value[0])) else None

    def _bound_value(self, binding: Element) -> Value | None:
        """Return None if the data is missing. Word then shows the control's own text."""
        attributes = {key.rpartition("}")[2]: value for key, value in binding.items()}
        prefixes = dict(_PREFIX.findall(attributes.get("prefixMappings", "")))
        steps = []
        for step in attributes.get("xpath", "").removeprefix("/").split("/"):
            if not (match := _STEP.fullmatch(step)):
                raise _OtherPathError
            uri = prefixes.get(match[2])
            steps.append((match[1], f"{{{uri}}}{match[3]}" if uri else match[3], match[4] or "1"))
        # If the store that it names is missing, Word takes the first that has such a root.
        part = self._stores.get(attributes.get("storeItemID", "").upper())
        if not (part := part or self._stores.get(steps[0][1])):
            return None
        element = self._package.root(part)
        if element.tag != steps[0][1]:
            return None
        value: Value = element, None
        for is_attribute, tag, number in steps[1:]:
            if is_attribute:
                value = element, tag
                break
            if len(namesakes := self._children_of(element).get(tag, [])) < int(number):
                return None
            value = (element := namesakes[int(number) - 1]), None
        self.parts[value] = part
        return value

    def _children_of(self, element: Element) -> dict[str, list[Element]]:
        if element not in self._children:
            by_tag = self._children[element] = {}
            for child in element:
                by_tag.setdefault(child.tag, []).append(child)
        return self._children[element]

    @cached_property
    def _stores(self) -> dict[str, str]:
        """The parts that hold data, by their ids and by the tags of their roots."""
        package = self._package
        stores = {key: part for key, part in _STORES.items() if part in package}
        for name in package.archive.members:
            match = _STORE_PROPERTIES.fullmatch(name)
            if match and (part := f"{posixpath.dirname(name)}/item{match[1]}.xml") in package:
                properties = package.root(name)
                stores[properties.get(f"{namespace(properties)}itemID", "").upper()] = part
                stores.setdefault(package.root(part).tag, part)
        return stores


class _OtherPathError(Exception):
    """A binding's XPath is more than a list of children."""


def _settings(control: Element) -> dict[str, Element]:
    return {local_name(one): one for one in control.iterfind(f"{namespace(control)}sdtPr/*")}
