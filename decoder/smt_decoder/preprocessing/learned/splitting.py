"""Split words at their hyphens, and into the morphs of a learned table.

With the method "compounds", the best split is the one whose stems have the highest geometric mean
of their counts (Koehn and Knight 2003, equation 1). With "morphs" it is the most probable one under
a unigram model of stems and suffixes (Creutz and Lagus 2002).
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, ranges
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.model.rewriting import COMPOUNDS
from smt_decoder.preprocessing.learned.letters import (
    LETTERS,
    PLAIN_WORD,
    folded_letters,
    letter_keys,
    letters_of,
    substrings,
)
from smt_decoder.preprocessing.learned.segmenting import MOST_PIECES, STEM, SUFFIX, segment
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import expanded, with_rows

# The kinds of rows in a table of morphs. The first three are in the order of `segmenting`.
MORPH_KINDS = ("stem", "suffix", "link")
WHOLE, NAME = "whole", "name"  # words that are never split
# Stands on the side where a piece is joined to its neighbour.
JOINER = "￭"
MOST_HYPHEN_PARTS = 4
_HYPHENATED = rf"^{LETTERS}(-{LETTERS}){{1,{MOST_HYPHEN_PARTS - 1}}}$"
_SHORTEST_OPEN_STEM = 4
_LONGEST_ENDING = 4
# Among all suffixes. A rarer one is too weak a sign that an unknown stem stands before it.
_LEAST_SHARE_OF_ENDING = 0.003


class Splits(NamedTuple):
    """Some splits of some words, a row for each."""

    owners: Array  # the word, ascending
    morphs: Ragged  # each piece's row in the table
    starts: Array  # [piece]: its first letter
    losses: Array  # how far its score is below that of the word's best; 0 or less

    def take(self, rows: Array) -> "Splits":
        starts = self.morphs.with_values(self.starts).take(rows).values
        return Splits(self.owners[rows], self.morphs.take(rows), starts, self.losses[rows])


class Splitter:
    """Splits words by a table of morphs, whose columns are `kind`, `text` and `count`."""

    def __init__(self, table: pa.Table, method: str) -> None:
        texts = as_strings(table["text"])
        kinds = to_numpy(pc.index_in(table["kind"], as_strings(MORPH_KINDS)).fill_null(-1))
        self._whole, _ = index_keys(hash_texts(texts.filter(kinds < 0)))
        self._names, _ = index_keys(hash_texts(texts.filter(pc.equal(table["kind"], NAME))))
        texts = texts.filter(kinds >= 0)
        keys = letter_keys(folded_letters(texts), kinds[kinds >= 0].astype(np.int64))
        self._morphs, numbers = index_keys(keys)
        _, firsts = np.unique(numbers, return_index=True)
        self.kinds = kinds[kinds >= 0][firsts]
        self.texts = texts.take(firsts)
        counts = np.maximum(to_numpy(table["count"])[kinds >= 0][firsts], 1)
        self._takes_mean = method == COMPOUNDS
        self._scores = np.log(counts / (1 if self._takes_mean else counts.sum()))
        # As the phrase table spells them on the source side.
        self.spellings = pc.if_else(
            self.kinds == SUFFIX, concatenated(JOINER, self.texts), self.texts
        )

    def is_name(self, words: Strings) -> Array:
        return self._names.find(hash_texts(words)) >= 0

    def is_stem(self, words: Strings) -> Array:
        """Tell whether each word, in any case, is a listed stem."""
        return self._morphs.find(letter_keys(folded_letters(words), np.full(len(words), STEM))) >= 0

    def hyphen_parts(self, words: Strings) -> Sentences:
        """Return a row for each word: its parts between hyphens, or else just itself."""
        is_split = matching(words, _HYPHENATED) & self._may_split(words)
        parts = pc.split_pattern(words.filter(is_split), "-")
        rows = Ragged(np.arange(len(parts.values)), to_numpy(parts.offsets).astype(np.int64))
        return with_rows(words, np.flatnonzero(is_split), Sentences(rows, as_strings(parts.values)))

    def splits(self, words: Strings) -> Splits:
        """Return each word's best split into each number of pieces from 2 on."""
        chosen = np.flatnonzero(matching(words, PLAIN_WORD) & self._may_split(words))
        letters = folded_letters(words.take(chosen))
        scores, morphs, starts = segment(letters, self._morphs.slots, self._scores)
        if self._takes_mean:
            scores /= np.arange(1, MOST_PIECES + 1)
        owners, extras = np.nonzero(np.isfinite(scores) & (np.arange(MOST_PIECES) > 0))
        pieces = ranges(np.zeros(len(owners), np.int64), extras + 1)
        rows = pieces.row_of_each_value()
        places = owners[rows], extras[rows], pieces.values
        losses = scores[owners, extras] - scores.max(axis=1)[owners]
        # Of equal scores the fewest pieces win, so the others must lose something.
        losses[scores.argmax(axis=1)[owners] != extras] -= np.finfo(np.float32).eps
        return Splits(
            chosen[owners],
            pieces.with_values(morphs[places]),
            starts[places].astype(np.int64),
            losses,
        )

    def best_splits(self, words: Strings) -> Splits:
        """Return the best split of those words that are better split than whole."""
        splits = self.splits(words)
        return splits.take(np.flatnonzero(splits.losses == 0))

    def source_pieces(self, words: Strings) -> Sentences:
        """Return a row for each word, with the pieces that training puts in its place."""
        parts = self.hyphen_parts(words)
        best = self.best_splits(parts.words)
        pieces = with_rows(parts.words, best.owners, Sentences(best.morphs, self.spellings))
        return expanded(parts.ids, pieces)

    def endings(self, words: Strings) -> tuple[Array, Strings, Array, Array]:
        """Cut a common suffix off the words that end in one, whatever is left.

        Return for each cut the word, its stem, the suffix's row, and the log of its share.
        """
        letters = letters_of(words)
        may_split = matching(words, PLAIN_WORD) & self._may_split(words)
        stem_lengths = letters.lengths[:, None] - np.arange(1, _LONGEST_ENDING + 1)
        owners, columns = np.nonzero(may_split[:, None] & (stem_lengths >= _SHORTEST_OPEN_STEM))
        cuts = stem_lengths[owners, columns]
        ends = letters_of(substrings(letters, owners, cuts, letters.lengths[owners]))
        suffixes = self._morphs.find(letter_keys(ends, np.full(len(owners), SUFFIX)))
        total = np.logaddexp.reduce(self._scores[self.kinds == SUFFIX], initial=-1000)
        shares = np.append(self._scores - total, -np.inf)[suffixes]
        # Only the longest one is offered, as the others are most often its last letters.
        kept = np.flatnonzero(shares >= np.log(_LEAST_SHARE_OF_ENDING))
        kept = kept[np.diff(owners[kept], append=-1) != 0]
        stems = substrings(letters, owners[kept], np.zeros(len(kept), np.int64), cuts[kept])
        return owners[kept], stems, suffixes[kept], shares[kept]

    def _may_split(self, words: Strings) -> Array:
        return self._whole.find(hash_texts(words)) < 0
