"""The phrase table as the flat arrays that the search reads."""

from typing import NamedTuple

from smt_decoder.base.arrays import Array, Ragged
from smt_decoder.base.intrinsics import prefetch
from smt_decoder.base.jit import inline
from smt_decoder.base.strings import Strings

# Moses's floor for a log probability, and what it charges for a copied word.
LOWEST_SCORE = -100.0
# Stands for a row of the phrase table where a source word is copied.
COPY = -1


class PhraseRows(NamedTuple):
    """The phrase table, by row. Scores are natural logarithms."""

    words: Ragged  # target words
    lm_words: Array  # [language model, target word]: its number there
    scores: Array  # [row, score]
    reordering: Array  # [row, column]; zeros where the pair has no statistics
    events: Array  # [column]: a bit for each reordering event that it scores
    # [row, language model]: the score of the target words with no history. It is 0 until the row
    # is first ranked, since compiling would otherwise touch all of the language models.
    lm_estimates: Array
    labels: Array  # [row]: a rule's, by its number. All phrase pairs have 0


class PhraseTable(NamedTuple):
    """The compiled phrase table: its rows, and an index from source phrases to runs of them.

    A run is a stretch of rows with one source phrase. A phrase may have several.
    """

    sources: Array  # [run]: the hash of its phrase, ascending
    runs: Array  # [run, 2]: its first row, and the one after its last
    rows: PhraseRows
    target_words: Strings
    links: Strings  # [row]: the `alignment` column


@inline
def prefetch_row(table: PhraseRows, row: int) -> None:
    """Start to load a row's scores and words."""
    prefetch(table.scores, row * table.scores.shape[1])
    prefetch(table.reordering, row * table.reordering.shape[1])
    prefetch(table.lm_estimates, row * table.lm_estimates.shape[1])
    prefetch(table.words.values, table.words.offsets[row])
