"""A column of translations, in Arrow batches."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, SparkSession, functions
from pyspark.sql.pandas import functions as batch_functions
from pyspark.sql.types import StringType

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.checks.language import SAMPLED_LINES
from spark_smt.cluster.batches import needs_no_pandas, obstacle_to_batches
from spark_smt.translation.workers import SharedModel, load_for


def with_translations(model: SharedModel, frame: DataFrame, column: str, added: str) -> DataFrame:
    """Return `frame` with the translations of its string `column` in a new column, `added`."""
    if column not in frame.columns or not isinstance(frame.schema[column].dataType, StringType):
        raise InputError(f"the DataFrame has no string column {column!r}. It has {frame.dtypes}")
    if added.lower() in map(str.lower, frame.columns):
        raise InputError(f"the DataFrame has a column {added!r} already. Name another")

    cells = frame[f"`{column.replace('`', '``')}`"]
    if model.checks and not frame.isStreaming:
        _check(model, frame.select(cells.alias("text")).where("text != ''"))
    return frame.withColumn(added, _column_function(model, frame.sparkSession)(cells))


def _check(model: SharedModel, texts: DataFrame) -> None:
    """Refuse a column that the model would ruin. All of it is read only if its start is refused."""

    def first_lines(rows: DataFrame) -> list[str]:
        return [line for row in rows.take(SAMPLED_LINES) for line in row.text.split("\n")]

    try:
        model.check(first_lines(texts))
    except InputError:
        model.check(first_lines(texts.orderBy(functions.rand(0))))


def _column_function(model: SharedModel, session: SparkSession) -> Any:
    """Make the quickest kind of user-defined function that this Spark can run."""

    def translate_array(cells: pa.Array) -> pa.Array:
        return _translate_cells(model, cells)

    def translate_series(cells):  # type: ignore[no-untyped-def]  # Spark would read the hints
        return translate_array(pa.array(cells.tolist(), pa.string(), from_pandas=True)).to_pandas()

    def translate_cell(cell: str | None) -> str | None:
        return translate_array(pa.array([cell], pa.string()))[0].as_py()

    if needs_no_pandas(session):
        return batch_functions.arrow_udf(translate_array, StringType())  # type: ignore[call-overload]
    if not (obstacle := obstacle_to_batches(session)):
        return batch_functions.pandas_udf(translate_series, StringType())  # type: ignore[call-overload]
    log.warning("Translating cell by cell, which is slower, because %s", obstacle)
    return functions.udf(translate_cell, StringType(), useArrow=False)


def _translate_cells(model: SharedModel, cells: pa.Array) -> pa.Array:
    """Translate each cell line by line. A null cell stays null."""
    lines = pc.split_pattern(cells, "\n")
    source = lines.flatten().to_pylist()
    translated = pa.array(load_for(model, source).translate(source), pa.string())
    by_cell = pa.ListArray.from_arrays(lines.offsets, translated, mask=cells.is_null())
    return pc.binary_join(by_cell, "\n")
