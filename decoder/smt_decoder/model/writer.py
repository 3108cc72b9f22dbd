"""Write the Parquet files of a model's tables."""

import hashlib

import pyarrow as pa
import pyarrow.parquet as pq

from smt_decoder.files.storage import Location
from smt_decoder.files.writing import new_file
from smt_decoder.model.manifest import Part
from smt_decoder.model.schema import all_columns, schema_of

ROWS_PER_PART = 1_000_000


def write_part(folder: Location, table: str, index: int, rows: pa.Table) -> Part:
    """Write one file of a table. A task that runs twice writes the same file, whole."""
    schema = schema_of(table, all_columns(table, rows.column_names))
    sink = pa.BufferOutputStream()
    pq.write_table(
        rows.select(schema.names).cast(schema),
        sink,
        compression="zstd",
        # For the other columns a dictionary costs more time than it saves space.
        use_dictionary=["alignment"],
        # fastparquet reads nulls once a column has outgrown its dictionary.
        dictionary_pagesize_limit=1 << 30,
        write_statistics=False,
        # pyarrow 27 defaults to version 2, where fastparquet cannot read a page of only nulls.
        data_page_version="1.0",
        write_batch_size=1 << 14,
        write_page_checksum=True,
    )
    name = f"part-{index:05d}.parquet"
    content = sink.getvalue()
    with new_file(folder / table / name) as stream:
        stream.write(content)
    return Part(name, rows.num_rows, len(content), hashlib.sha256(content).hexdigest())


def write_table(folder: Location, table: str, rows: pa.Table) -> list[Part]:
    """Write a table that is all in memory. An empty one still gets a file, for its columns."""
    return [
        write_part(folder, table, index, rows.slice(start, ROWS_PER_PART))
        for index, start in enumerate(range(0, max(1, len(rows)), ROWS_PER_PART))
    ]
