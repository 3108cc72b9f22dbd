"""The kinds of lexicalised reordering model, by their names in Moses.

Each join of two phrases is four events: an orientation of the later phrase and one of the earlier,
judged by adjacent phrases and by hierarchical blocks. A model's column sums some of these events.
"""

import re

from smt_decoder.base.errors import InputError

# The later phrase follows at once in the source, precedes at once, or is further left or right.
MONOTONE, SWAP, LEFT, RIGHT = range(4)
# An event is an orientation, plus either or both of these.
TOWARDS_NEXT = 4
HIERARCHICAL = 8
EVENTS = 16
PLAIN_REORDERING = "wbe-msd-bidirectional"
# Added to the count of each orientation; Moses's default.
REORDERING_PRIOR = 0.5

_SETS = {
    "monotonicity": {"monotone": [MONOTONE], "other": [SWAP, LEFT, RIGHT]},
    "msd": {"monotone": [MONOTONE], "swap": [SWAP], "discontinuous": [LEFT, RIGHT]},
    "mslr": {"monotone": [MONOTONE], "swap": [SWAP], "left": [LEFT], "right": [RIGHT]},
    "leftright": {"right": [MONOTONE, RIGHT], "left": [SWAP, LEFT]},
}
_NEIGHBOURS = {
    "bidirectional": {"previous": 0, "next": TOWARDS_NEXT},
    "backward": {"previous": 0},
    "forward": {"next": TOWARDS_NEXT},
}
_NAME = rf"(?:(wbe|phrase|hier)-)?({'|'.join(_SETS)})(?:-({'|'.join(_NEIGHBOURS)}))?(-fe(-allff)?)?"


def full_name(name: str) -> str:
    """Return the canonical name of a reordering model, with its defaults filled in.

    Both hier-mslr and hier-mslr-bidirectional-fe-allff give hier-mslr-bidirectional.
    """
    if not (match := re.fullmatch(_NAME, name)):
        raise InputError(
            f"{name!r} is no reordering model. Use wbe- or hier- before one of {', '.join(_SETS)}"
        )
    return f"{match[1] or 'wbe'}-{match[2]}-{match[3] or 'bidirectional'}"


def orientation_count(name: str) -> int:
    """Return how many orientations a model tells apart, towards each neighbour."""
    return len(_SETS[name.split("-")[1]])


def reordering_columns(name: str) -> dict[str, list[int]]:
    """Return a model's columns of the phrase table, in Moses's order, each with its events."""
    unit, orientations, neighbours = name.split("-")
    prefix = "" if name == PLAIN_REORDERING else f"{unit}_{orientations}_"
    base = HIERARCHICAL if unit == "hier" else 0
    return {
        f"{prefix}{neighbour}_{label}": [base + side + orientation for orientation in group]
        for neighbour, side in _NEIGHBOURS[neighbours].items()
        for label, group in _SETS[orientations].items()
    }
