"""Anymalign's entries as a model's phrase table, and as a lexicon for people."""

from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import as_strings, as_text_file, join_words, to_numpy
from smt_decoder.files.spreadsheets import inert
from smt_decoder.model.manifest import Part
from smt_decoder.model.schema import PHRASE_SCORES, REORDERING_SCORES
from smt_decoder.model.writer import write_part
from spark_smt.alignment.estimate import Estimate
from spark_smt.alignment.linking import word_scores
from spark_smt.alignment.parameters import SIDES
from spark_smt.anymalign.entries import Entries, EntryTable
from spark_smt.cluster.jobs import Jobs
from spark_smt.corpus.prepare import Corpus
from spark_smt.phrases.pruning import Pruning, among_the_best

# The driver sorts the entries that are more frequent than this. The rest go count by count.
_SORTED_FROM = 32


def write_entries_as_phrases(
    jobs: Jobs, corpus: Corpus, table: EntryTable, scores: Estimate, pruning: Pruning
) -> list[Part]:
    """Score and prune the entries, write them as a phrase table, and return its parts."""
    task = partial(_write_phrases, corpus, table, scores, pruning)
    parts = jobs.map("Scoring Anymalign's entries", task, range(table.buckets))
    if not any(part.rows for part in parts):
        raise InputError("pruning left no phrase pair. Lower --min-count")
    return parts


def _write_phrases(
    corpus: Corpus, table: EntryTable, scores: Estimate, pruning: Pruning, bucket: int
) -> Part:
    """Write one bucket as a part of the phrase table.

    The columns of inner links and of reordering are null, since Anymalign gives neither.
    """
    entries = table.bilingual(bucket)
    min_count_by_length = np.array(pruning.min_count)
    lengths = np.minimum(entries.phrases[0].lengths, len(min_count_by_length))
    entries = entries.only(entries.counts >= min_count_by_length[lengths - 1])
    texts = [join_words(entries.phrases[n], corpus.words(side)) for n, side in enumerate(SIDES)]
    stems, vocabularies = scores.local(entries.phrases[:2])
    lexical = word_scores(scores.load(vocabularies), stems)[1]
    given_source, given_target = entries.counts / entries.totals[:2]
    phrase_scores = given_target, lexical[0], given_source, lexical[1]
    columns = {
        **dict(zip(SIDES, texts, strict=True)),
        **dict(zip(PHRASE_SCORES, phrase_scores, strict=True)),
        "count": entries.counts,
        **{f"{side}_count": entries.totals[n] for n, side in enumerate(SIDES)},
        **dict.fromkeys(["alignment", *REORDERING_SCORES], pa.nulls(len(entries.counts))),
    }
    rows = pa.table(
        {name: v.astype(np.float32) if name in PHRASE_SCORES else v for name, v in columns.items()}
    )
    if pruning.max_translations and len(rows):
        sources = to_numpy(pc.dictionary_encode(texts[0]).indices)
        is_kept = among_the_best(sources, entries.counts, lexical, pruning.max_translations)
        rows = rows.filter(is_kept)
    return write_part(corpus.work.folder, "phrases", bucket, rows)


def write_lexicon_text(
    jobs: Jobs, corpus: Corpus, table: EntryTable, languages: list[str], stream: BinaryIO
) -> None:
    """Write the entries as TSV, most frequent first.

    A line has the phrases, the count, and the count's share of each phrase's total.
    """
    jobs.map("Writing the lexicon", partial(_format, corpus, table), range(table.buckets))
    header = [*languages, "count", *(f"p_given_{name}" for name in languages)]
    stream.write(("\t".join(header) + "\n").encode())
    for lines in _by_count(corpus, table):
        stream.write(as_text_file(lines).data)


def _format(corpus: Corpus, table: EntryTable, bucket: int) -> None:
    """Save one bucket's lines of the lexicon, and their counts, in the workspace."""
    entries: Entries = table.load(bucket)
    sides = corpus.pair_shards[0].sides
    cells = [
        inert(join_words(p, corpus.words(side)))
        for p, side in zip(entries.phrases, sides, strict=True)
    ]
    cells.append(pa.array(entries.counts))
    for totals in entries.totals:
        shares = np.round(entries.counts / np.maximum(totals, 1), 6).astype(np.float32)
        cells.append(pa.array(shares, mask=totals == 0))
    tab = as_strings(["\t"])[0]
    lines = pc.binary_join_element_wise(*map(as_strings, cells), tab, null_handling="replace")
    corpus.work.save_strings(f"lexicon-{bucket}", lines)
    corpus.work.save(f"lexicon-counts-{bucket}", entries.counts)


def _by_count(corpus: Corpus, table: EntryTable) -> Iterator[pa.Array]:
    """Yield the lines of all buckets in batches, by descending count."""

    def band(bucket: int, lowest: int, highest: float) -> pa.Table:
        (counts,) = corpus.work.load(f"lexicon-counts-{bucket}")
        start = np.count_nonzero(counts > highest)
        end = np.count_nonzero(counts >= lowest)
        lines = corpus.work.load_strings(f"lexicon-{bucket}")[start:end]
        return pa.table({"line": lines, "count": counts[start:end]})

    top = pa.concat_tables(band(bucket, _SORTED_FROM, np.inf) for bucket in range(table.buckets))
    yield as_strings(top.sort_by([("count", "descending"), ("line", "ascending")])["line"])
    for count in range(_SORTED_FROM - 1, 0, -1):
        for bucket in range(table.buckets):
            yield as_strings(band(bucket, count, count)["line"])
