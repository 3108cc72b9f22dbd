"""The rounds of an aligner's training on Spark: tasks count, and the driver normalises."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from smt_decoder.base.arrays import Array, Ragged, offsets_of
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences
from smt_decoder.model.aligner_tables import CLASSES
from spark_smt.alignment.association import cooccurrences
from spark_smt.alignment.climbing import FertilityCounts, new_counts
from spark_smt.alignment.counting import Counted, Tables, count_pairs
from spark_smt.alignment.estimate import Estimate, save_fertility
from spark_smt.alignment.expectation import SideCounts, new_side_counts
from spark_smt.alignment.linking import expect_all, link
from spark_smt.alignment.parameters import SIDES, maximize, maximize_fertility, scales_of
from spark_smt.alignment.positions import TABLE_SIZE
from spark_smt.alignment.supervised import Linker
from spark_smt.classes.learning import cluster_words
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.config.aligner import CLIMBING, Joining, Step
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.sizing import pair_table_parts, sampled, spread_over

# The HMM has few jump weights, and counting them is a quarter of its E-step.
_SHARDS_FOR_JUMPS = 4

# A source and a target text, and the weight of each of their pairs.
WeightedPairs = tuple[Ragged, Ragged, Array]


def iterate(
    jobs: Jobs, corpus: Corpus, before: Estimate, step: Step
) -> tuple[Estimate, dict[str, Any]]:
    """Run one iteration of EM, and save the new parameters in the corpus's workspace.

    Return the new estimate, and a record of the model, log-likelihoods and number of word pairs.
    """
    before = before.after(step.model)
    work = corpus.work
    shards = sampled(corpus.pair_shards, step.share)
    count = partial(_expect, corpus, before, step, spread_over(shards, _SHARDS_FOR_JUMPS))
    tokens = corpus.tokens["source"] * len(shards) // len(corpus.pair_shards)
    parts = pair_table_parts(tokens, len(shards), is_sparse=step.agree and step.model == "HMM")
    tables = count_pairs(jobs, step.label, count, shards, parts, before, work)
    counts, fertility, likelihoods = _counts_of(tables, before, step)
    # A word's scale is for generating the other side, so the source's is from the last table.
    totals = tables.totals[-1][0], tables.totals[0][1]
    models = before.side_models()
    for side, side_counts, side_totals, model in zip(SIDES, counts, totals, models, strict=True):
        work.save(side, *maximize(side_counts, side_totals, model, step.model))
    for side, side_counts, fertility_counts in zip(SIDES, counts, fertility, strict=False):
        save_fertility(work, side, maximize_fertility(fertility_counts, side_counts.positions))
    source, target = (likelihoods[0] / np.maximum(likelihoods[1], 1)).tolist()
    log.info(
        "%s: log-likelihood per word %.4f (source), %.4f (target); %d word pairs",
        step.label,
        source,
        target,
        tables.kept_pairs,
    )
    record = {"log_likelihood": [source, target], "word_pairs": tables.kept_pairs}
    return _with_tables(before, work, tables), {"model": step.model, **record}


def learn_stem_classes(jobs: Jobs, corpus: Corpus, start: Estimate) -> None:
    """Cluster each side's stems into the classes of Model 4's distortion, and save them.

    Also save blank fertility models, which the transfer to Model 3 is handed but does not read.
    """
    for side, other_size in zip(SIDES, start.sizes[::-1], strict=True):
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
    """Estimate word scores from co-occurrence, in the pairs of texts that `pairs(item)` gives.

    The texts hold word numbers. `name` becomes the estimate's model.
    """
    tokens = int(start.frequencies("source").sum())
    parts = pair_table_parts(tokens, len(items), is_sparse=False)
    count = partial(_cooccur, start, pairs)
    tables = count_pairs(jobs, "Scoring words", count, items, parts, start, work)
    for side, model, totals in zip(SIDES, start.side_models(), tables.totals[0], strict=True):
        work.save(side, *model._replace(scales=scales_of(totals), nulls=0 * model.nulls))
    log.info("Scored %d word pairs", tables.kept_pairs)
    return replace(_with_tables(start, work, tables), model=name)


def sentence_pairs(corpus: Corpus, shard: Shard) -> WeightedPairs:
    """Return a shard's sentence pairs for `associate`, each with a weight of 1."""
    source, target = (corpus.sentences(shard, side) for side in SIDES)
    return source, target, np.ones(source.size)


def link_words(
    jobs: Jobs,
    corpus: Corpus,
    estimate: Estimate,
    joining: Joining,
    with_details: bool,
    linker: Linker | None = None,
) -> None:
    """Link the words of every shard, and save the links in the corpus's workspace."""
    task = partial(_link, corpus, estimate, joining, with_details, linker)
    jobs.map("Linking words", task, corpus.pair_shards)


