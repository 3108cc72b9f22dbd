"""The sums over each history that smoothing needs, and how they are shuffled.

A history's sums are a row: the total of its n-grams' counts; how many that stay have a count of 1,
2, and more; and the total of the pruned ones. They are added up in the bucket that holds the
history as an n-gram.

In a corpus with weights they are floats, and only three of them travel. An n-gram that stays then
counts as so many n-grams of count 1 as would have the same discount.
"""

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, group_positions
from smt_decoder.base.hashing import LOOK_AHEAD, SEED, KeyIndex, index_keys
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import kernel
from spark_smt.cluster.rows import buckets_of, group_hashes, in_buckets, read_varint, write_varint
from spark_smt.cluster.shuffling import Mail
from spark_smt.hot_keys import HotKeys
from spark_smt.lm.counts import Level, home_keys, ngram_hashes
from spark_smt.lm.plan import LmPlan
from spark_smt.lm.smoothing import PRUNED

HISTORY_SUMS = PRUNED + 1
# How a row of sums is packed.
_ONLY_SINGLES, _ONLY_PRUNED, _MIXED = range(3)
_WEIGHTED_SUMS = [0, 1, PRUNED]


def send_histories(plan: LmPlan, bucket: int) -> Mail:
    """Send a bucket's share of each history's sums to the bucket that holds it as an n-gram.

    A hot n-gram counts only in its home.
    """
    levels = plan.levels(bucket)
    hashes, owners = histories_by_level(levels, plan)
    groups = group_hashes(joined := np.concatenate([np.zeros(0, np.int64), *hashes]))
    kind = np.float64 if plan.corpus.weights else np.uint32
    sums = np.zeros((len(groups.first_rows), HISTORY_SUMS), kind)
    by_level = zip(
        levels[1:], _by_level(groups.of_row, levels), plan.smoothing()[0][1:], strict=True
    )
    for level, histories, discounts in by_level:
        level.counts[level.visitors] = 0
        if plan.corpus.weights:
            _add_weighted_counts(sums, histories, level, discounts)
        else:
            _add_counts(sums, histories, level.counts, level.is_pruned)
    owner_of_history = np.concatenate([np.zeros(0, np.int32), *owners])[groups.first_rows]
    routes = group_positions(owner_of_history, plan.buckets)
    answer_of_history = np.empty(len(routes.values), np.int32)
    answer_of_history[routes.values] = np.arange(len(routes.values), dtype=np.int32)
    plan.save("answers", bucket, answer_of_history[groups.of_row])
    return [in_buckets(joined[groups.first_rows], routes), pack_sums(sums, routes)]


def total_histories(mail: Mail) -> tuple[KeyIndex, Array, Ragged]:
    """Add up the shares of each history's sums.

    Return an index of the histories, their totals, and the rows that each sender has asked for.
    """
    asked, packed = mail
    histories, numbers = index_keys(asked.values)
    shares = unpack_sums(packed.values, len(numbers))
    totals = add_sums(shares, numbers, numbers.max(initial=-1) + 1)
    return histories, totals, asked.with_values(numbers.astype(np.int64))


def received_totals(
    plan: LmPlan, bucket: int, levels: list[Level], answers: Mail
) -> tuple[Array, list[Array]]:
    """Return the totals that have come back, and from the bigrams on each n-gram's row of them."""
    (rows,) = plan.load("answers", bucket)
    return unpack_sums(answers[0].values, rows.max(initial=-1) + 1), _by_level(rows, levels)


def histories_by_level(levels: list[Level], plan: LmPlan) -> tuple[list[Array], list[Array]]:
    """Return, from the bigrams on, the hash of each n-gram's history and the bucket that has it."""
    hashes = ngram_hashes(levels, np.full(len(levels[0].words), SEED))
    return hashes[1:], _owners(levels, hashes, plan.hot, plan.buckets)


def _by_level(values: Array, levels: list[Level]) -> list[Array]:
    """Split an array that has a value for each n-gram from the bigrams on."""
    return np.split(values, np.cumsum([len(level.counts) for level in levels[1:]], dtype=int))[:-1]


