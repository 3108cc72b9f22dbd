"""EM on Spark: shards count, ranges of source words add up and prune, the driver normalises.

The table of word pairs goes from the reducers to the next mappers through the workspace, so the
driver never holds it, and no job's lineage reaches back to an earlier one.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from smt_decoder.arrays import Array
from smt_decoder.hashing import index_keys
from smt_decoder.progress import log
from smt_decoder.strings import hash_texts
from spark_smt.alignment.cells import (
    Cells,
    PairCounts,
    add_tables,
    add_totals,
    new_cells,
    prune,
    read_counts,
    sum_cells,
)
from spark_smt.alignment.expectation import Side, SideCounts, SideModel, expect, new_side
from spark_smt.alignment.parameters import initial_model, maximize
from spark_smt.alignment.symmetrize import links_above, symmetrize
from spark_smt.cluster.jobs import Blocks, Jobs
from spark_smt.cluster.rows import bucket_count
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.settings import TrainingSettings

_SIDES = ("source", "target")
_SHARDS_PER_TOTALS_BUCKET = 32


class _Totals(NamedTuple):
    source: SideCounts
    target: SideCounts
    tokens: Array  # of each side


@dataclass(frozen=True)
class Estimate:
    """Where tasks find the parameters that some rounds of EM have left."""

    stems: Workspace
    parameters: Workspace
    table_parts: int  # none before the first round
    shuffled_pairs: int  # in the round that made it
    use_hmm: bool


def start_em(corpus: Corpus, settings: TrainingSettings) -> Estimate:
    sizes = [_save_word_classes(corpus, side, settings.stem_length) for side in _SIDES]
    models = [initial_model(own, other, settings.max_length) for own, other in (sizes, sizes[::-1])]
    _save_models(corpus.work, models)
    return Estimate(corpus.work, corpus.work, 0, 4 * corpus.tokens["source"], False)


def iterate(
    jobs: Jobs, corpus: Corpus, before: Estimate, use_hmm: bool, label: str
) -> tuple[Estimate, dict[str, Any]]:
    """One round, whose parameters go to the corpus's workspace. Also return a record of it."""
    before, shards, work = replace(before, use_hmm=use_hmm), corpus.pair_shards, corpus.work
    parts, (_, frequencies) = (
        bucket_count(before.shuffled_pairs // 4),
        before.stems.load("classes-source"),
    )
    mapper = partial(_count, corpus, before, _word_ranges(frequencies / len(shards), parts))
    buckets = _totals_bucket(shards[-1], parts) + 1
    with jobs.shuffled(label, mapper, shards, buckets) as reduce:
        # Pruning needs every word's total, so those buckets go first.
        totals = _add_totals(0, list(enumerate(reduce(range(parts, buckets), _add_totals))))
        work.save("totals", totals.source.totals, totals.target.totals)
        results = reduce(range(parts), partial(_add_and_prune, work))
    shuffled_pairs, kept = np.sum(results, axis=0).tolist()
    models = [SideModel(*before.parameters.load(side)) for side in _SIDES]
    _save_models(work, list(map(maximize, totals[:2], models)))
    source, target = np.hstack([side.log_likelihood for side in totals[:2]]) / totals.tokens
    log.info(
        "%s: log-likelihood per word %.4f (source), %.4f (target); %d word pairs",
        *(label, source, target, kept),
    )
    after = Estimate(before.stems, work, parts, shuffled_pairs, use_hmm)
    return after, {"log_likelihood": [source, target], "word_pairs": kept}


def link_words(jobs: Jobs, corpus: Corpus, estimate: Estimate, settings: TrainingSettings) -> None:
    jobs.map("Linking words", partial(_link, corpus, estimate, settings), corpus.pair_shards)


def _save_word_classes(corpus: Corpus, side: str, stem_length: int) -> int:
    """The aligner sees lower-case stems, in the words' order by frequency. Count them."""
    words = pc.utf8_lower(corpus.words(side))
    _, classes = index_keys(hash_texts(pc.utf8_slice_codeunits(words, 0, stem_length or None)))
    frequencies = np.bincount(classes, corpus.word_counts(side))
    corpus.work.save(f"classes-{side}", classes, frequencies)
    return len(frequencies)


def _save_models(work: Workspace, models: list[SideModel]) -> None:
    for side, model in zip(_SIDES, models, strict=True):
        work.save(side, *model)


def _word_ranges(tokens_per_shard: Array, parts: int) -> list[int]:
    """Cut the words so that each range has about as many word pairs in a shard."""
    # A frequent word keeps meeting the same words.
    pairs = np.cumsum(tokens_per_shard / (1 + tokens_per_shard) ** 0.35)
    return [
        0,
        *np.searchsorted(pairs, pairs[-1] * np.arange(1, parts) / parts).tolist(),
        len(pairs),
    ]


def _totals_bucket(shard: Shard, parts: int) -> int:
    return parts + shard.number // _SHARDS_PER_TOTALS_BUCKET


def _expect(
    corpus: Corpus, step: Estimate, shard: Shard, find_links: bool
) -> tuple[Cells, Side, Side]:
    sides = []
    for side in _SIDES:
        sentences, classes = (
            corpus.sentences(shard, side),
            step.stems.load_shared(f"classes-{side}")[0],
        )
        model = SideModel(*step.parameters.load_shared(side))
        sides.append(new_side(sentences.with_values(classes[sentences.values]), model))
    source, target = sides
    cells = new_cells(source.sentences, target.sentences, len(source.model.scales))
    if not step.table_parts:
        cells.values.fill(1)
    for part in range(step.table_parts):
        first_word, *arrays = step.parameters.load_shared(f"table-{part}")
        read_counts(cells, PairCounts(first_word.item(), *arrays), len(target.model.scales))
    expect(cells, source, target, step.use_hmm, find_links)
    return cells, source, target


def _count(corpus: Corpus, step: Estimate, bounds: list[int], shard: Shard) -> Blocks:
    cells, source, target = _expect(corpus, step, shard, find_links=False)
    for part, (first, end) in enumerate(pairwise(bounds)):
        table = sum_cells(cells, first, end, len(target.model.scales))
        add_totals(table, source.counts.totals, target.counts.totals)
        yield part, table
    tokens = np.array([len(source.sentences.values), len(target.sentences.values)])
    yield _totals_bucket(shard, len(bounds) - 1), _Totals(source.counts, target.counts, tokens)


def _add_totals(_: int, blocks: list[tuple[int, Any]]) -> _Totals:
    sources, targets, tokens = zip(*(block for _, block in blocks), strict=True)
    source, target = (
        SideCounts(*map(_total, zip(*side, strict=True))) for side in (sources, targets)
    )
    return _Totals(source, target, _total(tokens))


def _total(arrays: tuple[Array, ...]) -> Array:
    return sum(arrays[1:], arrays[0])


def _add_and_prune(work: Workspace, part: int, blocks: list[tuple[int, Any]]) -> tuple[int, int]:
    """Return the number of word pairs received and kept."""
    tables = [table for _, table in blocks]
    source_totals, target_totals = work.load_shared("totals")
    table = prune(add_tables(tables, len(target_totals)), source_totals, target_totals)
    work.save(f"table-{part}", np.array(table.first_word), *table[1:])
    return sum(len(received.counts) for received in tables), len(table.counts)


def _link(corpus: Corpus, step: Estimate, settings: TrainingSettings, shard: Shard) -> None:
    cells, source, target = _expect(corpus, step, shard, find_links=True)
    if settings.symmetrize == "posterior":
        least = settings.posterior_threshold**2
        links = links_above(cells.values, cells.pair_offsets, target.sentences.lengths, least)
    else:
        of_source, of_target = (s.sentences.with_values(s.best_links) for s in (source, target))
        links = symmetrize(of_source, of_target, settings.symmetrize)
    corpus.work.save(shard.file("links"), *links)
