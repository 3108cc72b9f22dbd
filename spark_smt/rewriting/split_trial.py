"""Try a way of splitting on a few pairs, to see whether it pays for the corpus.

A word that occurs once stands for the unknown words of new text. If it is split rightly, the other
side of its pair has what its stems usually go with (after Koehn and Knight 2003). What they go with
is learned from the other pairs.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, concatenate, group_positions
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Sentences
from smt_decoder.links.stems import number_stems
from smt_decoder.preprocessing.learned.splitting import Splitter
from smt_decoder.text.token_arrays import expanded
from spark_smt.config.aligner import AlignerSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.rewriting.verdict import Verdict
from spark_smt.sizing import spread_over

_SHARDS = 4
# The other pairs that show what a stem goes with. With fewer than the least, it is not judged.
_LEAST_WITNESSES, _MOST_WITNESSES = 4, 40


def try_splitting(corpus: Corpus, side: str, splitter: Splitter) -> Verdict:
    """Estimate how many stems of the held-out words are right, and how many wrong."""
    other_side = "target" if side == "source" else "source"
    shards = spread_over(corpus.pair_shards, _SHARDS)
    own, other = (
        concatenate([corpus.sentences(shard, name) for shard in shards])
        for name in (side, other_side)
    )
    used, numbers = np.unique(own.values, return_inverse=True)
    rows, spellings = splitter.source_pieces(corpus.words(side).take(used))
    stems, names = number_stems(spellings, 0)
    pieces = expanded(own.with_values(numbers), Sentences(rows, spellings)).ids
    by_stem = group_positions(stems[pieces.values], len(names))

    is_judged = (corpus.word_counts(side)[used] == 1) & (rows.lengths > 1)
    is_held_out = np.repeat(is_judged[numbers], rows.lengths[numbers])
    is_held_out &= splitter.is_stem(spellings)[pieces.values]
    pairs = pieces.row_of_each_value()
    partners, partner_names = number_stems(corpus.words(other_side), AlignerSettings.stem_length)
    judged, found, expected, by_chance = _look_for_partners(
        stems[pieces.values[is_held_out]],
        pairs[is_held_out],
        by_stem.with_values(pairs[by_stem.values]),
        other.with_values(partners[other.values]),
        len(partner_names),
    )
    share = np.clip((found - by_chance) / max(expected - by_chance, 1), 0, 1)
    right = round(share * judged)
    return Verdict(right, round(judged) - right, len(own.values))


@kernel
def _look_for_partners(
    stems: Array, pairs: Array, witnesses: Ragged, other: Ragged, words: int
) -> Array:
    """Look in each of the `pairs` for the word that goes most with its stem, beyond chance.

    `witnesses` has the pairs of each stem, and `other` the other side's text. Return the number of
    stems that were judged, and of the partners that were found; and then how many would be found if
    all stems were right, and if none were.
    """
    last_seen = np.full(words, -1)
    chances = np.zeros(words)
    for pair in range(len(other.offsets) - 1):
        for word in other.values[other.offsets[pair] : other.offsets[pair + 1]]:
            chances[word] += (last_seen[word] != pair) / (len(other.offsets) - 1)
            last_seen[word] = pair

    totals = np.zeros(4)
    counts = np.zeros(words)
    last_seen[:] = -1
    for index, stem in enumerate(stems):
        of_stem = witnesses.values[witnesses.offsets[stem] : witnesses.offsets[stem + 1]]
        heard = np.unique(of_stem[:: 1 + len(of_stem) // _MOST_WITNESSES])
        heard = heard[heard != pairs[index]]
        if len(heard) < _LEAST_WITNESSES:
            continue
        partner, best = 0, -1.0
        for pair in heard:
            for word in other.values[other.offsets[pair] : other.offsets[pair + 1]]:
                counts[word] += last_seen[word] != pair
                last_seen[word] = pair
                if counts[word] / len(heard) - chances[word] > best:
                    partner, best = word, counts[word] / len(heard) - chances[word]
        own = other.values[other.offsets[pairs[index]] : other.offsets[pairs[index] + 1]]
        totals[0] += 1
        totals[1] += (own == partner).any()
        # The highest of many counts owes about one to luck.
        totals[2] += max((counts[partner] - 1) / len(heard), chances[partner])
        totals[3] += chances[partner]
        for pair in heard:
            for word in other.values[other.offsets[pair] : other.offsets[pair + 1]]:
                counts[word], last_seen[word] = 0, -1
    return totals
