"""The best translations of a line, from those of its pieces."""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, offsets_of, ranges
from smt_decoder.search.common.k_best import Derivations


def joined(pieces: list[Derivations], wanted: int) -> Derivations:
    """Combine the n-best lists of a line's pieces into the `wanted` best of the whole line."""
    if len(pieces) == 1:
        return pieces[0]
    chosen, scores = _best_choices([piece.scores for piece in pieces], wanted)
    chosen += offsets_of([len(piece.scores) for piece in pieces])[:-1]

    def rows(parts: list[Ragged]) -> Ragged:
        taken = concatenate(parts).take(chosen.ravel())
        return taken._replace(offsets=taken.offsets[:: len(pieces)].copy())

    features = np.concatenate([piece.features for piece in pieces])[chosen].sum(axis=1)
    words = rows([piece.words for piece in pieces])
    steps = rows([piece.steps for piece in pieces])
    return Derivations(words, steps, features, scores)


def _best_choices(lists: list[Array], wanted: int) -> tuple[Array, Array]:
    """Find the `wanted` highest sums that take one score from each descending list.

    Return the entries that they take, as [choice, list], and the sums.
    """
    sums = np.zeros(1)
    steps = []
    for scores in lists:
        # The i-th sum with the j-th score is beaten by i * j - 1 others.
        counts = np.minimum(len(scores), wanted // np.arange(1, len(sums) + 1))
        pairs = ranges(np.zeros_like(counts), counts)
        before = pairs.row_of_each_value()
        totals = sums[before] + scores[pairs.values]
        best = np.argsort(-totals, kind="stable")[:wanted]
        sums = totals[best]
        steps.append((before[best], pairs.values[best]))
    chosen = np.empty((len(sums), len(lists)), np.int64)
    at = np.arange(len(sums))
    for index, (before, entries) in reversed(list(enumerate(steps))):
        chosen[:, index] = entries[at]
        at = before[at]
    return chosen, sums
