"""Find the word pairs whose target spells their source, and align their letters.

A pair comes either from a model in which each source letter gives a chunk of target letters, or
from one that draws the same chunks whatever the letter. EM learns the first and the share of each
(after Sajjad et al. 2012).
"""

import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.hashing import SEED, index_keys, mix
from smt_decoder.base.jit import inline, kernel
from smt_decoder.base.strings import Strings, as_strings
from smt_decoder.model.schema import SCHEMAS
from smt_decoder.preprocessing.learned.letters import letters_of, substrings
from smt_decoder.preprocessing.learned.spelling import SEPARATOR
from spark_smt.cluster.rows import mixed

LONGEST_WORD = 24
_LONGEST_CHUNK = 6
_LEAST_ITERATIONS = 6
_MOST_ITERATIONS = 20
_SETTLED = 0.002  # a change in the share of spellings so small that EM stops
# Taken from each graphone's count, so that a single pair cannot vouch for itself.
_DISCOUNT = 0.9
_FLOOR = 1e-3  # the weight that its prior then has
_SAME_LETTER_BONUS = 50.0
_TINY = 1e-300  # for a target that is too long for either model


class Grids(NamedTuple):
    """Each pair's graphones, as [source letter, first target letter, number of target letters]."""

    graphones: Ragged  # their numbers, flattened
    source_lengths: Array
    target_lengths: Array
    longest_chunk: int


def mine_spellings(sources: Strings, targets: Strings) -> pa.Table:
    """Return the table `spellings`, from pairs of words in lower case."""
    source, target = letters_of(sources), letters_of(targets)
    if not source.size:
        return SCHEMAS["spellings"].empty_table()
    # A letter of a syllabary or an ideogram gives more letters than one of an alphabet.
    longest = min(_LONGEST_CHUNK, max(2, math.ceil(2 * len(target.values) / len(source.values))))
    _, numbers, counts = np.unique(target.values, return_inverse=True, return_counts=True)
    shares = (counts / len(numbers))[numbers]

    keys, letters, priors = list_chunks(source, target, shares, longest)
    _, graphones = index_keys(mixed(keys.values, letters))
    firsts = np.zeros(graphones.max() + 1, np.int64)
    firsts[graphones] = np.arange(len(graphones))
    letters = np.unique(letters[firsts], return_inverse=True)[1]
    _, chunks = index_keys(keys.values[firsts])
    priors = priors[firsts].astype(np.float64)
    grids = Grids(keys.with_values(graphones), source.lengths, target.lengths, longest)
    probabilities = priors / (longest + 1)
    chunk_shares = np.bincount(chunks, probabilities) / np.bincount(chunks)
    share = 0.5
    for iteration in range(_MOST_ITERATIONS):
        chance_uses, by_chance = expect(grids, chunk_shares[chunks], np.zeros(source.size))
        chunk_shares = np.bincount(chunks, chance_uses) / len(source.values)
        uses, likelihoods = expect(grids, probabilities, rivals := by_chance * (1 - share) / share)
        posteriors = likelihoods / (likelihoods + rivals + _TINY)
        earlier, share = share, min(max(posteriors.mean(), 0.01), 0.99)
        uses = np.maximum(uses - _DISCOUNT, 0) + _FLOOR * priors
        probabilities = uses / (np.bincount(letters, uses) + _DISCOUNT)[letters]
        if iteration >= _LEAST_ITERATIONS and abs(share - earlier) < _SETTLED:
            break

    is_mined = posteriors > 0.5
    ends = source.with_values(best_alignments(grids, probabilities)).take(np.flatnonzero(is_mined))
    starts = np.roll(ends.values, 1)
    starts[ends.offsets[:-1]] = 0
    owners = np.flatnonzero(is_mined)[ends.row_of_each_value()]
    chunks = pa.LargeListArray.from_arrays(
        offsets_of(ends.lengths), substrings(target, owners, starts, ends.values)
    )
    joined = pc.binary_join(chunks, as_strings([SEPARATOR])[0])
    return pa.table({"source": sources.filter(is_mined), "letters": joined})


