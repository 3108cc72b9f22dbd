"""Find the words that the links join although they mean the opposite, as "ignore" and "know".

The aligner often leaves a negation unlinked. A phrase pair is then extracted without it.
"""

from itertools import product

import numpy as np
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import to_numpy
from smt_decoder.text.negation_finding import REACH, Found
from spark_smt.negation.evidence import Evidence, Sample

# The share of two words' links at which just one of them is negated.
_OPPOSITE = 0.75
_OPPOSITE_BEYOND_CHANCE = 0.45
_PREFIX_LENGTHS = range(2, 5)
_SHORTEST_STEM = 4
# Of the pairs that have lost a prefix, so many must be opposites for it to be a negative one.
_LEAST_SHARE_OF_PREFIX = 0.25


def find_opposites(
    sides: list[Sample], found: list[Found], links: Array, heads: list[str]
) -> tuple[str, ...]:
    """Return each pair as the source word, a space and the target word.

    `heads` are the source's words such as "ne". Their opposites are what they give in exceptions.
    """
    pairs = sides[0].ids[links[:, 0]].astype(np.int64) << 32 | sides[1].ids[links[:, 1]]
    is_negated, has_sign, is_plain = [], [], []
    for side, own, tokens in zip(sides, found, links.T, strict=True):
        is_member = own.negations >= 0
        is_near = np.convolve(is_member, np.ones(2 * REACH + 1, np.int8))[REACH:-REACH] > 0
        has_sign.append((side.count_by_line(own.is_sign) > 0)[side.lines[tokens]])
        is_negated.append(is_near[tokens] & has_sign[-1])  # and not by the line beside it
        is_plain.append((side.is_word[side.ids] & ~own.is_sign & ~is_member)[tokens])
    is_opposed = (is_negated[0] & ~has_sign[1]) | (is_negated[1] & ~has_sign[0])
    is_opposed &= is_plain[0] & is_plain[1]
    is_head = sides[0].flags(heads)[pairs >> 32]
    is_opposed[is_head] = (found[0].is_excepted[links[:, 0]] & is_plain[1])[is_head]
    # Where both sentences have a negation, but not both near the link, nothing is shown.
    is_counted = ~(has_sign[0] & has_sign[1] & (is_negated[0] != is_negated[1])) | is_head
    candidates, opposed = np.unique(pairs[is_opposed], return_counts=True)
    numbers = index_keys(candidates)[0].find(pairs[is_counted])
    evidence = Evidence(opposed, np.bincount(numbers[numbers >= 0], minlength=len(candidates)))
    is_likely = evidence.share >= _OPPOSITE
    is_sure = is_likely & (evidence.least_share >= _OPPOSITE_BEYOND_CHANCE)
    prefixed = _with_negative_prefix(sides, candidates[is_likely], np.unique(pairs[is_counted]))
    chosen = np.union1d(candidates[is_sure], prefixed)
    words = zip(sides[0].spelled(chosen >> 32), sides[1].spelled(chosen & 0xFFFFFFFF), strict=True)
    return tuple(sorted(f"{source} {target}" for source, target in words if source != target))


def _with_negative_prefix(sides: list[Sample], likely: Array, linked: Array) -> Array:
    """Return those `likely` opposites of which one word has a prefix such as "un".

    One link is then enough: "undiluted" beside "non dilué", if "diluted" is "dilué" elsewhere.
    `linked` has all pairs that are linked anywhere.
    """
    is_likely = np.isin(linked, likely)
    plain, _ = index_keys(linked[~is_likely])
    ends = [linked >> 32, linked & 0xFFFFFFFF]
    is_chosen = np.zeros(len(linked), np.bool_)
    for (number, side), length in product(enumerate(sides), _PREFIX_LENGTHS):
        stems = pc.utf8_slice_codeunits(side.keys, length)
        ids = to_numpy(pc.index_in(stems, side.keys).fill_null(-1)).astype(np.int64)
        ids[to_numpy(pc.utf8_length(stems)) < _SHORTEST_STEM] = -1
        rows = np.flatnonzero(ids[ends[number]] >= 0)
        unprefixed = [end[rows] for end in ends]
        unprefixed[number] = ids[unprefixed[number]]
        rows = rows[plain.find(unprefixed[0] << 32 | unprefixed[1]) >= 0]
        spelled = pc.utf8_slice_codeunits(side.keys.take(ends[number][rows]), 0, length)
        prefixes = to_numpy(pc.dictionary_encode(spelled).indices)
        evidence = Evidence(np.bincount(prefixes, is_likely[rows]), np.bincount(prefixes))
        is_chosen[rows] |= (evidence.least_share >= _LEAST_SHARE_OF_PREFIX)[prefixes]
    return linked[is_chosen & is_likely]
