"""Find the layout of a line: indentation, bullets and numbering."""

import regex

from smt_decoder.text.scanning import Insert, Part, Role

_BULLET = r"[-–—•◦▪▫‣⁃·●○■□►▶➢✓✔]|[*+\#>†‡]++|[-=~^/;:!%]{2,}+>?|\[[ xX]\]"
_ORDER = r"\d{1,3}|[a-z]|[ivx]{1,6}|[IVX]{1,6}"
_LIST_MARKER = regex.compile(
    rf"""(?:
        (?:{_BULLET}) [ \u00a0]++
      | [•◦▪‣●■►] | \(\d{{1,3}}\)(?=\p{{Lu}}|$) | \d{{1,3}}\.(?:\d{{1,3}}\.)*+$
      | (?:\((?:{_ORDER}|[A-Z])\) | (?:{_ORDER}|[A-Z])\) | \[\d{{1,3}}\]) (?:[ \u00a0]++|$)
      | (?:\d{{1,3}}\.(?:\d{{1,2}}\.)*+ | (?i:[ivx]{{2,6}})\. | [a-h]\.) [ \u00a0]++ (?!\d)
      | \d{{1,2}}(?:\.\d{{1,2}}){{2,}}+ [ \u00a0]++
      | \d{{1,2}}\.\d{{1,2}} [ \u00a0]++ (?=\p{{Lu}}\p{{Ll}}|\p{{Lu}}{{4}})
    )""",
    regex.VERBOSE,
)
_INDENT = regex.compile(r"[ \u00a0\u3000]*+")
# For Arrow: a line that may start with indentation or a marker, or end in Markdown's line break.
MAY_HAVE_LAYOUT = r"^([^\pL]|\pL[.)]|[ivxIVX]+[.)])|  $| \p{Lu}\.$"
# A line with nothing to translate: a rule, a code fence, or the times of a subtitle.
NO_TEXT = regex.compile(
    r"[\p{P}\p{S} \t]{3,}+| *+(?:```|~~~)[\w+-]*+ *|\d[\d:.,]++ --> \d[\d:.,]++[ -~]*"
)


def with_list_markers(parts: list[Part], starts_line: bool, ends_line: bool) -> list[Part]:
    """Turn indentation, bullets and numbering into breaks, at the start and after each break.

    So are two spaces at the end, which break the line in Markdown. A last full stop is parted from
    a single capital, which is then no initial.
    """
    result: list[Part] = []
    is_start = starts_line
    for place, part in enumerate(parts):
        if is_start and isinstance(part, str):
            end = _INDENT.match(part).end()
            # In 1.<b>5</b>, the point ends no marker.
            text = part + "0" * (part.endswith(".") and _has_digit_next(parts, place))
            while marker := _LIST_MARKER.match(text, end):
                end = marker.end()
            if end and (not result or part[:end].strip()):
                result.append(Insert(part[:end], Role.BREAK))
                part = part[end:]
        is_start = (is_start and part == "") or (
            isinstance(part, Insert) and (is_start or part.role == Role.BREAK)
        )
        result.append(part)
    if ends_line and result and isinstance(last := result[-1], str):
        if last.endswith("  "):
            result[-1:] = [last.rstrip(" "), Insert(last[len(last.rstrip(" ")) :], Role.BREAK)]
        elif regex.fullmatch(r" \p{Lu}\.", last[-3:]):
            result[-1:] = [last[:-1], "."]
    return result


def _has_digit_next(parts: list[Part], place: int) -> bool:
    """Tell whether a digit follows a part, with only inline tags between them."""
    for part in parts[place + 1 : place + 20]:
        if not isinstance(part, Insert) or part.role == Role.BREAK:
            return isinstance(part, str) and part[0].isdecimal()
    return False
