"""From a text's rows of the phrase table to those of its language models."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pyarrow as pa

from smt_decoder.base.progress import log
from smt_decoder.components.compiled.selection.ngrams import select_ngrams
from smt_decoder.components.compiled.selection.offers import offers_for, unit_hashes
from smt_decoder.components.compiled.selection.piece_index import NO_LIMIT, PieceIndex, index_pieces
from smt_decoder.components.compiled.selection.spans import SourceSpans, source_spans, wanted_rows
from smt_decoder.files.storage import Location
from smt_decoder.model.folder import ModelFolder, Reader, read_part
from smt_decoder.preprocessing.source import Source

# Indexing takes about 300 bytes for each. A text with more needs most n-grams anyway.
MOST_INDEXED_PAIRS = 4_000_000


def piece_indexes(
    model: ModelFolder,
    source: Source,
    spans: SourceSpans,
    phrases: Sequence[Reader],
    distortion_limit: int = NO_LIMIT,
) -> dict[str, PieceIndex] | None:
    """Index a text's rows of the phrase table for each language model's table.

    Return None if they are too many. The language models are then needed whole.
    """
    if (pairs := sum(part.rows for part in phrases)) > MOST_INDEXED_PAIRS:
        log.info("The text uses %s phrase pairs, so all n-grams are kept", f"{pairs:,}")
        return None
    offers = offers_for(model, source, spans, phrases)
    tables = model.features.lm_tables
    units = list(dict.fromkeys(tables.values()))

    def index_of(unit: str) -> PieceIndex:
        return index_pieces(offers, *unit_hashes(offers, unit), distortion_limit)

    with ThreadPoolExecutor(len(units)) as pool:
        by_unit = dict(zip(units, pool.map(index_of, units), strict=True))
    return {table: by_unit[unit] for table, unit in tables.items()}


def selected_rows(
    model: ModelFolder, source: Source, columns: list[str], threads: int
) -> dict[str, list[Reader]]:
    """Read what a text needs of some `columns` of the phrase table, and of the language models."""
    source = source.searched
    spans = source_spans(source, model, threads)
    main = model.features.main_table
    select, arrays = wanted_rows(source, spans, model)[main]

    def phrases_in(file: Location) -> pa.Table:
        return select(read_part(file, main, columns), [arrays])[0]

    def ngrams_in(index: PieceIndex, file: Location) -> pa.Table:
        return select_ngrams(read_part(file, "lm"), [index])[0]

    with ThreadPoolExecutor(threads) as pool:
        selected = {main: list(map(Reader.of, pool.map(phrases_in, model.files(main))))}
        indexes = piece_indexes(model, source, spans, selected[main])
        for table in model.features.lm_tables:
            selected[table] = model.readers(table)
            if indexes:
                parts = pool.map(partial(ngrams_in, indexes[table]), model.files(table))
                selected[table] = list(map(Reader.of, parts))
    return selected
