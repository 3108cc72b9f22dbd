"""XML as lxml's trees, read with the same care for entities as a corpus is."""

import re
from typing import TypeAlias

from lxml import etree

from smt_decoder.base.errors import InputError
from smt_decoder.files.xml_stream import FORBIDDEN, XmlStream

Element: TypeAlias = etree._Element

XML = "{http://www.w3.org/XML/1998/namespace}"
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*\?>")


def parse_xml(text: str, name: str) -> Element:
    """Return the root. No DTD or external entity is loaded."""
    if "<!ENTITY" in text:
        list(XmlStream(name).parse([text]))
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities="internal", no_network=True, strip_cdata=False
    )
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    try:
        return etree.fromstring(text.encode(), parser)
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise InputError(f"{name} has elements nested over 256 deep. Flatten them") from None
        cause = " ".join(re.sub(r", line \d+, column \d+$", "", error.msg).split())[:150]
        raise InputError(
            f"{name}, line {error.lineno}: not well-formed XML ({cause}). Export the file again"
        ) from None


def as_bytes(root: Element, standalone: bool | None = None) -> bytes:
    """Write a whole file, in UTF-8."""
    tree = root.getroottree()
    return etree.tostring(tree, encoding="UTF-8", xml_declaration=True, standalone=standalone)


def local_name(element: Element) -> str:
    """Return a tag without its namespace, and "" for a comment or the like."""
    return element.tag.rpartition("}")[2] if isinstance(element.tag, str) else ""


def namespace(element: Element) -> str:
    """Return a tag's namespace with its braces, to go before a name."""
    return element.tag.removesuffix(local_name(element))


def inherited(element: Element, attribute: str) -> str | None:
    """Return an attribute of an element, or else of its nearest ancestor that has it."""
    values = (holder.get(attribute) for holder in (element, *element.iterancestors()))
    return next(filter(None, values), None)


def allowed_in_xml(text: str) -> str:
    return FORBIDDEN.sub(" ", text)
