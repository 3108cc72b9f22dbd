"""The factors that a model learns where no tagger gives any: a stem, and a class."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.strings import Strings
from smt_decoder.model.rewriting import MORPHS
from smt_decoder.preprocessing.learned.letters import letters_of, substrings
from smt_decoder.preprocessing.learned.segmenting import STEM
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.text.factors import BAR, as_tokens


class Stemmer:
    """Cuts words after their last stem, by a table of morphs."""

    def __init__(self, morphs: pa.Table) -> None:
        self._splitter = Splitter(morphs, MORPHS)

    def cut(self, words: Strings) -> tuple[Strings, Strings]:
        """Return each word's stem and its ending, which may be empty, in lower case."""
        letters = letters_of(words)
        owners, morphs, starts, _ = self._splitter.best_splits(words)
        cuts = letters.lengths
        is_stem = self._splitter.kinds[morphs.values] == STEM
        pieces = np.arange(len(is_stem))
        after_last_stem = np.maximum.reduceat(pieces * is_stem, morphs.offsets[:-1]) + 1
        has_ending = after_last_stem < morphs.offsets[1:]
        cuts[owners[has_ending]] = starts[after_last_stem[has_ending]]
        rows = np.arange(len(words))
        stems = substrings(letters, rows, np.zeros_like(cuts), cuts)
        endings = substrings(letters, rows, cuts, letters.lengths)
        # Only a token's word may hold a bar.
        return pc.replace_substring(pc.utf8_lower(stems), BAR, "¦"), pc.utf8_lower(endings)

    def source_tokens(self, words: Strings) -> Strings:
        """Give source words their factors. The class is the ending, which a new word has too."""
        stems, endings = self.cut(words)
        return as_tokens([words, stems, concatenated("-", endings)])
