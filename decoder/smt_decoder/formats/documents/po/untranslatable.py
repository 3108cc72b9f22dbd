"""Find the entries of a PO file that hold no text: credits, settings and examples of code."""

import re

from smt_decoder.files.po import Entry

# Programs show the translator's name for these, or read a setting from them.
_NO_TEXT = re.compile(
    r"translator[-_]credits|default:LTR|(?:NAME|EMAIL) OF TRANSLATORS|text direction"
)
_DO_NOT_TRANSLATE = re.compile(r"(?i)(?:do not|don['’]t) translate\b")
_CODE_IN_PO4A = re.compile(r"^#\. type: (?:Fenced code block|delimited block [-.]|verbatim)", re.M)
_FROM_SPHINX = re.compile(r"^#: \S+\.rst:\d", re.M)
# Sphinx joins the lines of a paragraph, and keeps those of a literal block.
_LITERAL_BLOCK = re.compile(r"^(?:>>>|\$) |\n[ \t]|[=({;].*\n|\n.*[=({;]")
_STATEMENT = re.compile(r"[a-z_.][^`]*[^.:!?`]")


def reason_to_leave(entry: Entry, before: Entry | None, lines: list[str]) -> str | None:
    """Tell why an entry must not be translated. `before` is the entry before it."""
    text, context = entry.texts["msgid"], entry.texts.get("msgctxt", "")
    comments = "\n".join(lines[number] for number in entry.comments)
    if _NO_TEXT.fullmatch(text) or _NO_TEXT.fullmatch(context):
        return "it is a setting or a credit, and no text"
    # For a longer text, such a note is about some part of it.
    notes = " ".join([context, *comments.replace("#.", "").split()])
    if "read-only" in entry.flags or (text.isalpha() and _DO_NOT_TRANSLATE.search(notes)):
        return "its author says that it must not be"
    is_announced = before is not None and before.texts["msgid"].endswith("::")
    is_block = _LITERAL_BLOCK.search(text[:500]) or (is_announced and _STATEMENT.fullmatch(text))
    if _CODE_IN_PO4A.search(comments) or (is_block and _FROM_SPHINX.search(comments)):
        return "it is a block of code"
    return None
