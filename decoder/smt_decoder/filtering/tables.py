"""Filter a model's tables for several texts, reading each of its files once."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.progress import log
from smt_decoder.compiled.selection.ngrams import select_ngrams
from smt_decoder.compiled.selection.piece_index import NO_LIMIT, PieceIndex
from smt_decoder.compiled.selection.rows import piece_indexes
from smt_decoder.compiled.selection.spans import (
    SourceSpans,
    source_spans,
    wanted_rows,
)
from smt_decoder.features.context.filtering import RowFilter
from smt_decoder.features.registry import CONTEXT
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.filtering.workers import Shared, Workers
from smt_decoder.model.folder import ModelFolder, Reader, read_part
from smt_decoder.model.manifest import Limits, Part
from smt_decoder.model.publishing import copy_tables
from smt_decoder.model.weights import WEIGHTS_FILE
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.source import Source
from smt_decoder.settings import thread_count

Tables = dict[str, list[Part]]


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
    phrases: list[Tables] = [{} for _ in targets]
    for table in asked[0]:
        wanted = [
            (target.folder, workers.share(of_text[table].arrays))
            for target, of_text in zip(targets, asked, strict=True)
        ]
        task = partial(_filter_phrases, table, asked[0][table].select, wanted)
        by_file = workers.map("Filtering phrases", task, _numbered(full, table))
        for written, *parts in zip(phrases, *by_file, strict=True):
            written[table] = parts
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
    tables: list[Tables] = list(map(dict, phrases))
    wanted: dict[str, dict[int, tuple[Location, Shared]]] = {}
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
            wanted.setdefault(table, {})[number] = folder, workers.share(index)
    files = [(table, *file) for table in wanted for file in _numbered(full, table)]
    results = workers.map("Filtering n-grams", partial(_filter_ngrams, wanted), files)
    for (table, _, _), parts in zip(files, results, strict=True):
        for number, part in zip(wanted[table], parts, strict=True):
            tables[number].setdefault(table, []).append(part)
    for written, of_context in zip(tables, _context_tables(full, targets, workers), strict=True):
        written.update(of_context)
    for target, written, rows in zip(targets, tables, _lexicons(full, targets), strict=True):
        written["lexicon"] = write_table(target.folder, "lexicon", rows)
        _finish(full, target, written, limits)


def _numbered(model: ModelFolder, table: str) -> list[tuple[int, Location]]:
    return list(enumerate(file.resolve() for file in model.files(table)))


def _filter_phrases(
    table: str,
    select: Callable[..., list[pa.Table]],
    wanted: list[tuple[Location, Shared]],
    part: tuple[int, Location],
) -> list[Part]:
    """Filter one file of a phrase table, and return each text's new part."""
    number, file = part
    needed = [shared() for _, shared in wanted]
    selected = zip(wanted, select(read_part(file, table), needed), strict=True)
    return [write_part(folder, table, number, rows) for (folder, _), rows in selected]


def _filter_ngrams(
    wanted: dict[str, dict[int, tuple[Location, Shared]]], part: tuple[str, int, Location]
) -> list[Part]:
    """Filter one file of a language model, and return each text's new part."""
    table, number, file = part
    folders, shared = zip(*wanted[table].values(), strict=True)
    selected = select_ngrams(read_part(file, "lm"), [PieceIndex(*arrays()) for arrays in shared])
    pairs = zip(folders, selected, strict=True)
    return [write_part(folder, table, number, rows) for folder, rows in pairs]


def _context_tables(full: ModelFolder, targets: Sequence[Target], workers: Workers) -> list[Tables]:
    """Write each text's rows of the tables of context, as their features choose them."""
    wanted: dict[str, list[tuple[Location, RowFilter]]] = {}
    for name, (source, folder, _) in product(full.features.context, targets):
        for table, row_filter in CONTEXT[name].row_filters(full, source.truecased.words).items():
            wanted.setdefault(table, []).append((folder, row_filter))
    tables: list[Tables] = [{} for _ in targets]
    if files := [(table, *file) for table in wanted for file in _numbered(full, table)]:
        results = workers.map("Filtering the context", partial(_filter_context, wanted), files)
        for (table, _, _), parts in zip(files, results, strict=True):
            for written, part in zip(tables, parts, strict=True):
                written.setdefault(table, []).append(part)
    return tables


def _filter_context(
    wanted: dict[str, list[tuple[Location, RowFilter]]], part: tuple[str, int, Location]
) -> list[Part]:
    """Filter one file of a table of context, and return each text's new part."""
    table, number, file = part
    rows = read_part(file, table)
    return [
        write_part(folder, table, number, rows.filter(row_filter(rows)))
        for folder, row_filter in wanted[table]
    ]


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
