"""Temporary files that the driver and the tasks share. Each appears whole or not at all."""

from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

import numpy as np
from numpy.lib import format as npy

from smt_decoder.arrays import Array, Ragged
from smt_decoder.strings import Strings, from_utf8_bytes, utf8_bytes


@dataclass(frozen=True)
class Workspace:
    """A file is a run of arrays in numpy's .npy format, each padded to keep the next aligned."""

    folder: Path

    def save(self, name: str, *arrays: Array) -> None:
        draft = self.folder / f".{name}.{uuid4().hex}"
        with draft.open("wb") as stream:
            for array in arrays:
                npy.write_array(stream, np.ascontiguousarray(array), (1, 0), allow_pickle=False)
                stream.write(bytes(-stream.tell() % npy.ARRAY_ALIGN))
        draft.replace(self.folder / name)

    def load(self, name: str) -> list[Array]:
        """Map the arrays into memory. Changing one does not change the file."""
        arrays = []
        with (self.folder / name).open("rb") as stream:
            mapped = np.memmap(stream, np.uint8, "c")
            stream.seek(0)
            while stream.tell() < len(mapped):
                npy.read_magic(stream)
                shape, _, dtype = npy.read_array_header_1_0(stream)
                array: Array = np.ndarray(shape, dtype, mapped, stream.tell())
                stream.seek(array.nbytes + -array.nbytes % npy.ARRAY_ALIGN, 1)
                arrays.append(array)
        return arrays

    def load_ragged(self, name: str) -> Ragged:
        return Ragged(*self.load(name))

    def save_strings(self, name: str, texts: Strings) -> None:
        self.save(name, *utf8_bytes(texts))

    def load_strings(self, name: str) -> Strings:
        return from_utf8_bytes(self.load_ragged(name))

    def remove(self, prefix: str) -> None:
        for file in self.folder.glob(f"{prefix}*"):
            file.unlink()
