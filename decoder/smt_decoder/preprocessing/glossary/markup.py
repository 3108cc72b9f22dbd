"""Translations that are given inside a line, as in Moses: <n translation="house||home">Haus</n>."""

import html
import math
import re
from typing import NamedTuple

from smt_decoder.base.errors import InputError

_ATTRIBUTE = re.compile(r"""\s+([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ELEMENT = re.compile(rf"<([A-Za-z][\w:.-]*+)((?:{_ATTRIBUTE.pattern})++)\s*>")
_LEFT_OVER = re.compile(r"<[A-Za-z][^<>]{0,200}?\stranslation\s*=")


class Spelling(NamedTuple):
    """One token of a rendering, in the three spellings of `Terms`."""

    typed: str
    cased: str
    shown: str


class Rendering(NamedTuple):
    """One given translation of a term or of a marked span."""

    text: str
    keeps_case: bool = False
    log_probability: float = 0.0
    tokens: tuple[Spelling, ...] = ()  # unless the text is to be tokenised


def split_markup(line: str) -> tuple[list[str], list[list[Rendering]]]:
    """Split a line at its marked spans, and return the pieces and each span's translations.

    Every second piece is the text of a span. A tag with no `translation` is ordinary text.
    """
    if "translation" not in line:
        return [line], []
    pieces = []
    spans = []
    done = 0
    for tag in _ELEMENT.finditer(line):
        attributes = {
            name: html.unescape(double_quoted or single_quoted)
            for name, double_quoted, single_quoted in _ATTRIBUTE.findall(tag[2])
        }
        if "translation" not in attributes:
            continue
        end = line.find(closing := f"</{tag[1]}>", tag.end())
        if tag.start() < done or end < 0:
            raise markup_error(tag[0], f"Close it with {closing}, and put no span inside another")
        pieces += [line[done : tag.start()], line[tag.end() : end]]
        spans.append(_renderings(attributes, pieces[-1], tag[0]))
        done = end + len(closing)
    pieces.append(line[done:])
    for piece in pieces:
        if malformed := _LEFT_OVER.search(piece):
            raise markup_error(malformed[0], 'Write it as <n translation="house">Haus</n>')
    return pieces, spans


def markup_error(place: str, remedy: str) -> InputError:
    """Make the error for bad markup, quoting the text at `place`."""
    return InputError(f"bad markup at {place[:60]!r}. {remedy}")


def _renderings(attributes: dict[str, str], source: str, tag: str) -> list[Rendering]:
    """Parse a tag's `translation` and `prob`, and refuse any other attribute."""
    texts = [" ".join(text.split()) for text in attributes.pop("translation").split("||")]
    prob_fields = attributes.pop("prob").split("||") if "prob" in attributes else ["1"] * len(texts)
    try:
        probabilities = [float(field) for field in prob_fields]
    except ValueError:
        probabilities = []
    are_valid = len(probabilities) == len(texts) and all(0 < p <= 1 for p in probabilities)
    if attributes or not all(texts) or not are_valid:
        raise markup_error(tag, 'Give only translation="a||b", and maybe prob="0.8||0.2"')
    return [
        Rendering(text, text == source.strip(), math.log(p))
        for text, p in zip(texts, probabilities, strict=True)
    ]
