"""The Spark jobs of `filter`: tasks take whole files of the phrase table and the language model."""

from functools import partial

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Ragged
from smt_decoder.base.hashing import KeyIndex
from smt_decoder.compiled.selection import (
    SourceSpans,
    TargetWords,
    merge_words,
    select_ngrams,
    select_phrases,
    source_spans,
    usable_words,
)
from smt_decoder.files.storage import Location
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.manifest import Part
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.source import Source
from smt_decoder.settings import thread_count
from spark_smt.cluster.jobs import Jobs
from spark_smt.cluster.workspace import Workspace

# A pruned table has many small files.
_ROWS_PER_TASK = 500_000


def filter_large_tables(
    jobs: Jobs, work: Workspace, model: ModelFolder, source: Source, draft: Location
) -> dict[str, list[Part]]:
    """Filter the phrase table, and then each language model by the words that are left."""
    spans = source_spans(source, model, thread_count(None))
    work.save("spans", *spans.spans, *spans.groups)
    files = _numbered(model, "phrases")
    rows = model.manifest.rows("phrases")
    files_per_task = max(1, len(files) * _ROWS_PER_TASK // max(rows, 1))
    tasks = [
        files[start : start + files_per_task] for start in range(0, len(files), files_per_task)
    ]
    selected = jobs.map("Filtering phrases", partial(_filter_phrases, work, draft), tasks)
    tables = {"phrases": [part for parts, _ in selected for part in parts]}
    for table, usable in usable_words(model, source, [words for _, words in selected]).items():
        work.save(f"usable-{table}", *usable)
        task = partial(_filter_ngrams, work, draft, table)
        tables[table] = jobs.map("Filtering n-grams", task, _numbered(model, table))
    return tables


def filter_word_tables(
    model: ModelFolder, source: Source, draft: Location
) -> dict[str, list[Part]]:
    """Filter the lexicon, and copy the other tables that are small enough for the driver."""
    needed = pc.field("source").isin(source.truecased.words) | pc.field("source").is_null()
    lexicon = (read_part(file, "lexicon").filter(needed) for file in model.files("lexicon"))
    # The vocabularies stay whole: they are small, and truecasing depends on all of the source's.
    filtered = {"lexicon", "phrases", *model.features.lm_tables}
    small = {name: model.read_table(name) for name in model.manifest.tables if name not in filtered}
    small["lexicon"] = pa.concat_tables(lexicon)
    return {name: write_table(draft, name, rows) for name, rows in small.items()}


def _numbered(model: ModelFolder, table: str) -> list[tuple[int, Location]]:
    return list(enumerate(file.resolve() for file in model.files(table)))


def _filter_phrases(
    work: Workspace, draft: Location, files: list[tuple[int, Location]]
) -> tuple[list[Part], TargetWords]:
    """Filter some files of the phrase table. Return the new parts, and their target words."""
    slots, *groups = work.load_shared("spans")
    spans = SourceSpans(KeyIndex(slots), Ragged(*groups))
    parts = []
    target_words = []
    for number, file in files:
        rows, words = select_phrases(file, spans)
        parts.append(write_part(draft, "phrases", number, rows))
        target_words.append(words)
    return parts, merge_words(target_words)


def _filter_ngrams(
    work: Workspace, draft: Location, table: str, part: tuple[int, Location]
) -> Part:
    """Filter one file of a language model, and return the new part."""
    usable = TargetWords(*work.load_shared(f"usable-{table}"))
    number, file = part
    return write_part(draft, table, number, select_ngrams(file, usable))
