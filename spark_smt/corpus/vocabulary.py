"""Word counts, and the vocabulary and truecasing that are learned from them."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.strings import Sentences, Strings, as_strings, hash_texts, to_numpy
from smt_decoder.model.schema import LM_MARKERS
from smt_decoder.text.casing import preferred_forms
from spark_smt.cluster.workspace import Workspace

# Number 0 is padding, and the null word. The language model's markers follow, then the words.
NO_WORD, UNKNOWN_ID, START_ID, END_ID, FIRST_WORD = range(5)


class Numbering(NamedTuple):
    """One side's words, and the number that each spelling in the text gets."""

    table: pa.Table  # as the model stores it, most frequent first
    # For each spelling in the text: its hash, its number, and its number where it opens a sentence.
    spellings: Array
    numbers: Array
    opening_numbers: Array


def count_words(sentences: Sentences, opens: Array) -> pa.Table:
    """Count each spelling: in all, and inside a sentence. `opens` flags the opening tokens."""
    ids = sentences.ids.values
    size = len(sentences.words)
    count = np.bincount(ids, minlength=size)
    inside = np.bincount(ids[~opens], minlength=size)
    return pa.table({"word": sentences.words, "count": count, "inside": inside}).filter(count > 0)


def add_counts(tables: list[pa.Table]) -> pa.Table:
    """Sum tables of `count_words` by spelling."""
    groups = pa.concat_tables(tables).group_by("word", use_threads=False)
    sums = groups.aggregate([("count", "sum"), ("inside", "sum")])
    # The chunks are slices of one buffer, all of which would be pickled with each of them.
    return sums.rename_columns({"count_sum": "count", "inside_sum": "inside"}).combine_chunks()


def build_vocabulary(counts: pa.Table, truecase: bool, lang: str | None = None) -> Numbering:
    """Number the words by descending frequency, from the counts of their spellings.

    With `truecase`, a token that opens a sentence counts as its word's preferred form. `lang`
    says which letters are capitals of which.
    """
    words = as_strings(counts["word"])
    total = to_numpy(counts["count"])
    inside = to_numpy(counts["inside"])
    itself = np.arange(len(words))
    preferred = preferred_forms(words, inside, total, lang)
    opening = preferred if truecase else itself
    recased = inside + np.bincount(opening, total - inside, len(words)).astype(np.int64)
    table = pa.table({"word": words, "count": recased, "preferred_case": preferred == itself})
    order = to_numpy(pc.sort_indices(table, [("count", "descending"), ("word", "ascending")]))
    numbers = np.empty(len(words), np.int32)
    numbers[order] = itself + FIRST_WORD
    table = table.take(order[: np.count_nonzero(recased)])
    return Numbering(table, hash_texts(words), numbers, numbers[opening])


def renumbered(words: Strings, counts: Array) -> tuple[pa.Table, Array]:
    """Make a vocabulary of words that may repeat, and are cased already.

    Also return the numbers of the reserved words, which stay, and then of each of these.
    """
    encoded = pc.dictionary_encode(words)
    distinct = to_numpy(encoded.indices)
    totals = np.bincount(distinct, counts).astype(np.int64)
    table = pa.table({"word": encoded.dictionary, "count": totals, "inside": totals})
    vocabulary = build_vocabulary(table, truecase=False)
    reserved = np.arange(FIRST_WORD, dtype=np.int32)
    return vocabulary.table, np.append(reserved, vocabulary.numbers[distinct])


def save_vocabulary(work: Workspace, name: str, table: pa.Table) -> None:
    """Save the spelling and the count of each word number, the reserved ones included."""
    words = pa.concat_arrays([as_strings(["", *LM_MARKERS]), as_strings(table["word"])])
    work.save_strings(f"words-{name}", words)
    work.save(f"counts-{name}", np.pad(to_numpy(table["count"]), (FIRST_WORD, 0)))
