"""A stored aligner: Parquet tables in a folder of their own, or inside a model.

The tables hold the very numbers that the kernels use, so the links come out the same.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, cast

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from smt_decoder.base.arrays import Array, offsets_of
from smt_decoder.base.errors import InputError
from smt_decoder.base.strings import to_numpy
from smt_decoder.config.settings import TextSettings
from smt_decoder.config.validation import typed
from smt_decoder.files.fencing import confirm_leases
from smt_decoder.files.locking import locked
from smt_decoder.files.outputs import require_outside_models
from smt_decoder.files.remote.path import RemotePath
from smt_decoder.files.storage import Location, PathLike, entries, locate
from smt_decoder.files.writing import replace_folder, scratch_folder, write_json
from smt_decoder.model.aligner_tables import AlignerTables
from smt_decoder.model.folder import ModelFolder, read_part
from smt_decoder.model.manifest import MANIFEST_FILE, AlignerNotes, read_parts
from smt_decoder.model.migrations import ALIGNER_VERSION
from smt_decoder.model.publishing import move_tables_beside, remove_unlisted
from smt_decoder.model.replacing import require_same_languages
from smt_decoder.model.schema import ALIGNER_TABLES
from spark_smt.alignment.cells import PairCounts
from spark_smt.alignment.expectation import SideModel
from spark_smt.alignment.fertility import Distortion, FertilityModel
from spark_smt.alignment.parameters import NO_TABLE, SIDES, Parameters
from spark_smt.alignment.positions import TABLE_SIZE, UNSEEN, table_places

ALIGNER_FILE = "aligner.json"
FORMAT_NAME = "spark-smt-aligner"


@dataclass(frozen=True)
class SavedAligner:
    """A stored aligner, with the text settings that it was trained with."""

    text: TextSettings
    tables: AlignerTables

    @classmethod
    def open(cls, path: PathLike) -> "SavedAligner":
        """Open a folder that `align` saved, or the aligner inside a model."""
        folder = locate(path)
        if (folder / ALIGNER_FILE).is_file():
            return cls._open_alone(folder)
        if not ((folder / MANIFEST_FILE).is_file() or folder.is_file()):
            raise InputError(f"{folder} is not a saved aligner. Make one with align --save")
        model = ModelFolder(folder)
        if model.manifest.aligner is None:
            raise InputError(
                f"{folder} holds no aligner. Make one with align --save, or train with an IBM "
                "model as --aligner and with no splitting or factors"
            )
        tables = AlignerTables(model.manifest.aligner, model.read_table, folder)
        return cls(model.manifest.text, tables)

    @classmethod
    def _open_alone(cls, folder: Location) -> "SavedAligner":
        try:
            content = json.loads((file := folder / ALIGNER_FILE).read_bytes())
            if not (is_newer := content["format_version"] > ALIGNER_VERSION):
                text = typed(TextSettings, content["text"])
                notes = typed(AlignerNotes, content["aligner"])
                parts = read_parts(content["tables"], ALIGNER_TABLES)
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            raise InputError(f"{file} is damaged ({error!r}). Copy the aligner again") from None
        if is_newer:
            raise InputError(f"{file} is of a newer format than this release. Upgrade spark-smt")

        def read(table: str) -> pa.Table:
            return pa.concat_tables(read_part(folder / table / p.file, table) for p in parts[table])

        return cls(text, AlignerTables(notes, read, folder))

    def parameters(self) -> Parameters:
        """Read the tables into arrays. The scales are 1, as the tables hold probabilities."""
        tables = self.tables
        notes = self.tables.notes
        source, target, *columns = tables.pairs()
        order = np.argsort(source, kind="stable")
        offsets = offsets_of(np.bincount(source, minlength=len(tables.words["source"])))
        pairs = [PairCounts(offsets, target[order], values[order]) for values in columns]
        sides = []
        fertility = []
        classes = []
        for side_index, side in enumerate(SIDES):
            nulls = tables.nulls(side)
            jumps = to_numpy(tables.rows("aligner_jumps", side)["weight"])
            tables.require(len(jumps) >= 2 * notes.max_length + 65 and len(jumps) % 2 == 1, "jumps")
            tension = np.array([float(notes.tension[side_index])])
            both_ways = np.stack([jumps, jumps[::-1]])
            positions = self._positions(side, 2)
            sides.append(SideModel(np.ones_like(nulls), nulls, both_ways, positions, tension))
            if notes.spontaneous:
                classes.append(tables.classes(side))
                fertilities = tables.fertilities(SIDES[1 - side_index])
                p1 = np.array([float(notes.spontaneous[side_index])])
                distortion = Distortion(*tables.distortion(side))
                positions = self._positions(side, 3)
                fertility.append(FertilityModel(fertilities, p1, positions, distortion))
        return Parameters(notes.model, notes.seed, pairs, sides, fertility, classes)

    def _positions(self, side: str, model: int) -> Array:
        """Read one side's position table of Model 2 or 3, which is empty if none is stored."""
        rows = self.tables.rows("aligner_positions", side).filter(pc.field("model") == model)
        if not len(rows):
            return NO_TABLE
        places = table_places(*(to_numpy(column).astype(np.int64) for column in rows.columns[2:6]))
        self.tables.require(places.min() >= 0 and places.max() < TABLE_SIZE, "positions")
        table = np.full(TABLE_SIZE, UNSEEN, np.float32)
        table[places] = to_numpy(rows["probability"])
        return table


def write_description(folder: Location, text: TextSettings, record: dict[str, Any]) -> None:
    """Write aligner.json, with the text settings and the record's notes and list of tables."""
    content = {"format": FORMAT_NAME, "format_version": ALIGNER_VERSION, "text": text.stored()}
    write_json(folder / ALIGNER_FILE, content | {key: record[key] for key in ("aligner", "tables")})


@contextmanager
def new_aligner(path: PathLike, text: TextSettings, overwrite: bool) -> Iterator[Location]:
    """Yield a draft folder, which replaces the aligner at `path` if the block succeeds."""
    place = locate(path).resolve()
    names = {entry.name for entry in entries(place)}
    if place.is_file() or names - {ALIGNER_FILE, *ALIGNER_TABLES} or place == Path.cwd():
        raise InputError(f"{path} holds other things than an aligner. Name a new or empty folder")
    require_outside_models(place)
    if (earlier := _text_of(place)) and not overwrite:
        require_same_languages(path, "an aligner", earlier, text)
    with locked(place), scratch_folder(place, "draft") as draft:
        yield draft
        if isinstance(draft, Path):
            replace_folder(draft, cast(Path, place))
        else:
            _move_file_by_file(draft, cast(RemotePath, place))


def _text_of(aligner: Location) -> TextSettings | None:
    with suppress(InputError):  # there is none, or it is damaged
        return SavedAligner.open(aligner).text
    return None


def _move_file_by_file(draft: RemotePath, place: RemotePath) -> None:
    """Replace a remote aligner by the draft, since a remote folder cannot be renamed.

    The old tables stay until the description is replaced.
    """
    content = json.loads((draft / ALIGNER_FILE).read_bytes())
    tables = move_tables_beside(draft, read_parts(content["tables"], ALIGNER_TABLES), place)
    content["tables"] = {name: list(map(asdict, parts)) for name, parts in tables.items()}
    confirm_leases()
    write_json(place / ALIGNER_FILE, content)
    remove_unlisted(place, tables)
