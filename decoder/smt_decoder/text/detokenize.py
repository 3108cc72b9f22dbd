"""Put words back together as people write them."""

from collections.abc import Callable
from functools import cache

import regex

from smt_decoder.text.languages import language_of

_NO_SPACE_BEFORE = ".,;:?!%)]}»。、，！？।॥"
_NO_SPACE_AFTER = "([{«¿¡#@"


@cache
def detokenizer(lang: str | None) -> Callable[[str], str]:
    language = language_of(lang)
    before, after = (
        regex.escape("".join(mark for mark in marks if mark not in language.spaced_marks))
        for marks in (_NO_SPACE_BEFORE, _NO_SPACE_AFTER)
    )
    # Each pattern matches a space to remove.
    joints = [
        rf" (?=[{before}]+(?: |$))",
        rf"(?<=(?:^| )[{after}]) ",
        r"(?<=(?:^| )[$£¥€]) (?=\d)",
        r"(?<=\w) (?=/ \w)|(?<=\w /) (?=\w)",
    ]
    if language.elision:
        joints.append(r"(?<=\p{L}') (?=\w)")
    if language.clitic:
        joints.append(rf"(?<=[\w.)]) (?='(?i:{language.clitic})(?: |$))")
    joint = regex.compile("|".join(joints))
    quotations = [regex.compile(rf"(?<=^| ){mark} (.+?) {mark}(?= |$)") for mark in "\"'"]
    plural_possessive = regex.compile(r"(?<=s) (?='(?: |$))")

    def detokenize(line: str) -> str:
        # A NUL, which no word holds, marks the inner side of a quote until the other rules ran.
        for mark, quotation in zip("\"'", quotations, strict=True):
            line = quotation.sub(rf"{mark}\0 \1 \0{mark}", line)
        if language.clitic:
            line = plural_possessive.sub("", line)
        return joint.sub("", line).replace("\0 ", "").replace(" \0", "").replace("\0", "")

    return detokenize
