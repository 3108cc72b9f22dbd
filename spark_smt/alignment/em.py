"""The rounds of an aligner's training on Spark: tasks count, and the driver normalises."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.progress import log
from smt_decoder.model.aligner_tables import CLASSES
from spark_smt.aligner_settings import FERTILE, Joining, Step
from spark_smt.alignment.association import cooccurrences
from spark_smt.alignment.climbing import new_counts
from spark_smt.alignment.counting import Counted, Tables, count_pairs
from spark_smt.alignment.estimate import Estimate, save_fertility
from spark_smt.alignment.linking import expect_all, link
from spark_smt.alignment.parameters import SIDES, maximize, maximize_fertility, scales_of
from spark_smt.alignment.positions import TABLE_SIZE
from spark_smt.classes.learning import cluster_words
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard

# A source and a target text, and the weight of each of their pairs.
WeightedPairs = tuple[Ragged, Ragged, Array]


def iterate(
    jobs: Jobs, corpus: Corpus, before: Estimate, step: Step
) -> tuple[Estimate, dict[str, Any]]:
    """One round, whose parameters go to the corpus's workspace. Also return a record of it."""
    before = before.after(step.model)
    work = corpus.work
    count = partial(_expect, corpus, before, step)
    tables = count_pairs(jobs, step.label, count, corpus.pair_shards, before, work)
    counts, fertility, likelihoods, tokens = tables.sums
    # A word's scale is for generating the other side, so the source's is from the last table.
    totals = tables.totals[-1][0], tables.totals[0][1]
    for side, *arguments in zip(SIDES, counts, totals, before.side_models(), strict=True):
        work.save(side, *maximize(*arguments, step.model))  # type: ignore[call-arg]
    for side, side_counts, fertile in zip(SIDES, counts, fertility, strict=False):
        save_fertility(work, side, maximize_fertility(fertile, side_counts.positions))
    source, target = (likelihoods / tokens).tolist()
    log.info(
        "%s: log-likelihood per word %.4f (source), %.4f (target); %d word pairs",
        *(step.label, source, target, tables.kept_pairs),
    )
    record = {"log_likelihood": [source, target], "word_pairs": tables.kept_pairs}
    return _with_tables(before, work, tables), {"model": step.model, **record}


def learn_stem_classes(jobs: Jobs, corpus: Corpus, start: Estimate) -> None:
    """Also leave the fertility models that the transfer is handed, and does not read."""
    sizes = [len(start.frequencies(side)) for side in SIDES]
    for side, other_size in zip(SIDES, sizes[::-1], strict=True):
        classes = cluster_words(jobs, corpus, side, CLASSES, start.stem_numbers(side))
        corpus.work.save(f"classes-{side}", np.minimum(classes, CLASSES - 1))
        unseen = np.zeros(TABLE_SIZE, np.float32)
        blank = maximize_fertility(new_counts(other_size), unseen)
        save_fertility(corpus.work, side, blank._replace(positions=unseen[:0]))


def associate(
    jobs: Jobs,
    work: Workspace,
    start: Estimate,
    pairs: Callable[[Any], WeightedPairs],
    items: Sequence[Any],
    name: str,
) -> Estimate:
    """Word scores from the pairs of word numbers that each item gives."""
    tables = count_pairs(jobs, "Scoring words", partial(_cooccur, start, pairs), items, start, work)
    for side, model, totals in zip(SIDES, start.side_models(), tables.totals[0], strict=True):
        work.save(side, *model._replace(scales=scales_of(totals), nulls=0 * model.nulls))
    log.info("Scored %d word pairs", tables.kept_pairs)
    return replace(_with_tables(start, work, tables), model=name)


def sentence_pairs(corpus: Corpus, shard: Shard) -> WeightedPairs:
    source, target = (corpus.sentences(shard, side) for side in SIDES)
    return source, target, np.ones(source.size)


def link_words(
    jobs: Jobs, corpus: Corpus, estimate: Estimate, joining: Joining, with_details: bool
) -> None:
    task = partial(_link, corpus, estimate, joining, with_details)
    jobs.map("Linking words", task, corpus.pair_shards)


def length_model(jobs: Jobs, corpus: Corpus) -> list[float]:
    """The source's words for each target word, and their variance, which grows with the length."""
    sums = jobs.map("Measuring lengths", partial(_sum_lengths, corpus), corpus.pair_shards)
    source, target, squares = np.sum(sums, axis=0).tolist()
    return [source / target, max((squares - source**2 / target) / corpus.pairs, 0.01)]


def _sum_lengths(corpus: Corpus, shard: Shard) -> list[float]:
    source, target = (corpus.sentences(shard, side).lengths for side in SIDES)
    return [source.sum(), target.sum(), (source**2 / target).sum()]


def _with_tables(before: Estimate, work: Workspace, tables: Tables) -> Estimate:
    sizes = {"table_parts": tables.parts, "shuffled_pairs": tables.shuffled_pairs}
    return replace(before, work=work, tables=len(tables.totals), **sizes)  # type: ignore[arg-type]


def _expect(corpus: Corpus, estimate: Estimate, step: Step, shard: Shard) -> Counted:
    texts = estimate.texts(corpus, shard)
    has_table = step.has_table or step.model in ("Transfer", *FERTILE)
    cells, sides, fertility = expect_all(
        estimate.load(), texts, agree=step.agree, find_links=False, counts_positions=has_table
    )
    likelihoods = np.array([side.log_likelihoods.sum() for side in sides])
    tokens = np.array([len(text.values) for text in texts])
    return Counted(cells, [[side.counts for side in sides], fertility, likelihoods, tokens])


def _cooccur(start: Estimate, pairs: Callable[[Any], WeightedPairs], item: Any) -> Counted:
    *words, weights = pairs(item)
    source, target = map(start.as_stems, SIDES, words)
    sizes = [len(start.frequencies(side)) for side in SIDES]
    cells, totals = cooccurrences(source, target, weights, sizes)
    return Counted([cells], [], totals)


def _link(
    corpus: Corpus, estimate: Estimate, joining: Joining, with_details: bool, shard: Shard
) -> None:
    links, details = link(estimate.load(), estimate.texts(corpus, shard), joining, with_details)
    corpus.work.save(shard.file("links"), *links)
    if details:
        corpus.work.save(shard.file("details"), *details.candidates, *details[1:])
