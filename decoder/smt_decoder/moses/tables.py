"""Moses's phrase and reordering tables, read into rows of the `phrases` table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.arrays import Array
from smt_decoder.errors import InputError
from smt_decoder.hashing import index_keys
from smt_decoder.model.schema import PHRASE_SCORES, REORDERING_SCORES, SCHEMAS
from smt_decoder.moses.fields import Lines, join_lists, nonblank_lines
from smt_decoder.strings import Strings, as_strings, hash_texts, to_numpy

_COUNTS = ["target_count", "source_count", "count"]
_COUNTS_PATTERN = "^" + " +".join(rf"(?P<{name}>\d+\.?\d*(?:e\+?\d\d?)?)" for name in _COUNTS)


def read_phrase_table(path: Path, reordering_path: Path | None) -> Iterator[pa.Table]:
    """Yield the table block by block. Only the reordering scores are held in memory."""
    reordering = _Reordering(reordering_path)
    for lines in _filled(path):
        columns = _Fields(lines, len(PHRASE_SCORES))
        found = pc.extract_regex(columns.field(4), _COUNTS_PATTERN).flatten()
        counts = [pc.round(column.cast(pa.float64())) for column in found]
        yield (
            pa.table(
                {
                    "source": columns.source,
                    "target": columns.target,
                    **dict(zip(PHRASE_SCORES, columns.scores.T, strict=True)),
                    "alignment": columns.field(3),
                    **dict(zip(_COUNTS, counts, strict=True)),
                    **reordering.columns(columns.keys()),
                }
            )
            .select(SCHEMAS["phrases"].names)
            .cast(SCHEMAS["phrases"], safe=False)
        )


def _filled(path: Path) -> Iterator[Lines]:
    lines = None
    for lines in nonblank_lines(path):
        yield lines
    if lines is None:
        raise InputError(f"{path} has only empty lines. Check how it was made")


class _Fields:
    """Lines of the form `source ||| target ||| scores`, with any further fields."""

    def __init__(self, lines: Lines, score_count: int) -> None:
        problem = f"expected 'source ||| target ||| {score_count} probabilities'. Mend the line"
        self._fields = pc.split_pattern(lines.texts, "|||")
        self._offsets = to_numpy(self._fields.offsets)
        lines.require(np.diff(self._offsets) >= 3, problem)
        self.source, self.target = (
            join_lists(pc.ascii_split_whitespace(self.field(index))) for index in (0, 1)
        )
        lines.require(to_numpy(pc.not_equal(self.source, "")), problem)
        scores = pc.ascii_split_whitespace(self.field(2))
        lines.require(to_numpy(pc.list_value_length(scores)) == score_count, problem)
        values = lines.parse_numbers(scores.flatten(), problem)
        lines.require((values >= 0) & (values < 1e30), problem)
        self.scores = values.astype(np.float32)

    def field(self, index: int) -> Strings:
        """Null for a line that has no such field."""
        positions = pa.array(self._offsets[:-1] + index, mask=np.diff(self._offsets) <= index)
        return pc.ascii_trim_whitespace(self._fields.flatten().take(positions))

    def keys(self) -> Array:
        tab = as_strings(["\t"])[0]
        return hash_texts(pc.binary_join_element_wise(self.source, self.target, tab))


class _Reordering:
    def __init__(self, path: Path | None) -> None:
        keys, scores = [np.empty(0, np.int64)], [np.empty((0, len(REORDERING_SCORES)), np.float32)]
        for lines in _filled(path) if path else ():
            fields = _Fields(lines, len(REORDERING_SCORES))
            keys.append(fields.keys())
            scores.append(fields.scores)
        self._pairs, numbers = index_keys(np.concatenate(keys))
        # The spare last row is what a pair with no entry reads, before it is masked.
        self._scores = np.zeros((len(numbers) + 1, len(REORDERING_SCORES)), np.float32)
        self._scores[numbers] = np.concatenate(scores)

    def columns(self, keys: Array) -> dict[str, pa.Array]:
        rows = self._pairs.find(keys)
        return {
            name: pa.array(self._scores[rows, index], mask=rows < 0)
            for index, name in enumerate(REORDERING_SCORES)
        }
