"""Learn a table of morphs from one side's vocabulary, with no knowledge of its language."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.hashing import index_keys, mix
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, as_strings, to_numpy
from smt_decoder.model.rewriting import COMPOUNDS
from smt_decoder.model.schema import SCHEMAS
from smt_decoder.preprocessing.learned.letters import (
    CAPITALIZED,
    PLAIN_WORD,
    empty_key,
    folded_letters,
    spelled,
    substrings,
)
from smt_decoder.preprocessing.learned.segmenting import (
    LINK,
    LONGEST_LINK,
    LONGEST_WORD,
    STEM,
    SUFFIX,
)
from smt_decoder.preprocessing.learned.splitting import MORPH_KINDS, NAME, WHOLE, Splitter
from smt_decoder.text.patterns import matching

# One task learns, from the most frequent words alone.
_MOST_WORDS = 200_000
# A word that occurs so often has good translations of its own.
_WHOLE_FROM_COUNT = 5
_SHORTEST_PART = 4
_LINKING_LETTERS = 12  # the most frequent ones are tried, alone and in pairs
_LEAST_SHARE_OF_LINK = 0.04
SHORTEST_STEM = 4
LONGEST_SUFFIX = 6
_PASSES = 4
# In nats, for each morph of a word. Without it words fall into more pieces than the other side has.
MORPH_PENALTY = 3.0

_CUT = np.dtype(
    [("start", np.int8), ("end", np.int8), ("kind", np.int8), ("log_prior", np.float32)], align=True
)


class WordCounts(NamedTuple):
    """One side's words, the most frequent first."""

    words: Strings
    counts: Array


def learn_morphs(own: WordCounts, other_words: Strings, method: str) -> pa.Table:
    """Return the table for a `Splitter`. A word with a capital that both sides have is a name."""
    is_name = matching(own.words, CAPITALIZED) & to_numpy(pc.is_in(own.words, other_words))
    is_whole = ~is_name & (own.counts >= _WHOLE_FROM_COUNT)
    unsplit = [
        _rows(kind, own.words.filter(flags), own.counts[flags])
        for kind, flags in ((NAME, is_name), (WHOLE, is_whole))
    ]
    plain = _in_usual_case(own)
    morphs = _compound_parts(plain) if method == COMPOUNDS else _stems_and_suffixes(plain)
    return pa.concat_tables([*morphs, *unsplit])


def _rows(kind: str, texts: Strings, counts: Array) -> pa.Table:
    columns = [pa.repeat(kind, len(texts)), texts, counts.astype(np.int64)]
    return pa.table(columns, SCHEMAS["source_morphs"].names).cast(SCHEMAS["source_morphs"])


def _in_usual_case(vocabulary: WordCounts) -> WordCounts:
    """Keep the words of letters alone, each in its most frequent case and with all its uses."""
    words, counts = vocabulary
    is_plain = matching(words, PLAIN_WORD) & (to_numpy(pc.utf8_length(words)) <= LONGEST_WORD)
    words = words.filter(is_plain)
    groups = to_numpy(pc.dictionary_encode(pc.utf8_lower(words)).indices)
    totals = np.bincount(groups, counts[is_plain]).astype(np.int64)
    return WordCounts(words.take(np.unique(groups, return_index=True)[1]), totals)


def _compound_parts(plain: WordCounts) -> list[pa.Table]:
    """List every longer word as a stem, and the letters that often stand between two of them."""
    is_long = to_numpy(pc.utf8_length(plain.words)) >= _SHORTEST_PART
    stems = _rows(MORPH_KINDS[STEM], plain.words.filter(is_long), plain.counts[is_long])
    words = plain.words[:_MOST_WORDS]
    letters = folded_letters(words)
    codes, counts = np.unique(letters.values, return_counts=True)
    common = [chr(code) for code in codes[np.argsort(-counts, kind="stable")[:_LINKING_LETTERS]]]
    tried = ["".join(link) for n in range(LONGEST_LINK) for link in product(common, repeat=n + 1)]
    any_link = _rows(MORPH_KINDS[LINK], as_strings(tried), np.ones(len(tried)))
    splitter = Splitter(pa.concat_tables([stems, any_link]), COMPOUNDS)
    best = splitter.best_splits(words)
    rows = best.morphs.row_of_each_value()
    ends = best.starts + to_numpy(pc.utf8_length(splitter.texts))[best.morphs.values]
    linked = np.flatnonzero((rows[1:] == rows[:-1]) & (best.starts[1:] > ends[:-1]))
    links = substrings(letters, best.owners[rows[linked]], ends[linked], best.starts[linked + 1])
    texts, uses = pc.value_counts(links).flatten()
    is_common = to_numpy(uses) >= max(2, _LEAST_SHARE_OF_LINK * len(links))
    return [stems, _rows(MORPH_KINDS[LINK], texts.filter(is_common), to_numpy(uses)[is_common])]


