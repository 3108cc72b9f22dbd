"""Read a word aligner's tables into arrays, with every index checked."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.files.storage import Location
from smt_decoder.model.manifest import AlignerNotes

MOST_FERTILITY = 9
# Longer jumps than this share one probability.
REACH = 25
CLASSES = 50
# The null word's share in the diagonal form of Model 2.
DIAGONAL_NULL = 0.08


class AlignerTables:
    """Gives the parameters of a stored aligner as arrays.

    A `side` is "source" or "target": the one whose words a parameter is of, or that it generates.
    """

    def __init__(
        self, notes: AlignerNotes, read: Callable[[str], pa.Table], folder: Location
    ) -> None:
        self.notes = notes
        self._read = read
        self._folder = folder

    def rows(self, table: str, side: str) -> pa.Table:
        """Return the rows of a table that belong to one side."""
        return self._read(table).filter(pc.field("side") == side)

    @cached_property
    def words(self) -> dict[str, Strings]:
        """The vocabulary of each side. A word's number is its position there."""
        return {s: as_strings(self.rows("aligner_words", s)["word"]) for s in ("source", "target")}

    def nulls(self, side: str) -> Array:
        """Return p(word | null) for each word of a side."""
        return to_numpy(self.rows("aligner_words", side)["p_given_null"])

    def classes(self, side: str) -> Array:
        """Return the class of each word of a side."""
        classes = to_numpy(self.rows("aligner_words", side)["class"].fill_null(-1))
        self.require(classes.min() >= 0 and classes.max() < CLASSES, "classes")
        return classes.astype(np.int32)

    def pairs(self) -> list[Array]:
        """Return four columns: both words' numbers, p(source | target) and p(target | source)."""
        rows = self._read("aligner_pairs")
        numbers = [self._numbers(rows[side], side) for side in ("source", "target")]
        return numbers + [to_numpy(column) for column in rows.columns[2:]]

    def fertilities(self, side: str) -> Array:
        """Return the fertility probabilities of a side, as [word, fertility]."""
        rows = self.rows("aligner_fertilities", side)
        places = self._numbers(rows["word"], side), to_numpy(rows["fertility"])
        return self._dense((len(self.words[side]), MOST_FERTILITY + 1), places, rows)

    def distortion(self, side: str) -> tuple[Array, Array]:
        """Return Model 4's distortion probabilities, for a tablet's first word and its others.

        They are indexed [previous class, class, jump + REACH] and [class, jump].
        """
        rows = self.rows("aligner_distortions", side)
        heads = rows.filter(pc.field("previous_class").is_valid())
        others = rows.filter(pc.field("previous_class").is_null())
        previous, word_class, jumps = (
            to_numpy(heads[name]) for name in ("previous_class", "class", "jump")
        )
        head_places = previous, word_class, jumps + REACH
        other_places = to_numpy(others["class"]), to_numpy(others["jump"])
        return (
            self._dense((CLASSES + 1, CLASSES, 2 * REACH + 1), head_places, heads),
            self._dense((CLASSES, REACH + 1), other_places, others),
        )

    def require(self, is_sound: bool, what: str) -> None:
        """Refuse the aligner as damaged unless `is_sound`. `what` names the parameters."""
        if not is_sound:
            raise InputError(f"{self._folder}: the aligner's {what} are damaged. Copy it again")

    def _numbers(self, words: Strings, side: str) -> Array:
        numbers = pc.index_in(words, self.words[side])
        self.require(not numbers.null_count, "words")
        return to_numpy(numbers)

    def _dense(self, shape: tuple[int, ...], places: tuple[Array, ...], rows: pa.Table) -> Array:
        """Scatter the rows' probabilities into an array, which must have a cell for each row."""
        is_inside = all(
            ((p >= 0) & (p < size)).all() for p, size in zip(places, shape, strict=True)
        )
        self.require(is_inside and len(rows) == np.prod(shape), "parameters")
        array = np.zeros(shape)
        array[places] = to_numpy(rows["probability"])
        return array


def dense_rows(array: Array, *names: str) -> pa.Table:
    """Turn an array of probabilities into a row for each cell. `names` names its axes."""
    indices = np.indices(array.shape).reshape(array.ndim, -1)
    return pa.table({**dict(zip(names, indices, strict=True)), "probability": array.ravel()})
