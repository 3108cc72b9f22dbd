"""markdown-it's rules for what sites add to the inside of a paragraph."""

import re

from markdown_it.common.utils import normalizeReference
from markdown_it.rules_inline import StateInline

BRACES = r"\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*+\})*+\})*+\}"
_OPAQUE = re.compile(
    rf"{BRACES}"  # attributes, and any unknown macro
    r"""|\+\+(?:[\w-]++|"[^"]*+")(?:\+(?:[\w-]++|"[^"]*+"))*+\+\+"""  # keys
    r"|@\[\w++\]\([^()\s]*+\)"  # an embedded video or the like
    r"|(?<![^\W_]):(?:[a-z0-9_+-]++:|:?[a-z][\w-]*+(?:\[[^\[\]]*+\]|(?=\{)))"  # emoji, directives
)
_HIGHLIGHT = re.compile(r"(?<![=^])(==|\^\^)(?![=^])")
# Wiki links, footnotes, citations, alerts, and references that a site resolves by their text.
_OPAQUE_BRACKETS = re.compile(
    r"\[\[[^\[\]]*+\]\]|\[[\^@!][^\[\]]*+\]|\[[^\[\]]++\]\[\]|(?<!\w)\[(?:TOC|toc)\]"
)
_SHORTCUT = re.compile(r"(?<!\w)\[[^\[\]]++\](?![\[({])")
# What follows the text of a link that is defined elsewhere, has spaces in its address or is a span.
_TARGET = re.compile(r"(?=\{|\[\^)|\s?\[[^\[\]]++\]|\((?:[^()\n]|\([^()\n]*+\))*+\)")
_LABEL_AFTER_SPACE = re.compile(r"\s\[([^\[\]]++)\](?![\[(])")


def opaque(state: StateInline, silent: bool) -> bool:
    """Read what is copied whole."""
    return _push_opaque(state, _OPAQUE.match(state.src, state.pos, state.posMax), silent)


def highlight(state: StateInline, silent: bool) -> bool:
    """Read either end of ==marked== or ^^inserted^^ text."""
    if not (match := _HIGHLIGHT.match(state.src, state.pos, state.posMax)):
        return False
    before, after = state.src[state.pos - 1 : state.pos], state.src[match.end() : match.end() + 1]
    opens = bool(after.strip()) and not before.isalnum()
    closes = bool(before.strip()) and not after.isalnum()
    if not (opens or closes):
        return False
    if not silent:
        token = state.push("highlight", "", 0)
        token.content = match[0]
        token.meta = {"opens": opens and not (closes and after in ".,;:!?)")}
    state.pos = match.end()
    return True


def unresolved_link(state: StateInline, silent: bool) -> bool:
    """Read a link that CommonMark does not take for one. Inside another's text, it is not one."""
    start, end = state.pos, state.posMax
    if silent or state.src[start] != "[":
        return False
    if _push_opaque(state, _OPAQUE_BRACKETS.match(state.src, start, end), silent):
        return True
    if (shortcut := _SHORTCUT.match(state.src, start, end)) and not _names_link(state, shortcut):
        # Its definition may be in a file that the page includes.
        return state.env["has_includes"] and _push_opaque(state, shortcut, silent)
    if state.src[start - 1 : start].isalnum():  # as in rows[i][j]
        return False
    label_end = state.md.helpers.parseLinkLabel(state, start)
    target = _TARGET.match(state.src, label_end + 1, end) if label_end > 0 else None
    if target is None or (target[0][:1].isspace() and not shortcut):
        return False
    is_before_footnote = state.src.startswith("[^", label_end + 1)
    if is_before_footnote and not _is_defined(state, state.src[start + 1 : label_end]):
        return False
    state.pos, state.posMax = start + 1, label_end
    is_image = state.pending.endswith("!")
    state.pending = state.pending.removesuffix("!")
    state.push("link_open", "a", 1).markup = "![" if is_image else "["
    state.md.inline.tokenize(state)
    state.push("link_close", "a", -1).markup = "" if is_before_footnote else "unresolved"
    state.pos, state.posMax = target.end(), end
    return True


def _names_link(state: StateInline, text: re.Match[str]) -> bool:
    """Tell whether a link's label follows some text after a space, as older dialects allow."""
    label = _LABEL_AFTER_SPACE.match(state.src, text.end(), state.posMax)
    return label is not None and _is_defined(state, label[1])


def _is_defined(state: StateInline, label: str) -> bool:
    return normalizeReference(label) in state.env.get("references", ())


def _push_opaque(state: StateInline, match: re.Match[str] | None, silent: bool) -> bool:
    if match is None:
        return False
    if not silent:
        state.push("opaque", "", 0).content = match[0]
    state.pos = match.end()
    return True