def _stems_and_suffixes(plain: WordCounts) -> list[pa.Table]:
    """Segment the words, and list their morphs. A stem that is a word keeps that word's case."""
    letters = folded_letters(plain.words[:_MOST_WORDS])
    _, numbers, counts = np.unique(letters.values, return_inverse=True, return_counts=True)
    # A word's end is one more letter.
    total = len(numbers) + letters.size
    costs = np.log(np.append(counts[numbers], max(letters.size, 1)) / max(total, 1))
    cuts, keys = list_cuts(letters, costs[:-1], costs[-1])
    _, morphs = index_keys(keys)
    weights = np.round(np.log2(1 + plain.counts[:_MOST_WORDS])).astype(np.int64)
    order = np.random.default_rng(0).permutation(letters.size)
    uses = segment_vocabulary(cuts, morphs, weights, np.tile(order, _PASSES))
    firsts = np.unique(morphs, return_index=True)[1][uses > 0]
    used = cuts.values[firsts]
    owners = np.searchsorted(cuts.offsets, firsts, "right") - 1
    texts = substrings(letters, owners, used["start"], used["end"])
    as_words = plain.words.take(pc.index_in(texts, spelled(folded_letters(plain.words))))
    texts = pc.if_else(used["kind"] == STEM, pc.coalesce(as_words, texts), texts)
    kinds, uses = used["kind"], uses[uses > 0]
    return [
        _rows(MORPH_KINDS[kind], texts.filter(kinds == kind), uses[kinds == kind])
        for kind in (STEM, SUFFIX)
    ]


@kernel
def list_cuts(words: Ragged, letter_scores: Array, end_score: float) -> tuple[Ragged, Array]:
    """List each word's possible morphs by their starts, with the hash of each.

    A word's first cut is the whole of it. A cut's prior is the probability of spelling it.
    """
    size = 0
    for word in range(len(words.offsets) - 1):
        length = words.offsets[word + 1] - words.offsets[word]
        size += length * (length + 1) // 2 + length * LONGEST_SUFFIX
    cuts = np.empty(size, _CUT)
    keys = np.empty(size, np.int64)
    offsets = np.zeros(len(words.offsets), np.int64)
    count = 0
    for word in range(len(words.offsets) - 1):
        first = words.offsets[word]
        length = words.offsets[word + 1] - first
        count += 1
        for start in range(length):
            if 0 < start < SHORTEST_STEM:
                continue
            for kind in range(STEM, STEM + 1 if start == 0 else SUFFIX + 1):
                key = empty_key(kind)
                log_prior = end_score
                last = length if kind == STEM else min(length, start + LONGEST_SUFFIX)
                for end in range(start + 1, last + 1):
                    key = mix(key, words.values[first + end - 1])
                    log_prior += letter_scores[first + end - 1]
                    is_whole = end - start == length
                    # A short stem inside a word would compete with the suffix of the same letters.
                    shortest = SHORTEST_STEM + (start > 0)
                    if is_whole or kind == SUFFIX or end - start >= shortest:
                        place = offsets[word] if is_whole else count
                        count += not is_whole
                        keys[place] = key
                        cuts[place].start = start
                        cuts[place].end = end
                        cuts[place].kind = kind
                        cuts[place].log_prior = log_prior
        offsets[word + 1] = count
    return Ragged(cuts[:count], offsets), keys[:count]


@kernel
def segment_vocabulary(cuts: Ragged, morphs: Array, weights: Array, visits: Array) -> Array:
    """Return the count of each morph once the words have been cut anew in the order of `visits`.

    Each word takes its most probable cut given all the others', under a Chinese restaurant
    process: a morph is as likely as its count plus its prior. All start whole.
    """
    counts = np.zeros(len(morphs), np.int64)
    is_used = np.zeros(len(morphs), np.bool_)
    total = distinct = 0
    for morph in morphs:
        distinct = max(distinct, morph + 1)
    for word in range(len(weights)):
        is_used[cuts.offsets[word]] = True
        counts[morphs[cuts.offsets[word]]] += weights[word]
        total += weights[word]
    best = np.empty(LONGEST_WORD + 1)
    last_cuts = np.empty(LONGEST_WORD + 1, np.int64)
    for word in visits:
        for cut in range(cuts.offsets[word], cuts.offsets[word + 1]):
            if is_used[cut]:
                is_used[cut] = False
                counts[morphs[cut]] -= weights[word]
                total -= weights[word]
        best[:] = -np.inf
        best[0] = 0
        log_total = np.log(total + 1) + MORPH_PENALTY
        for cut in range(cuts.offsets[word], cuts.offsets[word + 1]):
            record = cuts.values[cut]
            count = counts[morphs[cut]]
            # A word pays for spelling a new morph once, however often it occurs.
            score = np.log(count) if count else record.log_prior / weights[word]
            score += best[record.start] - log_total
            if score > best[record.end]:
                best[record.end] = score
                last_cuts[record.end] = cut
        end = np.int64(cuts.values[cuts.offsets[word]].end)
        while end > 0:
            cut = last_cuts[end]
            is_used[cut] = True
            counts[morphs[cut]] += weights[word]
            total += weights[word]
            end = np.int64(cuts.values[cut].start)
    return counts[:distinct]