def _owners(levels: list[Level], hashes: list[Array], hot: HotKeys, buckets: int) -> list[Array]:
    """Return, from the bigrams on, the bucket that holds each n-gram's history."""
    owners = [level.words % np.int32(buckets) for level in levels[1:2]]
    for n in range(2, len(levels)):
        suffixes = levels[n].suffixes
        if n == 2:
            owners.append(np.empty(len(suffixes), np.int32))
            deciding = np.arange(len(suffixes))
        else:  # the history's own first word matters only if the rest of it is hot
            owners.append(owners[-1][suffixes])
            deciding = np.flatnonzero((hot.find(hashes[n - 1]) >= 0)[suffixes])
        keys = hashes[n][deciding]
        keys = np.where(hot.find(keys) >= 0, home_keys(keys), keys)
        owners[-1][deciding] = buckets_of(keys, buckets)
    return owners


@kernel
def _add_counts(sums: Array, histories: Array, counts: Array, is_pruned: Array) -> None:
    for ngram in range(len(counts)):
        sums[histories[ngram], 0] += counts[ngram]
        sums[histories[ngram], PRUNED] += counts[ngram] * is_pruned[ngram]
        sums[histories[ngram], min(counts[ngram], 3)] += (counts[ngram] > 0) & ~is_pruned[ngram]


@kernel
def _add_weighted_counts(sums: Array, histories: Array, level: Level, discounts: Array) -> None:
    for ngram in range(len(histories)):
        count, weight = level.counts[ngram], np.float64(level.weights[ngram])
        sums[histories[ngram], 0] += weight * count
        if level.is_pruned[ngram]:
            sums[histories[ngram], PRUNED] += weight * count
        else:
            sums[histories[ngram], 1] += weight * discounts[min(count, 3)] / discounts[1]


@kernel
def add_sums(sums: Array, histories: Array, count: int) -> Array:
    """Add up rows of sums by history. A spare last row of zeros stands for no history."""
    totals = np.zeros((count + 1, HISTORY_SUMS), sums.dtype)
    for row in range(len(sums)):
        prefetch(totals, HISTORY_SUMS * histories[min(row + LOOK_AHEAD, len(sums) - 1)])
        for column in range(HISTORY_SUMS):
            totals[histories[row], column] += sums[row, column]
    return totals


def pack_sums(sums: Array, chosen: Ragged) -> Ragged:
    """Return a column of mail, with the sums in each row of `chosen`."""
    if sums.dtype == np.uint32:
        return _pack_counts(sums, chosen)
    return in_buckets(sums[:, _WEIGHTED_SUMS].astype(np.float32), chosen)


def unpack_sums(data: Array, count: int) -> Array:
    """Undo `pack_sums`, for so many histories."""
    if data.dtype == np.uint8:
        return _unpack_counts(data, count)
    sums = np.zeros((count, HISTORY_SUMS))
    sums[:, _WEIGHTED_SUMS] = data
    return sums


@kernel
def _pack_counts(sums: Array, chosen: Ragged) -> Ragged:
    """Pack whole sums as varints.

    Most histories have only n-grams that were seen once, or only pruned ones. The total then says
    it all, and its lowest two bits tell which, or that the other sums follow.
    """
    data = np.empty(5 * HISTORY_SUMS * len(chosen.values) + 1, np.uint8)
    offsets = np.zeros(len(chosen.offsets), np.int64)
    end = 0
    for row in range(len(chosen.offsets) - 1):
        for index in range(chosen.offsets[row], chosen.offsets[row + 1]):
            ahead = chosen.values[min(index + LOOK_AHEAD, len(chosen.values) - 1)]
            prefetch(sums, HISTORY_SUMS * ahead)
            history = sums[chosen.values[index]]
            kind = _ONLY_PRUNED if history[0] == history[PRUNED] else _MIXED
            kind = _ONLY_SINGLES if history[0] == history[1] else kind
            end = write_varint(data, end, 4 * history[0] + kind)
            if kind == _MIXED:
                for column in range(1, HISTORY_SUMS):
                    end = write_varint(data, end, history[column])
        offsets[row + 1] = end
    return Ragged(data[:end], offsets)


@kernel
def _unpack_counts(data: Array, count: int) -> Array:
    sums = np.zeros((count, HISTORY_SUMS), np.uint32)
    position = 0
    for row in range(count):
        first, position = read_varint(data, position)
        sums[row, 0] = sums[row, PRUNED if first & 3 == _ONLY_PRUNED else 1] = first >> 2
        if first & 3 == _MIXED:
            for column in range(1, HISTORY_SUMS):
                sums[row, column], position = read_varint(data, position)
    return sums
