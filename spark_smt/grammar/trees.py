"""The Spark job that fits a parser's trees to the target side of the corpus."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.strings import Sentences, as_strings, to_numpy
from smt_decoder.text.spacers import without_spacers
from smt_decoder.text.trees import BadTreeError, fit_to_tokens, parse_trees
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import CutText, Shard
from spark_smt.grammar.labels import MOST_CATEGORIES, Labelling

SIDE = "trees"


@dataclass(frozen=True)
class TargetTrees:
    """A handle on the fitted trees. By default there are none."""

    work: Workspace | None = None
    categories: list[str] = field(default_factory=list)

    def labelling(self, shard: Shard, sentences: Array) -> Labelling:
        if not self.work:
            return Labelling.none()
        rows = self.work.load_ragged(shard.file(SIDE)).take(sentences)
        names = self.work.load_strings(shard.file("categories"))
        numbers = to_numpy(pc.index_in(names, as_strings(self.categories))) + 1
        rows.values[:, 2] = numbers[rows.values[:, 2]]
        return Labelling(rows, len(self.categories) + 1)


def fit_trees(jobs: Jobs, corpus: Corpus, trees: CutText) -> list[str]:
    """Save the constituents of each kept sentence in the workspace, and list their categories."""
    shards = corpus.pair_shards
    names: set[str] = set()
    unfit = []
    for shard, result in zip(
        shards, jobs.map("Reading trees", partial(_fit, corpus), shards), strict=True
    ):
        if isinstance(result, BadTreeError):
            raise InputError(f"{trees.place(shard, result.line)}: {result.problem}")
        names.update(result[0])
        unfit.append((shard, result[1]))
    corpus.work.remove("raw-")
    if count := sum(len(rows) for _, rows in unfit):
        place = next(trees.place(shard, rows[0]) for shard, rows in unfit if len(rows))
        problem = f"{count:,} trees have other words than the target text, the first at {place}"
        if 2 * count > corpus.pairs:
            raise InputError(f"{problem}. Give a tree for each line of the corpus, in its order")
        log.warning("%s. Their rules get no labels", problem)
    categories = sorted(names)
    if len(categories) >= MOST_CATEGORIES:
        raise InputError(f"{trees.total[0]} has {len(categories):,} categories. Use coarser ones")
    return categories


def _fit(corpus: Corpus, shard: Shard) -> tuple[Sequence[str], Array] | BadTreeError:
    """Return a shard's categories, and its lines whose trees do not fit."""
    try:
        trees = parse_trees(corpus.work.load_strings(shard.file(f"raw-{SIDE}")))
    except BadTreeError as error:
        return error
    kept = corpus.kept_lines(shard)
    tokens = Sentences(corpus.sentences(shard, "target"), corpus.words("target"))
    constituents, fits = fit_to_tokens(trees.take(kept), without_spacers(tokens))
    corpus.work.save(shard.file(SIDE), *constituents)
    corpus.work.save_strings(shard.file("categories"), trees.categories)
    return trees.categories.to_pylist(), kept[~fits]
