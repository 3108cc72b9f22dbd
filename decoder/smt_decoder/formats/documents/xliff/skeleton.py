"""The skeleton of an XLIFF file: all that translating must not change."""

from collections.abc import Hashable, Iterator

from smt_decoder.formats.documents.messages.message import Messages
from smt_decoder.formats.documents.pieces import Code
from smt_decoder.formats.documents.xliff.inline import CONTAINERS, COPY_NUMBER, InlineReader
from smt_decoder.formats.documents.xliff.marks import MARK_ATTRIBUTES, is_own_note
from smt_decoder.formats.documents.xml_trees import XML, Element, inherited, local_name, namespace

# A pair's number in the file, and the `mid` of a segment in it, if it has several.
Slot = tuple[int, str | None]
Targets = dict[Slot, Hashable]


def pairs_in(root: Element) -> list[Element]:
    """Return the elements that hold a source and its target."""
    ns = namespace(root)
    return list(root.iter(f"{ns}trans-unit", f"{ns}segment", f"{ns}ignorable"))


def source_of(pair: Element) -> Element | None:
    segmented = pair.find(f"{namespace(pair)}seg-source")
    return pair.find(f"{namespace(pair)}source") if segmented is None else segmented


def holders_in(side: Element | None) -> dict[str | None, Element]:
    """Return the segments of a source or a target by their `mid`, or else itself."""
    if side is None:
        return {}
    markers = [marker for marker in side.iter("{*}mrk") if marker.get("mtype") == "seg"]
    return {marker.get("mid", str(n)): marker for n, marker in enumerate(markers)} or {None: side}


def skeleton(root: Element, filled: set[Slot], messages: Messages, old: Targets) -> object:
    """Return the tree without its targets, the targets that stay, and the syntax of the others.

    `filled` are the slots that get new targets. One that still has its `old` target has no
    translation yet, and stands for its source.
    """
    shapes = []
    targets = targets_in(root)
    for number, pair in enumerate(pairs_in(root)):
        sources = holders_in(source_of(pair))
        holders = holders_in(pair.find(f"{namespace(pair)}target"))
        for mid, source in sources.items():
            if (number, mid) in filled:
                is_new = targets.pop((number, mid), None) != old.get((number, mid))
                shapes.append(_shape(holders.get(mid, source) if is_new else source, messages))
        if any((number, mid) in filled for mid in sources):
            targets.pop((number, None), None)
    return list(_frame(root)), targets, shapes


def targets_in(root: Element) -> Targets:
    """Return the content of each target that has any."""
    return {
        (number, mid): (holder.text, *(_exact(child) for child in holder.iterdescendants()))
        for number, pair in enumerate(pairs_in(root))
        for mid, holder in holders_in(pair.find(f"{namespace(pair)}target")).items()
        if holder.text or len(holder)
    }


def _exact(element: Element) -> Hashable:
    return element.tag, tuple(element.items()), element.text, element.tail


def _frame(root: Element) -> Iterator[Hashable]:
    """Yield each element outside the targets, less a run's marks and the layout around them."""
    stack = [(root, 0)]
    while stack:
        element, depth = stack.pop()
        name = local_name(element)
        is_target = name == "target" and local_name(element.getparent()) != "alt-trans"
        if (
            is_target
            or is_own_note(element)
            or (name == "notes" and all(map(is_own_note, element)))
        ):
            continue
        attributes = [(k, v) for k, v in element.items() if k.split("}")[-1] not in MARK_ATTRIBUTES]
        texts = ((text or "").strip() for text in (element.text, element.tail))
        yield depth, element.tag, tuple(attributes), *texts
        stack += ((child, depth + 1) for child in reversed(element))


def _shape(holder: Element, messages: Messages) -> Hashable:
    keeps_space = inherited(holder, f"{XML}space") == "preserve"
    return messages.skeleton(InlineReader().pieces(holder, keeps_space))


def key_of(code: Code, messages: Messages) -> Hashable:
    """Return what an inline code is compared by."""
    is_container = code.name in CONTAINERS
    return COPY_NUMBER.sub("", code.name), *(
        part if isinstance(part, str) else _element_key(part, messages, not is_container)
        for part in code.content
    )


def _element_key(element: Element, messages: Messages, with_content: bool = True) -> Hashable:
    if local_name(element) == "sub":
        return _shape(element, messages)
    named = ((k, COPY_NUMBER.sub("", v)) for k, v in element.items() if k != "copyOf")
    children = element if with_content else ()
    content = tuple((_element_key(child, messages), child.tail) for child in children)
    return element.tag, frozenset(named), element.text if with_content else None, content
