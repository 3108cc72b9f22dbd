"""Replace some stretches of a text, and leave the rest of it as it is."""

from collections.abc import Iterable

# The start and the end of a stretch, and its replacement. An empty stretch makes an insertion.
Edit = tuple[int, int, str]


def spliced(text: str, edits: Iterable[Edit]) -> str:
    """Return the text with the edits made. They must come in order, and must not overlap."""
    parts = []
    position = 0
    for start, end, replacement in edits:
        parts += [text[position:start], replacement]
        position = end
    return "".join([*parts, text[position:]])
