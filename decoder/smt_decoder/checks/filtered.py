"""Refuse text that a filtered model was not filtered for."""

from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, split_words, to_numpy
from smt_decoder.model.folder import ModelFolder
from smt_decoder.preprocessing.source import Source

# The lexicon of an imported or adapted model lacks words, so there the phrases stand in. A word
# that is so frequent nearly always has one to itself, but it takes several to be sure.
_LEAST_COUNT = 50
_LEAST_WORDS = 5
_LEAST_SHARE = 0.03
_QUOTED_LETTERS = 60
# Of a word's links. Added pairs need a few rows of other words too.
_WHOLE = 0.99


class FilterWatch:
    """Refuses a word that the full model could translate and the filtered one cannot.

    Filtering keeps the whole vocabulary, but only the input's own words in the lexicon.
    """

    def __init__(self, model: ModelFolder) -> None:
        self._model = model
        self.is_watching = model.is_filtered
        is_adapted = "domains" in model.manifest.provenance
        self.is_watching &= model.features.factors.is_direct  # or its phrases are not of words
        self._is_exact = bool(model.manifest.rows("lexicon")) and not is_adapted

    def check(self, source: Source) -> None:
        if not self.is_watching:
            return
        source = source.searched
        ids, words = source.truecased
        lost = np.flatnonzero(to_numpy(pc.is_in(words, self._lost_words))[ids.values])
        is_sure = self._is_exact or (
            len(np.unique(ids.values[lost])) >= _LEAST_WORDS
            and len(lost) >= _LEAST_SHARE * len(ids.values)
        )
        if not (len(lost) and is_sure):
            return
        line = int(np.searchsorted(source.bounds[source.pieces], lost[0], "right")) - 1
        word = words[ids.values[lost[0]]].as_py()
        raise InputError(
            f"{self._model.path} was filtered for other text: it lacks the word {word!r}, in the "
            f"line that starts {source.lines[line][:_QUOTED_LETTERS]!r}. Use the full model, or "
            "filter it for this input with the same flags, or give --no-checks"
        )

    @cached_property
    def _lost_words(self) -> Strings:
        vocabulary = self._model.read_table(
            "known_words" if "known_words" in self._model.manifest.tables else "source_vocabulary"
        )
        if self._is_exact:
            rows = self._model.read_table("lexicon").group_by("source")
            shares = rows.aggregate([("p_target_given_source", "sum")])
            is_whole = pc.field("p_target_given_source_sum") > _WHOLE
            kept = as_strings(shares.filter(is_whole)["source"].drop_null())
        else:
            rows = self._model.read_table(self._model.features.main_table)
            kept = split_words(as_strings(rows["source"])).words
            vocabulary = vocabulary.filter(pc.field("count") >= _LEAST_COUNT)
        words = as_strings(vocabulary["word"])
        return words.filter(pc.invert(pc.is_in(words, kept)))
