"""What the steps of preprocessing know of a model's added pairs and bans."""

from copy import copy
from typing import TYPE_CHECKING, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.links.linked_pairs import LinkedPairs, in_portions
from smt_decoder.preprocessing.memories import Lookup
from smt_decoder.text.patterns import matching
from smt_decoder.text.token_arrays import words_by_line

if TYPE_CHECKING:
    from smt_decoder.preprocessing.banning import BannedPairs


class LearnedPairs:
    """It grows in place, so no thread may preprocess with it while `add` runs.

    Attributes:
        words: The source words that an added pair translates on their own.
        translated: The words with a capital that their latest correction has not copied.
        corrections: The sentences that come out as they were given.
        bans: None if there are none.
    """

    def __init__(self, longest_phrase: int, bans: "BannedPairs | None") -> None:
        self._longest_phrase = longest_phrase
        self.words: set[str] = set()
        self.translated: set[str] = set()
        self.corrections = Lookup()
        self.bans = bans

    def add(self, rows: pa.Table) -> None:
        """Take note of rows of the table `added_pairs`."""
        corrected = rows.filter(rows["is_correction"])
        self.corrections.add(corrected["source"].to_pylist(), corrected["target"].to_pylist())
        for pairs in in_portions(rows.filter(pc.is_valid(rows["links"]))):
            places = pairs.places(self._longest_phrase)
            singles = pairs.phrases(places[places["start"] == places["end"]])[0]
            self.words.update(singles.words.take(np.unique(singles.ids.values)).to_pylist())
            self._note_names(pairs)

    def _note_names(self, pairs: LinkedPairs) -> None:
        ids, words = pairs.source
        is_noted = matching(words, r"^\p{Lu}")[ids.values] & pairs.is_correction.repeat(ids.lengths)
        tokens = np.flatnonzero(is_noted)[::-1]
        latest = tokens[np.unique(ids.values[tokens], return_index=True)[1]]
        is_copied = np.isin(words_by_line(pairs.source)[latest], words_by_line(pairs.target))
        self.translated.update(words.take(ids.values[latest[~is_copied]]).to_pylist())
        self.translated.difference_update(words.take(ids.values[latest[is_copied]]).to_pylist())

    def copy(self) -> Self:
        other = copy(self)
        other.words = set(self.words)
        other.translated = set(self.translated)
        other.corrections = self.corrections.copy()
        return other
