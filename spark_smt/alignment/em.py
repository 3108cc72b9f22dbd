"""EM on Spark: shards count, ranges of source words add up and prune, the driver normalises.

The table of word pairs goes from the reducers to the next mappers through the workspace, so the
driver never holds it, and no job's lineage reaches back to an earlier one.
"""

from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any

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
from spark_smt.cluster.jobs import Blocks, Jobs, Reduce
from spark_smt.cluster.rows import bucket_count
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.settings import TrainingSettings

_SIDES = ("source", "target")


@dataclass(frozen=True)
class _Step:
    """Where tasks find the parameters that `iteration` rounds of EM have left."""

    corpus: Corpus
    iteration: int
    table_parts: int
    use_hmm: bool

    def file(self, content: str, later: int = 0) -> str:
        return f"em{self.iteration + later}-{content}"


def align_corpus(jobs: Jobs, corpus: Corpus, settings: TrainingSettings) -> list[dict[str, Any]]:
    """Leave each shard's links in the workspace. Return a record of each iteration."""
    sizes = [_save_word_classes(corpus, side, settings.stem_length) for side in _SIDES]
    models = [initial_model(own, other, settings.max_length) for own, other in (sizes, sizes[::-1])]
    step, history = _Step(corpus, 0, 0, False), []
    _save_models(step, models)
    shuffled_pairs = 4 * corpus.tokens["source"]
    schedule = [("Model 1", settings.model1_iterations), ("HMM", settings.hmm_iterations)]
    for name, number in ((name, n) for name, count in schedule for n in range(1, count + 1)):
        label, step = f"{name}, iteration {number}", replace(step, use_hmm=name == "HMM")
        bounds = _word_ranges(sizes[0], bucket_count(shuffled_pairs // 4))
        reduce = Reduce(len(bounds) - 1, partial(_add_and_prune, step))
        results = jobs.map_reduce(label, partial(_count, step, bounds), corpus.pair_shards, reduce)
        counts, tokens = results[0][0]
        corpus.work.remove(step.file(""))
        step = replace(step, iteration=step.iteration + 1, table_parts=reduce.buckets)
        models = list(map(maximize, counts, models))
        _save_models(step, models)
        shuffled_pairs = sum(received for _, received, _ in results)
        source, target = (
            side.log_likelihood[0] / n for side, n in zip(counts, tokens, strict=True)
        )
        kept = sum(kept for _, _, kept in results)
        log.info(
            "%s: log-likelihood per word %.4f (source), %.4f (target); %d word pairs",
            *(label, source, target, kept),
        )
        history.append({"model": name, "log_likelihood": [source, target], "word_pairs": kept})
    jobs.map("Linking words", partial(_link, step, settings), corpus.pair_shards)
    corpus.work.remove(step.file(""))
    return history


def _save_word_classes(corpus: Corpus, side: str, stem_length: int) -> int:
    """The aligner sees lower-case stems, in the words' order by frequency. Count them."""
    words = pc.utf8_lower(corpus.words(side))
    _, classes = index_keys(hash_texts(pc.utf8_slice_codeunits(words, 0, stem_length or None)))
    corpus.work.save(f"classes-{side}", classes)
    return int(classes.max()) + 1


def _save_models(step: _Step, models: list[SideModel]) -> None:
    for side, model in zip(_SIDES, models, strict=True):
        step.corpus.work.save(step.file(side), *model)


def _word_ranges(words: int, buckets: int) -> list[int]:
    """Cut the words, most frequent first, so that each range has about as many word pairs.

    The pairs of the n commonest words grow roughly as the cube root of n.
    """
    return np.round(words * np.linspace(0, 1, buckets + 1) ** 3).astype(int).tolist()


def _expect(step: _Step, shard: Shard, find_links: bool) -> tuple[Cells, Side, Side]:
    work, sides = step.corpus.work, []
    for side in _SIDES:
        sentences, (classes,) = step.corpus.sentences(shard, side), work.load(f"classes-{side}")
        model = SideModel(*work.load(step.file(side)))
        sides.append(new_side(sentences.with_values(classes[sentences.values]), model))
    source, target = sides
    cells = new_cells(source.sentences, target.sentences, len(source.model.scales))
    if step.iteration == 0:
        cells.values.fill(1)
    for part in range(step.table_parts):
        first_word, *arrays = work.load(step.file(f"table-{part}"))
        read_counts(cells, PairCounts(first_word.item(), *arrays), len(target.model.scales))
    expect(cells, source, target, step.use_hmm, find_links)
    return cells, source, target


def _count(step: _Step, bounds: list[int], shard: Shard) -> Blocks:
    cells, source, target = _expect(step, shard, find_links=False)
    target_words = len(target.model.scales)
    tables = [sum_cells(cells, first, end, target_words) for first, end in pairwise(bounds)]
    for table in tables:
        add_totals(table, source.counts.totals, target.counts.totals)
    tokens = np.array([len(source.sentences.values), len(target.sentences.values)])
    for bucket, table in enumerate(tables):
        yield bucket, (table, source.counts, target.counts, tokens)


def _add_and_prune(step: _Step, bucket: int, blocks: list[tuple[int, Any]]) -> tuple[Any, int, int]:
    """Return the corpus's counts (from one bucket only), and the word pairs received and kept."""
    tables, sources, targets, tokens = zip(*(block for _, block in blocks), strict=True)
    source, target = (
        SideCounts(*map(_total, zip(*side, strict=True))) for side in (sources, targets)
    )
    table = prune(add_tables(list(tables), len(target.totals)), source.totals, target.totals)
    step.corpus.work.save(step.file(f"table-{bucket}", 1), np.array(table.first_word), *table[1:])
    summary = ((source, target), _total(tokens)) if bucket == 0 else None
    return summary, sum(len(part.counts) for part in tables), len(table.counts)


def _total(arrays: tuple[Array, ...]) -> Array:
    return sum(arrays[1:], arrays[0])


def _link(step: _Step, settings: TrainingSettings, shard: Shard) -> None:
    cells, source, target = _expect(step, shard, find_links=True)
    if settings.symmetrize == "posterior":
        least = settings.posterior_threshold**2
        links = links_above(cells.values, cells.pair_offsets, target.sentences.lengths, least)
    else:
        of_source, of_target = (s.sentences.with_values(s.best_links) for s in (source, target))
        links = symmetrize(of_source, of_target, settings.symmetrize)
    step.corpus.work.save(shard.file("links"), *links)
