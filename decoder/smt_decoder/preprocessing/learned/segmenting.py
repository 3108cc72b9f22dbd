"""The best ways to cut words into listed morphs: one for each number of pieces."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import find_key, mix
from smt_decoder.base.jit import kernel, routine
from smt_decoder.preprocessing.learned.letters import empty_key

# A word is a stem, and then any stems and suffixes. A link may follow a stem that is not the last.
STEM, SUFFIX, LINK = range(3)
MOST_PIECES = 5
LONGEST_WORD = 64
LONGEST_LINK = 2


class Segmentations(NamedTuple):
    """Entry [word, n - 1] is about the word's best cut into n pieces."""

    scores: Array  # the sum over its morphs, or minus infinity if there is no such cut
    morphs: Array  # [word, n - 1, piece]
    starts: Array  # the same: the piece's first letter


@kernel
def segment(words: Ragged, slots: Array, scores: Array) -> Segmentations:
    """Cut each word by dynamic programming over its letters and the number of pieces.

    `slots` number the morphs by their `letter_keys`, and each has one of `scores`.
    """
    count = len(words.offsets) - 1
    result = Segmentations(
        np.full((count, MOST_PIECES), -np.inf),
        np.zeros((count, MOST_PIECES, MOST_PIECES), np.int32),
        np.zeros((count, MOST_PIECES, MOST_PIECES), np.uint8),
    )
    best = np.empty((LONGEST_WORD + 1, MOST_PIECES + 1))
    last_pieces = np.zeros((LONGEST_WORD + 1, MOST_PIECES + 1, 2), np.int32)
    for word in range(count):
        letters = words.values[words.offsets[word] : words.offsets[word + 1]]
        if len(letters) > LONGEST_WORD:
            continue
        _fill_chart(letters, slots, scores, best, last_pieces)
        for pieces in range(1, MOST_PIECES + 1):
            end = len(letters)
            result.scores[word, pieces - 1] = best[end, pieces]
            if best[end, pieces] > -np.inf:
                for piece in range(pieces - 1, -1, -1):
                    result.morphs[word, pieces - 1, piece] = last_pieces[end, piece + 1, 1]
                    end = last_pieces[end, piece + 1, 0]
                    result.starts[word, pieces - 1, piece] = end
    return result


@routine
def _fill_chart(
    letters: Array, slots: Array, scores: Array, best: Array, last_pieces: Array
) -> None:
    """Find for each [end, pieces] the best score, and the start and morph of its last piece."""
    size = len(letters)
    best[: size + 1] = -np.inf
    best[0, 0] = 0
    for start in range(size):
        for kind in range(STEM, STEM + 1 if start == 0 else SUFFIX + 1):
            key = empty_key(kind)
            for end in range(start + 1, size + 1):
                key = mix(key, letters[end - 1])
                morph = find_key(slots, key)
                if morph < 0:
                    continue
                link_key = empty_key(LINK)
                last_end = max(end, min(end + LONGEST_LINK, size - 1)) if kind == STEM else end
                for linked_end in range(end, last_end + 1):
                    if linked_end > end:
                        link_key = mix(link_key, letters[linked_end - 1])
                        if find_key(slots, link_key) < 0:
                            continue
                    for pieces in range(1, MOST_PIECES + 1):
                        score = best[start, pieces - 1] + scores[morph]
                        if score > best[linked_end, pieces]:
                            best[linked_end, pieces] = score
                            last_pieces[linked_end, pieces, 0] = start
                            last_pieces[linked_end, pieces, 1] = morph
