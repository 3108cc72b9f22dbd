"""A column of translations, in Arrow batches."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, SparkSession, functions
from pyspark.sql.pandas import functions as batch_functions
from pyspark.sql.types import StringType

from smt_decoder.base.errors import InputError
from smt_decoder.base.progress import log
from smt_decoder.base.reviewing import UntranslatedLog, reasons_in
from smt_decoder.checks.language import SAMPLED_LINES
from smt_decoder.formats.documents.interface import excerpt
from spark_smt.cluster.batches import needs_no_pandas, obstacle_to_batches
from spark_smt.translation.workers import SharedModel, load_for


def with_translations(
    model: SharedModel, frame: DataFrame, column: str, added: str, reasons: str | None
) -> DataFrame:
    """Return `frame` with the translations of its string `column` in a new column, `added`.

    `reasons` names another new column, which says why a cell has an untranslated line.
    """
    if column not in frame.columns or not isinstance(frame.schema[column].dataType, StringType):
        raise InputError(f"the DataFrame has no string column {column!r}. It has {frame.dtypes}")
    names = [name.lower() for name in frame.columns]
    for name in [added] if reasons is None else [added, reasons]:
        if name.lower() in names:
            raise InputError(f"the DataFrame has a column {name!r} already. Name another")
        names.append(name.lower())

    cells = _column(frame, column)
    if model.checks and not frame.isStreaming:
        _check(model, frame.select(cells.alias("text")).where("text != ''"))
    translate = partial(_translate_cells, model, reasons is not None)
    frame = frame.withColumn(added, _column_function(translate, frame.sparkSession)(cells))
    if reasons is None:
        return frame
    parts = functions.split(_column(frame, added), "\n", 2)
    return frame.withColumns({added: parts[1], reasons: functions.when(parts[0] != "", parts[0])})


def _column(frame: DataFrame, name: str) -> Column:
    return frame[f"`{name.replace('`', '``')}`"]


def _check(model: SharedModel, texts: DataFrame) -> None:
    """Refuse a column that the model would ruin. All of it is read only if its start is refused."""

    def first_lines(rows: DataFrame) -> list[str]:
        return [line for row in rows.take(SAMPLED_LINES) for line in row.text.split("\n")]

    try:
        model.check(first_lines(texts))
    except InputError:
        model.check(first_lines(texts.orderBy(functions.rand(0))))


def _column_function(translate: Callable[[pa.Array], pa.Array], session: SparkSession) -> Any:
    """Make the quickest kind of user-defined function that this Spark can run."""

    def translate_array(cells: pa.Array) -> pa.Array:
        return translate(cells)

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


def _translate_cells(model: SharedModel, with_reasons: bool, cells: pa.Array) -> pa.Array:
    """Translate each cell line by line. A null cell stays null.

    `with_reasons` puts a line before each: why a line of it is untranslated, or else nothing.
    So every kind of function returns plain strings.
    """
    lines = pc.split_pattern(cells, "\n")
    source = lines.flatten().to_pylist()
    texts = load_for(model, source).translate(source)
    reasons = reasons_in(texts)
    with UntranslatedLog() as left:
        left.add(reasons, lambda index: f"The line {excerpt(source[index])}")
    translated = pa.array(texts, pa.string())
    by_cell = pa.ListArray.from_arrays(lines.offsets, translated, mask=cells.is_null())
    joined = pc.binary_join(by_cell, "\n")
    if not with_reasons:
        return joined
    first_lines = [""] * len(cells)
    cell_of_line = pc.list_parent_indices(lines)
    for index, reason in reversed(reasons):
        first_lines[cell_of_line[index].as_py()] = reason.replace("\n", " ")
    return pc.binary_join_element_wise(pa.array(first_lines, pa.string()), joined, "\n")
