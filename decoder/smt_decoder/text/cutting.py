"""Where to cut speech that has no punctuation."""

import numpy as np

from smt_decoder.base.arrays import Array, offsets_of


def even_cuts(offsets: Array, is_allowed: Array, longest: int) -> Array:
    """Return the positions that cut each row of over `longest` words into equal pieces.

    A cut at a position where `is_allowed` is false moves on to the next allowed one in its row.
    """
    lengths = np.diff(offsets)
    pieces = np.maximum(-(-lengths // longest), 1)
    rows = np.repeat(np.arange(len(lengths)), pieces - 1)
    ranks = np.arange(1, len(rows) + 1) - offsets_of(pieces - 1)[rows]
    places = np.append(np.flatnonzero(is_allowed), offsets[-1])
    cuts = places[np.searchsorted(places, offsets[rows] + lengths[rows] * ranks // pieces[rows])]
    return np.unique(cuts[cuts < offsets[rows + 1]])


def cuts_at_pauses(offsets: Array, pauses: Array, longest: int) -> Array:
    """Return the positions that cut rows at their longest pauses, until none exceeds `longest`.

    `pauses[i]` is the pause before word `i`.
    """
    too_long = np.flatnonzero(np.diff(offsets) > longest)
    cuts = []
    pending = list(zip(offsets[too_long], offsets[too_long + 1], strict=True))
    while pending:
        start, end = pending.pop()
        # Leaving the ends out keeps scraps away, and the work near linear.
        margin = max(1, (end - start) // 8)
        places = np.arange(start + margin, end - margin + 1)
        places = places[pauses[places] >= pauses[places].max() - 1e-6]
        cuts.append(cut := places[np.abs(2 * places - start - end).argmin()])
        pending += [(a, b) for a, b in ((start, cut), (cut, end)) if b - a > longest]
    return np.sort(np.array(cuts, np.int64))