@kernel
def list_chunks(
    source: Ragged, target: Ragged, shares: Array, longest: int
) -> tuple[Ragged, Array, Array]:
    """Return, for each entry of all `Grids`, the hash of its chunk, its letter and its prior.

    `shares` has the probability of each of the targets' letters. A chunk that would pass the
    target's end repeats the last one that does not.
    """
    pairs = len(source.offsets) - 1
    offsets = np.zeros(pairs + 1, np.int64)
    for pair in range(pairs):
        size = source.offsets[pair + 1] - source.offsets[pair]
        size *= (target.offsets[pair + 1] - target.offsets[pair] + 1) * (longest + 1)
        offsets[pair + 1] = offsets[pair] + size
    keys = np.empty(offsets[-1], np.int64)
    letters = np.empty(offsets[-1], np.int32)
    priors = np.empty(offsets[-1], np.float32)
    entry = 0
    for pair in range(pairs):
        end = target.offsets[pair + 1]
        for letter in source.values[source.offsets[pair] : source.offsets[pair + 1]]:
            for start in range(target.offsets[pair], end + 1):
                key = SEED
                prior = 1.0
                for length in range(longest + 1):
                    if 0 < length <= end - start:
                        key = mix(key, target.values[start + length - 1])
                        prior *= shares[start + length - 1]
                    is_same = min(length, end - start) == 1 and target.values[start] == letter
                    keys[entry] = key
                    letters[entry] = letter
                    priors[entry] = min(1.0, prior * _SAME_LETTER_BONUS) if is_same else prior
                    entry += 1
    return Ragged(keys, offsets), letters, priors


@inline
def _graphone(grids: Grids, pair: int, letter: int, start: int, length: int) -> int:
    place = (letter * (grids.target_lengths[pair] + 1) + start) * (grids.longest_chunk + 1) + length
    return grids.graphones.values[grids.graphones.offsets[pair] + place]


@kernel
def expect(grids: Grids, probabilities: Array, rivals: Array) -> tuple[Array, Array]:
    """Return the graphones' expected counts, and each pair's likelihood.

    `rivals` has each pair's weight under the other model.
    """
    uses = np.zeros(len(probabilities))
    likelihoods = np.empty(len(rivals))
    forward = np.empty((LONGEST_WORD + 1, LONGEST_WORD + 1))
    backward = np.empty((LONGEST_WORD + 1, LONGEST_WORD + 1))
    for pair in range(len(rivals)):
        rows = grids.source_lengths[pair]
        columns = grids.target_lengths[pair]
        forward[: rows + 1, : columns + 1] = 0
        backward[: rows + 1, : columns + 1] = 0
        forward[0, 0] = 1
        for letter in range(rows):
            for start in range(columns + 1):
                for length in range(min(grids.longest_chunk, columns - start) + 1):
                    step = probabilities[_graphone(grids, pair, letter, start, length)]
                    forward[letter + 1, start + length] += forward[letter, start] * step
        likelihoods[pair] = forward[rows, columns]
        backward[rows, columns] = 1 / (likelihoods[pair] + rivals[pair] + _TINY)
        for letter in range(rows - 1, -1, -1):
            for start in range(columns + 1):
                for length in range(min(grids.longest_chunk, columns - start) + 1):
                    graphone = _graphone(grids, pair, letter, start, length)
                    onward = probabilities[graphone] * backward[letter + 1, start + length]
                    backward[letter, start] += onward
                    uses[graphone] += forward[letter, start] * onward
    return uses, likelihoods


@kernel
def best_alignments(grids: Grids, probabilities: Array) -> Array:
    """Return, for each source letter of each pair, where its target letters end."""
    total = 0
    for rows in grids.source_lengths:
        total += rows
    ends = np.empty(total, np.int64)
    best = np.empty((LONGEST_WORD + 1, LONGEST_WORD + 1))
    starts = np.zeros((LONGEST_WORD + 1, LONGEST_WORD + 1), np.int64)
    first = 0
    for pair in range(len(grids.source_lengths)):
        rows = grids.source_lengths[pair]
        end = grids.target_lengths[pair]
        best[:] = 0
        best[0, 0] = 1
        for letter in range(rows):
            for start in range(end + 1):
                for length in range(min(grids.longest_chunk, end - start) + 1):
                    step = probabilities[_graphone(grids, pair, letter, start, length)]
                    # Rounding must not decide between equal paths, as for a doubled letter.
                    if best[letter, start] * step > best[letter + 1, start + length] * 0.999999:
                        best[letter + 1, start + length] = best[letter, start] * step
                        starts[letter + 1, start + length] = start
        for letter in range(rows, 0, -1):
            ends[first + letter - 1] = end
            end = starts[letter, end]
        first += rows
    return ends
