"""Filter a model's tables for several texts, reading each of its files once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.progress import log
from smt_decoder.components.compiled.selection.ngrams import select_ngrams
from smt_decoder.components.compiled.selection.piece_index import NO_LIMIT, PieceIndex
from smt_decoder.components.compiled.selection.rows import piece_indexes
from smt_decoder.components.compiled.selection.spans import (
    SourceSpans,
    source_spans,
    wanted_rows,
)
from smt_decoder.components.features.context.filtering import RowFilter
from smt_decoder.components.features.registry import CONTEXT
from smt_decoder.config.settings import thread_count
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.model.folder import ModelFolder, Reader, read_part
from smt_decoder.model.manifest import Limits, Part
from smt_decoder.model.publishing import copy_tables
from smt_decoder.model.weights import WEIGHTS_FILE
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.source import Source
from smt_decoder.tools.filtering.workers import Shared, Workers

Tables = dict[str, list[Part]]
# Takes one file's rows, and gives those to keep by each text's number. It must be fit to pickle.
Selection = Callable[[pa.Table], dict[int, pa.Table]]


class Target(NamedTuple):
    """A text, and the empty folder for its model."""

    source: Source
    folder: Location
    inputs: list[dict[str, Any]]  # says in the manifest what the model is for


def write_filtered(full: ModelFolder, targets: Sequence[Target], workers: Workers) -> None:
    """Write for each target a model that translates its text exactly as the full one does."""
    targets = [target._replace(source=target.source.searched) for target in targets]
    spans = [source_spans(target.source, full, thread_count(None)) for target in targets]
    asked = [wanted_rows(t.source, found, full) for t, found in zip(targets, spans, strict=True)]
    selections: dict[str, Selection] = {
        table: partial(
            _phrase_rows, rows.select, [workers.share(of_text[table].arrays) for of_text in asked]
        )
        for table, rows in asked[0].items()
    }
    phrases = _filter_tables("Filtering phrases", full, selections, targets, workers)
    complete(full, targets, spans, phrases, workers)


def complete(
    full: ModelFolder,
    targets: Sequence[Target],
    spans: Sequence[SourceSpans],
    phrases: Sequence[Tables],
    workers: Workers,
    limits: Limits | None = None,
) -> None:
    """Write the rest of each target's model, once its phrase tables are there."""
    wanted: dict[str, dict[int, Shared]] = {}
    main = full.features.main_table
    for number, (source, folder, _) in enumerate(targets):
        readers = [
            Reader(part.rows, partial(read_part, folder / main / part.file, main))
            for part in phrases[number][main]
        ]
        # In a lattice a jump is not measured by the nodes' numbers.
        jump = limits.distortion_limit if limits and not source.graphs else NO_LIMIT
        indexes = piece_indexes(full, source, spans[number], readers, jump) or {}
        for table, index in indexes.items():
            wanted.setdefault(table, {})[number] = workers.share(index)
    selections: dict[str, Selection] = {
        table: partial(_ngram_rows, indexes) for table, indexes in wanted.items()
    }
    ngrams = _filter_tables("Filtering n-grams", full, selections, targets, workers)
    selections = _context_selections(full, targets)
    context = _filter_tables("Filtering the context", full, selections, targets, workers)
    for number, (target, rows) in enumerate(zip(targets, _lexicons(full, targets), strict=True)):
        lexicon = {"lexicon": write_table(target.folder, "lexicon", rows)}
        _finish(full, target, phrases[number] | ngrams[number] | context[number] | lexicon, limits)


def _filter_tables(
    label: str,
    full: ModelFolder,
    selections: dict[str, Selection],
    targets: Sequence[Target],
    workers: Workers,
) -> list[Tables]:
    """Write each text's rows of some tables, with a task for each of their files."""
    files = [
        (table, number, file.resolve())
        for table in selections
        for number, file in enumerate(full.files(table))
    ]
    task = partial(_filter_file, selections, [target.folder for target in targets])
    results = workers.map(label, task, files) if files else []
    tables: list[Tables] = [{} for _ in targets]
    for (table, _, _), parts in zip(files, results, strict=True):
        for text, part in parts.items():
            tables[text].setdefault(table, []).append(part)
    return tables


def _filter_file(
    selections: dict[str, Selection], folders: list[Location], part: tuple[str, int, Location]
) -> dict[int, Part]:
    table, number, file = part
    selected = selections[table](read_part(file, table))
    return {text: write_part(folders[text], table, number, rows) for text, rows in selected.items()}


def _phrase_rows(
    select: Callable[..., list[pa.Table]], wanted: list[Shared], rows: pa.Table
) -> dict[int, pa.Table]:
    return dict(enumerate(select(rows, [arrays() for arrays in wanted])))


def _ngram_rows(indexes: dict[int, Shared], rows: pa.Table) -> dict[int, pa.Table]:
    selected = select_ngrams(rows, [PieceIndex(*arrays()) for arrays in indexes.values()])
    return dict(zip(indexes, selected, strict=True))


def _context_rows(row_filters: list[RowFilter], rows: pa.Table) -> dict[int, pa.Table]:
    return {text: rows.filter(row_filter(rows)) for text, row_filter in enumerate(row_filters)}


def _context_selections(full: ModelFolder, targets: Sequence[Target]) -> dict[str, Selection]:
    """Ask the features of context which rows of their tables each text needs."""
    wanted: dict[str, list[RowFilter]] = {}
    for name, target in product(full.features.context, targets):
        words = target.source.truecased.words
        for table, row_filter in CONTEXT[name].row_filters(full, words).items():
            wanted.setdefault(table, []).append(row_filter)
    return {table: partial(_context_rows, row_filters) for table, row_filters in wanted.items()}


def _lexicons(full: ModelFolder, targets: Sequence[Target]) -> list[pa.Table]:
    """Return for each text the lexicon's rows of its own words."""
    word = pc.field("source")
    conditions = [word.isin(target.source.truecased.words) | word.is_null() for target in targets]
    parts = (read_part(file, "lexicon") for file in full.files("lexicon"))
    by_file = [list(map(rows.filter, conditions)) for rows in parts]
    return list(map(pa.concat_tables, zip(*by_file, strict=True)))


def _finish(full: ModelFolder, target: Target, written: Tables, limits: Limits | None) -> None:
    """Copy the other tables and the weights, and write the manifest.

    The vocabularies stay whole: they are small, and truecasing depends on all of the source's.
    """
    whole = {name: parts for name, parts in full.manifest.tables.items() if name not in written}
    copy_tables(whole, {name: full.path / name for name in whole}, target.folder, may_link=False)
    with new_file(target.folder / WEIGHTS_FILE) as stream:
        stream.write((full.path / WEIGHTS_FILE).read_bytes())
    manifest = replace(
        full.manifest,
        tables=full.manifest.tables | written,
        limits=limits or full.manifest.limits,
        provenance=full.manifest.provenance | {"filtered_for": target.inputs},
    )
    manifest.write(target.folder)
    counts = zip(manifest.pairs_and_ngrams, full.manifest.pairs_and_ngrams, strict=True)
    for (kept, total), rows in zip(counts, ("phrase pairs", "n-grams"), strict=True):
        log.info("Kept %d of %d %s", kept, total, rows)
