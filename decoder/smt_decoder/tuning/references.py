"""Refuse references that are no translations of the dev set's source.

However poor a model is, its translation of a line is more like that line's reference than its
translations of the lines around it are, in its words or at least in its length. If neither holds,
tuning would fit the weights to noise.
"""

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Sentences
from smt_decoder.tuning.metrics.bleu import Bleu

# A line's own translation, and then its rivals.
_OFFSETS = np.array([0, -3, -2, -1, 1, 2, 3])
_FEWEST_LINES = 50
_BLOCK_LINES = 100
# The share of comparisons with a rival that a line's own translation must win. Chance wins half.
_LEAST_WINS = 0.65


def require_translations(translations: Sentences, references: Sentences, threads: int) -> None:
    """Refuse a dev set if a third of it, or more, matches its references no better than by chance.

    `references` has all lines of the first reference, then those of the second, and so on.
    """
    count = len(translations.ids.lengths)
    if count < _FEWEST_LINES:
        return
    blocks = np.array_split(np.arange(count), max(count // _BLOCK_LINES, 1))
    by_words, by_length = _likeness(translations, references, threads)
    unrelated = [
        lines for lines in blocks if _is_chance(by_words[lines]) and _is_chance(by_length[lines])
    ]
    if 3 * len(unrelated) >= len(blocks):
        first, last = unrelated[0][0] + 1, unrelated[-1][-1] + 1
        raise InputError(
            f"the dev set, lines {first} to {last}: the references match the model's translations "
            "no better than by chance. Give each line's translation, in the source's order, or "
            "give --no-checks"
        )


def _likeness(translations: Sentences, references: Sentences, threads: int) -> tuple[Array, Array]:
    """Return [line, offset]: how like its reference a translation is in words, and in length."""
    ids, words = translations
    count = len(ids.lengths)
    rows = (np.arange(count)[:, None] + _OFFSETS) % count
    offsets = np.arange(count + 1) * len(_OFFSETS)
    statistics = Bleu().statistics(
        Sentences(ids.take(rows.ravel()), words), offsets, references, threads
    )
    matches, wanted = (statistics[:, column].reshape(rows.shape) for column in (0, -1))
    lengths = ids.lengths[rows]
    # A model may be much too terse or too wordy throughout.
    scaled = lengths * wanted[:, 0].sum() / max(lengths[:, 0].sum(), 1)
    return matches / np.maximum(lengths + wanted, 1), -np.abs(np.log((scaled + 1) / (wanted + 1)))


def _is_chance(likeness: Array) -> bool:
    """Tell whether lines' own translations lose too often. Ties are no evidence."""
    own, rivals = likeness[:, :1], likeness[:, 1:]
    wins, losses = np.count_nonzero(own > rivals), np.count_nonzero(own < rivals)
    return bool(wins + losses >= rivals.size / 4 and wins < _LEAST_WINS * (wins + losses))
