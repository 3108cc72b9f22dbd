"""The columns of the table `rules`."""

import numpy as np
import pyarrow as pa

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.strings import Strings, as_strings, join_words
from smt_decoder.model.rules import as_terminals
from spark_smt.cluster.rows import words_of_rows
from spark_smt.config.settings import TrainingSettings
from spark_smt.corpus.prepare import Corpus
from spark_smt.grammar.labels import label_names
from spark_smt.grammar.rows import HEAD, NUMBER_COLUMNS, SENTENCES, column, numbers_of, side_length
from spark_smt.grammar.shapes import shape_columns
from spark_smt.phrases.columns import format_inner_links, scored_columns
from spark_smt.phrases.counted import PairCounts


def as_table(
    rules: PairCounts, settings: TrainingSettings, corpus: Corpus, categories: list[str]
) -> pa.Table:
    """Return rules with their symbols spelled out, and with all their scores."""
    rows = np.ascontiguousarray(rules.rows[:, :-NUMBER_COLUMNS])
    longest = side_length(rows)
    labels, swaps = np.divmod(column(rows, HEAD), 2)
    sentences = column(rows, SENTENCES).copy()
    columns = {
        "label": label_names(labels, categories),
        "source": _spelled(rows, longest, 0 * swaps, corpus.words("source"), categories),
        "target": _spelled(rows, 0, swaps, corpus.words("target"), categories),
        "alignment": format_inner_links(rows, longest),
        "sentences": sentences,
    }
    scores = scored_columns(rules, numbers_of(rules.rows), sentences, settings)
    return pa.table(columns | scores | shape_columns(rows))


def _spelled(
    rows: Array, first: int, swaps: Array, words: Strings, categories: list[str]
) -> Strings:
    """Spell the side of each rule that starts in the column `first`."""
    symbols = words_of_rows(rows, first, first + side_length(rows))
    is_gap = symbols.values & 1 == 1
    owners = symbols.row_of_each_value()[is_gap]
    numbers = (np.arange(len(owners)) - offsets_of(is_gap)[symbols.offsets[owners]]) ^ swaps[owners]
    ids = symbols.values >> 1
    gaps, gap_ids = np.unique(2 * ids[is_gap] + numbers, return_inverse=True)
    is_used = np.zeros(len(words), np.bool_)
    is_used[ids[~is_gap]] = True
    ids[~is_gap] = len(gaps) + offsets_of(is_used)[ids[~is_gap]]
    ids[is_gap] = gap_ids
    endings = as_strings([",1]", ",2]"]).take(gaps & 1)
    names = concatenated("[", label_names(gaps >> 1, categories), endings)
    spellings = pa.concat_arrays([names, as_terminals(words.filter(is_used))])
    return join_words(symbols.with_values(ids), spellings)
