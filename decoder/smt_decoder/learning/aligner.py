"""Link the words of new sentence pairs, by what a model has saved of its own links.

This is the HMM of training, with the lexicon's counts as its parameters. They are smoothed so that
a rare or new word is open to any partner, and most to one that is spelled like it. Each pair's
posteriors are counted before the next pair is linked (online EM), so new words are learned too.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.growing import (
    COUNT,
    add_count,
    empty_table,
    key_of,
    keys_of,
    table_of_counts,
    with_slots,
)
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.components.compiled.added.word_pairs import ANY_WORD, NO_WORD, WordPairs, count_of
from smt_decoder.links.linked_pairs import LONGEST_SENTENCE
from smt_decoder.links.stems import stems_of
from smt_decoder.links.symmetrize import symmetrize
from smt_decoder.text.accents import in_form
from smt_decoder.text.patterns import replacing

# Each word has so many counts to give to partners that it has not met, by their frequency.
_OPENNESS = 10.0
# Two words whose usual partners are all absent count as linked so many times as often as by chance.
# That links a correction of one familiar word into another.
_STRAY_BOND = 50.0
# Two words that start with the same letters count as linked so often.
_COGNATE_LETTERS = 4
_COGNATE_COUNT = 1.0
_NULL_SHARE = 0.2
# The weights of jumps by -2 to 3 words. Longer ones fall off as the square of their length.
_NEAR_JUMPS = (0.03, 0.06, 0.08, 0.6, 0.1, 0.04)
_LEAST_POSTERIOR = 0.1  # that is counted
_PAIRS_AT_ONCE = 2000


class _Side(NamedTuple):
    """The tokens of one side of some pairs."""

    stems: Ragged  # hashes
    looks: Array  # the hash of each one's first letters, without accents
    best: Array  # is filled with its partner's position, or -1


class Aligner:
    """Links pairs in their order, and remembers them."""

    def __init__(self, lexicon: pa.Table, stem_length: int, method: str) -> None:
        self._stem_length = stem_length
        self._method = method
        source, target = (self._stems(lexicon[side]) for side in ("source", "target"))
        counts = to_numpy(lexicon["count"])
        any_word = np.full(len(counts), ANY_WORD)
        keys = (
            np.concatenate([source, source, any_word]),
            np.concatenate([target, any_word, target]),
        )
        stored = table_of_counts(keys_of(*keys), np.tile(counts, 3))
        self._counts = WordPairs(stored, empty_table(COUNT))
        self._added_keys = 0
        self._total = float(counts.sum())

    def copy(self) -> Self:
        other = copy(self)
        other._counts = self._counts._replace(added=self._counts.added.copy())
        return other

    def link(self, source: Sentences, target: Sentences) -> Ragged:
        """Return each pair's links. No side may be empty, or longer than `LONGEST_SENTENCE`."""
        sides = self._side(source), self._side(target)
        for first in range(0, source.ids.size, _PAIRS_AT_ONCE):
            end = min(first + _PAIRS_AT_ONCE, source.ids.size)
            tokens = sum(side.stems.offsets[end] - side.stems.offsets[first] for side in sides)
            most = self._added_keys + int(tokens * (1 + 1 / _LEAST_POSTERIOR))
            self._counts = self._counts._replace(added=with_slots(self._counts.added, most))
            self._added_keys += _link(self._counts, self._total, *sides, first, end, _jumps())
        of_source, of_target = (side.stems.with_values(side.best) for side in sides)
        return symmetrize(of_source, of_target, self._method)

    def _stems(self, words: Strings) -> Array:
        words = as_strings(words)
        hashes = hash_texts(stems_of(words.fill_null(""), self._stem_length))
        return np.where(to_numpy(words.is_valid()), hashes, NO_WORD)

    def _side(self, text: Sentences) -> _Side:
        ids, words = text
        plain = replacing(in_form("NFD", pc.utf8_lower(words)), r"\pM", "")
        looks = hash_texts(pc.utf8_slice_codeunits(plain, 0, _COGNATE_LETTERS))
        stems = ids.with_values(self._stems(words)[ids.values])
        return _Side(stems, looks[ids.values], np.empty(len(ids.values), np.int32))


def _jumps() -> Array:
    """Return the weight of each jump, with that by no word at `LONGEST_SENTENCE`."""
    lengths = np.arange(-LONGEST_SENTENCE, LONGEST_SENTENCE + 1)
    weights = 0.15 / np.maximum((lengths - 0.5) ** 2, 1) + 1e-4
    weights[LONGEST_SENTENCE - 2 : LONGEST_SENTENCE + 4] = _NEAR_JUMPS
    return weights.astype(np.float32)


