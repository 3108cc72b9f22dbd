"""Read files with a pair in each record: JSON Lines and Parquet.

Nested fields are named like translation.fr.
"""

import json
import re
from collections.abc import Iterator
from io import BufferedReader
from itertools import chain
from typing import Any

from smt_decoder.base.errors import InputError, is_failed_io
from smt_decoder.files.decoding import UNDECODABLE
from smt_decoder.files.storage import Location
from smt_decoder.formats.bitext.columns import Choice, Pairs

_SURROGATE = re.compile("[\ud800-\udfff]")


def read_json_lines(blocks: Iterator[list[str]], path: Location, choice: Choice) -> Iterator[Pairs]:
    """Read pairs from blocks of JSON lines. The first block with records settles the keys."""
    keys = None
    lines_before = 0
    for lines in blocks:
        records = [
            _record(line, number, path) for number, line in enumerate(lines, lines_before + 1)
        ]
        if keys is None and any(records):
            names = list(dict.fromkeys(chain.from_iterable(records)))
            is_pair = names == ["1", "2"] and not choice.columns
            keys = names if is_pair else [names[i] for i in choice.require(names, path)]
        numbered = list(enumerate(records, lines_before + 1))
        source, target = (
            [_text(record.get(key), number, path) for number, record in numbered]
            for key in keys or ("", "")
        )
        lines_before += len(lines)
        yield source, target


def _record(line: str, number: int, path: Location) -> dict[str, Any]:
    """Parse a line into a flat record. The items of a list get the keys "1", "2" and so on."""
    try:
        # Numbers stay as they are written, and control characters may be unescaped.
        value = json.loads(line.strip() or "{}", strict=False, parse_int=str, parse_float=str)
    except (ValueError, RecursionError):
        value = None
    if isinstance(value, list):
        return {str(position): item for position, item in enumerate(value, 1)}
    if not isinstance(value, dict):
        raise InputError(
            f"{path}, line {number}: not a JSON object. "
            'Put one on each line, such as {"source": "...", "target": "..."}'
        )
    for key in [key for key, inner in value.items() if isinstance(inner, dict)]:
        value |= {f"{key}.{name}": item for name, item in value.pop(key).items()}
    return value


def _text(value: object, number: int, path: Location) -> str:
    """Return a field as one line of text. Lone surrogates become `UNDECODABLE`."""
    if value is None or value != value:  # pandas writes NaN for an empty cell
        return ""
    if not isinstance(value, str):
        raise InputError(f"{path}, line {number}: a sentence is not a string. Mend the line")
    if value.isprintable():
        return value
    return _SURROGATE.sub(UNDECODABLE, value).replace("\n", " ")


def read_parquet(
    stream: BufferedReader, path: Location, choice: Choice, row_groups: range | None = None
) -> Iterator[Pairs]:
    """Yield the pairs of a Parquet file, or of some row groups, reading only their two columns."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    def lines(column: Any) -> list[str]:
        texts = pc.replace_substring(column.cast(pa.large_string()), "\n", " ")
        return texts.fill_null("").to_pylist()

    try:
        file = pq.ParquetFile(stream, page_checksum_verification=True)
        names = file.schema_arrow.empty_table().flatten().column_names
        chosen = [names[index] for index in choice.require(names, path)]
        for batch in file.iter_batches(row_groups=row_groups, columns=chosen):
            rows = pa.Table.from_batches([batch]).flatten()
            yield lines(rows[chosen[0]]), lines(rows[chosen[1]])
    except InputError:
        raise
    except (OSError, ValueError, KeyError, pa.ArrowException) as error:
        if is_failed_io(error):
            raise
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as Parquet with two columns of text ({cause}). Copy it again"
        ) from None
