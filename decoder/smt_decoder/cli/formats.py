"""Translations as lines of output: in Moses's forms, or as JSON."""

import json
from typing import Any

from smt_decoder.base.reviewing import reason_of
from smt_decoder.translator import Translation, features_for_moses


def _tokens(entry: Translation) -> str:
    """An untranslated line has no tokens. Its words stand in, with bars escaped as in Moses."""
    if reason_of(entry.text):
        return " ".join(entry.text.replace("|", "&#124;").split())
    return entry.tokens


def _features(entry: Translation) -> str:
    return "Untranslated0= 1" if reason_of(entry.text) else features_for_moses(entry)


def nbest_lines(lists: list[list[Translation]], first_number: int) -> list[str]:
    """Format n-best lists as Moses does, numbering their sentences from `first_number`."""
    return [
        f"{number} ||| {_tokens(entry)}  ||| {_features(entry)} ||| {entry.score:.7g}"
        for number, entries in enumerate(lists, first_number)
        for entry in entries
    ]


def segmented(entry: Translation) -> str:
    """Format a translation as its phrases, each followed by its first and last source position."""
    if reason_of(entry.text):
        return _tokens(entry)
    words = entry.tokens.split(" ")
    return " ".join(
        " ".join([*words[first:last], f"|{start}-{end - 1}|"])
        for start, end, first, last in entry.segments or ()
    )


def derivation(entry: Translation) -> str:
    """Format a hierarchical model's tree of rules."""
    return _tokens(entry) if reason_of(entry.text) else str(entry.derivation)


def links(entry: Translation) -> str:
    """Format a translation's word alignment, as in `0-0 1-2`."""
    return " ".join(f"{source}-{target}" for source, target in entry.alignment or ())


def _attributes(entry: Translation) -> dict[str, Any]:
    return {name: value for name, value in vars(entry).items() if value is not None}


def as_json(number: int, entries: list[Translation], with_list: bool) -> str:
    """Format a line's best translation as one line of JSON, with its n-best list if `with_list`."""
    content: dict[str, Any] = {"line": number, **_attributes(entries[0])}
    if with_list:
        content["nbest"] = list(map(_attributes, entries))
    text = json.dumps(content, ensure_ascii=False)
    # Some readers would take these for line ends.
    return text.translate({code: f"\\u{code:04x}" for code in (0x85, 0x2028, 0x2029)})
