"""The Spark job that prunes a language model to a size, by relative entropy (after Stolcke 1998).

An n-gram's loss is the relative entropy that pruning it alone would cause after its history, times
the history's count. Its rank is the highest loss among itself and all longer n-grams that hold it,
so the history and the suffix of an n-gram that stays, stay too. Ranks pass down one order in each
shuffle. The n-grams with the lowest ranks are then pruned as those below a count are.
"""

from functools import partial

import numpy as np

from smt_decoder.base.arrays import Array, group_positions
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import in_buckets
from spark_smt.cluster.shuffling import Mail
from spark_smt.lm.counts import ngram_hashes, word_hashes
from spark_smt.lm.histories import (
    histories_by_level,
    pack_sums,
    received_totals,
    send_histories,
    total_histories,
)
from spark_smt.lm.plan import LmPlan
from spark_smt.lm.smoothing import interpolate, pruning_losses

# A rank is the high half of a loss's float32, so neighbouring ranks differ by under 1%.
_RANK_SHIFT = 16
_HIGHEST_RANK = 0x7FFF


def least_rank_for(jobs: Jobs, plan: LmPlan, size: int) -> int:
    """Rank all n-grams. Return the lowest rank that leaves at most `size` of them."""
    room = size - np.count_nonzero(plan.smoothing()[1])
    if room < 0:
        raise InputError(
            f"the language model has {size - room:,} words, so it cannot have only {size:,} "
            "n-grams. Give a larger size"
        )
    if plan.order == 1:
        return 0
    lower_orders = range(plan.order - 1, 1, -1)
    results = jobs.exchange(
        "Ranking n-grams",
        partial(send_histories, plan),
        range(plan.buckets),
        Reduce(plan.buckets, _answer_with_totals),
        Reduce(plan.buckets, partial(_rank_alone, plan)),
        *(Reduce(plan.buckets, partial(_raise_ranks, plan, n)) for n in lower_orders),
    )
    counts = np.zeros(_HIGHEST_RANK + 1, np.int64)
    for ranks, of_rank in results:
        counts[ranks] += of_rank
    at_least = np.cumsum(counts[::-1])[::-1]
    return int(np.clip(np.count_nonzero(at_least > room), 1, _HIGHEST_RANK))


def _answer_with_totals(_: int, mail: Mail) -> Mail:
    return [pack_sums(*total_histories(mail)[1:])]


def _rank_alone(plan: LmPlan, bucket: int, answers: Mail) -> Mail | tuple[Array, Array]:
    """Save the rank of each n-gram's own loss. A hot n-gram has copies, and is never pruned."""
    levels = plan.levels(bucket)
    totals, histories = received_totals(plan, bucket, levels, answers)
    discounts, unigrams, _ = plan.smoothing()
    lower = unigrams[levels[0].words]
    ranks = []
    for level, of_level, amounts in zip(levels[1:], histories, discounts[1:], strict=True):
        losses = pruning_losses(level, totals, of_level, amounts, lower)
        lower = interpolate(level, totals, of_level, amounts, lower)
        ranks.append(np.maximum(losses.view(np.int32) >> _RANK_SHIFT, 1).astype(np.int16))
        ranks[-1][level.hot[:, 0]] = _HIGHEST_RANK
        ranks[-1][level.is_pruned] = 0
    plan.save("own-ranks", bucket, *ranks)
    return _pass_on(plan, plan.order, bucket, ranks[-1])


def _raise_ranks(plan: LmPlan, n: int, bucket: int, mail: Mail) -> Mail | tuple[Array, Array]:
    """Give each n-gram of one order at least the ranks of those that are one word longer."""
    levels = plan.levels(bucket)
    ranks = plan.load("own-ranks", bucket)[n - 2]
    np.maximum.at(ranks, levels[n].suffixes, plan.load(f"ranks{n + 1}", bucket)[0])
    index, _ = index_keys(ngram_hashes(levels[:n], word_hashes(levels[0].words))[-1])
    np.maximum.at(ranks, index.find(mail[0].values), mail[1].values)
    return _pass_on(plan, n, bucket, ranks)


def _pass_on(plan: LmPlan, n: int, bucket: int, ranks: Array) -> Mail | tuple[Array, Array]:
    """Save one order's final ranks, and send them to the histories.

    After the bigrams, return the bucket's distinct ranks and how many n-grams have each.
    """
    plan.save(f"ranks{n}", bucket, ranks)
    levels = plan.levels(bucket)
    if n > 2:
        hashes, owners = histories_by_level(levels[:n], plan)
        routes = group_positions(owners[-1], plan.buckets)
        return [in_buckets(hashes[-1], routes), in_buckets(ranks, routes)]
    at_home = [
        np.delete(plan.load(f"ranks{order}", bucket)[0], level.visitors)
        for order, level in enumerate(levels[1:], 2)
    ]
    counts = np.bincount(np.concatenate(at_home))
    return np.flatnonzero(counts), counts[counts > 0]
