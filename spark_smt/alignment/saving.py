"""Write an aligner's parameters as Parquet tables. Tasks write the word pairs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.strings import Strings
from smt_decoder.files.storage import Location
from smt_decoder.model.aligner_tables import dense_rows
from smt_decoder.model.manifest import Part
from smt_decoder.model.schema import ALIGNER_TABLES, SCHEMAS
from smt_decoder.model.writer import write_part, write_table
from spark_smt.alignment.estimate import Estimate
from spark_smt.alignment.parameters import SIDES, Parameters
from spark_smt.alignment.positions import UNSEEN, table_indices
from spark_smt.alignment.word_rows import pairs_in
from spark_smt.cluster.jobs import Jobs


def write_parameters(jobs: Jobs, folder: Location, estimate: Estimate) -> dict[str, list[Part]]:
    """Write the parameters as Parquet tables in `folder`, and return each table's parts."""
    parameters = estimate.without_tables()
    stems = list(map(estimate.spellings, SIDES))
    side_rows: dict[str, list[pa.Table]] = {
        name: [] for name in ALIGNER_TABLES if name != "aligner_pairs"
    }
    for side_index, side in enumerate(SIDES):
        for name, rows in _side_tables(parameters, stems, side_index):
            rows = rows.append_column("side", pa.repeat(side, len(rows)))
            side_rows[name].append(rows.select(SCHEMAS[name].names).cast(SCHEMAS[name]))
    tables = {
        name: write_table(folder, name, pa.concat_tables([SCHEMAS[name].empty_table(), *parts]))
        for name, parts in side_rows.items()
    }
    write = partial(_write_pairs, folder, estimate)
    tables["aligner_pairs"] = jobs.map("Saving word pairs", write, range(estimate.table_parts))
    return tables


def _side_tables(
    parameters: Parameters, stems: list[Strings], side_index: int
) -> Iterator[tuple[str, pa.Table]]:
    """Yield one side's rows of each table but the word pairs', with the table's name."""
    model = parameters.sides[side_index]
    fertility = parameters.fertility[side_index] if parameters.fertility else None
    words = stems[side_index]
    classes = parameters.classes[side_index] if fertility else pa.nulls(len(words), pa.int16())
    yield "aligner_words", pa.table({"word": words, "p_given_null": model.nulls, "class": classes})
    jumps = np.arange(model.jumps.shape[1]) - model.jumps.shape[1] // 2
    yield "aligner_jumps", pa.table({"jump": jumps, "weight": model.jumps[0]})
    position_tables = {2: model.positions}
    if fertility:
        position_tables[3] = fertility.positions
    for number, table in position_tables.items():
        if len(seen := np.flatnonzero(table != UNSEEN)):
            names = "length", "other_length", "position", "other_position"
            columns = dict(zip(names, table_indices()[:, seen], strict=True))
            columns = {"model": np.full(len(seen), number), **columns, "probability": table[seen]}
            yield "aligner_positions", pa.table(columns)
    if fertility:
        # The fertilities of this side's words belong to the model that generates the other side.
        rows = dense_rows(parameters.fertility[1 - side_index].fertilities, "word", "fertility")
        yield "aligner_fertilities", rows.set_column(0, "word", words.take(rows["word"]))
        heads, others = fertility.distortion
        rows = dense_rows(heads, "previous_class", "class", "jump")
        signed_jumps = pc.subtract(rows["jump"], heads.shape[2] // 2)
        yield "aligner_distortions", rows.set_column(2, "jump", signed_jumps)
        rows = dense_rows(others, "class", "jump")
        no_class = pa.nulls(len(rows), pa.int64())
        yield "aligner_distortions", rows.append_column("previous_class", no_class)


def _write_pairs(folder: Location, estimate: Estimate, number: int) -> Part:
    """Write one part of the word pairs, with both directions' probabilities.

    They come from one table that serves both directions, or from one for each.
    """
    parts = [estimate.part(table, number) for table in range(estimate.tables)]
    words = (pairs_in(part, number, estimate.table_parts) for part in parts)
    keys = [source << 32 | target for source, target in words]
    pairs = np.unique(np.concatenate(keys))
    source = pairs >> 32
    target = pairs & 0xFFFFFFFF
    counts = np.zeros((len(parts), len(pairs)), np.float32)
    for row, part_keys, part in zip(counts, keys, parts, strict=True):
        row[np.searchsorted(pairs, part_keys)] = part.counts
    sides = estimate.side_models()
    columns = {
        "source": estimate.spellings("source").take(source),
        "target": estimate.spellings("target").take(target),
        "p_source_given_target": counts[0] * sides[1].scales[target],
        "p_target_given_source": counts[-1] * sides[0].scales[source],
    }
    return write_part(folder, "aligner_pairs", number, pa.table(columns))
