"""The skeleton of a page: all that translating must not change."""

from collections import Counter
from collections.abc import Hashable, Iterator
from itertools import groupby

from smt_decoder.base.reviewing import LABEL
from smt_decoder.formats.documents.html.declarations import (
    declares_encoding,
    encoding_in,
    language_attributes,
    may_set_direction,
)
from smt_decoder.formats.documents.html.elements import (
    fixed,
    options_that_send_their_text,
    sent_text,
    shown_attributes,
)
from smt_decoder.formats.documents.html.literals import FORMULA, spelling
from smt_decoder.formats.documents.html.tokens import CODE, END, OTHER, START, TEXT, Token

MARK = "data-untranslated"


def skeleton_of(tokens: list[Token]) -> list[object]:
    """Return the blocks' tags and the statements in order, and what lies between them in any order.

    The tokens must have been through `mark_untranslated`.
    """
    tokens = [token for token in tokens if not _is_added(token)]
    sent = {option: sent_text(content) for option, content in options_that_send_their_text(tokens)}
    skeleton: list[object] = []
    for may_move, group in groupby(tokens, lambda one: one.is_inline and not one.is_statement):
        if not may_move:
            skeleton += [_signature(token, sent.get(token)) for token in group]
        elif inside := Counter(_inline(list(group))):
            skeleton.append(inside)
    formulas = FORMULA.finditer("".join(map(spelling, tokens)))
    return [*skeleton, Counter(formula[0] for formula in formulas if "\0" not in formula[0])]


def _is_added(token: Token) -> bool:
    """Tell whether a token is one that writing a translation may add or change."""
    if token.kind == OTHER:
        return token.raw.startswith(f"<!-- {LABEL}") or bool(encoding_in(token))
    return declares_encoding(token) and bool(encoding_in(token)) and token.raw == token.masked


def _inline(tokens: list[Token]) -> Iterator[Hashable]:
    """Yield the tags, the code and the kept text of a stretch, each with its parent's tag."""
    parents: list[tuple[str, Hashable]] = [("", None)]
    for token in tokens:
        if token.kind == TEXT and token.is_translated:
            continue
        if token.kind == END and token.name == parents[-1][0]:
            parents.pop()
        signature = _signature(token)
        # What takes no room leaves a word that it splits, and so maybe that word's element.
        yield signature, None if token.is_mark else parents[-1][1]
        if token.kind == START and not token.is_empty:
            parents.append((token.name, signature))


def _signature(token: Token, sent: str | None = None) -> Hashable:
    if token.kind != START:
        return encoding_in(token) is None and token.raw
    if not token.attributes and token.raw == token.masked:
        return token.name, token.is_empty, sent
    shown = shown_attributes(token)
    declared = {MARK}
    if token.has_translated_attributes:
        declared.update(language_attributes(token))
    if may_set_direction(token):
        declared.add("dir")
    parts: list[Hashable] = []
    position = 1 + len(token.name)
    for attribute in token.spelled_attributes():
        # The name, with any code since the attribute before.
        before, position = token.raw[position : attribute.name_end].strip(), attribute.end
        if attribute.name in shown:
            parts.append((before, *_code_in(token.value_of(attribute))))
        elif token.name == "option" and attribute.name == "value" and fixed(token, "value"):
            sent = token.attributes["value"]
            parts.append(before[: -len("value")].strip())
        elif attribute.name in declared or (declares_encoding(token) and encoding_in(token)):
            parts.append(before[: -len(attribute.name)].strip())
        else:
            parts.append((before, token.raw[attribute.start : position]))
    parts.append(token.raw[position:-1].rstrip(" \t\r\n/").strip())
    return token.name, token.is_empty, sent, *filter(None, parts)


def _code_in(value: list[Token]) -> Iterator[Hashable]:
    code = (token for token in value if token.kind == CODE)
    for is_statement, group in groupby(code, lambda token: token.is_statement):
        spellings = [token.raw for token in group]
        yield tuple(spellings if is_statement else sorted(spellings))
