"""Build the search's language models from rows of n-grams, streaming through a temporary file.

The n-grams are sorted into partitions by the hash of their history. States are numbered in the
order of the same hash, so each partition gives the next run of states with all their transitions.
Only the hashes stay in memory.
"""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import KeyIndex, index_keys
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, as_strings, hash_texts, hash_words, to_numpy
from smt_decoder.components.compiled.ngram_model import (
    STATE,
    TRANSITION,
    NgramModel,
    insert_transitions,
    score_blanks,
)
from smt_decoder.components.compiled.ngram_spill import Spill, hash_columns
from smt_decoder.components.compiled.parts import in_turns, listed_numbers
from smt_decoder.components.compiled.probing import slots_for
from smt_decoder.components.compiled.quantized import Quantized
from smt_decoder.components.compiled.state_index import StateIndex, find_states
from smt_decoder.files.array_folder import ArrayWriter, map_array
from smt_decoder.model.folder import Reader
from smt_decoder.model.schema import LM_MARKERS, SCHEMAS

_LN_10 = np.float32(np.log(10))
_MAX_NGRAMS = 2**31 - 3
_MARKERS = as_strings(LM_MARKERS)
_NGRAMS_PER_PARTITION = 1 << 20  # of all orders
# So many n-grams' words stay in the processor's cache from one step to the next.
_ROWS_AT_ONCE = 1 << 14
# Each holds a file of the table.
_MOST_THREADS = 4
# Rows in the spill: an n-gram's words, and the bits of its score; or those of its backoff weight.
_SCORES = "scores"
_BACKOFFS = "backoffs"
_LEVEL_BOUNDS = np.dtype([(name, np.int64) for name in ("first", "end", "first_word", "end_word")])


@dataclass(frozen=True)
class Vocabulary:
    """A language model's words. Their numbers go on from those of the model before.

    Any that were `added` after training are numbered after the words of all models.
    """

    known: KeyIndex
    first: int
    added: KeyIndex | None = None
    first_added: int = 0

    @cached_property
    def unknown(self) -> int:
        """The number of <unk>."""
        return self.first + int(self.known.find(hash_texts(_MARKERS[:1]))[0])

    def numbers(self, spellings: Strings) -> Array:
        """Return the number of each word. An unknown word gets that of <unk>."""
        ids = self.known.find(hashes := hash_texts(spellings))
        numbers = np.where(ids < 0, self.unknown, ids + self.first)
        if self.added is None:
            return numbers
        ids = self.added.find(hashes)
        return np.where(ids < 0, numbers, ids + self.first_added)


