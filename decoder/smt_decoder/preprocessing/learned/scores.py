"""The features that score the ways through a rewritten source."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array

# Every score is multiplied by this. The weights then have the size of the others, so that MIRA,
# whose steps are as small for a rare feature as for a frequent one, can learn them.
SCALE = 4.0


class PathScores(NamedTuple):
    """A feature that scores the edges of a rewritten source."""

    name: str
    default_weights: dict[str, float]  # by each score's name, as multiples of the LM's weight

    def values(self, count: int, **scores: Array | float) -> Array:
        """Return [row, score], with zeros for the scores that are not given."""
        values = np.zeros((count, len(self.default_weights)))
        for name, column in scores.items():
            values[:, list(self.default_weights).index(name)] = column
        return SCALE * values


COPIES = PathScores("Copies0", {"small": -2.0, "capitalized": -1.0})
SPLITTING = PathScores(
    "Splitting0",
    {
        "hyphenated": 1.0,
        "split": 1.0,
        "further_pieces": 0.5,
        "loss": 0.3,
        "capitalized": 0.0,
        "open_stem": 0.0,
    },
)
KNOWN_FORMS = PathScores(
    "KnownForms0", {"used": 0.0, "other_ending": -0.2, "changed_letters": -0.3, "capitalized": -0.6}
)
RESPELLING = PathScores(
    "Spelling0",
    {"used": 0.0, "log_posterior": 0.7, "surprisal": -0.4, "seen": -0.3, "capitalized": 0.0},
)
PERMUTATIONS = PathScores("Permutations0", {"used": 0.0, "log_odds": 0.3})
