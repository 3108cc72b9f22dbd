"""Put the words of whole sentences into the target language's order."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, is_in_spans
from smt_decoder.base.jit import kernel, routine
from smt_decoder.base.strings import Strings, hash_texts, to_numpy
from smt_decoder.preprocessing.glossary.matching import LONGEST_TERM
from smt_decoder.preprocessing.learned.bracketing import (
    INVERTED,
    LONGEST_WINDOW,
    WEIGHT_SLOTS,
    WHOLE,
    Chart,
    new_chart,
    parse,
    read_places,
    score_spans,
)
from smt_decoder.preprocessing.learned.word_classes import Classes
from smt_decoder.text.cutting import even_cuts
from smt_decoder.text.token_arrays import crosses

ORIENTATIONS = ("straight", "inverted")  # the columns of weights
_ENDING_LETTERS = 2


class Constraints(NamedTuple):
    """What a new order must keep. Spans are [span, 2], with the end excluded."""

    zones: Array  # stay in one piece, with their first token first and their last one last
    terms: Array  # stay as they are inside
    walls: Array  # tokens that nothing is moved across


def token_attributes(words: Strings, classes: Classes) -> Array:
    """Return [word, attribute]: what the bracketing model knows of each word."""
    folded = pc.utf8_lower(words)
    endings = pc.utf8_slice_codeunits(folded, -_ENDING_LETTERS)
    return np.column_stack([hash_texts(folded), classes.fine, hash_texts(endings), classes.coarse])


def weights_of(table: pa.Table) -> Array:
    """Return the stored weights as [slot, orientation]."""
    weights = np.zeros((WEIGHT_SLOTS, 2), np.float32)
    for orientation, name in enumerate(ORIENTATIONS):
        weights[to_numpy(table["slot"]) % WEIGHT_SLOTS, orientation] = to_numpy(table[name])
    return weights


def preorder(tokens: Array, bounds: Array, weights: Array, constraints: Constraints) -> Array:
    """Return the positions of the tokens in their new order. None passes one of the `bounds`.

    `tokens` is [token, attribute]. A very long sentence is ordered window by window.
    """
    zones, terms, walls = constraints
    may_cut = ~is_in_spans(terms[:, 0] + 1, terms[:, 1], len(tokens))
    bounds = np.union1d(bounds, even_cuts(bounds, may_cut, LONGEST_WINDOW - LONGEST_TERM))
    is_wall = np.zeros(len(tokens), np.bool_)
    is_wall[walls] = True
    is_cut = crosses(bounds, *zones.T)
    is_wall[zones[is_cut] - [0, 1]] = True
    blocks = np.vstack([np.pad(zones[~is_cut], ((0, 0), (0, 1))), np.insert(terms, 2, 1, axis=1)])
    blocks = blocks[np.argsort(blocks[:, 0], kind="stable")]
    return _preorder(new_chart(), tokens, bounds, weights, blocks, is_wall)


@kernel
def _preorder(
    chart: Chart, tokens: Array, bounds: Array, weights: Array, blocks: Array, is_wall: Array
) -> Array:
    """`blocks` is [block, 3]: its start, its end, and whether it is a term."""
    order = np.empty(len(tokens), np.int64)
    places = np.empty(len(tokens), np.int64)
    block = 0
    for window in range(len(bounds) - 1):
        first = bounds[window]
        size = bounds[window + 1] - first
        score_spans(chart, tokens[first : first + size], weights)
        while block < len(blocks) and blocks[block, 0] < first + size:
            start, end, is_term = blocks[block]
            _keep_block(chart.scores[WHOLE], size, start - first, end - first, is_term)
            block += 1
        for wall in range(size):
            if is_wall[first + wall]:
                chart.scores[WHOLE, INVERTED, : wall + 1, wall + 1 : size + 1] = -np.inf
        parse(chart, size)
        read_places(chart, places[first : first + size])
        for token in range(first, first + size):
            order[first + places[token]] = token
    return order


@routine
def _keep_block(scores: Array, size: int, first: int, last: int, is_term: int) -> None:
    """Forbid the nodes that cross a block, or that would move what must stay inside it."""
    for start in range(last):
        for end in range(max(start, first) + 1, size + 1):
            is_inside = start >= first and end <= last
            if not is_inside and (start > first or end < last):
                scores[0, start, end] = scores[1, start, end] = -np.inf
            elif is_inside and (is_term or start == first or end == last):
                scores[INVERTED, start, end] = -np.inf
