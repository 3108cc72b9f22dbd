"""The parts of a translated message, spelt as they reach the translator, for memories."""

import re
from collections.abc import Iterator
from typing import TypeGuard

from smt_decoder.formats.documents.messages import icu
from smt_decoder.formats.documents.messages.accelerators import MARKS, Accelerators
from smt_decoder.formats.documents.messages.patterns import Dialect
from smt_decoder.formats.documents.messages.plurals import counts_by_category, example_for
from smt_decoder.formats.documents.messages.syntax import Syntax, pieces_of
from smt_decoder.formats.documents.messages.wordings import masked
from smt_decoder.formats.documents.pieces import Kind, Piece, spelt

_MAY_BE_PARTED = re.compile(r"[&_~|`$<{\[→]|%\S|;\S|  ")
_LONGEST = 5000
_CHOICE = "${}"  # a spelling for an inner choice, which the translator sees as a code


def parts_of_unit(source: str, target: str, target_lang: str | None) -> list[tuple[str, str]]:
    """Pair the branches and stretches of a message and its translation, without accelerators."""
    if len(source) > _LONGEST or not _MAY_BE_PARTED.search(source):
        return []
    try:
        texts = list(_paired_texts(icu.parse(source), icu.parse(target), target_lang, None))
    except (icu.IcuError, icu.TooDeepError):
        return []
    return [pair for text in texts for pair in _paired_lines(*text) if pair[0] != source]


def _paired_texts(
    source: list[icu.Part], target: list[icu.Part], lang: str | None, count: tuple[str, int] | None
) -> Iterator[tuple[str, str]]:
    """Yield the text of both sides, and their branches. `count` has a name and an example."""
    sides = [[part for part in side if isinstance(part, icu.Choice)] for side in (source, target)]
    if [one.name for one in sides[0]] != [one.name for one in sides[1]]:
        return
    yield _text(source, count), _text(target, count)
    for one, other in zip(*sides, strict=True):
        origins = {branch.key: branch for branch in one.branches}
        for branch in other.branches:
            is_plural = one.kind == "plural"
            origin = origins.get(branch.key) or (origins.get("other") if is_plural else None)
            if origin and one.kind in ("plural", "select"):
                counts = counts_by_category(lang).get(branch.key, [])
                example = one.name, example_for(counts, origin.key in ("one", "=1"))
                inner = example if is_plural else None
                yield from _paired_texts(origin.parts, branch.parts, lang, inner)


def _text(parts: list[icu.Part], count: tuple[str, int] | None) -> str:
    text = "".join(part if isinstance(part, str) else _CHOICE for part in parts)
    if count is None:
        return text
    return re.sub(rf"#|\{{{re.escape(count[0])}\}}", f"<count>{count[1]}</count>", text)


def _paired_lines(source: str, target: str) -> Iterator[tuple[str, str]]:
    shared = next((mark for mark in MARKS if mark in source and mark in target), "")
    accelerators = Accelerators([source, target], shared)
    sources, separators = _stretches(source, accelerators)
    targets, target_separators = _stretches(target, accelerators)
    if separators != target_separators:
        return
    for one, other in zip(sources, targets, strict=True):
        numbers = {code.content: n for n, code in enumerate(one, 1) if isinstance(code, Syntax)}
        if any(map(str.isalpha, masked(one))):
            yield _line(one, numbers), _line(other, numbers)


def _stretches(text: str, accelerators: Accelerators) -> tuple[list[list[Piece]], list[str]]:
    """Return the stretches of a text, and the separators between them."""
    pieces = pieces_of(text, Dialect(), {})
    if accelerator := accelerators.find(masked(pieces)):
        start, end = accelerator.span
        pieces = pieces_of(text[:start] + text[end:], Dialect(), {})
    stretches: list[list[Piece]] = [[]]
    separators = []
    for piece in pieces:
        if _is_hidden(piece) and piece.kind == Kind.BREAK:
            separators.append(piece.content)
            stretches.append([])
        else:
            stretches[-1].append(piece)
    return stretches, separators


def _is_hidden(piece: Piece) -> TypeGuard[Syntax]:
    return isinstance(piece, Syntax) and (not piece.is_known or piece.content == _CHOICE)


def _line(pieces: list[Piece], numbers: dict[str, int]) -> str:
    """Spell each code that the translator does not see as a tag, numbered as in the source."""
    tags = {Kind.OPENING: "<g{}>", Kind.CLOSING: "</g{}>"}
    return spelt(
        tags.get(piece.kind, "<var>{}</var>").format(numbers.get(piece.content, 0))
        if _is_hidden(piece)
        else piece
        for piece in pieces
    ).strip()
