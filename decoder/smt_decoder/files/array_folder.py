"""A folder of named .npy files, which are written piece by piece and read by memory mapping."""

import pickle
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from smt_decoder.base.arrays import Array


class ArrayWriter(ExitStack):
    """Writes named arrays piece by piece. The files are whole once the `with` block is left."""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self._open: dict[str, tuple[BinaryIO, int]] = {}

    def append(self, **pieces: Array) -> None:
        """Add rows to the end of each named array, creating its file at first use."""
        for name, piece in pieces.items():
            if name not in self._open:
                self._open[name] = self.enter_context((self._folder / f"{name}.npy").open("wb")), 0
            stream, rows = self._open[name]
            rows += len(piece)
            # numpy pads a header so that the first dimension can grow in place.
            header = {"descr": npy.dtype_to_descr(piece.dtype), "fortran_order": False}
            stream.seek(0)
            npy.write_array_header_1_0(stream, header | {"shape": (rows, *piece.shape[1:])})
            stream.seek(0, 2)
            stream.write(np.ascontiguousarray(piece).reshape(-1).view(np.uint8).data)
            self._open[name] = stream, rows


def map_array(folder: Path, name: str) -> Array:
    """Memory-map one array of the folder.

    The map is copy-on-write, because numba would compile each kernel again for read-only arrays.
    """
    return np.asarray(np.load(folder / f"{name}.npy", mmap_mode="c"))


def write_nested(folder: Path, name: str, value: object) -> None:
    """Write arrays that lie in tuples and dictionaries, each into a file of its own."""
    numbers = count()

    class Pickler(pickle.Pickler):
        def persistent_id(self, part: object) -> str | None:
            if not isinstance(part, np.ndarray):
                return None
            writer.append(**{(key := f"{name}-{next(numbers)}"): part})
            return key

    with ArrayWriter(folder) as writer, (folder / f"{name}.pickle").open("wb") as stream:
        Pickler(stream).dump(value)


def map_nested(folder: Path, name: str) -> Any:
    """Return what `write_nested` wrote, with its arrays mapped.

    This unpickles, so it is only for the cache folder, which holds code anyway.
    """

    class Unpickler(pickle.Unpickler):
        def persistent_load(self, key: str) -> Array:
            return map_array(folder, key)

    with (folder / f"{name}.pickle").open("rb") as stream:
        try:
            return Unpickler(stream).load()
        except pickle.UnpicklingError as error:
            raise ValueError(f"{stream.name} is damaged") from error
