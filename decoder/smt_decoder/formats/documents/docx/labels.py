"""The text of a Word document that stands in no paragraph: alt text, labels and properties."""

import re
from itertools import islice

from smt_decoder.formats.documents.docx.controls import Value
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace

# By element. Those that start with "w:" are in the element's own namespace.
_ATTRIBUTES = {
    "docPr": ("descr", "title"),
    "cNvPr": ("descr", "title"),
    "shape": ("alt",),
    "textpath": ("string",),  # a watermark
    "hyperlink": ("w:tooltip",),
    "listItem": ("w:displayText",),
    "tblCaption": ("w:val",),
    "tblDescription": ("w:val",),
}
_PROPERTIES = ("title", "subject", "description")
_DUBLIN_CORE = "{http://purl.org/dc/elements/1.1/}"
# The elements around a chart's strings, as against its numbers.
_AROUND_STRINGS = re.compile(
    r"(?:(?:str(?:Cache|Lit)|(?:multiLvlStrCache|strDim)/lvl)/pt|/tx|/txData)$"
)
HOLDERS = (*_ATTRIBUTES, *_PROPERTIES, "v", "pt")


def labels_of(element: Element, name: str) -> list[Value]:
    """Return the places for text that an element has, given its local name."""
    if attributes := _ATTRIBUTES.get(name):
        keys = (key.replace("w:", namespace(element)) for key in attributes)
        return [(element, key) for key in keys if element.get(key)]
    if name in _PROPERTIES:
        return [(element, None)] if namespace(element) == _DUBLIN_CORE else []
    if name not in ("v", "pt") or len(element):
        return []
    around = [local_name(one) for one in islice(element.iterancestors(), 3)]
    path = "/".join(reversed(around)) + "/pt" * (name == "pt")
    return [(element, None)] if _AROUND_STRINGS.search(path) else []
