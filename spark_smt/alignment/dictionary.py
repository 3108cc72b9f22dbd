"""A bilingual dictionary as a prior: counts that every round adds (Brown et al. 1993)."""

import numpy as np

from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Strings, hash_texts
from smt_decoder.config.settings import TextSettings
from smt_decoder.formats.bitext.columns import Pairs
from smt_decoder.links.stems import stems_of
from smt_decoder.preprocessing.tokens import training_tokens
from spark_smt.alignment.cells import PairCounts, new_cells, sum_cells
from spark_smt.config.settings import TrainingSettings


def dictionary_counts(
    entries: Pairs, stems: list[Strings], text: TextSettings, settings: TrainingSettings
) -> PairCounts:
    """Turn a dictionary's entries into counts of word pairs.

    An entry's weight is shared among its word pairs. Words not in the corpus are dropped.
    """
    sides = []
    sizes = np.ones(len(entries[0]))
    for lines, corpus_stems, side in zip(entries, stems, ("source", "target"), strict=True):
        ids, words = training_tokens(lines, text, side)
        stem_index = index_keys(hash_texts(corpus_stems))[0]
        stem_of_word = stem_index.find(hash_texts(stems_of(words, settings.stem_length)))
        numbers = stem_of_word[ids.values]
        sides.append(ids.with_values(numbers).filter(numbers >= 0))
        sizes *= np.maximum(ids.lengths, 1)
    cells = new_cells(sides[0], sides[1], len(stems[0]))
    pairs = np.diff(cells.pair_offsets)
    cells.values[: pairs.sum()] = np.repeat(settings.dictionary_weight / sizes, pairs)
    if len(pairs):
        if not pairs.any():
            raise InputError("no entry of the dictionary is in the corpus. Check its direction")
        log.info(
            "%d of %d dictionary entries are in the corpus", np.count_nonzero(pairs), len(pairs)
        )
    return sum_cells(cells, len(stems[1]))
