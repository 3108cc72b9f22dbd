"""The states and notes that tell a reviewer what a run has done to an XLIFF unit.

Each function takes an element, and the segments that were read from it.
"""

from smt_decoder.base.reviewing import LABEL, remark
from smt_decoder.inputs.documents.interface import excerpt, first_reason
from smt_decoder.inputs.documents.segments import Segment
from smt_decoder.inputs.documents.xml_trees import Element, allowed_in_xml, namespace

_NEEDS_REVIEW_1 = {"state": "needs-review-translation", "state-qualifier": "mt-suggestion"}
# XLIFF 2 has no state for that. "translated" comes before "reviewed".
_NEEDS_REVIEW_2 = {"state": "translated", "subState": "smt:needs-review"}
_AUTHOR = "spark-smt"  # of a note


def mark_unit_1(unit: Element, segments: list[Segment]) -> None:
    """Set the state of an XLIFF 1 unit's new target, and add a note on each untranslated part."""
    target = unit.find(f"{namespace(unit)}target")
    _set_state(target, segments, _NEEDS_REVIEW_1, "needs-translation")
    if unit.get("approved") == "yes":
        unit.set("approved", "no")
    _remove_own_notes(unit, "from")
    for note in reversed(_notes(unit, segments, "from")):
        note.tail = target.tail
        target.addnext(note)


def mark_segment_2(element: Element, segments: list[Segment]) -> None:
    """Set the state of an XLIFF 2 <segment> that has a new target."""
    _set_state(element, segments, _NEEDS_REVIEW_2, "initial")


def note_unit_2(unit: Element, segments: list[Segment]) -> None:
    """Add a note on each untranslated part of an XLIFF 2 unit."""
    ns = namespace(unit)
    holder = unit.find(f"{ns}notes")
    if holder is None:
        # Notes go after the elements of modules, and before all others.
        holder = unit.makeelement(f"{ns}notes")
        next(unit.iterchildren(f"{ns}*")).addprevious(holder)
    _remove_own_notes(holder, "category")
    holder.extend(_notes(unit, segments, "category"))
    if not len(holder):
        unit.remove(holder)


def _set_state(
    holder: Element, segments: list[Segment], for_review: dict[str, str], if_untranslated: str
) -> None:
    if not first_reason(segments):
        holder.attrib.update(for_review)
        return
    for name in for_review:
        holder.attrib.pop(name, None)
    holder.set("state", if_untranslated)


def _notes(unit: Element, segments: list[Segment], signature: str) -> list[Element]:
    """Make the notes. Their attribute `signature` says whose they are."""
    notes = []
    for segment in segments:
        if segment.untranslated:
            note = unit.makeelement(f"{namespace(unit)}note", {signature: _AUTHOR})
            note.text = allowed_in_xml(f"{remark(segment.untranslated)} ({excerpt(segment.text)})")
            notes.append(note)
    return notes


def _remove_own_notes(holder: Element, signature: str) -> None:
    """Remove what an earlier run said of segments that this one has tried again."""
    for note in holder.findall("{*}note"):
        if note.get(signature) == _AUTHOR and (note.text or "").startswith(LABEL):
            holder.remove(note)
