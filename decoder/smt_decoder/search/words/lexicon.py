"""An IBM aligner's parameters, turned round for decoding: the target generates the source."""

from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, as_strings, hash_texts, to_numpy
from smt_decoder.config.combinations import require_usable
from smt_decoder.model.aligner_tables import DIAGONAL_NULL, AlignerTables
from smt_decoder.model.folder import ModelFolder

# A candidate has at least this share of the probability of a word's best translation.
_LEAST_SHARE = 0.01
_INSERTED_WORDS = 8


class WordLexicon:
    """An aligner's probabilities, and each source word's candidate translations."""

    def __init__(self, model: ModelFolder, method: str) -> None:
        self.tables = tables = _tables_for(model, method)
        self._known, _ = index_keys(hash_texts(tables.words["source"]))
        vocabulary = model.read_table("target_vocabulary")  # most frequent first
        vocabulary_rows = pc.index_in(
            tables.words["target"], as_strings(pc.utf8_lower(vocabulary["word"]))
        )
        self.words: Strings = pc.coalesce(
            as_strings(vocabulary["word"]).take(vocabulary_rows), tables.words["target"]
        )
        counts = to_numpy(vocabulary["count"].take(vocabulary_rows).fill_null(0))
        source, target, given_target, given_source = tables.pairs()
        usable = (given_target > 0) & (counts[target] > 0)
        source, target, given_target, given_source = (
            a[usable] for a in (source, target, given_target, given_source)
        )
        self._pairs, _ = index_keys(source.astype(np.int64) << 32 | target)
        self._scores = np.append(np.log(given_target, dtype=np.float64), -np.inf)
        order = np.lexsort((target, -given_source, source))
        offsets = offsets_of(np.bincount(source, minlength=len(tables.words["source"]) + 1))
        ranked = given_source[order]
        best_of_source = ranked[offsets[source[order]]]
        order = order[ranked >= _LEAST_SHARE * best_of_source]
        # The spare last word stands for an unknown one.
        candidate_counts = np.bincount(source[order], minlength=len(offsets) - 1)
        self._candidates = Ragged(target[order], offsets_of(candidate_counts))
        with np.errstate(divide="ignore"):
            self.nulls = np.log(np.append(tables.nulls("source"), 0), dtype=np.float64)
            if method == "ibm4":
                self.fertilities = np.log(tables.fertilities("target"))
                self.heads, self.others = map(np.log, tables.distortion("source"))
                self.best_jump = float(max(self.heads.max(), self.others.max()))
                self.classes = {side: tables.classes(side) for side in ("source", "target")}
        # The words that may be inserted are those that most often translate nothing.
        if method == "ibm4":
            unlinked = counts * np.exp(self.fertilities[:, 0])
        else:
            unlinked = tables.nulls("target")
        insertable_count = min(_INSERTED_WORDS, np.count_nonzero(unlinked))
        self.insertable = np.argsort(-unlinked, kind="stable")[:insertable_count]
        self._positions = tables.rows("aligner_positions", "source").filter(pc.field("model") == 2)
        self.positions = lru_cache(None)(self._block)

    def numbers(self, words: Strings) -> Array:
        """Return each source word's number, or -1 for a word that has no translation."""
        ids = self._known.find(hash_texts(pc.utf8_lower(words)))
        return np.where(np.append(self._candidates.lengths[:-1], 0)[ids] > 0, ids, -1)

    def candidates(self, source: Array, limit: int) -> tuple[Array, Array, Array]:
        """Return the active vocabulary: up to `limit` candidates per source word, or all for 0.

        Also return two arrays of [word, position]: whether the word is one of that position's
        candidates, and log t(source word | word).
        """
        per_position = [
            self._candidates.row(word)[: limit or None] if word >= 0 else source[:0]
            for word in source
        ]
        words, numbers = np.unique(np.concatenate([source[:0], *per_position]), return_inverse=True)
        may_open = np.zeros((len(words), len(source)), np.bool_)
        may_open[numbers, np.repeat(np.arange(len(source)), list(map(len, per_position)))] = True
        keys = source.astype(np.int64) << 32 | words[:, None]
        return words, may_open, self._scores[self._pairs.find(keys.ravel())].reshape(keys.shape)

    def length_scores(self, words: int, most: int) -> Array:
        """Return log p(source length `words` | target length), for target lengths 0 to `most`.

        The source's length is normally distributed around a multiple of the target's.
        """
        ratio, variance = self.tables.notes.lengths
        lengths = np.maximum(np.arange(most + 1), 0.5)
        return (
            -((words - ratio * lengths) ** 2) / (2 * variance * lengths)
            - np.log(2 * np.pi * variance * lengths) / 2
        )

    def _block(self, words: int) -> Array:
        """Return Model 2's log alignment probabilities, as [source position, target position].

        They are for the likeliest length of the target, and column 0 is the null word. Lengths that
        the table lacks get the diagonal form.
        """
        length = max(1, round(words / self.tables.notes.lengths[0]))
        rows = self._positions.filter(
            (pc.field("length") == words) & (pc.field("other_length") == length)
        )
        if len(rows) == words * (length + 1) > 0:
            ordered: pa.Table = rows.sort_by(
                [("position", "ascending"), ("other_position", "ascending")]
            )
            return np.log(to_numpy(ordered["probability"]).reshape(words, -1), dtype=np.float64)
        target_places = np.arange(1, length + 1) / length
        source_places = np.arange(1, words + 1)[:, None] / max(words, 1)
        near = np.exp(-self.tables.notes.tension[0] * np.abs(target_places - source_places))
        shares = (1 - DIAGONAL_NULL) * near / near.sum(axis=1, keepdims=True)
        return np.log(np.column_stack([np.full(words, DIAGONAL_NULL), shares]))


def _tables_for(model: ModelFolder, method: str) -> AlignerTables:
    """Return a model's aligner tables. Refuse a model that the search `method` cannot use."""
    notes = model.manifest.aligner
    require_usable("word_search", model.choices, model.path)
    if notes is None or notes.model != f"Model {method[-1]}" or notes.stem_length:
        raise InputError(
            f"{model.path} lacks the parameters of IBM Model {method[-1]} for whole words. "
            f"Train a model with --aligner {method}, and without --stem-length"
        )
    return AlignerTables(notes, model.read_table, model.path)
