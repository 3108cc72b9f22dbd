"""The Spark jobs that build the table `rules`. They have the shape of those for phrase pairs."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from smt_decoder.base.arrays import Array
from smt_decoder.base.errors import InputError
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part
from spark_smt.cluster.jobs import Jobs, Reduce
from spark_smt.cluster.rows import in_buckets, pack, pack_by_bucket, routes_of, unpack
from spark_smt.cluster.shuffling import Mail
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.corpus.sharding import Shard
from spark_smt.grammar.columns import as_table
from spark_smt.grammar.counting import (
    COUNT,
    TARGET_COUNT,
    TARGET_PARTNERS,
    CountedRules,
    Merged,
    bucket_keys,
    by_source,
    count_rules,
    fill_in_hot_targets,
    merge_repeats,
)
from spark_smt.grammar.extract import Limits, extract_rules
from spark_smt.grammar.rows import RULE_COLUMNS, SENTENCES, column, source_keys, without_gaps
from spark_smt.grammar.trees import TargetTrees
from spark_smt.hot_keys import HotKeys, find_hot_keys
from spark_smt.phrases.columns import PairCounts
from spark_smt.phrases.lexicon import lexical_weights, word_pairs_inside
from spark_smt.phrases.lexicon_job import StoredLexicon
from spark_smt.phrases.pruning import Pruning, among_the_best
from spark_smt.phrases.smoothing import count_counts
from spark_smt.sizing import rule_buckets, source_phrase_buckets

# A sentence has about ten times as many rules as phrase pairs, so a task takes part of a shard.
LINES_PER_TASK = 2_500


class Slice(NamedTuple):
    """Every so many sentences of a shard, from the `first` on."""

    shard: Shard
    first: int
    step: int


@dataclass(frozen=True)
class Extraction:
    """What the tasks of both jobs need to know."""

    corpus: Corpus
    trees: TargetTrees
    settings: TrainingSettings
    pruning: Pruning

    @property
    def longest(self) -> int:
        return self.settings.max_phrase_length

    def slices(self) -> list[Slice]:
        steps = ((shard, -(-shard.lines // LINES_PER_TASK)) for shard in self.corpus.pair_shards)
        return [Slice(shard, first, step) for shard, step in steps for first in range(step)]

    def rules(self, part: Slice) -> tuple[Array, Merged]:
        aligned = self.corpus.aligned(part.shard)
        chosen = np.arange(part.first, aligned[0].size, part.step)
        source, target, links = (rows.take(chosen) for rows in aligned)
        labelling = self.trees.labelling(part.shard, chosen)
        rows, counts = extract_rules(source, target, links, labelling, Limits.of(self.settings))
        return rows, merge_repeats(rows, counts)

    def targets(self, part: Slice) -> Array:
        return self.rules(part)[1].targets

    def unpacked(self, data: Array) -> Array:
        return unpack(data, 2 * self.longest + RULE_COLUMNS)


class _Sums(NamedTuple):
    """What counting a bucket tells the driver."""

    kept_rules: int
    count_counts: Array
    hot_totals: Array


def write_rules(jobs: Jobs, extraction: Extraction, lexicon: StoredLexicon) -> list[Part]:
    """Extract, score and prune the rules, write them to the stage's folder, and list the parts."""
    slices = extraction.slices()
    hot = find_hot_keys(jobs, extraction.targets, slices)
    counters = rule_buckets(extraction.corpus.tokens["source"], extraction.settings)
    by_bucket: list[_Sums] = jobs.exchange(
        "Extracting rules",
        partial(_extract, extraction, hot, counters),
        slices,
        Reduce(counters, partial(_count, extraction, hot)),
    )
    sums = _Sums(*(np.sum(values, axis=0) for values in zip(*by_bucket, strict=True)))
    if not sums.kept_rules:
        if sums.count_counts.any():
            raise InputError("pruning left no rule. Lower --min-count")
        raise InputError("the links allow no rule. Check the alignments and their settings")
    buckets = source_phrase_buckets(sums.kept_rules, sums.count_counts.sum() - sums.kept_rules)
    parts: list[Part] = jobs.exchange(
        "Scoring rules",
        partial(_send_by_source, extraction, sums.hot_totals, buckets),
        range(counters),
        Reduce(buckets, partial(_gather, extraction, lexicon), partial(_combine, extraction)),
        Reduce(lexicon.parts, lexicon.answer),
        Reduce(buckets, partial(_score, extraction, lexicon, sums.count_counts)),
    )
    extraction.corpus.work.remove("counted-", "gathered-")
    return parts


