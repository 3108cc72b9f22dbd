"""Check the script of text whose label does not state one, as sr and zh do not."""

import regex

from smt_decoder.base.errors import InputError
from smt_decoder.formats.bitext.languages import is_script_assumed, parse_label

_SAMPLED_LINES = 200
_LEAST_LETTERS = 20
# Unicode has one script for both. Each of these encodings lacks the other's own characters.
_CHINESE = {"Hans": "gb2312", "Hant": "big5"}


def require_script(lines: list[str], lang: str | None, name: object) -> None:
    """Refuse lines in a language's usual script, if `lang` asks for another one."""
    asked = parse_label(lang or "")
    if not (asked and is_script_assumed(asked.code.language, lang)):
        return
    usual = parse_label(asked.code.language)
    assert usual
    text = "".join(lines[:_SAMPLED_LINES])
    in_asked, in_usual = (_letters(text, str(tag.script)) for tag in (asked, usual))
    if in_asked is None or in_usual is None:
        return
    only_asked = sum(letter not in in_usual for letter in text if letter in in_asked)
    only_usual = sum(letter not in in_asked for letter in text if letter in in_usual)
    if only_usual >= max(_LEAST_LETTERS, 2 * only_asked):
        raise InputError(
            f"{name} is written in the script {usual.script}, not in that of {lang}. "
            f"Give the language as {asked.code.language}, or convert the text"
        )


def _letters(text: str, script: str) -> set[str] | None:
    """Return the distinct letters of a text that a script has, or None for an unknown script."""
    if encoding := _CHINESE.get(script):
        return {
            letter for letter in _letters(text, "Han") or () if letter.encode(encoding, "ignore")
        }
    try:
        return set(regex.findall(rf"\p{{Script={script}}}", text))
    except regex.error:
        return None
