"""All of a Word document that translating must not change."""

from collections import Counter
from collections.abc import Hashable
from itertools import accumulate

from smt_decoder.formats.documents.docx.comments import AUTHOR, relationships_part
from smt_decoder.formats.documents.docx.controls import Bindings
from smt_decoder.formats.documents.docx.labels import labels_of
from smt_decoder.formats.documents.docx.package import CONTENT_TYPES, Package
from smt_decoder.formats.documents.docx.runs import CONTAINERS, DELETIONS, DROPPED, INSERTIONS
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace

_LEFT_OUT = {"t", "delText", "noBreakHyphen", "rPr", "rt", "rubyPr", *DROPPED}
_ANCHORS = ("comment", "commentRangeStart", "commentRangeEnd", "commentReference")
_FIELD_STEPS = {"begin": 1, "end": -1}


def skeleton_of(package: Package, main: str) -> dict[str, Hashable]:
    """Return a digest of each part. The comments that mark untranslated text are left out."""
    roots = {part: package.root(part) for part in package.text_parts}
    bindings = Bindings(package)
    for root in roots.values():
        for control in root.iter("{*}sdt"):
            bindings.translated_with(control)
    roots |= {part: package.root(part) for part in bindings.parts.values()}
    marks = {
        comment.get(f"{namespace(comment)}id")
        for root in roots.values()
        for comment in root.iterchildren("{*}comment")
        if comment.get(f"{namespace(comment)}author") == AUTHOR
    }
    digester = _Digester(bindings, marks)
    skeleton: dict[str, Hashable] = {}
    for part, member in package.archive.members.items():
        if part in (CONTENT_TYPES, relationships_part(main)):
            skeleton[part] = frozenset(
                frozenset(entry.items())
                for entry in package.root(part)
                if "comments" not in entry.get("ContentType", entry.get("Type", ""))
            )
        elif part not in roots:
            skeleton[part] = member.CRC, member.file_size
        elif local_name(roots[part]) == "comments":
            skeleton[part] = digester.children(roots[part])
        else:
            skeleton[part] = digester.digest(roots[part])
    return {part: digest for part, digest in skeleton.items() if digest}


class _Digester:
    """Hashes trees. The content of a paragraph counts in any order, and without its words."""

    def __init__(self, bindings: Bindings, marks: set[str | None]) -> None:
        self._marks = marks
        self._bound: dict[Element, list[str | None]] = {}
        for element, attribute in bindings.parts:
            self._bound.setdefault(element, []).append(attribute)

    def digest(self, element: Element) -> int:
        name = local_name(element)
        if name in ("lang", "language"):
            return hash(name)
        free = [key for _, key in labels_of(element, name)] + self._bound.get(element, [])
        attributes = frozenset(item for item in element.items() if item[0] not in free)
        if name == "p":
            has_text = any(one.text for one in element.iter("{*}t", "{*}delText"))
            return hash((attributes, has_text, self._content(element), _order_of_ends(element)))
        if name in CONTAINERS:
            return hash((name, attributes, self._content(element)))
        text = "" if None in free else (element.text or "").strip()
        return hash((element.tag, attributes, text, self.children(element)))

    def children(self, element: Element) -> tuple[int, ...]:
        return tuple([self.digest(child) for child in element if not self._is_mark(child)])

    def _is_mark(self, element: Element) -> bool:
        if not self._marks or local_name(element) not in _ANCHORS:
            return False
        return element.get(f"{namespace(element)}id") in self._marks

    def _content(self, holder: Element) -> Hashable:
        if holder.find("{*}p") is not None or holder.find("{*}tbl") is not None:
            return self.children(holder)
        items = Counter[Hashable]()
        self._count(holder, items, frozenset())
        return frozenset(items.items())

    def _count(self, parent: Element, items: Counter[Hashable], changes: frozenset[bool]) -> None:
        """Count all but the text, each with whether it has been inserted or deleted."""
        for child in parent:
            name = local_name(child)
            if name in ("r", "ruby", "rubyBase"):
                self._count(child, items, changes)
            elif name in INSERTIONS or name in DELETIONS:
                self._count(child, items, changes | {name in INSERTIONS})
            elif name in CONTAINERS:
                items[self.digest(child)] += 1
            elif name not in _LEFT_OUT and not self._is_mark(child):
                items[self.digest(child), changes] += 1


def _order_of_ends(paragraph: Element) -> Hashable:
    """Return how many fields of earlier paragraphs end here, and which ranges end too early."""
    steps = [0]
    ended, backwards = set(), set()
    ns = namespace(paragraph)
    for mark in paragraph.iter(f"{ns}fldChar", f"{ns}bookmarkStart", f"{ns}bookmarkEnd"):
        steps.append(_FIELD_STEPS.get(mark.get(f"{ns}fldCharType", ""), 0))
        if local_name(mark) == "bookmarkEnd":
            ended.add(mark.get(f"{ns}id"))
        elif mark.get(f"{ns}id") in ended:
            backwards.add(mark.get(f"{ns}id"))
    return min(accumulate(steps)), frozenset(backwards)
