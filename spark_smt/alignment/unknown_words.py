"""Fit a saved aligner to new text: more words than it has seen, and maybe longer lines."""

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import KeyIndex
from smt_decoder.base.strings import Sentences, hash_texts, to_numpy
from smt_decoder.links.stems import number_stems
from spark_smt.alignment.cells import PairCounts
from spark_smt.alignment.lanes import LANES
from spark_smt.alignment.parameters import Parameters

# The probability of a new word, given the same spelling on the other side. Names and numbers are
# mostly copied.
_COPYING = 0.5


def with_new_words(
    parameters: Parameters, known: list[KeyIndex], sentences: list[Sentences], stem_length: int
) -> tuple[Parameters, list[Ragged]]:
    """Extend the parameters to the sentences' new stems and lengths.

    Return those parameters, and the sentences as their stem numbers. `known` indexes each side's
    stems by their hashes.
    """
    stems = []
    numbers = []
    texts = []
    is_new = []
    for (ids, words), index, model in zip(sentences, known, parameters.sides, strict=True):
        stem_of_word, distinct = number_stems(words, stem_length)
        stems.append(distinct)
        stem_numbers = index.find(hash_texts(distinct))
        is_unknown = stem_numbers < 0
        stem_numbers[is_unknown] = len(model.scales) + np.arange(np.count_nonzero(is_unknown))
        numbers.append(stem_numbers)
        is_new.append(is_unknown)
        texts.append(ids.with_values(stem_numbers[stem_of_word][ids.values]))
    same_in_target = to_numpy(pc.index_in(stems[0], stems[1]).fill_null(-1))
    copied = np.flatnonzero(same_in_target >= 0)
    copied = copied[is_new[0][copied] | is_new[1][same_in_target[copied]]]
    added = [int(new.sum()) for new in is_new]
    longest = max(int(text.lengths.max(initial=0)) for text in texts)
    larger = _enlarged(parameters, added, longest)
    sources, targets = numbers[0][copied], numbers[1][same_in_target[copied]]
    size = len(larger.sides[0].scales)
    tables = [_with_copies(table, size, sources, targets) for table in larger.tables]
    return larger._replace(tables=tables), texts


def _with_copies(table: PairCounts, size: int, sources: Array, targets: Array) -> PairCounts:
    """Extend a table to `size` rows, and end each source stem's row with its copy in the target."""
    offsets = np.pad(table.offsets, (0, size + 1 - len(table.offsets)), "edge")
    order = np.argsort(sources)
    places = offsets[sources[order] + 1]
    return PairCounts(
        offsets + np.searchsorted(sources[order], np.arange(size + 1)),
        np.insert(table.targets, places, targets[order]),
        np.insert(table.counts, places, _COPYING),
    )


def _enlarged(parameters: Parameters, added: list[int], longest: int) -> Parameters:
    """Pad the parameters for `added` new words on each side, and sentences of `longest` words.

    A new word is like the last known one, a rare one, but never comes from the null word.
    """
    sides = []
    for model, count in zip(parameters.sides, added, strict=True):
        further = max(0, longest + 2 * LANES - model.jumps.shape[1] // 2)
        sides.append(
            model._replace(
                scales=np.pad(model.scales, (0, count), "edge"),
                nulls=np.pad(model.nulls, (0, count)),
                jumps=np.pad(model.jumps, ((0, 0), (further, further)), "edge"),
            )
        )
    fertility = [
        model._replace(fertilities=np.pad(model.fertilities, ((0, count), (0, 0)), "edge"))
        for model, count in zip(parameters.fertility, added[::-1], strict=False)
    ]
    classes = [np.pad(c, (0, n), "edge") for c, n in zip(parameters.classes, added, strict=False)]
    return parameters._replace(sides=sides, fertility=fertility, classes=classes)
