"""The columns of the phrase table, from the counts of its pairs."""

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.intrinsics import trailing_zeros
from smt_decoder.base.jit import kernel
from smt_decoder.base.strings import Strings, join_words
from smt_decoder.links.link_text import format_links
from smt_decoder.links.symmetrize import LINK_SHIFT
from smt_decoder.model.reordering import (
    PLAIN_REORDERING,
    REORDERING_PRIOR,
    orientation_count,
    reordering_columns,
)
from smt_decoder.model.schema import COUNT_BINS, PHRASE_SCORES, SMOOTHED_SCORES
from spark_smt.cluster.rows import group_rows, words_of_rows
from spark_smt.config.components import HIERO, LONGEST_PHRASE, RULE_SHAPES
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.phrases.counted import PairCounts
from spark_smt.phrases.counting import EVENT_COUNTS
from spark_smt.phrases.records import COUNT, LINKS_HIGH, LINKS_LOW, inner_links
from spark_smt.phrases.smoothing import good_turing, kneser_ney

_E = np.float32(np.e)


def score_columns(settings: TrainingSettings) -> tuple[str, ...]:
    """Return the names of the columns that are the model's features, in Moses's order."""
    return _counted_scores(settings) + (RULE_SHAPES if settings.grammar == HIERO else ())


def _counted_scores(settings: TrainingSettings) -> tuple[str, ...]:
    names = list(PHRASE_SCORES)
    if settings.smoothing != "none":
        names[::2] = SMOOTHED_SCORES
    counted = {"inverse": ["low_count"], "bins": list(COUNT_BINS)}
    return (*names, *(name for kind in settings.count_features for name in counted[kind]))


def as_table(
    pairs: PairCounts, numbers: Array, settings: TrainingSettings, corpus: Corpus
) -> pa.Table:
    """Return scored pairs as rows of the phrase table, with their words and all their scores."""
    rows = pairs.rows
    longest = settings.max_phrase_length
    counts = np.ascontiguousarray(rows[:, 2 * longest :].T)
    columns = {
        "source": join_words(words_of_rows(rows, longest, 2 * longest), corpus.words("source")),
        "target": join_words(words_of_rows(rows, 0, longest), corpus.words("target")),
        "alignment": format_inner_links(rows, longest),
    }
    columns |= scored_columns(pairs, np.asfortranarray(numbers), counts[COUNT], settings)
    if corpus.weights:  # the columns are for whole numbers, and these totals are of weights
        unknown = pa.nulls(len(rows))
        columns |= {"count": counts[COUNT], "source_count": unknown, "target_count": unknown}
    for name in dict.fromkeys([PLAIN_REORDERING, *settings.reordering]):
        columns |= _reordering_scores(counts, name)
    return pa.table(columns)


def scored_columns(
    pairs: PairCounts, numbers: Array, occurrences: Array, settings: TrainingSettings
) -> dict[str, Array]:
    """Compute the counts, the probabilities, plain and smoothed, and the other features.

    As in Moses, a count feature is stored as e to the power of its value.
    """
    target_counts, counts, target_partners = numbers.T
    source_counts, source_partners = pairs.source_counts, pairs.source_partners
    totals = np.stack([target_counts, source_counts]).astype(np.float32)
    if settings.smoothing == "kneser-ney":
        smoothed = kneser_ney(occurrences, target_partners, source_partners, pairs.count_counts)
    else:
        smoothed = good_turing(occurrences, pairs.count_counts)
    # A fractional or weighted count loses the share that a whole one would.
    smoothed = smoothed * (counts / occurrences)
    scores = {
        **dict(zip(PHRASE_SCORES[::2], counts.astype(np.float32) / totals, strict=True)),
        **dict(zip(PHRASE_SCORES[1::2], pairs.lexical, strict=True)),
        **dict(zip(SMOOTHED_SCORES, smoothed.astype(np.float32) / totals, strict=True)),
    }
    if "inverse" in settings.count_features:
        scores["low_count"] = np.exp(-1 / occurrences.astype(np.float32))
    if "bins" in settings.count_features:
        for name, (low, high) in COUNT_BINS.items():
            scores[name] = np.where((low <= occurrences) & (occurrences <= high), _E, np.float32(1))
    return {
        "count": counts,
        "source_count": source_counts,
        "target_count": target_counts,
        **{name: scores[name] for name in (*PHRASE_SCORES, *_counted_scores(settings))},
    }


def _reordering_scores(counts: Array, name: str) -> dict[str, Array]:
    """Compute the smoothed orientation probabilities of the reordering model `name`."""
    columns = reordering_columns(name)
    total = counts[COUNT].astype(np.float32) + orientation_count(name) * REORDERING_PRIOR
    seen = {name: counts[EVENT_COUNTS:][events].sum(axis=0) for name, events in columns.items()}
    return {name: (n.astype(np.float32) + REORDERING_PRIOR) / total for name, n in seen.items()}


def format_inner_links(rows: Array, longest: int) -> Strings:
    """Return each pair's inner links as text. Each distinct pattern is formatted only once."""
    patterns = group_rows(rows, 2 * longest + LINKS_LOW, 2 * longest + LINKS_HIGH + 1)
    return format_links(_list_links(rows[patterns.first_rows], longest)).take(patterns.of_row)


@kernel
def _list_links(rows: Array, longest: int) -> Ragged:
    """Unpack each pair's inner links, ordered by target position as Moses lists them."""
    links = np.empty(len(rows) * longest * longest, np.int32)
    offsets = np.zeros(len(rows) + 1, np.int64)
    count = 0
    for index in range(len(rows)):
        bits = inner_links(rows[index], longest)
        while bits != 0:
            target, source = divmod(trailing_zeros(bits), LONGEST_PHRASE)
            links[count] = source << LINK_SHIFT | target
            bits &= bits - 1
            count += 1
        offsets[index + 1] = count
    return Ragged(links[:count], offsets)