@kernel
def _link(
    counts: WordPairs,
    total: float,
    source: _Side,
    target: _Side,
    first: int,
    end: int,
    jumps: Array,
) -> int:
    """Fill in the `best` partners of some pairs, and count them. Return the number of new keys."""
    new_keys = 0
    for pair in range(first, end):
        rows = slice(source.stems.offsets[pair], source.stems.offsets[pair + 1])
        columns = slice(target.stems.offsets[pair], target.stems.offsets[pair + 1])
        f, e = source.stems.values[rows], target.stems.values[columns]
        f_looks, e_looks = source.looks[rows], target.looks[columns]
        together = np.empty((len(f) + 1, len(e) + 1), np.float32)  # the last are for no word
        f_totals = np.empty(len(f) + 1, np.float32)
        e_totals = np.empty(len(e) + 1, np.float32)
        for j in range(len(f) + 1):
            word = f[j] if j < len(f) else NO_WORD
            f_totals[j] = count_of(counts, word, ANY_WORD)
            for i in range(len(e) + 1):
                together[j, i] = count_of(counts, word, e[i] if i < len(e) else NO_WORD)
                if j < len(f) and i < len(e) and f_looks[j] == e_looks[i]:
                    together[j, i] += _COGNATE_COUNT
        for i in range(len(e) + 1):
            e_totals[i] = count_of(counts, ANY_WORD, e[i] if i < len(e) else NO_WORD)
        _bind_strays(together, f_totals, e_totals, total)
        of_source = _posteriors(together, f_totals, e_totals, total, jumps)
        of_target = _posteriors(np.ascontiguousarray(together.T), e_totals, f_totals, total, jumps)
        _choose(of_source, of_target, source.best[rows])
        _choose(of_target, of_source, target.best[columns])
        for j in range(len(f)):
            for i in range(len(e)):
                posterior = of_source[j, i] * of_target[i, j]
                if posterior >= _LEAST_POSTERIOR:
                    new_keys += add_count(counts.added, key_of(f[j], e[i]), posterior)
                    new_keys += add_count(counts.added, key_of(f[j], ANY_WORD), posterior)
                    new_keys += add_count(counts.added, key_of(ANY_WORD, e[i]), posterior)
    return new_keys


@kernel
def _bind_strays(together: Array, f_totals: Array, e_totals: Array, total: float) -> None:
    f_strays, e_strays = _strays(together, f_totals), _strays(together.T, e_totals)
    for j, f_stray in enumerate(f_strays):
        for i, e_stray in enumerate(e_strays):
            together[j, i] += _STRAY_BOND * f_stray * e_stray / (total + 1)


@kernel
def _strays(together: Array, totals: Array) -> Array:
    """Return each word's count, times a share that falls steeply as its usual partners are present.

    The more strays a sentence has, the looser is its translation, and the less each one gets.
    """
    absent = np.empty(len(totals) - 1, np.float32)
    for word in range(len(absent)):
        absent[word] = max(0, 1 - together[word].sum() / (totals[word] + 1)) ** 4
    return (totals[:-1] + 1) * absent / max(1, absent.sum()) ** 2


@inline
def _choose(own: Array, other: Array, best: Array) -> None:
    """Give each word the partner on which both directions agree most, unless none is likelier."""
    for word in range(len(best)):
        best[word] = -1
        highest = 0.0
        for partner in range(own.shape[1] - 1):
            agreed = own[word, partner] * (other[partner, word] + _LEAST_POSTERIOR)
            if agreed > highest and own[word, partner] > own[word, -1]:
                highest = agreed
                best[word] = partner


@kernel
def _posteriors(
    together: Array, totals: Array, partner_totals: Array, total: float, jumps: Array
) -> Array:
    """Return [word, partner]: the chance that the partner generates it. The last one is no word.

    A word with no partner leaves the position where it was.
    """
    words, size = together.shape[0] - 1, together.shape[1] - 1
    emitted = np.empty((words, size + 1), np.float32)
    for word in range(words):
        unmet = _OPENNESS * (totals[word] + 1) / (total + 1)
        for partner in range(size + 1):
            emitted[word, partner] = together[word, partner] + unmet
            emitted[word, partner] /= partner_totals[partner] + _OPENNESS
        emitted[word, size] *= _NULL_SHARE / (1 - _NULL_SHARE)
    # A row for each position, and first one for the sentence's start.
    moves = np.empty((size + 1, size), np.float32)
    for row in range(size + 1):
        weights = jumps[LONGEST_SENTENCE + 1 - row :][:size]
        scale = 1 / weights.sum()
        for partner in range(size):
            moves[row, partner] = weights[partner] * scale
    places = np.zeros((words + 1, size + 1), np.float32)  # before each word, by those rows
    places[0, 0] = 1
    result = np.zeros((words, size + 1), np.float32)
    for word in range(words):
        linked = result[word, :size]
        for row in range(size + 1):
            for partner in range(size):
                linked[partner] += places[word, row] * moves[row, partner]
        for row in range(size + 1):
            places[word + 1, row] = places[word, row] * emitted[word, size]
        for partner in range(size):
            linked[partner] *= emitted[word, partner]
            places[word + 1, partner + 1] += linked[partner]
        scale = 1 / places[word + 1].sum()
        for row in range(size + 1):
            places[word + 1, row] *= scale
    ahead = np.ones(size + 1, np.float32)
    earlier = np.empty(size + 1, np.float32)
    reversed_moves = np.ascontiguousarray(moves.T)
    for word in range(words - 1, -1, -1):
        for row in range(size + 1):
            earlier[row] = ahead[row] * emitted[word, size]
            result[word, size] += places[word, row] * earlier[row]
        for partner in range(size):
            result[word, partner] *= ahead[partner + 1]
            onward = emitted[word, partner] * ahead[partner + 1]
            for row in range(size + 1):
                earlier[row] += reversed_moves[partner, row] * onward
        scale, next_scale = 1 / result[word].sum(), 1 / earlier.sum()
        for row in range(size + 1):
            result[word, row] *= scale
            ahead[row] = earlier[row] * next_scale
    return result
