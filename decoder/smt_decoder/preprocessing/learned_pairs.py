"""What the steps of preprocessing know of a model's added pairs and bans."""

from copy import copy
from typing import TYPE_CHECKING, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.links.linked_pairs import in_portions
from smt_decoder.preprocessing.memories import Lookup

if TYPE_CHECKING:
    from smt_decoder.preprocessing.banning import BannedPairs


class LearnedPairs:
    """It grows in place, so no thread may preprocess with it while `add` runs.

    Attributes:
        words: The source words that an added pair translates on their own.
        corrections: The sentences that come out as they were given.
        bans: None if there are none.
    """

    def __init__(self, longest_phrase: int, bans: "BannedPairs | None") -> None:
        self._longest_phrase = longest_phrase
        self.words: set[str] = set()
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

    def copy(self) -> Self:
        other = copy(self)
        other.words = set(self.words)
        other.corrections = self.corrections.copy()
        return other
