"""Filter a model's tables for several texts, reading each of its files once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from smt_decoder.base.progress import log
from smt_decoder.components.compiled.selection.spans import source_spans
from smt_decoder.components.filtering import FilterJob, Selection
from smt_decoder.components.loading import load_components
from smt_decoder.config.settings import thread_count
from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.model.folder import ModelFolder, Reader, read_part
from smt_decoder.model.manifest import Limits, Part
from smt_decoder.model.publishing import copy_tables
from smt_decoder.model.weights import WEIGHTS_FILE
from smt_decoder.model.writer import write_part, write_table
from smt_decoder.preprocessing.source import Source
from smt_decoder.tools.filtering.workers import Workers

Tables = dict[str, list[Part]]


class Target(NamedTuple):
    """A text, and the empty folder for its model."""

    source: Source
    folder: Location
    inputs: list[dict[str, Any]]  # says in the manifest what the model is for


def write_filtered(
    full: ModelFolder,
    targets: Sequence[Target],
    workers: Workers,
    limits: Limits | None = None,
    begun: Tables | None = None,
) -> None:
    """Write for each target a model that translates its text exactly as the full one does.

    With `limits`, that holds only within them. The `begun` tables are in the folder already.
    """
    sources = [target.source.searched for target in targets]
    spans = [source_spans(source, full, thread_count(None)) for source in sources]
    written = [dict(begun or {}) for _ in targets]

    def kept(text: int, table: str) -> list[Reader]:
        folder = targets[text].folder / table
        parts = written[text][table]
        return [Reader(part.rows, partial(read_part, folder / part.file, table)) for part in parts]

    def write(text: int, table: str, rows: pa.Table) -> None:
        written[text][table] = write_table(targets[text].folder, table, rows)

    job = FilterJob(full, sources, spans, kept, write, workers.share, limits)
    names = full.manifest.components
    for name, component in zip(names, load_components(names), strict=True):
        asked = component.selections(job).items()
        selections = {table: selection for table, selection in asked if table not in (begun or {})}
        filtered = _filter_tables(f"Filtering {name}", full, selections, targets, workers)
        for tables, more in zip(written, filtered, strict=True):
            tables.update(more)
    for target, tables in zip(targets, written, strict=True):
        _finish(full, target, tables, limits)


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


def _finish(full: ModelFolder, target: Target, written: Tables, limits: Limits | None) -> None:
    """Copy the other tables and the weights, and write the manifest."""
    added = full.additions.tables.items()
    written = written | {name: write_table(target.folder, name, rows) for name, rows in added}
    trained = full.manifest.trained.tables
    whole = {name: parts for name, parts in trained.items() if name not in written}
    copy_tables(whole, {name: full.path / name for name in whole}, target.folder, may_link=False)
    with new_file(target.folder / WEIGHTS_FILE) as stream:
        stream.write((full.path / WEIGHTS_FILE).read_bytes())
    manifest = replace(
        full.manifest,
        tables=trained | written,
        limits=limits or full.manifest.limits,
        provenance=full.manifest.provenance | {"filtered_for": target.inputs},
    )
    manifest.write(target.folder)
    counts = zip(manifest.pairs_and_ngrams, full.manifest.pairs_and_ngrams, strict=True)
    for (kept, total), rows in zip(counts, ("phrase pairs", "n-grams"), strict=True):
        log.info("Kept %d of %d %s", kept, total, rows)
