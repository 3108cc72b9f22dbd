"""Read the digits and separators of one numeral, and write them by another language's rules."""

import regex

from smt_decoder.text.number_formats import NumberFormat
from smt_decoder.text.tokenize import FULL_WIDTH

PLAIN = str.maketrans(FULL_WIDTH | dict.fromkeys("\u00a0\u202f\u2009", " "))
VULGAR = "[¼-¾⅐-⅞]"  # fractions of one character
_GROUPING_MARKS = " '’٬"
_NO_DIGIT = regex.compile(r"\D")


def read_numeral(numeral: str, source: NumberFormat) -> tuple[str, bool, str] | None:
    """Return a numeral's whole digits, whether they are grouped, and its decimals.

    Return None if it does not follow the source's conventions, and could mean several things.
    """
    numeral = numeral.translate(PLAIN)
    groups = _NO_DIGIT.split(numeral)
    marks = _NO_DIGIT.findall(numeral)
    decimals = ""
    if marks and marks[-1] in ".,٫":
        is_own = marks[-1] in (source.decimal, "٫") and marks.count(marks[-1]) == 1
        if is_own or not groups[0] or (len(marks) > 1 and marks[-1] != marks[0]):
            marks.pop()
            decimals = groups.pop()
    if not marks:
        return groups[0] or chr(ord(decimals[0]) - int(decimals[0])), False, decimals
    inner_sizes = {len(group) for group in groups[1:-1]}
    is_regular = (
        len(set(marks)) == 1
        and 0 < len(groups[0]) <= 3
        and int(groups[0]) > 0
        and len(groups[-1]) == 3
        and inner_sizes <= {3, source.group_sizes[1]}
    )
    is_address = marks == ["."] * 3 and not decimals and max(map(int, groups)) < 256
    own_group = source.group.translate(PLAIN)
    is_clear = marks[0] in own_group + _GROUPING_MARKS or len(marks) > 1 or bool(decimals)
    return ("".join(groups), True, decimals) if is_regular and is_clear and not is_address else None


def write_numeral(whole: str, is_grouped: bool, decimals: str, target: NumberFormat) -> str:
    groups = [whole]
    size = target.group_sizes[0]
    while is_grouped and len(groups[0]) > size:
        groups[:1] = [groups[0][:-size], groups[0][-size:]]
        size = target.group_sizes[1]
    return target.group.join(groups) + (target.decimal + decimals if decimals else "")


def is_misread(numeral: str, source: NumberFormat, target: NumberFormat) -> bool:
    """Tell whether a numeral, as it is typed, has another value in the target language."""
    return read_numeral(numeral, target) not in (None, read_numeral(numeral, source))
