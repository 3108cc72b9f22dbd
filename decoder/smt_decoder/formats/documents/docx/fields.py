"""Follow Word's fields, which begin and end anywhere: in other runs, links or paragraphs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate, islice

from smt_decoder.formats.documents.docx.runs import DELETIONS, Part, shows_text
from smt_decoder.formats.documents.pieces import Code, Kind
from smt_decoder.formats.documents.xml_trees import Element, local_name, namespace

_LONGEST_NAME = 20  # of a field, with which its instruction starts


@dataclass(frozen=True)
class _Field:
    """A field that has begun and not ended."""

    outer: "_Field | None"
    instruction: str = ""
    shows_text: bool = False  # from its separator on, unless an outer field hides it


@dataclass
class Fields:
    """The fields that are open at one place of a part or a text box.

    Attributes:
        endless: The beginnings that nothing ends. They would hide the rest of the document.
    """

    endless: set[Element]
    _field: _Field | None = None
    _depth: int = 0

    def held(self, parts: list[Part]) -> Iterator[Part | Code]:
        """Go through a paragraph. All that a field fills in becomes part of the field's code."""
        held: list[Part] = []
        began_here = False
        for part in parts:
            was_hidden, depth = self._is_hidden, self._depth
            if not (self._follow(part) or was_hidden):
                yield part
                continue
            began_here = began_here if held else self._depth > depth
            held.append(part)
            if self._is_hidden:
                continue
            if self._depth >= depth:
                kind = Kind.OPENING
            elif not was_hidden:
                kind = Kind.CLOSING
            else:
                kind = Kind.OBJECT if began_here else Kind.BREAK
            yield from _codes(kind, held)
            held = []
        if held:
            yield from _codes(Kind.BREAK, held)

    @property
    def _is_hidden(self) -> bool:
        """Whether this is inside a field's instruction, or a result that Word fills in."""
        return self._field is not None and not self._field.shows_text

    def _follow(self, part: Part) -> bool:
        """Note a field's begin, instruction, separator or end. Tell whether it was one."""
        element: Element = part.content
        name, field = local_name(element), self._field
        step = _step_of(element) if name == "fldChar" else None
        if step == "begin" and element not in self.endless:
            self._field, self._depth = _Field(field), self._depth + 1
        elif field is None:
            return False
        elif step == "separate":
            is_in_text = field.outer is None or field.outer.shows_text
            self._field = replace(field, shows_text=is_in_text and shows_text(field.instruction))
        elif step == "end":
            self._field, self._depth = field.outer, self._depth - 1
        elif name in ("instrText", "delInstrText") and not field.shows_text:
            start = (field.instruction + (element.text or "")).lstrip()[:_LONGEST_NAME]
            self._field = replace(field, instruction=start)
        else:
            return False
        return True


def endless_fields(root: Element) -> set[Element]:
    """Return the beginnings of fields that nothing ends, once all changes are accepted."""
    begun: list[Element] = []
    for mark in root.iter("{*}fldChar"):
        if any(local_name(one) in DELETIONS for one in islice(mark.iterancestors(), 2)):
            continue
        if _step_of(mark) == "begin":
            begun.append(mark)
        elif _step_of(mark) == "end":
            del begun[-1:]
    return set(begun)


def _step_of(mark: Element) -> str | None:
    return mark.get(f"{namespace(mark)}fldCharType")


def _codes(kind: Kind, held: list[Part]) -> Iterator[Part | Code]:
    """Make one code of a field's parts, unless they run into or out of a container."""
    depths = list(accumulate(part.step for part in held))
    if min(depths) >= 0 and not depths[-1]:
        yield Code(kind, held, "field")
    else:
        yield from (part if part.step else Code(Kind.BREAK, [part]) for part in held)
