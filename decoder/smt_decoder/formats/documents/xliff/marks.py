"""The states, locks and notes of XLIFF units: those that a run obeys, and those that it sets."""

from collections.abc import Mapping

from smt_decoder.base.reviewing import LABEL, remark
from smt_decoder.formats.documents.interface import excerpt
from smt_decoder.formats.documents.messages.message import Message
from smt_decoder.formats.documents.segments import first_reason
from smt_decoder.formats.documents.xml_trees import Element, allowed_in_xml, local_name, namespace

# What a run may set outside the targets, without any namespace.
MARK_ATTRIBUTES = {"approved", "state", "subState", "target-language", "trgLang"}
MARK_ATTRIBUTES |= {"status", "conf", "origin", "origin-system", "percent"}
_NEEDS_REVIEW_1 = {"state": "needs-review-translation", "state-qualifier": "mt-suggestion"}
# XLIFF 2 has no state for that. "translated" comes before "reviewed".
_NEEDS_REVIEW_2 = {"state": "translated", "subState": "smt:needs-review"}
_AUTHOR = "spark-smt"  # of a note
_TRADOS = "{http://sdl.com/FileTypes/SdlXliff/1.0}"
_MEMOQ_STATUS = "{MQXliff}status"
_LOCKS = ("locked", "lock_status")  # as memoQ, Trados, Phrase, Wordfast and WorldServer name them
_FINAL_STATES = ("final", "signed-off")
_FINAL_IN_TRADOS = ("ApprovedTranslation", "ApprovedSignOff")


def is_locked(pair: Element) -> bool:
    """Tell whether someone has locked a unit or signed it off, even with no translation."""
    own = [pair, *pair.iterchildren("{*}target"), *pair.iterfind("{*}segment-metadata/{*}status")]
    is_final = any(element.get("state") in _FINAL_STATES for element in own)
    return is_final or any(map(_has_lock, (*own, *pair.iterancestors())))


def locked_segments(unit: Element) -> set[str]:
    """Return the `mid` of each segment that is locked or signed off in Trados."""
    segments = _trados_segments(unit).items()
    return {mid for mid, one in segments if _has_lock(one) or one.get("conf") in _FINAL_IN_TRADOS}


def mark_unit_1(unit: Element, news: Mapping[str | None, list[Message]]) -> None:
    """Set the state of an XLIFF 1 unit's new target, and add a note on each untranslated part.

    `news` has the messages of each new segment, by its `mid`.
    """
    messages = [message for own in news.values() for message in own]
    target = unit.find(f"{namespace(unit)}target")
    _set_state(target, messages, _NEEDS_REVIEW_1, "needs-translation")
    if unit.get("approved") == "yes":
        unit.set("approved", "no")
    # These two tools show their own states, and ignore XLIFF's.
    if _MEMOQ_STATUS in unit.attrib:
        unit.set(_MEMOQ_STATUS, "NotStarted" if first_reason(messages) else "MachineTranslated")
    for mid, segment in _trados_segments(unit).items():
        if mid in news:
            segment.attrib.pop("percent", None)
            segment.set("conf", "Draft")
            segment.set("origin", "source" if first_reason(news[mid]) else "mt")
            segment.set("origin-system", _AUTHOR)
    _remove_own_notes(unit)
    for note in reversed(_notes(unit, messages, "from")):
        note.tail = target.tail
        target.addnext(note)


def mark_segment_2(element: Element, messages: list[Message]) -> None:
    """Set the state of an XLIFF 2 <segment> that has a new target."""
    _set_state(element, messages, _NEEDS_REVIEW_2, "initial")


def note_unit_2(unit: Element, messages: list[Message]) -> None:
    """Add a note on each untranslated part of an XLIFF 2 unit."""
    ns = namespace(unit)
    holder = unit.find(f"{ns}notes")
    if holder is None:
        # Notes go after the elements of modules, and before all others.
        holder = unit.makeelement(f"{ns}notes")
        next(unit.iterchildren(f"{ns}*")).addprevious(holder)
    _remove_own_notes(holder)
    holder.extend(_notes(unit, messages, "category"))
    if not len(holder):
        unit.remove(holder)


def is_own_note(element: Element) -> bool:
    is_signed = _AUTHOR in (element.get("from"), element.get("category"))
    return local_name(element) == "note" and is_signed and (element.text or "").startswith(LABEL)


def _has_lock(element: Element) -> bool:
    values = (value for name, value in element.items() if name.split("}")[-1] in _LOCKS)
    return any(value.lower() in ("true", "locked", "yes", "1") for value in values)


def _trados_segments(unit: Element) -> dict[str, Element]:
    """Return the definitions by `mid`, which spells the space in a split segment's id otherwise."""
    segments = unit.iterfind(f"{_TRADOS}seg-defs/{_TRADOS}seg")
    return {
        mid: segment
        for segment in segments
        for mid in (segment.get("id", ""), segment.get("id", "").replace(" ", "_x0020_"))
    }


def _set_state(
    holder: Element, messages: list[Message], for_review: dict[str, str], if_untranslated: str
) -> None:
    if not first_reason(messages):
        holder.attrib.update(for_review)
        return
    for name in for_review:
        holder.attrib.pop(name, None)
    holder.set("state", if_untranslated)


def _notes(unit: Element, messages: list[Message], signature: str) -> list[Element]:
    """Make the notes. Their attribute `signature` says whose they are."""
    notes = []
    for message in messages:
        if left := next((one for one in message.segments if one.untranslated), None):
            note = unit.makeelement(f"{namespace(unit)}note", {signature: _AUTHOR})
            note.text = allowed_in_xml(f"{remark(str(left.untranslated))} ({excerpt(left.text)})")
            notes.append(note)
    return notes


def _remove_own_notes(holder: Element) -> None:
    """Remove what an earlier run said of segments that this one has tried again."""
    for note in list(filter(is_own_note, holder)):
        holder.remove(note)
