"""Count phrase pairs by target phrase, then by source phrase, and turn the counts into scores."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from smt_decoder.arrays import Array, Ragged, group_positions
from smt_decoder.hashing import index_keys
from smt_decoder.intrinsics import trailing_zeros
from smt_decoder.jit import kernel
from smt_decoder.model.schema import REORDERING_SCORES
from smt_decoder.search.features import DISCONTINUOUS
from smt_decoder.strings import Strings, join_words
from spark_smt.alignment.link_text import format_links
from spark_smt.alignment.symmetrize import LINK_SHIFT
from spark_smt.cluster.rows import Groups, group_rows, hash_rows, words_of_rows
from spark_smt.phrases.extract import COUNT, LINKS_HIGH, LINKS_LOW, ORIENTATIONS, inner_links
from spark_smt.phrases.lexicon import Lexicon, lexical_weights
from spark_smt.phrases.pruning import among_the_best
from spark_smt.settings import LONGEST_PHRASE

# A counted pair keeps its words, links and count where an extracted one has them. The target
# phrase's count replaces the orientations. Monotone and swap counts follow, for each neighbour.
_TARGET_COUNT, _PREVIOUS, _NEXT, COUNTED_COLUMNS = ORIENTATIONS, COUNT + 1, COUNT + 3, COUNT + 5
# Added to the count of each orientation; Moses's default.
_REORDERING_PRIOR = 0.5


def count_pairs(rows: Array, longest: int) -> Array:
    """One counted row for each pair, from all the extracted rows of some target phrases."""
    counts = rows[:, 2 * longest + COUNT].astype(np.float64)
    targets = group_rows(rows, 0, longest)
    wordings = group_rows(rows, 0, 2 * longest + ORIENTATIONS)
    pairs = group_rows(rows, 0, 2 * longest)
    target_counts = targets.sums(counts)[targets.of_row]
    return _count_pairs(rows, longest, pairs, wordings.sums(counts)[wordings.of_row], target_counts)


class ScoredPairs(NamedTuple):
    """Those of one source phrase are together."""

    rows: Array  # counted
    source_counts: Array
    lexical: Array  # see `lexical_weights`

    def only(self, kept: Array) -> "ScoredPairs":
        lexical = self.lexical.compress(kept, axis=1)
        return ScoredPairs(self.rows.compress(kept, axis=0), self.source_counts[kept], lexical)


def score_pairs(
    rows: Array, longest: int, dropped: tuple[Array, Array], lexicon: Lexicon, limit: int
) -> ScoredPairs:
    """Score all the counted rows of some source phrases, and keep the `limit` best of each.

    `dropped` has the source's hash and the count of each pair that was too rare to be sent.
    """
    index, sources = index_keys(hash_rows(rows, longest, 2 * longest))
    size, counts = int(sources.max(initial=-1)) + 1, rows[:, 2 * longest + COUNT]
    totals = np.bincount(sources, counts, size)
    totals = totals + np.bincount(index.find(dropped[0]) + 1, dropped[1], size + 1)[1:]
    order = group_positions(sources, size).values
    rows, sources = rows.take(order, axis=0), sources[order]
    lexical = lexical_weights(rows, longest, lexicon)
    scored = ScoredPairs(rows, totals[sources].astype(np.int64), lexical)
    return scored.only(among_the_best(sources, counts[order], lexical, limit)) if limit else scored


def as_table(
    pairs: ScoredPairs, longest: int, source_words: Strings, target_words: Strings
) -> pa.Table:
    """Rows of the `phrases` table."""
    rows, source_counts, lexical = pairs
    numbers = np.ascontiguousarray(rows[:, 2 * longest :].T)
    counts = numbers[COUNT].astype(np.float32)
    columns = {
        "source": join_words(words_of_rows(rows, longest, 2 * longest), source_words),
        "target": join_words(words_of_rows(rows, 0, longest), target_words),
        "p_source_given_target": counts / numbers[_TARGET_COUNT].astype(np.float32),
        "lex_source_given_target": lexical[0],
        "p_target_given_source": counts / source_counts.astype(np.float32),
        "lex_target_given_source": lexical[1],
        "alignment": _format_inner_links(rows, longest),
        "count": numbers[COUNT],
        "source_count": source_counts,
        "target_count": numbers[_TARGET_COUNT],
    }
    seen = []
    for neighbour in (_PREVIOUS, _NEXT):
        monotone, swap = numbers[neighbour : neighbour + 2]
        seen += [monotone, swap, numbers[COUNT] - monotone - swap]
    for name, times in zip(REORDERING_SCORES, seen, strict=True):
        smoothed = times.astype(np.float32) + _REORDERING_PRIOR
        columns[name] = smoothed / (counts + 3 * _REORDERING_PRIOR)
    return pa.table(columns)


def _format_inner_links(rows: Array, longest: int) -> Strings:
    patterns = group_rows(rows, 2 * longest + LINKS_LOW, 2 * longest + LINKS_HIGH + 1)
    return format_links(_list_links(rows[patterns.first_rows], longest)).take(patterns.of_row)


@kernel
def _count_pairs(
    rows: Array, longest: int, pairs: Groups, link_counts: Array, target_counts: Array
) -> Array:
    words = 2 * longest
    counted = np.zeros((len(pairs.first_rows), words + COUNTED_COLUMNS), np.int32)
    best_counts = np.zeros(len(counted), np.int64)
    for index in range(len(rows)):
        row, pair = rows[index], pairs.of_row[index]
        total = counted[pair]
        # Keep the most frequent inner links. The bits decide a tie, so that shards do not.
        this = (link_counts[index], inner_links(row, longest))
        if this > (best_counts[pair], inner_links(total, longest)):
            best_counts[pair] = link_counts[index]
            for column in range(words + LINKS_HIGH + 1):
                total[column] = row[column]
        count, (previous, following) = row[words + COUNT], divmod(row[words + ORIENTATIONS], 3)
        total[words + COUNT] += count
        total[words + _TARGET_COUNT] = target_counts[index]
        if previous != DISCONTINUOUS:
            total[words + _PREVIOUS + previous] += count
        if following != DISCONTINUOUS:
            total[words + _NEXT + following] += count
    return counted


@kernel
def _list_links(rows: Array, longest: int) -> Ragged:
    """By target position, as Moses lists them."""
    links = np.empty(len(rows) * longest * longest, np.int32)
    offsets, count = np.zeros(len(rows) + 1, np.int64), 0
    for index in range(len(rows)):
        bits = inner_links(rows[index], longest)
        while bits != 0:
            target, source = divmod(trailing_zeros(bits), LONGEST_PHRASE)
            links[count] = source << LINK_SHIFT | target
            bits &= bits - 1
            count += 1
        offsets[index + 1] = count
    return Ragged(links[:count], offsets)
