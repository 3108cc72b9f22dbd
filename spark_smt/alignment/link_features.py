"""What the supervised aligner knows of each possible link."""

from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Sentences
from spark_smt.alignment.cells import Cells
from spark_smt.alignment.cognates import LONGEST_SPELLING, plain_spelling
from spark_smt.alignment.expectation import Side
from spark_smt.alignment.linking import expect_all, filled_cells
from spark_smt.alignment.parameters import Parameters

# As steps in the source and in the target.
_NEIGHBOURS = (
    (-1, -1),
    (1, 1),
    (-1, 1),
    (1, -1),
    (-1, 0),
    (1, 0),
    (0, -1),
    (0, 1),
    (-2, 0),
    (2, 0),
    (0, -2),
    (0, 2),
)
_OF_CELL = 13
_OF_WORD = 6
FEATURES = _OF_CELL + len(_NEIGHBOURS) + 2 * _OF_WORD
# A cell is a candidate if it or a neighbour has this much of something.
_LEAST_EVIDENCE = 0.15


class _Words(NamedTuple):
    """One side's tokens."""

    tokens: Ragged
    letters: Ragged  # [word]: in lower case, without accents
    is_mark: Array  # [word]
    nulls: Array  # [token]: its probability under the null word, which is high for function words
    scales: Array  # [token]: turns the count of a pair with it into a probability


class Evidence(NamedTuple):
    """The generative models' view of some sentence pairs."""

    offsets: Array  # of each pair's cells
    posteriors: Array  # [direction, cell]: the aligner's own, Model 1's, and the word pairs' counts
    source: _Words
    target: _Words


def gather_evidence(
    parameters: Parameters, texts: list[Ragged], stems: list[Sentences]
) -> tuple[Evidence, Cells, list[Side]]:
    """Run the generative models on the texts, which `stems` spell. Also return cells and sides."""
    cells, sides, _ = expect_all(parameters, texts, agree=False)
    by_words = expect_all(parameters._replace(model="Model 1", seed="Model 1"), texts, agree=False)
    counts = filled_cells(parameters, *texts)
    posteriors = np.stack(
        [direction.values for direction in (*cells, *by_words.cells, counts[0], counts[-1])]
    )
    words = []
    for text, (tokens, spellings), side in zip(texts, stems, parameters.sides, strict=True):
        plain = [plain_spelling(word) for word in spellings.to_pylist()]
        letters = np.frombuffer("".join(plain).encode("utf-32-le"), np.int32).copy()
        is_mark = np.array([not any(map(str.isalnum, word)) for word in plain], np.bool_)
        spelled = Ragged(letters, offsets_of(list(map(len, plain))))
        words.append(
            _Words(tokens, spelled, is_mark, side.nulls[text.values], side.scales[text.values])
        )
    return Evidence(cells[0].pair_offsets, posteriors, *words), cells[0], sides


@kernel
def candidates(evidence: Evidence, first: int, end: int) -> tuple[Array, Array]:
    """List the cells of some pairs that may be links.

    Return [candidate, cell or source token or target token], and [candidate, feature].
    """
    most = evidence.offsets[end] - evidence.offsets[first]
    places = np.empty((most, 3), np.int64)
    features = np.empty((most, FEATURES), np.float32)
    common = np.zeros(LONGEST_SPELLING + 1, np.int64)
    count = 0
    for pair in range(first, end):
        top, bottom = evidence.source.tokens.offsets[pair : pair + 2]
        left, right = evidence.target.tokens.offsets[pair : pair + 2]
        height, width = bottom - top, right - left
        cells = evidence.posteriors[:, evidence.offsets[pair] : evidence.offsets[pair + 1]]
        grids = np.maximum(cells, np.float32(0)).reshape(6, height, width)
        for j in range(height):
            for i in range(width):
                grids[4, j, i] *= evidence.target.scales[left + i]
                grids[5, j, i] *= evidence.source.scales[top + j]
        grids = np.sqrt(grids)
        means = np.zeros((height + 4, width + 4), np.float32)
        means[2:-2, 2:-2] = (grids[0] + grids[1]) / 2
        both = grids[0] * grids[1]
        rows, columns = both.sum(axis=1), both.sum(axis=0)
        for j in range(height):
            for i in range(width):
                row = features[count]
                for model in range(4):
                    row[model] = grids[model, j, i]
                row[4] = both[j, i]
                row[5] = grids[2, j, i] * grids[3, j, i]
                row[6], row[7] = _likeness(evidence, top + j, left + i, common)
                row[8] = abs((j + 0.5) / height - (i + 0.5) / width)
                row[9] = (j == 0 and i == 0) or (j == height - 1 and i == width - 1)
                row[10] = np.log(height / width)
                row[11], row[12] = grids[4, j, i], grids[5, j, i]
                strongest = max(means[j + 2, i + 2], row[5], row[6] - 0.5)
                for index, (down, across) in enumerate(_NEIGHBOURS):
                    row[_OF_CELL + index] = means[j + 2 + down, i + 2 + across]
                    strongest = max(strongest, row[_OF_CELL + index] / 3)
                if strongest >= _LEAST_EVIDENCE:
                    _describe(
                        evidence.source, top, bottom, j, rows, both[j, i], row[-2 * _OF_WORD :]
                    )
                    _describe(evidence.target, left, right, i, columns, both[j, i], row[-_OF_WORD:])
                    places[count, 0] = evidence.offsets[pair] + j * width + i
                    places[count, 1] = top + j
                    places[count, 2] = left + i
                    count += 1
    return places[:count], features[:count]


@inline
def _likeness(evidence: Evidence, source: int, target: int, common: Array) -> tuple[float, float]:
    """Return the share of letters in the longest common subsequence, and 1 for equal words."""
    one, other = evidence.source.letters, evidence.target.letters
    word, other_word = evidence.source.tokens.values[source], evidence.target.tokens.values[target]
    letters = one.values[one.offsets[word] : one.offsets[word + 1]]
    others = other.values[other.offsets[other_word] : other.offsets[other_word + 1]]
    common[:] = 0
    for letter in letters:
        diagonal = 0
        for k in range(len(others)):
            longer = diagonal + 1 if letter == others[k] else max(common[k], common[k + 1])
            diagonal = common[k + 1]
            common[k + 1] = longer
    shared = common[len(others)]
    longest = max(len(letters), len(others), 1)
    return shared / max(longest, 4), 1.0 if shared == longest else 0.0


@inline
def _describe(
    words: _Words, first: int, end: int, position: int, sums: Array, own: float, row: Array
) -> None:
    """Describe one word, and how much of it and of its neighbours is linked."""
    word = words.tokens.values[first + position]
    row[0] = words.is_mark[word]
    row[1] = max(0.0, 1 + np.log(words.nulls[first + position] + 1e-9) / 10)
    row[2] = min(words.letters.offsets[word + 1] - words.letters.offsets[word], 5) / 5
    row[3] = sums[position] - own
    row[4] = sums[position - 1] if position > 0 else 1
    row[5] = sums[position + 1] if first + position + 1 < end else 1