def length_model(jobs: Jobs, corpus: Corpus) -> list[float]:
    """Return the mean number of source words for each target word, and its variance.

    The variance is per target word too, since that of a source's length grows with the target's.
    """
    sums = jobs.map("Measuring lengths", partial(_sum_lengths, corpus), corpus.pair_shards)
    source, target, squares = np.sum(sums, axis=0).tolist()
    return [source / target, max((squares - source**2 / target) / corpus.pairs, 0.01)]


def _sum_lengths(corpus: Corpus, shard: Shard) -> list[float]:
    source, target = (corpus.sentences(shard, side).lengths for side in SIDES)
    return [source.sum(), target.sum(), (source**2 / target).sum()]


def _with_tables(before: Estimate, work: Workspace, tables: Tables) -> Estimate:
    """Return the estimate, pointed at the tables that a job has written to `work`."""
    return replace(before, work=work, tables=len(tables.totals), table_parts=tables.parts)


def _counts_positions(step: Step) -> bool:
    return step.has_table or step.model in CLIMBING


def _expect(
    corpus: Corpus, estimate: Estimate, step: Step, for_jumps: list[Shard], shard: Shard
) -> Counted:
    """Run the E-step on one shard."""
    texts, vocabularies = estimate.shard_text(corpus, shard)
    cells, sides, fertility = expect_all(
        estimate.load(vocabularies),
        texts,
        agree=step.agree,
        counts_positions=_counts_positions(step),
        counts_jumps=step.model == "HMM" and shard in for_jumps,
    )
    counts = [side.counts for side in sides]
    likelihoods = [[side.log_likelihoods.sum() for side in sides], [len(t.values) for t in texts]]
    arrays = _shared_counts(counts, fertility, np.array(likelihoods))
    word_sums = [side_counts.nulls[:, None] for side_counts in counts]
    if fertility:  # a word's fertility is for generating the other side
        word_sums = [np.hstack([word_sums[n], fertility[1 - n].fertilities]) for n in (0, 1)]
    sums = np.concatenate([array.ravel() for array in arrays])
    return Counted(vocabularies, cells, sums, np.vstack(word_sums))


def _shared_counts(
    counts: list[SideCounts], fertility: list[FertilityCounts], likelihoods: Array
) -> list[Array]:
    """List the arrays of counts that belong to no word."""
    return [
        likelihoods,
        *(array for side in counts for array in (side.jumps, side.positions, side.tension)),
        *(array for side in fertility for array in (side.spontaneous, *side.distortion)),
    ]


def _counts_of(
    tables: Tables, estimate: Estimate, step: Step
) -> tuple[list[SideCounts], list[FertilityCounts], Array]:
    """Undo `_expect`'s packing of the counts. The last is [log-likelihood or tokens, side]."""
    table_size = TABLE_SIZE * _counts_positions(step)
    counts = [new_side_counts(model, table_size) for model in estimate.side_models()]
    fertility = list(map(new_counts, estimate.sizes[::-1])) if step.model in CLIMBING else []
    arrays = _shared_counts(counts, fertility, likelihoods := np.zeros((2, 2)))
    packed = Ragged(tables.sums, offsets_of([array.size for array in arrays]))
    for index, array in enumerate(arrays):
        array[:] = packed.row(index).reshape(array.shape)
    for side_counts, sums in zip(counts, tables.word_sums, strict=True):
        side_counts.nulls[:] = sums[:, 0]
    for fertility_counts, sums in zip(fertility, tables.word_sums[::-1], strict=False):
        fertility_counts.fertilities[:] = sums[:, 1:]
    return counts, fertility, likelihoods


def _cooccur(start: Estimate, pairs: Callable[[Any], WeightedPairs], item: Any) -> Counted:
    """Count the co-occurrences of stems in one item's pairs of texts."""
    source, target, weights = pairs(item)
    texts, vocabularies = start.local([source, target])
    cells, totals = cooccurrences(texts[0], texts[1], weights, list(map(len, vocabularies)))
    return Counted(vocabularies, [cells], np.zeros(0), totals=np.concatenate(totals))


def _link(
    corpus: Corpus,
    estimate: Estimate,
    joining: Joining,
    with_details: bool,
    linker: Linker | None,
    shard: Shard,
) -> None:
    texts, vocabularies = estimate.shard_text(corpus, shard)
    parameters = estimate.load(vocabularies)
    if linker:
        spellings = [estimate.spellings(side).take(vocabularies[n]) for n, side in enumerate(SIDES)]
        stems = list(map(Sentences, texts, spellings))
        threshold = joining.posterior_threshold
        links, details = linker.link(parameters, texts, stems, threshold, with_details)
    else:
        links, details = link(parameters, texts, joining, with_details)
    corpus.work.save(shard.file("links"), *links)
    if details:
        corpus.work.save(shard.file("details"), *details.candidates, *details[1:])
