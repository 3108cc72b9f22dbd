"""The flags and comments that tell a reviewer what a run has done to a PO entry."""

from smt_decoder.base.reviewing import LABEL, remark
from smt_decoder.files.po import Entry, quoted

Edit = tuple[range, list[str]]  # some lines of the file, and what replaces them

_REMARK = f"# {LABEL}: "
_SIGNATURE = "# Machine translation by spark-smt"
_OLD_GUESS = "# Old guess: "


def is_lasting_comment(line: str) -> bool:
    """Tell whether a line is a comment or an obsolete entry that no run writes or removes."""
    line = line.lstrip()
    return line.startswith("#") and not line.startswith(
        ("#,", "#|", _REMARK, _SIGNATURE, _OLD_GUESS)
    )


def comment_edits(
    entry: Entry, lines: list[str], reason: str | None, is_stale: bool, is_signed: bool
) -> list[Edit]:
    """Rewrite the comments of an entry that was tried.

    Args:
        entry, lines: The entry, and all lines of its file.
        reason: Why it stays empty, if it does.
        is_stale: Whether it had a translation of another text. That is kept in comments.
        is_signed: Whether a new translation must be told from older fuzzy ones.
    """
    old = [lines[number] for number in entry.comments]
    gap = next((number for number, line in enumerate(old) if line.strip()), len(old))
    new = [f"# {remark(reason)}"] if reason else [_SIGNATURE] * is_signed
    if is_stale:
        new += [_OLD_GUESS + line.lstrip()[2:].strip() for line in old if _starts(line, "#|")]
        translations = (item for item in entry.texts.items() if item[0].startswith("msgstr"))
        new += [_OLD_GUESS + line for item in translations for line in quoted(*item)]
    # An earlier msgid would make the new translation look like a guess.
    dropped = (_REMARK, _SIGNATURE, *(["#|"] if is_stale or not reason else []))
    kept = [line for line in old[gap:] if not line.lstrip().startswith(dropped)]
    if not reason and "fuzzy" not in entry.flags:
        flags = next((number for number, line in enumerate(kept) if _starts(line, "#,")), None)
        if flags is None:
            kept.append("#, fuzzy")
        else:
            kept[flags] = kept[flags].replace("#,", "#, fuzzy,", 1)
    return [(entry.comments, old[:gap] + new + kept)]


def _starts(line: str, mark: str) -> bool:
    return line.lstrip().startswith(mark)