def compile_language_models(tables: list[Sequence[Reader]], threads: int, folder: Path) -> None:
    """Write the arrays of all language models, each given as its parts, into a folder."""
    if sum(part.rows for parts in tables for part in parts) > _MAX_NGRAMS:
        raise InputError(f"the model has over {_MAX_NGRAMS:,} n-grams. Prune or filter it first")
    with ArrayWriter(folder) as writer:
        builder = _Builder(writer, min(threads, _MOST_THREADS))
        for number, parts in enumerate(tables):
            bits = (sum(part.rows for part in parts) // _NGRAMS_PER_PARTITION).bit_length()
            with tempfile.TemporaryFile(dir=folder) as file:
                builder.add(number, parts, Spill(file, bits))
        blanks = builder.finish()
    if len(blanks):
        transitions = np.load(folder / "transitions.npy", mmap_mode="r+")
        lm = map_language_models(folder)[0]
        score_blanks(lm._replace(transitions=np.asarray(transitions)), blanks)
        transitions.flush()


def map_language_models(
    folder: Path, is_quantized: bool = False
) -> tuple[NgramModel, list[Vocabulary]]:
    """Map the arrays into memory. Also return each language model's vocabulary."""
    mapped = partial(map_array, folder)
    if is_quantized:
        exact = np.zeros(0, TRANSITION), np.zeros(0, STATE)
        quantized = Quantized(mapped("quantized_levels"), mapped("quantized_data"))
    else:
        exact = mapped("transitions"), mapped("states")
        quantized = None
    ends = mapped("start_states"), mapped("end_words")
    vocabularies = [
        Vocabulary(KeyIndex(mapped(f"vocabulary{number}")), first)
        for number, first in enumerate(mapped("first_words").tolist())
    ]
    return NgramModel(mapped("unigrams"), *exact, *ends, quantized), vocabularies


class _Builder:
    """Writes the arrays of an `NgramModel`, one language model and one order at a time."""

    def __init__(self, writer: ArrayWriter, threads: int) -> None:
        self._writer = writer
        self._threads = threads
        self._words = as_strings([])
        self._state_count = 1
        self._slot_count = 0
        self._blanks = [np.zeros((0, 2), np.int32)]
        # Of the present language model, by the length of the history less one.
        self._indexes: list[StateIndex] = []
        writer.append(
            states=np.zeros(1, STATE),
            transitions=np.zeros(0, TRANSITION),
            level_bounds=np.zeros(0, _LEVEL_BOUNDS),
        )

    def add(self, number: int, parts: Sequence[Reader], spill: Spill) -> None:
        """Write one language model."""
        words = pa.concat_arrays(list(in_turns(_unigrams, parts, self._threads, "Reading words")))
        vocabulary = Vocabulary(index_keys(hash_texts(words))[0], len(self._words))
        listed_numbers(vocabulary.known, hash_texts(_MARKERS))
        self._words = pa.concat_arrays([self._words, words])
        order = 1
        read = partial(_sorted_ngrams, vocabulary, spill)
        for pieces in in_turns(read, parts, self._threads, "Reading n-grams"):
            for name, rows, offsets in pieces:
                spill.add(name, rows, offsets)
                order = max(order, name[1])
        self._indexes = []
        for length in range(1, order + 1):
            self._indexes.append(self._index_states(spill, length))
        self._write_unigrams(spill, vocabulary)
        self._writer.append(**{f"vocabulary{number}": vocabulary.known.slots})
        for length, index in enumerate(self._indexes, 1):
            self._write_level(spill, length)
            if len(index.hashes):
                bounds = index.first, index.end, vocabulary.first, len(self._words)
                self._writer.append(level_bounds=np.array([bounds], _LEVEL_BOUNDS))

    def finish(self) -> Array:
        """End the last state's slots. Return [n-gram, history or word] of those with no score."""
        self._writer.append(states=np.array([(0, 0, self._slot_count, 0)], STATE))
        return np.concatenate(self._blanks)

    def _index_states(self, spill: Spill, length: int) -> StateIndex:
        """Number the n-grams of one order that have a backoff weight."""

        def sorted_hashes(partition: int) -> Array:
            rows = spill.read((_BACKOFFS, length), partition, length + 1)
            return np.sort(hash_columns(rows, 0, length))

        hashes = np.empty(spill.rows((_BACKOFFS, length), length + 1), np.int64)
        filled = 0
        for piece in in_turns(sorted_hashes, spill.partitions, self._threads, "Sorting n-grams"):
            hashes[filled : filled + len(piece)] = piece
            filled += len(piece)
        index = StateIndex.of(self._state_count, hashes)
        self._state_count = index.end
        return index

    def _write_unigrams(self, spill: Spill, vocabulary: Vocabulary) -> None:
        rows = np.concatenate([spill.read((_SCORES, 1), p, 2) for p in spill.partitions])
        unigrams = np.zeros(len(self._words) - vocabulary.first, TRANSITION)
        unigrams[rows[:, 0] - vocabulary.first] = self._transitions(rows)
        _, start, end = vocabulary.numbers(_MARKERS)[:, None]
        self._writer.append(
            unigrams=unigrams,
            start_states=unigrams["state"][start - vocabulary.first],
            end_words=end,
            first_words=np.array([vocabulary.first]),
        )

    def _write_level(self, spill: Spill, length: int) -> None:
        """Write the states of one length, with their transitions."""
        build = partial(self._partition, spill, length)
        label = f"{length + 1}-grams"
        for states, slots, blanks in in_turns(build, spill.partitions, self._threads, label):
            states["first"] += self._slot_count
            self._writer.append(states=states[:-1], transitions=slots)
            self._slot_count += len(slots)
            self._blanks.append(blanks)

    def _partition(self, spill: Spill, length: int, partition: int) -> tuple[Array, Array, Array]:
        """Return a partition's states and one more, their slots from 0, and its blanks."""
        index = self._indexes[length - 1]
        histories = spill.read((_BACKOFFS, length), partition, length + 1)
        numbers = find_states(index, hash_columns(histories, 0, length))
        ngrams = spill.read((_SCORES, length + 1), partition, length + 2)
        owners = find_states(index, hash_columns(ngrams, 0, length))
        if not owners.all():
            text = " ".join(self._words.take(ngrams[owners.argmin(), :-1]).to_pylist())
            raise InputError(
                f"the language model has {text!r} but not its history. Copy the model again"
            )
        first = index.first + np.searchsorted(index.hashes, spill.lowest_hash(partition))
        states = np.zeros(len(histories) + 1, STATE)
        states["backoff"][numbers - first] = histories[:, -1].view(np.float32)
        states["shorter"][numbers - first] = self._longest_states(histories, 1)
        states["first"] = offsets_of(slots_for(np.bincount(owners - first, None, len(histories))))
        transitions = self._transitions(ngrams)
        slots = insert_transitions(states, owners - first, transitions)
        is_blank = np.isnan(transitions["score"])
        return states, slots, np.column_stack([owners[is_blank], ngrams[is_blank, -2]])

    def _transitions(self, ngrams: Array) -> Array:
        transitions = np.empty(len(ngrams), TRANSITION)
        transitions["key"] = ngrams[:, -2] + 1
        transitions["score"] = ngrams[:, -1].view(np.float32)
        transitions["state"] = self._longest_states(ngrams, 0)
        return transitions

    def _longest_states(self, rows: Array, start: int) -> Array:
        """Return the longest ending that is a state, of each row's words from `start` on."""
        end = rows.shape[1] - 1
        if start == end or not len(rows):
            return np.zeros(len(rows), np.int32)
        index = self._indexes[end - start - 1]
        if not len(index.hashes):
            return self._longest_states(rows, start + 1)
        states = find_states(index, hash_columns(rows, start, end))
        missing = np.flatnonzero(states == 0)
        states[missing] = self._longest_states(rows.take(missing, axis=0), start + 1)
        return states


def _unigrams(part: Reader) -> Strings:
    """Read a part's words. They mostly come first, so the rest of it need not be read."""
    places = np.flatnonzero(to_numpy(pc.equal(part.read(["n"])["n"], 1)))
    if not len(places):
        return as_strings([])
    return as_strings(part.read(["ngram"], int(places[-1]) + 1)["ngram"].take(places))


def _sorted_ngrams(
    vocabulary: Vocabulary, spill: Spill, part: Reader
) -> list[tuple[tuple[str, int], Array, Array]]:
    """Return what a part adds to the spill, with numbered words and natural logarithms."""
    table = part.read(SCHEMAS["lm"].names[1:])
    matrices: dict[tuple[str, int], list[Array]] = {}
    for batch in table.to_batches(_ROWS_AT_ONCE):
        hashes = hash_words(batch["ngram"])
        numbers = listed_numbers(vocabulary.known, hashes.values) + np.int32(vocabulary.first)
        lengths = hashes.lengths
        if not lengths.all():
            raise InputError("the language model has an empty n-gram. Copy the model again")
        scores, backoffs = (to_numpy(column) * _LN_10 for column in batch.columns[1:])
        for n in np.flatnonzero(np.bincount(lengths)).tolist():
            for kind, values, is_chosen in (
                (_SCORES, scores, lengths == n),
                (_BACKOFFS, backoffs, (lengths == n) & ~np.isnan(backoffs)),
            ):
                chosen = np.flatnonzero(is_chosen)
                rows = _as_rows(hashes.with_values(numbers), values.view(np.int32), chosen, n)
                matrices.setdefault((kind, n), []).append(rows)
    del table
    pieces = []
    for (kind, n), blocks in matrices.items():
        rows = np.concatenate(blocks)
        blocks.clear()
        pieces.append(
            ((kind, n), *spill.sorted(rows, hash_columns(rows, 0, n - (kind == _SCORES))))
        )
    return pieces


@kernel
def _as_rows(ngrams: Ragged, values: Array, chosen: Array, n: int) -> Array:
    """Return the words of the chosen n-grams of one order, and then each one's value."""
    rows = np.empty((len(chosen), n + 1), np.int32)
    for row in range(len(chosen)):
        for column in range(n):
            rows[row, column] = ngrams.values[ngrams.offsets[chosen[row]] + column]
        rows[row, n] = values[chosen[row]]
    return rows
