"""Translations that are given inside a line, as in Moses: <n translation="house||home">Haus</n>."""

import html
import math
import re
from typing import NamedTuple

from smt_decoder.base.errors import InputError

_ATTRIBUTE = re.compile(r"""\s+([\w:-]+)\s*=\s*(?:"([^"]*)"|'([^']*)')""")
_ELEMENT = re.compile(rf"<([A-Za-z][\w:.-]*+)((?:{_ATTRIBUTE.pattern})++)\s*>")
_LEFT_OVER = re.compile(r"<[A-Za-z][^<>]{0,200}?\stranslation\s*=")


class Rendering(NamedTuple):
    """One given translation of a term or of a marked span."""

    text: str
    keeps_case: bool = False
    log_probability: float = 0.0


def split_markup(line: str) -> tuple[list[str], list[list[Rendering]]]:
    """The line's pieces, of which every second one is a span; and the spans' translations.

    A tag with no `translation` is ordinary text.
    """
    if "translation" not in line:
        return [line], []
    pieces = []
    spans = []
    done = 0
    for tag in _ELEMENT.finditer(line):
        given = {
            name: html.unescape(one or other) for name, one, other in _ATTRIBUTE.findall(tag[2])
        }
        if "translation" not in given:
            continue
        end = line.find(closing := f"</{tag[1]}>", tag.end())
        if tag.start() < done or end < 0:
            raise markup_error(tag[0], f"Close it with {closing}, and put no span inside another")
        pieces += [line[done : tag.start()], line[tag.end() : end]]
        spans.append(_renderings(given, pieces[-1], tag[0]))
        done = end + len(closing)
    pieces.append(line[done:])
    for found in filter(None, map(_LEFT_OVER.search, pieces)):
        raise markup_error(found[0], 'Write it as <n translation="house">Haus</n>')
    return pieces, spans


def markup_error(place: str, remedy: str) -> InputError:
    return InputError(f"bad markup at {place[:60]!r}. {remedy}")


def _renderings(given: dict[str, str], source: str, tag: str) -> list[Rendering]:
    texts = [" ".join(text.split()) for text in given.pop("translation").split("||")]
    try:
        chances = [
            float(value) for value in given.pop("prob", "||".join("1" * len(texts))).split("||")
        ]
    except ValueError:
        chances = []
    if (
        given
        or not all(texts)
        or len(chances) != len(texts)
        or not all(0 < p <= 1 for p in chances)
    ):
        raise markup_error(tag, 'Give only translation="a||b", and maybe prob="0.8||0.2"')
    return [
        Rendering(t, t == source.strip(), math.log(p)) for t, p in zip(texts, chances, strict=True)
    ]
