"""Whether a line survives tokenising and detokenising. This shares no code with the product.

The normalising that it allows is the list in docs/text.md, and nothing else.
"""

import html
import re
import unicodedata
from itertools import pairwise

_SHAPES: dict[str, str | int | None] = {
    **dict.fromkeys("’‘‚‛´`", "'"),
    **dict.fromkeys("“”„‟«»‹›", '"'),
    **dict.fromkeys("‐‑‒–−—―", "-"),
    **dict.fromkeys("\u00ad\u200b\u200e\u200f\u2060\ufeff", ""),
    **dict.fromkeys(map(chr, [*range(32), 127]), " "),
    **{chr(code + 0xFEE0): chr(code) for code in range(33, 127)},
    "…": "...",
}
_TAG = re.compile(r"</?[A-Za-z][\w:.-]*(?:\s+[\w:-]+=(?:\"[^\"]*\"|'[^']*'))*\s*(/?)>")
_ENTITY = re.compile(r"&(?:nbsp|apos|quot|lt|gt|amp|#160|#39);")
# The apostrophes that a language's own rules join to the next word, with a space typed after them.
_DETACHED = {
    "en": re.compile(r"(?<=') (?=s\b)"),
    "fr": re.compile(r"(?:(?<=\b[cdjlmnst]')|(?<=qu')) +", re.IGNORECASE),
}


def has_survived(line: str, returned: str, lang: str) -> bool:
    """Tell whether only the documented normalising lies between a line and what came back."""
    line = _ENTITY.sub(lambda entity: html.unescape(entity[0]), _without_tags(line))
    has_long_dash = any(dash in line for dash in "—―")
    (text, before), (other_text, after) = (_read(one, lang) for one in (line, returned))
    if text != other_text:
        return False
    # Each stretch runs from one letter to the next, over the marks between them.
    letters = [place for place, character in enumerate(text) if _is_letter(character)]
    for left, right in pairwise([-1, *letters, len(text)]):
        gaps = set(range(left + 1, right + 1))
        if has_long_dash and "-" in text[left + 1 : right]:
            continue
        typed, written = gaps & before, gaps & after
        is_fused_or_split = bool(typed) != bool(written)
        has_jumped = typed - written and written - typed
        if is_fused_or_split or has_jumped:
            return False
    return True


def _without_tags(line: str) -> str:
    """An empty element parts words, and a pair of tags does not."""
    return _TAG.sub(lambda tag: " " * len(tag[1]), line)


def _read(line: str, lang: str) -> tuple[str, set[int]]:
    """Return a line's characters with no white space, and the places where it has some."""
    line = unicodedata.normalize("NFC", line.translate(str.maketrans(_SHAPES)))
    if lang in _DETACHED:
        line = _DETACHED[lang].sub("", " ".join(line.split()))
    chunks = line.split()
    places = [0]
    for chunk in chunks:
        places.append(places[-1] + len(chunk))
    return "".join(chunks), set(places)


def _is_letter(character: str) -> bool:
    return unicodedata.category(character)[0] in "LMN"
