"""The content of an XLIFF source or target as pieces, and pieces as content again."""

import re
from collections import Counter
from collections.abc import Iterator
from copy import deepcopy

from smt_decoder.formats.documents.messages.patterns import VERBATIM_ELEMENTS
from smt_decoder.formats.documents.messages.syntax import PLACEHOLDER
from smt_decoder.formats.documents.pieces import Code, Kind, Piece, partners
from smt_decoder.formats.documents.xml_trees import Element, allowed_in_xml, local_name
from smt_decoder.text.scanning import SPAN_CLOSINGS, SPAN_OPENINGS
from smt_decoder.text.tags import BLOCKS

COPY_NUMBER = re.compile(r"-copy\d+$")  # in the id of a code that a further plural form repeats
CONTAINERS = ("g", "pc", "mrk")
_PAIRING_ATTRIBUTES = ("rid", "startRef", "id")
_INDENTED_LINE = re.compile(r"[ \t]?\r?\n[ \t]+")
# Angular names the two ends of an element, and other tools show its tags.
_ANGULAR_END = re.compile(r"(?:START|(?P<closes>CLOSE))_(?:TAG_)?(?P<name>\w+?)(?:_\d+)?")
_NATIVE_TAG = re.compile(r"<(?P<closes>/)?(?P<name>[A-Za-z][\w:.-]*+)(?:\s[^<>]*+)?(?<!/)>")
_BLOCK = re.compile(
    rf"{BLOCKS}|paragraph|(?:un)?ordered_list|list_item|heading_level\d|table_\w+|block_\w+|"
    "ng.template"
)
_CONDITION = re.compile(r"\s\*ng(?:If|For|Switch)")
_VERBATIM = re.compile(f"{VERBATIM_ELEMENTS}|mat.icon")
_ICON_FONT = re.compile(r"material-(?:icons|symbols)")


def switch_of(element: Element) -> bool | None:
    """Return whether an element says that its text is to be translated, if it says anything."""
    kind = element.get("mtype", "")
    values = [value for name, value in element.attrib.items() if name.endswith("translate")]
    if kind == "protected" or "no" in values:
        return False
    return True if "yes" in values or kind.endswith("translate-yes") else None


def has_translated_part(element: Element) -> bool:
    return any(map(switch_of, element.iterdescendants("{*}mrk", "{*}sm", "{*}g", "{*}pc")))


class InlineReader:
    """Reads the segments of one unit in order, since a span may run over several.

    The `content` of each code is a list of elements and texts.

    Args:
        is_translated: Whether the unit's text is, where no span says otherwise.
    """

    def __init__(self, is_translated: bool = True) -> None:
        self._default = is_translated
        self._switches: dict[object, bool] = {}  # of the open spans, the innermost last

    def pieces(self, holder: Element, keeps_space: bool) -> list[Piece]:
        pieces = list(self._content(holder, keeps_space))
        codes = [piece for piece in pieces if isinstance(piece, Code)]
        paired = partners(codes)
        elements = (part for code in codes for part in code.content if not isinstance(part, str))
        is_fixed = any(element.get("canReorder") in ("no", "firstNo") for element in elements)
        if is_fixed or any(code.name in CONTAINERS and code not in paired for code in codes):
            for code in codes:
                code.is_ordered = True
        return _with_verbatim_spans(pieces, paired)

    def _content(self, element: Element, keeps_space: bool) -> Iterator[Piece]:
        yield self._text(element.text, keeps_space)
        for child in element:
            name = local_name(child)
            switch = switch_of(child) if name else None
            is_kept = _is_deleted(child) or (switch is False and not has_translated_part(child))
            if name in CONTAINERS and not (is_kept or _is_verbatim(child)):
                if switch is not None:
                    self._switches[child] = switch
                yield Code(Kind.OPENING, [child], name)
                yield from self._content(child, keeps_space)
                yield Code(Kind.CLOSING, [], name)
                self._switches.pop(child, None)
            else:
                yield (code := _code_for(child))
                if name == "sm" and switch is not None:
                    self._switches[code.name] = switch
                elif name == "em":
                    self._switches.pop(code.name, None)
            yield self._text(child.tail, keeps_space)

    def _text(self, text: str | None, keeps_space: bool) -> Piece:
        if text and not next(reversed(self._switches.values()), self._default):
            return Code(Kind.OBJECT if text.strip() else Kind.BREAK, [text])
        # Without xml:space, an indented line is only how the file was laid out.
        return text or "" if keeps_space else _INDENTED_LINE.sub(" ", text or "")


