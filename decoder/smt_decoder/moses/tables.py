"""Moses's phrase, reordering and generation tables, read into rows of a model's."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array
from smt_decoder.base.concatenating import concatenated
from smt_decoder.base.errors import InputError
from smt_decoder.base.hashing import index_keys
from smt_decoder.base.strings import Strings, hash_texts, split_words, to_numpy
from smt_decoder.files.fields import Lines, join_lists, nonblank_lines
from smt_decoder.model.factors import Mapping
from smt_decoder.model.reordering import reordering_columns
from smt_decoder.model.schema import all_columns, schema_of
from smt_decoder.moses.ini import MosesSystem, ReorderingTable
from smt_decoder.moses.main_tables import COUNTS, main_table_of
from smt_decoder.text.factors import has_factors, projected_lines

_COUNTS_PATTERN = "^" + " +".join(rf"(?P<{name}>\d+\.?\d*(?:e\+?\d\d?)?)" for name in COUNTS)


def read_phrase_table(system: MosesSystem, number: int) -> Iterator[tuple[pa.Table, Strings]]:
    """Yield one of the system's phrase tables block by block, with its targets as they are written.

    Only the reordering scores are held in memory. They go to the first table.
    """
    mapping = system.features.mappings[number]
    scores = mapping.scores
    listed = system.reordering_tables.items() if number == 0 else ()
    reordering = [_Reordering(*item, system) for item in listed]
    for lines in _filled(system.tables[number], system.encoding):
        fields = _Fields(lines, len(scores), system.has_classes)
        if system.features.factors:
            _require_factors(lines, fields.source, fields.target, mapping)
        written = pc.extract_regex(fields.field(4), _COUNTS_PATTERN).flatten()
        counts = [count.cast(pa.float64()) for count in written]
        columns = {
            "source": fields.source,
            "target": fields.target,
            **dict(zip(scores, fields.scores.T, strict=True)),
            "alignment": fields.field(3),
            **dict(zip(COUNTS, counts, strict=True)),
        }
        for table in reordering:
            columns |= table.columns(fields)
        columns = main_table_of(system.features).imported(lines, columns)
        names = all_columns(mapping.table, list(columns))
        rows = pa.table({name: columns.get(name, pa.nulls(len(lines.texts))) for name in names})
        yield rows.cast(schema_of(mapping.table, names), safe=False), fields.written_target


def read_generation_table(system: MosesSystem, number: int) -> Iterator[pa.Table]:
    """Yield a table whose lines are a token's factors, some more of them, and scores."""
    mapping = system.features.mappings[number]
    problem = f"expected two tokens and {len(mapping.scores)} probabilities. Mend the line"
    for lines in _filled(system.tables[number], system.encoding):
        fields = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines.texts))
        lines.require(to_numpy(pc.list_value_length(fields)) == 2 + len(mapping.scores), problem)
        source, target = (pc.list_element(fields, n) for n in (0, 1))
        _require_factors(lines, source, target, mapping)
        values = lines.parse_numbers(pc.list_slice(fields, 2).flatten(), problem)
        lines.require((values >= 0) & (values < 1e30), problem)
        scores = dict(zip(mapping.scores, values.astype(np.float32).T, strict=True))
        yield pa.table({"source": source, "target": target, **scores})


def _require_factors(lines: Lines, source: Strings, target: Strings, mapping: Mapping) -> None:
    for phrases, factors in ((source, mapping.inputs), (target, mapping.outputs)):
        ids, tokens = split_words(phrases)
        lines.require(
            ids.filter(~has_factors(tokens, len(factors))[ids.values]).lengths == 0,
            f"expected {len(mapping.inputs)} factor(s) in each token on the left, and "
            f"{len(mapping.outputs)} on the right. Mend the line, or the factors in moses.ini",
        )


def _filled(path: Path, encoding: str | None) -> Iterator[Lines]:
    """Yield a file's non-blank lines in blocks, and refuse a file that has none."""
    lines = None
    for lines in nonblank_lines(path, encoding):
        yield lines
    if lines is None:
        raise InputError(f"{path} has only empty lines. Check how it was made")


class _Fields:
    """Lines of the form `source ||| target ||| scores`, with any further fields."""

    def __init__(self, lines: Lines, score_count: int, has_classes: bool) -> None:
        problem = f"expected 'source ||| target ||| {score_count} probabilities'. Mend the line"
        self._fields = pc.split_pattern(lines.texts, "|||")
        self._offsets = to_numpy(self._fields.offsets)
        lines.require(np.diff(self._offsets) >= 3, problem)
        self.source, self.target = (
            join_lists(pc.ascii_split_whitespace(self.field(index))) for index in (0, 1)
        )
        self.written_target = self.target
        if has_classes:
            self.target = pc.replace_substring_regex(self.target, r"\|[^ ]*", "")
        lines.require(to_numpy(pc.not_equal(self.source, "")), problem)
        scores = pc.ascii_split_whitespace(self.field(2))
        lines.require(to_numpy(pc.list_value_length(scores)) == score_count, problem)
        values = lines.parse_numbers(scores.flatten(), problem)
        lines.require((values >= 0) & (values < 1e30), problem)
        self.scores = values.astype(np.float32)

    def field(self, index: int) -> Strings:
        """Return one field of each line, trimmed, or null where the line lacks it."""
        positions = pa.array(self._offsets[:-1] + index, mask=np.diff(self._offsets) <= index)
        return pc.ascii_trim_whitespace(self._fields.flatten().take(positions))


def _keys(source: Strings, target: Strings) -> Array:
    """Return a hash of each phrase pair."""
    return hash_texts(concatenated(source, "\t", target))


class _Reordering:
    """A reordering table, which supplies further columns to the phrase table's rows."""

    def __init__(self, name: str, table: ReorderingTable, system: MosesSystem) -> None:
        self._names = list(reordering_columns(name))
        self._table = table
        self._factoring = system.features.factors
        keys = []
        scores = []
        for lines in _filled(table.path, system.encoding):
            fields = _Fields(lines, len(self._names), system.has_classes)
            keys.append(_keys(fields.source, fields.target))
            scores.append(fields.scores)
        self._pairs, numbers = index_keys(np.concatenate(keys))
        # The spare last row is what a pair with no entry reads, before it is masked.
        self._scores = np.zeros((len(numbers) + 1, len(self._names)), np.float32)
        self._scores[numbers] = np.concatenate(scores)

    def columns(self, fields: _Fields) -> dict[str, pa.Array]:
        """Return the scores of a block of phrase pairs; null for an unlisted pair."""
        source, target = fields.source, fields.target
        if self._factoring:
            first = self._factoring.mappings[0]
            source = projected_lines(source, len(first.inputs), self._table.inputs)
            target = projected_lines(target, len(first.outputs), self._table.outputs)
        rows = self._pairs.find(_keys(source, target))
        return {
            name: pa.array(self._scores[rows, index], mask=rows < 0)
            for index, name in enumerate(self._names)
        }
