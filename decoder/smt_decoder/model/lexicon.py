"""What the word links of a model's corpus say of single source words."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import as_strings, hash_texts
from smt_decoder.base.word_cache import word_cache
from smt_decoder.model.folder import ModelFolder

_COLUMNS = ["source", "target", "p_target_given_source"]
# Rarer links are mostly errors of the aligner, and they are most of the table.
_LEAST_PROBABILITY = 0.01
_REMEMBERED_WORDS = 10_000


class Lexicon:
    """Reads the table `lexicon` when it is first asked.

    A filtered model has the rows of its own text's words, and an imported one has none.

    Attributes:
        of_word: Gives the `translations` of one word.
    """

    def __init__(self, model: ModelFolder) -> None:
        self._read = model.held("lexicon")
        self.of_word = word_cache(lambda word: self.translations([word])[word], _REMEMBERED_WORDS)

    def translations(self, words: Sequence[str]) -> dict[str, dict[str, float]]:
        """Return each word's translations with their probabilities, the likeliest first."""
        if not words:
            return {}
        hashes, rows = self._index
        wanted = hash_texts(as_strings(words))
        starts, ends = (np.searchsorted(hashes, wanted, side) for side in ("left", "right"))
        found = {}
        for word, start, end in zip(words, starts.tolist(), ends.tolist(), strict=True):
            pairs = zip(*rows[start:end].to_pydict().values(), strict=True)
            found[word] = dict(sorted(pairs, key=lambda pair: (-pair[1], pair[0])))
        return found

    @cached_property
    def _index(self) -> tuple[Array, pa.Table]:
        """The sorted hashes of the rows' source words, and the rows' other columns."""
        is_likely = pc.field("p_target_given_source") >= _LEAST_PROBABILITY
        rows = self._read(_COLUMNS).filter(is_likely).drop_null()
        hashes = hash_texts(as_strings(rows["source"]))
        order = np.argsort(hashes)
        return hashes[order], rows.select(_COLUMNS[1:]).take(order).combine_chunks()