def _code_for(element: Element) -> Code:
    name = local_name(element)
    if name in SPAN_OPENINGS or name in SPAN_CLOSINGS:
        pair = next(filter(None, map(element.get, _PAIRING_ATTRIBUTES)), "")
        kind = Kind.OPENING if name in SPAN_OPENINGS else Kind.CLOSING
        return Code(kind, [element], f"{(SPAN_OPENINGS | SPAN_CLOSINGS)[name]} {pair}")
    if not name or name == "it":
        return Code(Kind.MARK, [element], is_ordered=True)
    if _is_deleted(element):
        return Code(Kind.MARK, [element])
    label = _label(element)
    if element.get("ctype") == "lb" or element.get("subType") == "xlf:lb" or "LINE_BREAK" in label:
        return Code(Kind.BREAK, [element])
    if name in ("x", "ph") and (end := _end_of(element)):
        if _BLOCK.fullmatch(end["name"].lower()):
            return Code(Kind.BREAK, [element])
        kind = Kind.CLOSING if end["closes"] else Kind.OPENING
        is_conditional = bool(_CONDITION.search(_native(element)))
        if end.re is _ANGULAR_END or end["name"].lower() not in ("img", "input"):
            return Code(kind, [element], f"tag {end['name'].lower()}", is_conditional)
    return Code(Kind.OBJECT, [element], PLACEHOLDER if label.startswith("INTERPOLATION") else "")


def _is_deleted(element: Element) -> bool:
    """Tell whether an element holds the text that a tracked change has taken out."""
    return (
        element.get("mtype") in ("x-sdl-deleted", "x-mq-tc")
        and element.get("{MQXliff}tctype") != "ins"
    )


def _label(element: Element) -> str:
    return element.get("equiv") or element.get("equivStart") or element.get("id", "")


def _native(element: Element) -> str:
    """Return the original file's own code, as far as an element shows it."""
    shown = (element.get(name) for name in ("equiv-text", "disp", "dispStart"))
    return next(filter(None, shown), element.text or "")


def _end_of(element: Element) -> re.Match[str] | None:
    """Match a code that stands for a start tag or an end tag."""
    return _ANGULAR_END.fullmatch(_label(element)[:200]) or _NATIVE_TAG.fullmatch(_native(element))


def _is_verbatim(element: Element) -> bool:
    """Tell whether a code starts an element that holds a program's text or an icon's name."""
    if local_name(element) not in ("x", "ph", "pc") or not (end := _end_of(element)):
        return False
    return bool(_VERBATIM.fullmatch(end["name"].lower()) or _ICON_FONT.search(_native(element)))


def _with_verbatim_spans(pieces: list[Piece], paired: dict[Piece, Code]) -> list[Piece]:
    """Make one code of each such element, and breaks of the ends of a conditional one."""
    result: list[Piece] = []
    has_containers = any(isinstance(p, Code) and p.name in CONTAINERS for p in pieces)
    closing = None
    held: list[Element | str] = []
    for piece in pieces:
        if closing:
            held += [piece] if isinstance(piece, str) else piece.content
            closing = None if piece is closing else closing
            continue
        is_start = isinstance(piece, Code) and piece.kind == Kind.OPENING and piece in paired
        if isinstance(piece, Code) and is_start and piece.name.startswith("tag "):
            if _is_verbatim(piece.content[0]) and not has_containers:
                closing, held = paired[piece], list(piece.content)
                piece = Code(Kind.OBJECT, held, is_ordered=piece.is_ordered)
            elif piece.is_ordered and _CONDITION.search(_native(piece.content[0])):
                piece.kind = paired[piece].kind = Kind.BREAK
        result.append(piece)
    return result


def write_content(holder: Element, pieces: list[Piece], needs_unique_ids: bool) -> None:
    """Replace an element's content. An element that comes again is copied."""
    empty(holder)
    parents = [holder]
    previous = None
    uses: Counter[Piece] = Counter()
    texts: list[str] = []

    def flush() -> None:
        text = allowed_in_xml("".join(texts)) or None
        texts.clear()
        if previous is None:
            parents[-1].text = text
        else:
            previous.tail = text

    for piece in pieces:
        for part in [piece] if isinstance(piece, str) else piece.content:
            if isinstance(part, str):
                texts.append(part)
                continue
            flush()
            previous = _copy(part, uses[piece], needs_unique_ids) if uses[piece] else part
            parents[-1].append(previous)
        uses[piece] += 1
        if isinstance(piece, Code) and piece.name in CONTAINERS:
            if piece.kind == Kind.OPENING:
                empty(previous)
                parents.append(previous)
                previous = None
            else:
                flush()
                previous = parents.pop()
    flush()


def _copy(element: Element, number: int, needs_unique_id: bool) -> Element:
    copy = deepcopy(element)
    for one in copy.iter("{*}*") if needs_unique_id else ():
        is_copyable = local_name(one) in ("ph", "pc", "sc")
        if is_copyable and not any(name.startswith("dataRef") for name in one.attrib):
            one.set("copyOf", one.get("id", ""))
        for name in {"id", "startRef"} & set(one.attrib):
            one.set(name, f"{one.get(name)}-copy{number}")
    return copy


def empty(element: Element) -> None:
    element.text = None
    del element[:]
