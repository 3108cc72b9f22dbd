"""Put words back together as people write them."""

from collections.abc import Callable
from functools import cache

import regex

from smt_decoder.text.languages import language_of

_NO_SPACE_BEFORE = ".,;:?!%)]}»。、，！？।॥"
_NO_SPACE_AFTER = "([{«¿¡#@"

_LONE_APOSTROPHE = regex.compile(r"(?<=^| )'(?= |$)")
_AFTER_PLURAL = regex.compile(r"(?<=s) (?='(?: |$))")


@cache
def detokenizer(lang: str | None) -> Callable[[str], str]:
    """Return the function that detokenises one line by a language's rules."""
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
        joints.append(r"(?<=\p{L}') (?=[\w\"])")
    if language.clitic:
        joints.append(rf"(?<=[\w.)]) (?='(?i:{language.clitic})(?: |$))")
    joint = regex.compile("|".join(joints))
    quotations = [regex.compile(rf"(?<=^| ){mark} (.+?) {mark}(?= |$)") for mark in "\"'"]

    def detokenize(line: str) -> str:
        if language.clitic:
            line = _attach_plural_possessives(line)
        # A NUL, which no word holds, marks the inner side of a quote until the other rules ran.
        for mark, quotation in zip("\"'", quotations, strict=True):
            line = quotation.sub(rf"{mark}\0 \1 \0{mark}", line)
        return joint.sub("", line).replace("\0 ", "").replace(" \0", "").replace("\0", "")

    return detokenize


def _attach_plural_possessives(line: str) -> str:
    """Attach the apostrophe of a plural possessive, as in "the members ' votes".

    After an s, an apostrophe is possessive unless it pairs up with one that cannot be.
    """
    apostrophes = len(_LONE_APOSTROPHE.findall(line))
    attached, after_plural = _AFTER_PLURAL.subn("", line)
    if after_plural == apostrophes:
        return attached
    return _AFTER_PLURAL.sub("", line, count=1) if apostrophes % 2 else line
