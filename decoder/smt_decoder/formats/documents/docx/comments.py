"""Add comments to a Word document, in the margin where a reviewer looks for them."""

import posixpath
from itertools import chain, count

from lxml import etree

from smt_decoder.formats.documents.xml_trees import Element, allowed_in_xml, namespace

AUTHOR = "spark-smt"
_CONTENT_TYPE = "application/vnd.openxmlformats-officedocument.wordprocessingml.comments+xml"
_RELATIONSHIP = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/comments"
_STRICT_RELATIONSHIP = "http://purl.oclc.org/ooxml/officeDocument/relationships/comments"
# A package's lists of content types and of relationships, for one that lacks them.
EMPTY_LISTS = (
    '<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types"/>',
    '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships"/>',
)


def relationships_part(main_part: str) -> str:
    """Return the name of the part that lists what the main part refers to."""
    folder, name = posixpath.split(main_part)
    return posixpath.join(folder, "_rels", f"{name}.rels")


def new_comments(main: Element, part: str, types: Element, relationships: Element) -> Element:
    """Return the root of a part for comments, and enter its name in the package's two lists."""
    etree.SubElement(
        types, f"{namespace(types)}Override", PartName=f"/{part}", ContentType=_CONTENT_TYPE
    )
    taken = {relationship.get("Id") for relationship in relationships}
    ns = namespace(main)
    etree.SubElement(
        relationships,
        f"{namespace(relationships)}Relationship",
        Id=next(name for name in map("rId{}".format, count(1)) if name not in taken),
        Type=_STRICT_RELATIONSHIP if "purl.oclc.org" in ns else _RELATIONSHIP,
        Target=posixpath.basename(part),
    )
    return etree.Element(f"{ns}comments", nsmap={"w": ns.strip("{}")})


def add_comments(main: Element, comments: Element, remarks: list[tuple[Element, str]]) -> None:
    """Put each remark on the paragraph of the body that holds its element.

    Word allows no comment in a header, a chart or the like. Those go on the first paragraph.
    """
    ns = namespace(main)
    taken = {comment.get(f"{ns}id") for comment in comments}
    numbers = (number for number in map(str, count()) if number not in taken)
    for element, text in remarks:
        identity = {f"{ns}id": next(numbers)}
        comment = etree.SubElement(comments, f"{ns}comment", identity | {f"{ns}author": AUTHOR})
        for name in ("p", "r", "t"):
            comment = etree.SubElement(comment, f"{ns}{name}")
        comment.text = allowed_in_xml(text)

        paragraph = _paragraph_for(element, main)
        start = paragraph.makeelement(f"{ns}commentRangeStart", identity)
        paragraph.insert(int(paragraph.find(f"{ns}pPr") is not None), start)
        etree.SubElement(paragraph, f"{ns}commentRangeEnd", identity)
        etree.SubElement(etree.SubElement(paragraph, f"{ns}r"), f"{ns}commentReference", identity)


def _paragraph_for(element: Element, main: Element) -> Element:
    tag = f"{namespace(main)}p"
    from_root = [element, *element.iterancestors()][::-1]
    around = [one for one in from_root if one.tag == tag] if from_root[0] is main else []
    if (paragraph := next(chain(around, main.iter(tag)), None)) is not None:
        return paragraph
    body = next(main.iter("{*}body"), main)
    body.insert(0, body.makeelement(tag))
    return body[0]
