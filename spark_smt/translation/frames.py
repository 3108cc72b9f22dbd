"""A column of translations, in Arrow batches."""

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame
from pyspark.sql.pandas import functions
from pyspark.sql.types import StringType

from smt_decoder.errors import InputError
from spark_smt.translation.workers import SharedModel, load


def with_translations(model: SharedModel, frame: DataFrame, column: str, added: str) -> DataFrame:
    if column not in frame.columns or not isinstance(frame.schema[column].dataType, StringType):
        raise InputError(f"the DataFrame has no string column {column!r}. It has {frame.dtypes}")
    if added.lower() in map(str.lower, frame.columns):
        raise InputError(f"the DataFrame has a column {added!r} already. Name another")

    def translate(cells: pa.Array) -> pa.Array:
        return _translate_cells(model, cells)

    function = functions.arrow_udf(translate, StringType())  # type: ignore[call-overload]
    return frame.withColumn(added, function(frame[f"`{column.replace('`', '``')}`"]))


def _translate_cells(model: SharedModel, cells: pa.Array) -> pa.Array:
    lines = pc.split_pattern(cells, "\n")
    translated = pa.array(load(model).translate(lines.flatten().to_pylist()), pa.string())
    return pc.binary_join(
        pa.ListArray.from_arrays(lines.offsets, translated, mask=cells.is_null()), "\n"
    )