def _extract(extraction: Extraction, hot: HotKeys, buckets: int, part: Slice) -> Mail:
    rows, merged = extraction.rules(part)
    routes = routes_of(bucket_keys(merged, hot), buckets)
    return [
        pack_by_bucket(rows, in_buckets(merged.places, routes)),
        in_buckets(merged.counts, routes),
    ]


def _count(extraction: Extraction, hot: HotKeys, bucket: int, mail: Mail) -> _Sums:
    rows = extraction.unpacked(mail[0].values)
    min_count = np.array(extraction.pruning.min_count)
    rules, sentences, hot_sums = count_rules(rows, mail[1].values, min_count, hot)
    extraction.corpus.work.save(f"counted-{bucket}", *_packed(rules))
    return _Sums(len(rules.rows), count_counts(sentences), hot_sums)


def _packed(rules: CountedRules) -> list[Array]:
    return [pack(rules.rows, np.arange(len(rules.rows))).values, *rules[1:]]


def _send_by_source(extraction: Extraction, hot_totals: Array, buckets: int, counter: int) -> Mail:
    data, numbers, *dropped = extraction.corpus.work.load(f"counted-{counter}")
    fill_in_hot_targets(numbers, hot_totals)
    rows = extraction.unpacked(data)
    routes = routes_of(source_keys(rows), buckets)
    routes_of_dropped = routes_of(dropped[0], buckets)
    return [
        pack_by_bucket(rows, routes),
        in_buckets(numbers, routes),
        *(in_buckets(values, routes_of_dropped) for values in dropped),
    ]


def _hopeful_rules(extraction: Extraction, mail: Mail) -> CountedRules:
    data, *others = (values for values, _ in mail)
    rules = CountedRules(extraction.unpacked(data), *others)
    return rules.without_hopeless(extraction.pruning.max_translations)


def _combine(extraction: Extraction, mail: Mail) -> list[Array]:
    """Prune on the way, or the bucket of `[X,1] de [X,2]` would get millions of rows."""
    return _packed(_hopeful_rules(extraction, mail))


def _gather(extraction: Extraction, lexicon: StoredLexicon, bucket: int, mail: Mail) -> Mail:
    """Save a bucket's rules with their sources' totals, and ask for the word pairs inside them."""
    rows, *others = by_source(_hopeful_rules(extraction, mail))
    longest = extraction.longest
    asked = lexicon.question(word_pairs_inside(without_gaps(rows, longest), longest))
    extraction.corpus.work.save(f"gathered-{bucket}", rows, *others, asked.values)
    return [asked]


def _score(
    extraction: Extraction, lexicon: StoredLexicon, statistics: Array, bucket: int, answers: Mail
) -> Part:
    corpus = extraction.corpus
    longest = extraction.longest
    rows, numbers, sources, totals, asked = corpus.work.load(f"gathered-{bucket}")
    lexical = lexical_weights(
        without_gaps(rows, longest), longest, lexicon.of_answers(asked, answers)
    )
    if limit := extraction.pruning.max_translations:
        is_kept = among_the_best(sources, column(rows, SENTENCES), lexical, limit)
        rows, numbers, totals = rows[is_kept], numbers[is_kept], totals[is_kept]
        lexical = lexical[:, is_kept]
    counts = PairCounts(
        counts=numbers[:, COUNT],
        occurrences=column(rows, SENTENCES),
        source_counts=totals[:, 0],
        target_counts=numbers[:, TARGET_COUNT],
        source_partners=totals[:, 1],
        target_partners=numbers[:, TARGET_PARTNERS],
        lexical=lexical,
        count_counts=statistics,
    )
    table = as_table(rows, counts, extraction.settings, corpus, extraction.trees.categories)
    return write_part(corpus.work.folder, "rules", bucket, table)
